rule report:
    """The report, with its figures and tables."""
    input:
        results="results.json",
        responses=flow.files("report", "responses.parquet"),
        extrema=flow.files("report", "extrema.parquet"),
        suggested=flow.files("report", "next_runs.csv"),
    output:
        report="report.html",
        stamp=".stages/report.done",
    params:
        pending=flow.pending("report"),
    log:
        "logs/report.log",
    localrule: True
    run:
        flow.run("report", wildcards, threads)
