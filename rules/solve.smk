rule solve:
    """One batch of solver runs, into the ledger in runs/."""
    input:
        selection="selection.json",
    output:
        stamp=".stages/solve.{part}.done",
    params:
        pending=flow.pending("solve"),
    log:
        "logs/solve.{part}.log",
    threads: flow.threads("solve")
    resources:
        **flow.resources("solve"),
    localrule: flow.is_local("solve")
    run:
        flow.run("solve", wildcards, threads)
