rule collect:
    """All outputs of the selected runs, as Parquet."""
    input:
        design="design.parquet",
        selection="selection.json",
        batches=flow.files("collect", ".stages/solve.*.done"),
    output:
        responses="responses.parquet",
        warnings=".stages/warnings.json",
        stamp=".stages/collect.done",
    params:
        pending=flow.pending("collect"),
    log:
        "logs/collect.log",
    localrule: True
    run:
        flow.run("collect", wildcards, threads)
