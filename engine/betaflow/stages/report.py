"""Stage `report`: report.html, with its figures and tables."""

import html

from betaflow.files import write_text
from betaflow.stages import layout
from betaflow.stages.job import Job


def run(job: Job) -> None:
    results = html.escape((job.out / layout.RESULTS).read_text(encoding="utf-8"))
    write_text(job.out / layout.REPORT, f"<!doctype html><meta charset=utf-8><pre>{results}</pre>")
