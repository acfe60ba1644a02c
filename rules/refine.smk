rule refine:
    """Active learning: further solver runs where they most narrow the interval."""
    input:
        extrema="extrema.parquet",
        responses="responses.parquet",
        selection="selection.json",
        surrogates=flow.files("refine", "surrogates/*.npz"),
    output:
        summary="refinement.json",
        runs="refinement.parquet",
        surrogates=flow.files("refine", "surrogates/refined/*.npz"),
        stamp=".stages/refine.done",
    params:
        pending=flow.pending("refine"),
    log:
        "logs/refine.log",
    threads: flow.threads("refine")
    resources:
        **flow.resources("refine"),
    run:
        flow.run("refine", wildcards, threads)
