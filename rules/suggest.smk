rule suggest:
    """The next best points, for a table of finished runs."""
    input:
        extrema=out("extrema.parquet"),
        surrogates=flow.files("suggest", "surrogates/*.npz"),
        optimum=flow.files("suggest", "optimum.json"),
    output:
        points=out("next_runs.csv"),
        stamp=out(".stages/suggest.done"),
    log:
        out("logs/suggest.log"),
    localrule: True
    run:
        flow.run("suggest", wildcards, threads)
