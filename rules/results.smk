rule results:
    """results.json."""
    input:
        flow.inputs("results"),
    output:
        flow.outputs("results"),
    params:
        flow.key("results"),
    log:
        flow.log("results"),
    localrule: True
    run:
        flow.run("results", wildcards, threads)
