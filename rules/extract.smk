rule extract:
    """One number per run and response."""
    input:
        responses=out("responses.parquet"),
        selection=out("selection.json"),
    output:
        extrema=out("extrema.parquet"),
        stamp=out(".stages/extract.done"),
    log:
        out("logs/extract.log"),
    localrule: True
    run:
        flow.run("extract", wildcards, threads)
