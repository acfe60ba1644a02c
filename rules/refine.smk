rule refine:
    """Further solver runs where they most narrow the interval."""
    input:
        flow.inputs("refine"),
    output:
        flow.outputs("refine"),
    params:
        flow.key("refine"),
    log:
        flow.log("refine"),
    threads: flow.threads("refine")
    resources:
        **flow.resources("refine"),
    run:
        flow.run("refine", wildcards, threads)
