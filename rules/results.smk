rule results:
    """The answer, as one file."""
    input:
        simulation=flow.files("results", "simulation.json"),
        refinement=flow.files("results", "refinement.json"),
        laws=flow.files("results", "laws.json"),
        hybrid=flow.files("results", "hybrid.json"),
        curves=flow.files("results", "curves.json"),
        resonance=flow.files("results", "resonance.json"),
        interference=flow.files("results", "interference.json"),
        fault_tree=flow.files("results", "fault_tree.json"),
        optimum=flow.files("results", "optimum.json"),
    output:
        results=out("results.json"),
        ledger=flow.files("results", "ledger.parquet"),
        stamp=out(".stages/results.done"),
    log:
        out("logs/results.log"),
    localrule: True
    run:
        flow.run("results", wildcards, threads)
