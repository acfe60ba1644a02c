rule fault_tree:
    """The fault tree, joined to the other results."""
    input:
        simulation=flow.files("fault_tree", "simulation.json"),
        resonance=flow.files("fault_tree", "resonance.json"),
        interference=flow.files("fault_tree", "interference.json"),
        optimum=flow.files("fault_tree", "optimum.json"),
    output:
        analysis="fault_tree.json",
        open_psa="fault_tree.xml",
        stamp=".stages/fault_tree.done",
    params:
        pending=flow.pending("fault_tree"),
    log:
        "logs/fault_tree.log",
    localrule: True
    run:
        flow.run("fault_tree", wildcards, threads)
