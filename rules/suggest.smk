rule suggest:
    """The next best points, for a table of finished runs."""
    input:
        extrema="extrema.parquet",
        surrogates=flow.files("suggest", "surrogates/*.npz"),
        optimum=flow.files("suggest", "optimum.json"),
    output:
        points="next_runs.csv",
        stamp=".stages/suggest.done",
    params:
        pending=flow.pending("suggest"),
    log:
        "logs/suggest.log",
    localrule: True
    run:
        flow.run("suggest", wildcards, threads)
