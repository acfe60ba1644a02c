rule laws:
    """The fits to test data, and what other laws and more tests would make of Pf."""
    input:
        files=flow.sources,
        simulation=flow.files("laws", "simulation.json"),
    output:
        laws=out("laws.json"),
        stamp=out(".stages/laws.done"),
    log:
        out("logs/laws.log"),
    localrule: True
    run:
        flow.run("laws", wildcards, threads)
