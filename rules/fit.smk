rule fit:
    """The candidate surrogates of one response."""
    input:
        flow.inputs("fit"),
    output:
        flow.outputs("fit"),
    params:
        flow.key("fit"),
    log:
        flow.log("fit"),
    localrule: True
    run:
        flow.run("fit", wildcards, threads)
