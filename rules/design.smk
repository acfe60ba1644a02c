rule design:
    """The Latin hypercube."""
    input:
        flow.inputs("design"),
    output:
        flow.outputs("design"),
    params:
        flow.key("design"),
    log:
        flow.log("design"),
    localrule: True
    run:
        flow.run("design", wildcards, threads)
