"""Following up a run that came much nearer to failing than predicted.

It may lie on another branch of the response, with a failure region of its own. A surrogate takes one such run, far
out, for a local bump. So the solver's own slope is measured there, and the design point that it implies is run.
"""

import numpy as np

from betaflow.arrays import Array, squared_distances
from betaflow.model.limit_state import LimitState
from betaflow.model.observations import Observations
from betaflow.reliability.exploration import random_inputs

_DIMENSIONS = range(4, 41)  # in fewer, probes cover all directions; in more, a slope costs too many runs
_DROP = 2.0  # of the margin's scatter
_STEP = 0.2
_MOST = 3


def _margins(state: LimitState, mode_name: str, values: Array) -> Array:
    mode = state.problem.modes[mode_name]
    transform, limit = state.model_of(mode_name).transform, state.problem.limit_moments(mode)[0]
    return mode.side * (transform(limit) - transform(values)) / state.scales[mode_name]


def _lead(u: Array, margins: Array, run: int, columns: Array, radius: float) -> Array:
    """The steps around `run` that are still missing; after them the design point, if it is near enough to matter."""
    steps = np.zeros((len(columns), u.shape[1]))
    steps[np.arange(len(columns)), columns] = np.where(u[run, columns] > 0, -_STEP, _STEP)
    gaps = squared_distances(u[run] + steps, u)
    if (missing := gaps.min(axis=1) > _STEP**2 / 4).any():
        return (u[run] + steps)[missing]
    slope = (margins[gaps.argmin(axis=1)] - margins[run]) / steps.sum(axis=1)
    length = float(np.linalg.norm(slope))
    if not length > 0 or not 0 < (beta := (margins[run] - slope @ u[run, columns]) / length) < radius:
        return u[:0]
    point = u[run].copy()
    point[columns] = -1.02 * beta * slope / length
    return point[None][squared_distances(point[None], u).min(axis=1) > 0.25]


def follow_ups(state: LimitState, runs: Observations, radius: float) -> Array:
    """Standard coordinates of the inputs for the next runs on the first open lead; none when there is none."""
    columns, u = random_inputs(state), state.problem.inputs.coordinates(runs.points)
    followed: list[int] = []
    for name in state.modes if len(columns) in _DIMENSIONS else ():
        response = state.problem.modes[name].response
        x, predicted = state.problem.padded(runs.points).x, {part: runs.forecast(part)[:, 0] for part in runs.responses}
        margins, expected = (
            _margins(state, name, state.problem.response(response, y, x)) for y in (runs.responses, predicted)
        )
        surprising = (margins < expected - _DROP) & (margins < expected / 2) & (expected > _DROP / 2)
        for run in np.flatnonzero(surprising).tolist():
            if len(followed) < _MOST and all(np.linalg.norm(u[run] - u[other]) > 1 for other in followed):
                followed.append(run)
                if len(lead := _lead(u, margins, run, columns, radius)):
                    return lead
    return u[:0]
