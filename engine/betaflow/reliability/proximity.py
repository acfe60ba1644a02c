"""Which solver runs lie near a limit state, and which lie too far out to matter to it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array, squared_distances
from betaflow.model.limit_state import LimitState
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.parallel import spread
from betaflow.reliability.subset_simulation import subset_simulation
from betaflow.surrogates.fitted import Fitted

_BRACKET = 0.4  # standard deviations between two runs on either side of a jump
_MOST_PAIRS = 4_000_000
_USUAL_INDEX = 4.0  # the reliability index that is assumed before any limit is known


@dataclass(frozen=True)
class Proximity:
    """For each run that has a value of one response, (runs,)."""

    distances: Array
    """From the nearest limit. Up to 1 counts as near; infinite if the response has no limit."""
    outlying: Array
    """0 within the radius at which failures lie, and the squared relative excess beyond."""

    @property
    def near(self) -> Array:
        return self.distances <= 1

    @property
    def weights(self) -> Array:
        """Largest near a limit."""
        closeness = 1 / (1 + np.minimum(self.distances, 1e6) ** 2) / (1 + 100 * self.outlying) ** 2
        return closeness / closeness.max()


def outlying(u: Array, radius: float | None = None) -> Array:
    """For runs at the standard coordinates `u`, (runs, inputs). A design that is wide throughout has no outliers."""
    norms = np.linalg.norm(u, axis=1)
    radius = max(radius or np.hypot(_USUAL_INDEX, np.sqrt(u.shape[1])) + 1, 1.5 * float(np.quantile(norms, 0.25)))
    return np.maximum(norms / radius - 1, 0) ** 2


def _distances(t: Array, u: Array, critical: float, width: float) -> Array:
    """A response that jumps is never near its limit, so a run also counts when one close by lies on the other side."""
    distances, beyond = np.abs(t - critical) / (width + 1e-9 * abs(critical) + 1e-300), t > critical
    if 0 < beyond.sum() * (~beyond).sum() <= _MOST_PAIRS:
        gaps = np.sqrt(squared_distances(u[beyond], u[~beyond])) / _BRACKET
        distances[beyond] = np.minimum(distances[beyond], gaps.min(axis=1))
        distances[~beyond] = np.minimum(distances[~beyond], gaps.min(axis=0))
    return distances


def mode_proximity(
    problem: Problem, surrogates: Mapping[str, Fitted], name: str, runs: Observations
) -> dict[str, Proximity]:
    """For each fitted response of a mode.

    Against an uncertain limit, failures happen somewhere between the typical response and the typical limit. A sample
    of the limit state says where.
    """
    state, mode, found = LimitState(problem, surrogates, name), problem.modes[name], {}

    def margin(u: Array) -> Array:
        return state.mode_margins(state.points(u))[name]

    rarer = 1 if margin(np.zeros((1, state.dimensions)))[0] >= 0 else -1
    sample = subset_simulation(lambda u: rarer * margin(u), state.dimensions, np.random.default_rng(0), 400).samples
    radius = float(np.quantile(np.linalg.norm(sample[:, : len(problem.inputs)], axis=1), 0.9)) + 1
    points = state.points(sample[np.argsort(np.abs(margin(sample)))[: max(len(sample) // 3, 20)]])
    for part in problem.responses.parts(mode.response):
        fitted, known = surrogates[part], runs.known(part)
        t, u = fitted.transform(runs.responses[part][known]), problem.inputs.coordinates(runs.points[known])
        on_limit, typical, far = fitted.mean(points), fitted.mean(problem.typical), outlying(u, radius)
        if mode.is_fixed and part == mode.response:
            on_limit = np.array([fitted.transform(mode.constant)])
        critical, scatter = float(np.median(on_limit)), 0.75 * float(np.ptp(np.quantile(typical, [0.16, 0.84]))) / 2
        if part in problem.responses.collapses:  # a label says nothing of the distance, unless both kinds are there
            t = np.abs(fitted.mean(runs.points[known])) * t if np.ptp(t) else np.full(len(t), np.inf)
        elif (first := t[: runs.design][far[: runs.design] == 0]).size:  # a wide design samples the limit sparsely
            scatter = max(scatter, 0.5 * float(first.std()))
        width = np.hypot(max(scatter, 0.15 * abs(critical - np.median(typical))), on_limit.std())
        distances = _distances(t, u, critical, width)
        found[part] = Proximity(np.where(far > 0, np.maximum(distances, 1 + np.sqrt(far)), distances), far)
    return found


def proximities(problem: Problem, surrogates: Mapping[str, Fitted], runs: Observations) -> dict[str, Proximity]:
    """For each fitted response, to the nearest of its limits."""
    by_mode = spread(lambda name: mode_proximity(problem, surrogates, name, runs), problem.modes)
    found = {}
    for name in surrogates:
        if own := [each[name] for each in by_mode if name in each]:
            found[name] = Proximity(
                np.min([p.distances for p in own], axis=0), np.min([p.outlying for p in own], axis=0)
            )
        else:
            far = outlying(problem.inputs.coordinates(runs.points[runs.known(name)]))
            found[name] = Proximity(np.full(len(far), np.inf), far)
    return found
