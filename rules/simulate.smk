rule simulate:
    """Failure probabilities, verdicts and sensitivities."""
    input:
        extrema=out("extrema.parquet"),
        refinement=flow.files("simulate", "refinement.*"),
        surrogates=flow.files("simulate", "surrogates/*.npz"),
        refined=flow.files("simulate", "surrogates/refined/*.npz"),
        confirmed=flow.files("simulate", ".stages/confirm.done"),
        tallies=flow.files("simulate", ".stages/tally.*.json"),
        optimum=flow.files("simulate", "optimum.json"),
    output:
        simulation=out("simulation.json"),
        surrogates=flow.files("simulate", "surrogates/final/*.npz"),
        scores=out("surrogates/scores.parquet"),
        stamp=out(".stages/simulate.done"),
    log:
        out("logs/simulate.log"),
    threads: flow.threads("simulate")
    resources:
        **flow.resources("simulate"),
    localrule: flow.is_local("simulate")
    run:
        flow.run("simulate", wildcards, threads)
