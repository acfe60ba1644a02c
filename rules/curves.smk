rule curves:
    """The failure probability against time or a constant, each point refined on the same ledger."""
    input:
        simulation="simulation.json",
        hybrid=flow.files("curves", "hybrid.json"),
    output:
        curves="curves.json",
        stamp=".stages/curves.done",
    params:
        pending=flow.pending("curves"),
    log:
        "logs/curves.log",
    threads: flow.threads("curves")
    resources:
        **flow.resources("curves"),
    run:
        flow.run("curves", wildcards, threads)
