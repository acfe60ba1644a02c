rule collect:
    """All outputs of the design's runs, as Parquet."""
    input:
        flow.inputs("collect"),
    output:
        flow.outputs("collect"),
    params:
        flow.key("collect"),
    log:
        flow.log("collect"),
    localrule: True
    run:
        flow.run("collect", wildcards, threads)
