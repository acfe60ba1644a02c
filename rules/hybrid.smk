rule hybrid:
    """The decoupled method or one of its baselines, on the solver itself."""
    input:
        simulation="simulation.json",
        responses="responses.parquet",
    output:
        bounds="hybrid.json",
        stamp=".stages/hybrid.done",
    params:
        pending=flow.pending("hybrid"),
    log:
        "logs/hybrid.log",
    threads: flow.threads("hybrid")
    resources:
        **flow.resources("hybrid"),
    run:
        flow.run("hybrid", wildcards, threads)
