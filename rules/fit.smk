rule fit:
    """The candidate surrogates of one response."""
    input:
        extrema=out("extrema.parquet"),
        selection=out("selection.json"),
    output:
        surrogate=out("surrogates/{part}.npz"),
        stamp=out(".stages/fit.{part}.done"),
    log:
        out("logs/fit.{part}.log"),
    localrule: True
    run:
        flow.run("fit", wildcards, threads)
