rule refine:
    """Active learning: further solver runs where they most narrow the interval."""
    input:
        extrema=out("extrema.parquet"),
        responses=out("responses.parquet"),
        selection=out("selection.json"),
        surrogates=flow.files("refine", "surrogates/*.npz"),
        rounds=flow.rounds("refine"),
    output:
        summary=out("refinement.json"),
        runs=out("refinement.parquet"),
        surrogates=flow.files("refine", "surrogates/refined/*.npz"),
        stamp=out(".stages/refine.done"),
    log:
        out("logs/refine.log"),
    threads: flow.threads("refine")
    localrule: True
    run:
        flow.run("refine", wildcards, threads)
