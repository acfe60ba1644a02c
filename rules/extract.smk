rule extract:
    """One number per run and response."""
    input:
        responses="responses.parquet",
        selection="selection.json",
    output:
        extrema="extrema.parquet",
        stamp=".stages/extract.done",
    params:
        pending=flow.pending("extract"),
    log:
        "logs/extract.log",
    localrule: True
    run:
        flow.run("extract", wildcards, threads)
