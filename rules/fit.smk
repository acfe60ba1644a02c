rule fit:
    """The candidate surrogates of one response."""
    input:
        extrema="extrema.parquet",
        selection="selection.json",
    output:
        surrogate="surrogates/{part}.npz",
        stamp=".stages/fit.{part}.done",
    params:
        pending=flow.pending("fit"),
    log:
        "logs/fit.{part}.log",
    localrule: True
    run:
        flow.run("fit", wildcards, threads)
