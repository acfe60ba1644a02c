rule optimize:
    """The best design that meets the targets, the cautious one, and the price of reliability."""
    input:
        extrema=out("extrema.parquet"),
        refinement=flow.files("optimize", "refinement.*"),
        surrogates=flow.files("optimize", "surrogates/*.npz"),
        refined=flow.files("optimize", "surrogates/refined/*.npz"),
        confirmed=flow.files("optimize", ".stages/confirm.done"),
    output:
        optimum=out("optimum.json"),
        stamp=out(".stages/optimize.done"),
    log:
        out("logs/optimize.log"),
    localrule: True
    run:
        flow.run("optimize", wildcards, threads)
