"""Stage `hybrid`: the decoupled method or one of its baselines, on the solver itself.

The methods are deterministic, so a study that is resumed asks for the same runs and finds them in the store.
"""

from typing import Any

import numpy as np

from betaflow import progress
from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.files import read_json, write_json
from betaflow.hybrid.methods import bounds
from betaflow.hybrid.model import Model
from betaflow.hybrid.verdict import judged
from betaflow.solvers.archive import read_responses
from betaflow.stages import layout
from betaflow.stages.design import solver_points
from betaflow.stages.extract import extrema_rows, outline
from betaflow.stages.job import Job
from betaflow.stages.observations import problem_of
from betaflow.stages.solve import open_runner, solve_points

FORMAT = 1
_LISTED_FAILURES = 100


def _logarithmic(default: dict[str, Any]) -> list[str]:
    """Responses, such as a life, that span a decade and whose surrogate validated best as a logarithm."""
    observed = {name: runs["observed"] for name, runs in default["validation"].items()}
    wide = [name for name, values in observed.items() if 0 < 10 * min(values) < max(values)]
    return [name for name in wide if default["surrogates"][name]["transform"] != "none"]


def run(job: Job) -> None:
    case, study, problem = job.case, job.case.study, problem_of(job.case)
    method, mend = study.hybrid.method, "Remove hybrid.method: the default gives the bounds."
    if not len(problem.space.random):
        raise InputError(f"{case.path}: hybrid.method: {method} needs a random or fuzzy variable. {mend}")
    default = read_json(job.out / layout.SIMULATION)
    peers = [outline(each) for each in read_responses(job.out / layout.RESPONSES)]
    failures: list[dict[str, Any]] = []

    with open_runner(case, job.out) as runner:

        def solve(values: Array) -> dict[str, Array]:
            points = solver_points(case, values)
            solve_points(job, runner, points, f"Solving for the {method} method", len(points))
            rows = extrema_rows(case, map(runner.load, points), peers)
            for row in [row for row in rows if row[layout.FAILURE]][: _LISTED_FAILURES - len(failures)]:
                cause = {"run": row[case.id_column], "reason": row[layout.FAILURE], "log": row[layout.LOG]}
                failures.append(cause | {"inputs": {name: row[name] for name in case.inputs}})
            return {name: np.array([row[case.column(name)] for row in rows]) for name in study.fitted_responses}

        model = Model(problem, solve, study.hybrid.max_runs, _logarithmic(default))
        found = bounds(model, study.hybrid, study.seed, progress.watcher.say)
    entries = judged(found, problem.system, default, model.failed)
    solver = {"runs": model.runs, "failed": model.failed, "failures": failures}
    write_json(job.out / layout.HYBRID, {"format": FORMAT} | entries | {"solver": solver})
