checkpoint propose:
    """On a cluster: the runs that refine, hybrid or curves wants next. There are none once it has finished."""
    input:
        flow.before_round,
    output:
        points=out(".stages/rounds/{stage}.{round}.json"),
    log:
        out("logs/rounds/{stage}.{round}.log"),
    threads: flow.threads("propose")
    localrule: True
    run:
        flow.propose(wildcards, threads)


rule solve_round:
    """One share of a round's solver runs, into the ledger in runs/."""
    input:
        points=out(".stages/rounds/{stage}.{round}.json"),
    output:
        stamp=out(".stages/rounds/{stage}.{round}.{part}.done"),
    log:
        out("logs/rounds/{stage}.{round}.{part}.log"),
    threads: flow.threads("solve_round")
    resources:
        **flow.resources("solve_round"),
    run:
        flow.solve_round(wildcards, threads)
