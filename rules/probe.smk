rule probe:
    """Whether the solver reads the variables that are also used after it."""
    input:
        files=flow.sources,
    output:
        stamp=out(".stages/probe.done"),
    log:
        out("logs/probe.log"),
    threads: flow.threads("probe")
    resources:
        **flow.resources("probe"),
    localrule: flow.is_local("probe")
    run:
        flow.run("probe", wildcards, threads)
