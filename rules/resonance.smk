rule resonance:
    """Fuzzy resonance reliability."""
    input:
        simulation=flow.files("resonance", "simulation.json"),
        optimum=flow.files("resonance", "optimum.json"),
    output:
        resonance="resonance.json",
        stamp=".stages/resonance.done",
    params:
        pending=flow.pending("resonance"),
    log:
        "logs/resonance.log",
    localrule: True
    run:
        flow.run("resonance", wildcards, threads)
