rule sample:
    """One share of a large Monte Carlo simulation."""
    input:
        extrema=out("extrema.parquet"),
        refinement=flow.files("sample", "refinement.parquet"),
        surrogates=flow.files("sample", "surrogates/*.npz"),
        refined=flow.files("sample", "surrogates/refined/*.npz"),
        optimum=flow.files("sample", "optimum.json"),
    output:
        tally=out(".stages/tally.{part}.json"),
        stamp=out(".stages/sample.{part}.done"),
    log:
        out("logs/sample.{part}.log"),
    threads: flow.threads("sample")
    resources:
        **flow.resources("sample"),
    run:
        flow.run("sample", wildcards, threads)
