rule extract:
    """One number per run and response."""
    input:
        flow.inputs("extract"),
    output:
        flow.outputs("extract"),
    params:
        flow.key("extract"),
    log:
        flow.log("extract"),
    localrule: True
    run:
        flow.run("extract", wildcards, threads)
