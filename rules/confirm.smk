rule confirm:
    """Without refinement: a paired run at the design's most critical point, for a variable that seemed unread."""
    input:
        extrema=out("extrema.parquet"),
        surrogates=flow.files("confirm", "surrogates/*.npz"),
    output:
        stamp=out(".stages/confirm.done"),
    log:
        out("logs/confirm.log"),
    threads: flow.threads("confirm")
    resources:
        **flow.resources("confirm"),
    localrule: flow.is_local("confirm")
    run:
        flow.run("confirm", wildcards, threads)
