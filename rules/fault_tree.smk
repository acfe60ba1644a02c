rule fault_tree:
    """The fault tree, joined to the other results."""
    input:
        flow.inputs("fault_tree"),
    output:
        flow.outputs("fault_tree"),
    params:
        flow.key("fault_tree"),
    log:
        flow.log("fault_tree"),
    localrule: True
    run:
        flow.run("fault_tree", wildcards, threads)
