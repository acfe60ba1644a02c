rule fault_tree:
    """The fault tree, joined to the other results."""
    input:
        files=flow.sources,
        simulation=flow.files("fault_tree", "simulation.json"),
        resonance=flow.files("fault_tree", "resonance.json"),
        interference=flow.files("fault_tree", "interference.json"),
        optimum=flow.files("fault_tree", "optimum.json"),
    output:
        analysis=out("fault_tree.json"),
        open_psa=out("fault_tree.xml"),
        stamp=out(".stages/fault_tree.done"),
    log:
        out("logs/fault_tree.log"),
    localrule: True
    run:
        flow.run("fault_tree", wildcards, threads)
