rule curves:
    """The failure probability against time or a constant, each point refined on the same ledger."""
    input:
        simulation=out("simulation.json"),
        hybrid=flow.files("curves", "hybrid.json"),
        rounds=flow.rounds("curves"),
    output:
        curves=out("curves.json"),
        stamp=out(".stages/curves.done"),
    log:
        out("logs/curves.log"),
    threads: flow.threads("curves")
    localrule: True
    run:
        flow.run("curves", wildcards, threads)
