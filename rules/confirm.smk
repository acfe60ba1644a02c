rule confirm:
    """Without refinement: a paired run at the design's most critical point, for a variable that seemed unread."""
    input:
        extrema="extrema.parquet",
        surrogates=flow.files("confirm", "surrogates/*.npz"),
    output:
        stamp=".stages/confirm.done",
    params:
        pending=flow.pending("confirm"),
    log:
        "logs/confirm.log",
    threads: flow.threads("confirm")
    resources:
        **flow.resources("confirm"),
    localrule: flow.is_local("confirm")
    run:
        flow.run("confirm", wildcards, threads)
