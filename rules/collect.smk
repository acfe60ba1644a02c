rule collect:
    """All outputs of the selected runs, as Parquet."""
    input:
        design=out("design.parquet"),
        selection=out("selection.json"),
        batches=flow.files("collect", ".stages/solve.*.done"),
    output:
        responses=out("responses.parquet"),
        warnings=out(".stages/warnings.json"),
        stamp=out(".stages/collect.done"),
    log:
        out("logs/collect.log"),
    localrule: True
    run:
        flow.run("collect", wildcards, threads)
