rule sample:
    """One share of a large Monte Carlo simulation."""
    input:
        flow.inputs("sample"),
    output:
        flow.outputs("sample"),
    params:
        flow.key("sample"),
    log:
        flow.log("sample"),
    threads: flow.threads("sample")
    resources:
        **flow.resources("sample"),
    run:
        flow.run("sample", wildcards, threads)
