"""The pockets that failed solver runs leave unknown. Those at the edge of the runs are followed up as leads."""

import numpy as np

from betaflow.arrays import Array, squared_distances
from betaflow.model.limit_state import LimitState
from betaflow.model.observations import Observations
from betaflow.reliability.proximity import outlying
from betaflow.uncertainty.space import Points, Space

_ALLOWANCE = 12  # failed runs that may be spent on tracing the edge of a region where the solver fails
_MISHAPS = 0.1  # and the share of all runs that may fail besides
_NEIGHBOURS = 8
_CAUTION = 1.25  # the solver may give out anywhere between the two runs, not only from halfway on


def may_crash(inputs: Space, runs: Observations) -> bool:
    """Whether more runs may be risked where the solver may fail. Probes far out count half: they are expected to."""
    costs = np.where(outlying(inputs.coordinates(runs.points)) > 0, 0.5, 1.0)
    return bool(costs[runs.design :] @ runs.crashed[runs.design :] < _ALLOWANCE + _MISHAPS * len(runs))


def worrying(state: LimitState, runs: Observations) -> Array:
    """Which runs crashed in a way that could hide a failure of the part, (runs,).

    A lone mishap does not: no more of its neighbours crashed than chance explains, and one of the others is at least
    as close to failing.
    """
    if not (crashed := runs.crashed).any():
        return crashed
    u, margins = state.problem.inputs.coordinates(runs.points), state.margin_at(state.problem.padded(runs.points))
    found, by_chance = crashed.copy(), float(np.clip(2 * crashed.mean(), 0.25, 0.5))
    for run, distances in zip(np.flatnonzero(crashed), squared_distances(u[crashed], u), strict=True):
        near = np.argsort(distances)[1 : _NEIGHBOURS + 1]
        lone = crashed[near].mean() <= by_chance and not crashed[near[:3]].all()
        found[run] = not (lone and margins[near[~crashed[near]]].min() <= margins[run] + 0.05)
    return found


def unknown_region(state: LimitState, runs: Observations, points: Points) -> Array | None:
    """Which of `points` are about as near to a worrying failed run as to a successful one; None without such runs."""
    worries = worrying(state, runs)
    if not worries.any():
        return None
    inputs = state.problem.inputs
    visited = inputs.coordinates(runs.points)
    u = inputs.coordinates(points[:, : len(inputs)])
    unknown = np.empty(len(u), dtype=bool)
    for start in range(0, len(u), 4096):
        distances = squared_distances(u[start : start + 4096], visited)
        to_crash, to_success = distances[:, worries].min(axis=1), distances[:, ~runs.crashed].min(axis=1)
        unknown[start : start + 4096] = to_crash < _CAUTION**2 * to_success
    return unknown
