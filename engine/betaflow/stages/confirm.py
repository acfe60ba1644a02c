"""Stage `confirm`: repeating a paired run near failure. A study with refinement does this at the end of that."""

from functools import partial

import numpy as np

from betaflow.arrays import Array
from betaflow.model.limit_state import LimitState
from betaflow.model.observations import Observations
from betaflow.runs.ledger import Ledger
from betaflow.runs.probing import confirm, unconfirmed
from betaflow.stages.observations import design_observations, problem_of
from betaflow.stages.probe import probe_values, unusual_ends
from betaflow.stages.setup import Job
from betaflow.stages.solving import open_ledger, solve_one
from betaflow.stages.surrogates import final_surrogates


def _harmful_value(job: Job, system: LimitState, x: Array, name: str) -> float:
    """The variable's unusual value, low or high, that leaves the smaller margin at `x`, (variables,)."""
    space = system.problem.space
    if name not in space.names:
        return probe_values(job, [name])[1][name]
    ends, both = unusual_ends(job, name), np.array([x, x])
    both[:, space.names.index(name)] = ends
    return ends[int(np.argmin(system.margin_at(space.points_at(both))))]


def confirm_withheld(job: Job, ledger: Ledger, system: LimitState, runs: Observations) -> None:
    """Pair the most critical of the `runs`. Raises RolesChanged if a withheld variable matters there."""
    if not (names := unconfirmed(ledger)):
        return
    inputs, store = runs.points[np.all([*map(runs.known, runs.responses)], axis=0)], ledger.runner.store
    points = system.problem.padded(inputs)
    for row in np.argsort(system.margin_at(points)):
        base = ledger.find(inputs.x[row].tolist())
        if store.has(store.identify(base)) and base.keys().isdisjoint(names):
            values = {name: _harmful_value(job, system, points.x[row], name) for name in names}
            confirm(ledger, partial(solve_one, ledger), job.responses.outputs, base, values)
            return


def run(job: Job) -> None:
    with open_ledger(job) as ledger:
        if unconfirmed(ledger):
            problem = problem_of(job)
            runs = design_observations(job, problem.inputs)
            system = LimitState(problem, final_surrogates(job, problem, runs), problem.system)
            confirm_withheld(job, ledger, system, runs)
