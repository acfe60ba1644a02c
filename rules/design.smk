rule design:
    """The Latin hypercube, and the earlier runs in the ledger that count toward it."""
    input:
        files=flow.sources,
        probe=flow.files("design", ".stages/probe.done"),
    output:
        design=out("design.parquet"),
        selection=out("selection.json"),
        stamp=out(".stages/design.done"),
    log:
        out("logs/design.log"),
    localrule: True
    run:
        flow.run("design", wildcards, threads)
