"""Which solver runs lie near a limit state, and the surrogate that does best there."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from betaflow.arrays import Array, squared_distances
from betaflow.model.limit_state import LimitState
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.reliability.subset_simulation import subset_simulation
from betaflow.surrogates.fitted import Fitted, ranked

_RECENT = 8
_BRACKET = 0.4  # standard deviations
_MOST_PAIRS = 4_000_000
ENOUGH_NEAR = 4
"""Runs near a limit state that a trusted result rests on."""


def _critical_values(state: LimitState) -> dict[str, tuple[float, float]]:
    """For each fitted response of one mode, its median and scatter on the limit state, in the surrogate's scale.

    Against an uncertain limit, failures happen somewhere between the typical response and the typical limit.
    """
    mode = state.problem.modes[state.modes[0]]
    if mode.is_fixed and mode.response in state.surrogates:
        return {mode.response: (float(state.surrogates[mode.response].transform(mode.constant)), 0.0)}
    rarer = 1 if state.margin(np.zeros((1, state.dimensions)))[0] >= 0 else -1
    u = subset_simulation(lambda u: rarer * state.margin(u), state.dimensions, np.random.default_rng(0), 800).samples
    points = state.points(u[np.argsort(np.abs(state.margin(u)))[: max(len(u) // 3, 20)]])
    values = {part: state.surrogates[part].mean(points) for part in state.problem.responses.parts(mode.response)}
    return {part: (float(np.median(t)), float(t.std())) for part, t in values.items()}


def limit_distances(
    problem: Problem, surrogates: Mapping[str, Fitted], mode: str, runs: Observations
) -> dict[str, Array]:
    """For each fitted response of a mode, how far each successful run is from where it fails. Up to 1 counts as near.

    A response that jumps is never near its limit, so a run also counts when one close by lies on the other side.
    """
    found = {}
    for part, (critical, spread) in _critical_values(LimitState(problem, surrogates, mode)).items():
        t, typical = (
            surrogates[part].transform(runs.responses[part][runs.succeeded]),
            surrogates[part].mean(problem.typical),
        )
        scatter = float(np.ptp(np.quantile(typical, [0.16, 0.84]))) / 2
        scatter = max(0.75 * scatter, 0.5 * float(t[: max(runs.design, 2)].std()))  # a wide design samples it sparsely
        width = np.hypot(max(scatter, 0.15 * abs(critical - np.median(typical))), spread)
        distances, beyond = np.abs(t - critical) / (width + 1e-9 * abs(critical) + 1e-300), t > critical
        if 0 < beyond.sum() * (~beyond).sum() <= _MOST_PAIRS:
            u = problem.inputs.coordinates(runs.points[runs.succeeded])
            gaps = np.sqrt(squared_distances(u[beyond], u[~beyond])) / _BRACKET
            distances[beyond] = np.minimum(distances[beyond], gaps.min(axis=1))
            distances[~beyond] = np.minimum(distances[~beyond], gaps.min(axis=0))
        found[part] = distances
    return found


def nearest_limits(problem: Problem, surrogates: Mapping[str, Fitted], runs: Observations) -> dict[str, Array]:
    """For each fitted response, the `limit_distances` from the nearest of its limits; infinite if it has none."""
    found = {name: np.full(int(runs.succeeded.sum()), np.inf) for name in surrogates}
    for mode in problem.modes:
        for part, distances in limit_distances(problem, surrogates, mode, runs).items():
            found[part] = np.minimum(found[part], distances)
    return found


def emphasis(distances: Array) -> Array:
    """A weight for each run, largest near a limit."""
    closeness = 1 / (1 + np.minimum(distances, 1e6) ** 2)
    return closeness / closeness.max()


def best_near_limit(
    candidates: Sequence[Fitted], distances: Array, limits: Sequence[float], forecast_scores: Array
) -> Fitted:
    """The best candidate, with its error estimate calibrated near the limits.

    `forecast_scores` are the runs' errors over the deviations predicted before they were made, or NaN.
    """
    weights, recent = emphasis(distances), forecast_scores[np.isfinite(forecast_scores)][-_RECENT:]
    best = ranked(candidates, weights, limits)[0].calibrated(weights, recent)
    # Held-out errors understate those of an extrapolation.
    caution = 1 + bool(np.isfinite(distances).any()) * max(0, 1 - int((distances <= 1).sum()) / ENOUGH_NEAR)
    return replace(best, inflation=caution * best.inflation)
