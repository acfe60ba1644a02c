"""How many solver runs a study would make, found without making or writing anything."""

from collections.abc import Collection
from pathlib import Path

import numpy as np

from betaflow.stages.case import Case
from betaflow.stages.design import design_values, solver_points
from betaflow.stages.journal import Journal
from betaflow.stages.solve import open_runner


def design_is_stored(case: Case, out: Path) -> bool:
    return not open_runner(case, out).missing(solver_points(case, design_values(case, out)))


def solver_cost(case: Case, out: Path, stages: Collection[str], retried: Collection[str]) -> str:
    values = design_values(case, out)
    for planned in Journal.open(case, out).rounds if case.refines else ():
        values = np.vstack([values, planned["values"]])[: case.max_runs]
    points = solver_points(case, values)
    missing = open_runner(case, out).missing(points, retried)
    cost = f"That costs {missing} solver runs; {len(points) - missing} are stored."
    if "refine" in stages:
        cost += f" Refinement may ask for up to {case.max_runs - len(points)} more (max_runs: {case.max_runs})."
    if "hybrid" in stages:
        cost += f" The {case.study.hybrid.method} method may ask for up to {case.study.hybrid.max_runs} more."
    return cost
