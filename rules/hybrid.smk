rule hybrid:
    """The decoupled method or one of its baselines, on the solver itself."""
    input:
        flow.inputs("hybrid"),
    output:
        flow.outputs("hybrid"),
    params:
        flow.key("hybrid"),
    log:
        flow.log("hybrid"),
    threads: flow.threads("hybrid")
    resources:
        **flow.resources("hybrid"),
    run:
        flow.run("hybrid", wildcards, threads)
