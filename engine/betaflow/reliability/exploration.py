"""Directions in which no solver run has looked, and where a surrogate therefore cannot know of a failure."""

from itertools import product

import numpy as np
from scipy.special import ndtri

from betaflow.arrays import Array
from betaflow.model.limit_state import LimitState
from betaflow.model.observations import Observations

_REACH = 0.88  # a run covers a direction when it goes this share of the radius along it
_MAX_RADIUS = 6.5
_CHEAP = 36  # runs
_FILLED = 12  # in more dimensions a probe has variables enough at their extremes


def radius(pf: float, share: float) -> float:
    """The distance beyond which a half-space holds less than `share` of the failure (or survival) probability."""
    rarer = min(pf, 1 - pf)
    return float(np.clip(-ndtri(share * rarer), 2, _MAX_RADIUS)) if rarer > 0 else 5.0


def _directions(dimensions: int) -> Array:
    """The whole circle in two dimensions, axes and diagonals in three, and the axes in more."""
    axes = np.vstack([np.eye(dimensions), -np.eye(dimensions)])
    if dimensions == 2:
        angles = np.arange(16) * np.pi / 8
        return np.column_stack([np.cos(angles), np.sin(angles)])
    if dimensions == 3:
        return np.vstack([axes, np.array(list(product((-1, 1), repeat=3))) / np.sqrt(3)])
    return axes


def random_inputs(state: LimitState) -> Array:
    return np.setdiff1d(state.problem.inputs.random, state.box.columns if state.box else [])


def _embed(state: LimitState, rows: Array) -> Array:
    u = np.zeros((len(rows), state.dimensions))
    u[:, random_inputs(state)] = rows
    return u


def unexplored(state: LimitState, runs: Observations, centre: Array, distance: float, expected: list[float]) -> Array:
    """Unit vectors over the random inputs along which no run has gone `distance`.

    Those are left out along which failure is predicted anyway, at one of the distances `expected`.
    `centre` is the mean of the predicted failures; its mirror image is checked too, as symmetry is common.
    """
    columns = random_inputs(state)
    if not len(columns):
        return np.empty((0, 0))
    directions, length = _directions(len(columns)), np.linalg.norm(centre[columns])
    if len(columns) > 2 and length > 0.5:
        directions = np.vstack([directions, -centre[columns] / length])
    visited = state.problem.inputs.coordinates(runs.points)[:, columns]
    # A bounded variable has all but reached its end long before its score is large.
    ends = state.problem.space.points(_embed(state, distance * directions))
    gaps = np.abs(ends.x[:, None, columns] - runs.points.x[None, :, columns])
    scatter = np.array([state.problem.inputs.laws[state.problem.inputs.names[j]].std for j in columns])
    reached = (np.abs(directions[:, None]) * gaps / scatter).sum(axis=2).min(axis=1) < 0.02
    reached |= (directions @ visited.T).max(axis=1) >= _REACH * distance
    typical = state.margin(np.zeros((1, state.dimensions)))[0] < 0
    for step in expected:
        reached |= (state.margin(_embed(state, step * directions)) < 0) != typical
    return directions[~reached]


def probes(state: LimitState, directions: Array, distance: float, rng: np.random.Generator) -> Array:
    """Standard coordinates of few runs that cover `directions`.

    From four dimensions on, one run takes several variables to an extreme, chosen so that the known
    failures do not hide an unknown one. The other variables go half as far, for failures that take many at once.
    """
    dimensions = directions.shape[1]
    if dimensions <= 3:
        chosen = []
        while len(directions):
            covers = directions @ directions.T >= _REACH + 0.01
            pick = int(covers.sum(axis=1).argmax())
            chosen.append(directions[pick])
            directions = directions[~covers[pick]]
        return _embed(state, distance * np.array(chosen).reshape(-1, dimensions))
    is_axis = np.abs(directions).max(axis=1) > 1 - 1e-9
    axes = rng.permutation(directions[is_axis])
    group = -(-dimensions // (3 if dimensions <= _FILLED else 6))
    rows = np.zeros((-(-len(axes) // group), dimensions))
    for axis in axes:
        free = np.flatnonzero((rows @ axis == 0) & ((rows != 0).sum(axis=1) < group))
        if not len(free):
            rows, free = np.vstack([rows, np.zeros(dimensions)]), np.array([len(rows)])
        rows[free[np.argmax(state.margin(_embed(state, distance * (rows[free] + axis))))]] += axis
    rows = rows[rows.any(axis=1)]
    if dimensions <= _FILLED:
        for row in rows:
            fills = (row == 0) * rng.choice([-0.5, 0.5], (8, dimensions))
            margins = state.margin(_embed(state, distance * np.vstack([row + fills, row])))
            change = margins[:-1] - margins[-1]
            row += fills[np.argmin(np.where(change < 0, -3 * change, change))]
    return _embed(state, distance * np.vstack([directions[~is_axis], rows]))


def oblique_probes(state: LimitState, runs: Observations, distance: float, rng: np.random.Generator) -> Array:
    """Runs for the directions between the axes, which are too many to cover, while the study is still cheap.

    Each is the corner of a cube that reaches the most random directions that no run has reached yet.
    """
    columns, count = random_inputs(state), min(_CHEAP - len(runs), 12)
    if len(columns) <= 3 or count < 3:
        return np.empty((0, state.dimensions))
    directions = rng.standard_normal((2000, len(columns)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    visited = state.problem.inputs.coordinates(runs.points)[:, columns]
    corners = 0.75 * distance * rng.choice([-1, 1], (400, len(columns)))
    typical, margins = state.margin(np.zeros((1, state.dimensions))), state.margin(_embed(state, corners))
    corners = corners[np.abs(margins - typical) <= np.median(np.abs(margins - typical))]
    directions = directions[(directions @ visited.T).max(axis=1) < _REACH * distance]
    covers = corners @ directions.T >= _REACH * distance
    chosen: list[int] = []
    while len(chosen) < count and covers.any():
        chosen.append(int(covers.sum(axis=1).argmax()))
        covers = covers[:, ~covers[chosen[-1]]]
    return _embed(state, corners[chosen])
