rule laws:
    """The fits to test data, and what other laws and more tests would make of Pf."""
    input:
        simulation=flow.files("laws", "simulation.json"),
    output:
        laws="laws.json",
        stamp=".stages/laws.done",
    params:
        pending=flow.pending("laws"),
    log:
        "logs/laws.log",
    localrule: True
    run:
        flow.run("laws", wildcards, threads)
