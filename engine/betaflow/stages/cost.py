"""How many solver runs a study would make, found without making or writing anything."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from betaflow.stages.case import Case
from betaflow.stages.design import design_values, solver_points
from betaflow.stages.journal import Journal
from betaflow.stages.solve import open_runner


def solver_cost(case: Case, out: Path, stages: Collection[str], retry_failed: bool) -> str:
    values = design_values(case, out)
    for planned in Journal.open(case, out).rounds if case.refines else ():
        values = np.vstack([values, planned["values"]])[: case.max_runs]
    points = solver_points(case, values)
    with open_runner(case, out) as runner:
        missing = runner.missing(points)
        if retry_failed:
            missing += sum(not runner.missing([point]) and runner.load(point).failure is not None for point in points)
    cost = f"That costs {missing} solver runs; {len(points) - missing} are stored."
    if "refine" in stages:
        cost += f" Refinement may ask for up to {case.max_runs - len(points)} more (max_runs: {case.max_runs})."
    if "hybrid" in stages:
        cost += f" The {case.study.hybrid.method} method may ask for up to {case.study.hybrid.max_runs} more."
    return cost
