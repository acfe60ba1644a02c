rule solve:
    """One batch of solver runs, into the run store."""
    input:
        flow.inputs("solve"),
    output:
        flow.outputs("solve"),
    params:
        flow.key("solve"),
    log:
        flow.log("solve"),
    threads: flow.threads("solve")
    resources:
        **flow.resources("solve"),
    localrule: flow.is_local("solve")
    run:
        flow.run("solve", wildcards, threads)
