rule interference:
    """Fuzzy stress-strength interference."""
    input:
        flow.inputs("interference"),
    output:
        flow.outputs("interference"),
    params:
        flow.key("interference"),
    log:
        flow.log("interference"),
    localrule: True
    run:
        flow.run("interference", wildcards, threads)
