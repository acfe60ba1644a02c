rule interference:
    """Fuzzy stress-strength interference."""
    input:
        simulation=flow.files("interference", "simulation.json"),
        optimum=flow.files("interference", "optimum.json"),
    output:
        interference="interference.json",
        stamp=".stages/interference.done",
    params:
        pending=flow.pending("interference"),
    log:
        "logs/interference.log",
    localrule: True
    run:
        flow.run("interference", wildcards, threads)
