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
    localrule: True
    run:
        flow.run("simulate", wildcards, threads)
