"""Stage `design`: the points of the Latin hypercube that are to be solved, and the earlier runs that join them."""

from dataclasses import asdict

import numpy as np

from betaflow.files import write_json
from betaflow.stages import layout
from betaflow.stages.frames import write_frame
from betaflow.stages.hypercube import design_columns, design_values
from betaflow.stages.selection import Row, select_runs
from betaflow.stages.setup import Job
from betaflow.stages.solving import open_ledger, runs_before

FORMAT = 1


def run(job: Job) -> None:
    rows: list[Row] = []
    if job.study.is_table:
        values = design_values(job, job.home, keep=True)
    else:
        runs_before(job)
        with open_ledger(job) as ledger:
            ledger.runner.data_files.watch_for_unrecorded_runs()
            rows = select_runs(job, ledger, keep=True)
        values = np.array([[row.values[name] for name in job.roles.inputs] for row in rows if row.origin == "design"])
    write_frame(job.out / layout.DESIGN, design_columns(job, values))
    write_json(job.out / layout.SELECTION, {"format": FORMAT, "runs": list(map(asdict, rows))})
