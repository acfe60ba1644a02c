rule resonance:
    """Fuzzy resonance reliability."""
    input:
        flow.inputs("resonance"),
    output:
        flow.outputs("resonance"),
    params:
        flow.key("resonance"),
    log:
        flow.log("resonance"),
    localrule: True
    run:
        flow.run("resonance", wildcards, threads)
