"""The region that failed solver runs leave unknown."""

import numpy as np

from betaflow.arrays import Array, squared_distances
from betaflow.model.limit_state import LimitState
from betaflow.model.observations import Observations
from betaflow.uncertainty.space import Points

_NEIGHBOURS = 8
_CAUTION = 1.25  # the solver may give out anywhere between the two runs, not only from halfway on


def _margins(state: LimitState, u: Array) -> Array:
    padded = np.zeros((len(u), state.dimensions))
    padded[:, : u.shape[1]] = u
    return state.margin_at(state.problem.space.points(padded))


def worrying(state: LimitState, runs: Observations) -> Array:
    """Which runs failed in a way that could hide a failure of the part.

    A failed run is harmless when the surrogates put it on the safe side of the typical point, or when it is a
    lone mishap: its neighbours succeeded, and one of them is at least as close to failing.
    """
    crashed = ~runs.succeeded
    if not crashed.any():
        return crashed
    u = state.problem.inputs.coordinates(runs.points)
    margins = _margins(state, u)
    typical = max(float(_margins(state, np.zeros((1, u.shape[1])))[0]), 0.0)
    found = crashed.copy()
    for run, distances in zip(np.flatnonzero(crashed), squared_distances(u[crashed], u), strict=True):
        near = np.argsort(distances)[1 : _NEIGHBOURS + 1]
        lone = crashed[near].sum() <= len(near) // 4 and margins[near[~crashed[near]]].min() <= margins[run] + 0.05
        found[run] = not (lone or margins[run] > typical + 0.5)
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
        to_crash, to_success = distances[:, worries].min(axis=1), distances[:, runs.succeeded].min(axis=1)
        unknown[start : start + 4096] = to_crash < _CAUTION**2 * to_success
    return unknown
