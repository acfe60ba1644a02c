rule report:
    """The report, with its figures and tables."""
    input:
        results=out("results.json"),
        responses=flow.files("report", "responses.parquet"),
        extrema=flow.files("report", "extrema.parquet"),
        suggested=flow.files("report", "next_runs.csv"),
    output:
        report=report(out("report.html"), category="Betaflow"),
        stamp=out(".stages/report.done"),
    log:
        out("logs/report.log"),
    localrule: True
    run:
        flow.run("report", wildcards, threads)
