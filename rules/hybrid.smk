rule hybrid:
    """The decoupled method or one of its baselines, on the solver itself."""
    input:
        simulation=out("simulation.json"),
        responses=out("responses.parquet"),
        rounds=flow.rounds("hybrid"),
    output:
        bounds=out("hybrid.json"),
        stamp=out(".stages/hybrid.done"),
    log:
        out("logs/hybrid.log"),
    threads: flow.threads("hybrid")
    localrule: True
    run:
        flow.run("hybrid", wildcards, threads)
