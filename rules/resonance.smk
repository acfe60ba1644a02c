rule resonance:
    """Fuzzy resonance reliability."""
    input:
        files=flow.sources,
        simulation=flow.files("resonance", "simulation.json"),
        optimum=flow.files("resonance", "optimum.json"),
    output:
        resonance=out("resonance.json"),
        stamp=out(".stages/resonance.done"),
    log:
        out("logs/resonance.log"),
    localrule: True
    run:
        flow.run("resonance", wildcards, threads)
