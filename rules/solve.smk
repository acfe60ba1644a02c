rule solve:
    """One batch of solver runs, into the ledger in runs/."""
    input:
        selection=out("selection.json"),
    output:
        stamp=out(".stages/solve.{part}.done"),
    log:
        out("logs/solve.{part}.log"),
    threads: flow.threads("solve")
    resources:
        **flow.resources("solve"),
    localrule: flow.is_local("solve")
    run:
        flow.run("solve", wildcards, threads)
