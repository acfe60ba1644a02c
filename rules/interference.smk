rule interference:
    """Fuzzy stress-strength interference."""
    input:
        files=flow.sources,
        simulation=flow.files("interference", "simulation.json"),
        optimum=flow.files("interference", "optimum.json"),
    output:
        interference=out("interference.json"),
        stamp=out(".stages/interference.done"),
    log:
        out("logs/interference.log"),
    localrule: True
    run:
        flow.run("interference", wildcards, threads)
