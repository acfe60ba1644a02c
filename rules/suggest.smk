rule suggest:
    """The next best points, for a table of finished runs."""
    input:
        flow.inputs("suggest"),
    output:
        flow.outputs("suggest"),
    params:
        flow.key("suggest"),
    log:
        flow.log("suggest"),
    localrule: True
    run:
        flow.run("suggest", wildcards, threads)
