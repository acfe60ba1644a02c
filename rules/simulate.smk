rule simulate:
    """Failure probabilities, verdicts and sensitivities."""
    input:
        flow.inputs("simulate"),
    output:
        flow.outputs("simulate"),
    params:
        flow.key("simulate"),
    log:
        flow.log("simulate"),
    threads: flow.threads("simulate")
    resources:
        **flow.resources("simulate"),
    localrule: flow.is_local("simulate")
    run:
        flow.run("simulate", wildcards, threads)
