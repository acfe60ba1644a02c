"""Which runs lie near a limit state, and the surrogate that does best there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betaflow.arrays import Array, squared_distances
from betaflow.reliability.problem import Mode, Observations, Problem
from betaflow.surrogates.fitted import Fitted, ranked
from betaflow.surrogates.transforms import logarithm

_RECENT = 8
_BRACKET = 0.4  # standard deviations
_MOST_PAIRS = 4_000_000
ENOUGH_NEAR = 4
"""Runs near a limit state that a trusted result rests on."""


def _skew(y: Array) -> float:
    return float(abs(np.mean(((y - y.mean()) / (y.std() or 1)) ** 3)))


def remoteness(problem: Problem, mode: Mode, runs: Observations) -> Array:
    """How far each successful run's response is from where the mode fails. Up to 1 counts as near.

    Against an uncertain limit, failures happen between the typical response and the typical limit. A response
    that jumps is never near its limit, so a run also counts when another one close by lies on the other side.
    """
    y = runs.responses[mode.response][runs.succeeded]
    design, (limit, limit_scatter) = max(int(runs.succeeded[: runs.design].sum()), 2), problem.limit_moments(mode)
    if (log := logarithm(y)) and log.holds(limit) and _skew(log(y[:design])) < _skew(y[:design]) - 0.5:
        y, limit, limit_scatter = log(y), float(log(limit)), limit_scatter / abs(limit)  # a life, say
    typical = y[:design]
    centre, scatter = float(np.median(typical)), float(typical.std() or y.std())
    if scatter == 0 and limit_scatter == 0:
        return np.full(len(y), np.inf)
    share = scatter**2 / (scatter**2 + limit_scatter**2)
    critical = centre + share * (limit - centre)
    width = np.hypot(max(0.5 * scatter, 0.15 * abs(critical - centre)), limit_scatter * np.sqrt(share))
    found = np.abs(y - critical) / (width + 1e-12 * limit_scatter)
    beyond = y > critical
    if 0 < beyond.sum() * (~beyond).sum() <= _MOST_PAIRS:
        u = problem.inputs.coordinates(runs.points[runs.succeeded])
        gaps = np.sqrt(squared_distances(u[beyond], u[~beyond])) / _BRACKET
        found[beyond], found[~beyond] = np.minimum(found[beyond], gaps.min(1)), np.minimum(found[~beyond], gaps.min(0))
    return found


def distances(problem: Problem, response: str, runs: Observations) -> Array:
    """The `remoteness` from the nearest of the response's limits."""
    found = [remoteness(problem, mode, runs) for mode in problem.modes.values() if mode.response == response]
    return np.min(found, axis=0) if found else np.full(int(runs.succeeded.sum()), np.inf)


def weights(problem: Problem, response: str, runs: Observations) -> Array:
    """A weight for each successful run, largest near the response's limits."""
    closeness = 1 / (1 + np.minimum(distances(problem, response, runs), 1e6) ** 2)
    return closeness / closeness.max()


def limits(problem: Problem, response: str) -> list[float]:
    return [problem.limit_moments(mode)[0] for mode in problem.modes.values() if mode.response == response]


def choose(problem: Problem, response: str, runs: Observations, candidates: Sequence[Fitted]) -> list[Fitted]:
    """The candidates, best first, each with its error estimate calibrated near the limits."""
    emphasis, near = weights(problem, response, runs), distances(problem, response, runs)
    value, deviation = runs.forecast(response)[runs.succeeded].T
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = (runs.responses[response][runs.succeeded] - value) / deviation
    recent = scores[np.isfinite(scores)][-_RECENT:]
    chosen = [fitted.calibrated(emphasis, recent) for fitted in ranked(candidates, emphasis, limits(problem, response))]
    # Held-out errors understate those of an extrapolation.
    caution = 1 + bool(limits(problem, response)) * max(0, 1 - int((near <= 1).sum()) / ENOUGH_NEAR)
    return [replace(fitted, inflation=caution * fitted.inflation) for fitted in chosen]
