"""Stage `hybrid`: the decoupled method or one of its baselines, on the solver itself.

The methods are deterministic, so a study that is resumed asks for the same runs and finds them in the store.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from betaflow import progress
from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.files import read_json, write_json
from betaflow.hybrid.methods import bounds
from betaflow.hybrid.model import SolverMargins
from betaflow.hybrid.verdict import judged
from betaflow.stages import layout
from betaflow.stages.accounting import failure_entry
from betaflow.stages.extract import extrema_rows, near_runs, outline, response_column
from betaflow.stages.observations import problem_of
from betaflow.stages.setup import Job
from betaflow.stages.solving import open_ledger, solve_points

FORMAT = 1
_LISTED_FAILURES = 100


def _logarithmic(default: dict[str, Any]) -> list[str]:
    """Responses, such as a life, that span a decade and whose surrogate validated best as a logarithm."""
    observed = {name: runs["observed"] for name, runs in default["validation"].items()}
    wide = [name for name, values in observed.items() if 0 < 10 * min(values) < max(values)]
    return [name for name in wide if default["surrogates"][name]["transform"] != "none"]


def run(job: Job) -> None:
    study, problem = job.study, problem_of(job)
    method, mend = study.hybrid.method, "Remove hybrid.method: the default gives the bounds."
    if not len(problem.space.random):
        raise InputError(f"{job.path}: hybrid.method: {method} needs a random or fuzzy variable. {mend}")
    default = read_json(job.out / layout.SIMULATION)
    peers = [outline(each) for each in near_runs(job)]
    failures: list[dict[str, Any]] = []
    rounds: list[int] = []

    with open_ledger(job, "hybrid") as ledger:

        def solve(values: Array) -> dict[str, Array]:
            points = [ledger.find(row) for row in values.tolist()]
            rounds.append(len(points))
            solve_points(job, ledger, points, f"Solving for the {method} method, round {len(rounds)}", len(points))
            runs = (replace(ledger.runner.load(p), inputs=ledger.point(x)) for p, x in zip(points, values, strict=True))
            rows = extrema_rows(job, runs, peers)
            failed = [failure_entry(job, row) for row in rows if row[layout.FAILURE]]
            failures.extend(failed[: _LISTED_FAILURES - len(failures)])
            return {name: np.array([row[response_column(job, name)] for row in rows]) for name in job.responses.fitted}

        model = SolverMargins(problem, solve, study.hybrid.max_runs, _logarithmic(default))
        found = bounds(model, study.hybrid, study.seed, progress.watcher.say)
    runs, failed = model.made
    entries = judged(found, problem.system, default, failed)
    solver = {"runs": runs, "failed": failed, "rounds": len(rounds), "failures": failures}
    write_json(job.out / layout.HYBRID, {"format": FORMAT} | entries | {"solver": solver})
