rule probe:
    """Whether the solver reads the variables that are also used after it."""
    output:
        stamp=".stages/probe.done",
    params:
        pending=flow.pending("probe"),
    log:
        "logs/probe.log",
    threads: flow.threads("probe")
    resources:
        **flow.resources("probe"),
    localrule: flow.is_local("probe")
    run:
        flow.run("probe", wildcards, threads)
