rule design:
    """The Latin hypercube, and the earlier runs in the ledger that count toward it."""
    input:
        probe=flow.files("design", ".stages/probe.done"),
    output:
        design="design.parquet",
        selection="selection.json",
        stamp=".stages/design.done",
    params:
        pending=flow.pending("design"),
    log:
        "logs/design.log",
    localrule: True
    run:
        flow.run("design", wildcards, threads)
