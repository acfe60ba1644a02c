rule report:
    """report.html, with its figures and tables."""
    input:
        flow.inputs("report"),
    output:
        flow.outputs("report"),
    params:
        flow.key("report"),
    log:
        flow.log("report"),
    localrule: True
    run:
        flow.run("report", wildcards, threads)
