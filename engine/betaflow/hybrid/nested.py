"""The nested algorithm: improved HL-RF on the solver, with a whole interval search at every point that it tries."""

from functools import partial

import numpy as np

from betaflow.arrays import Array
from betaflow.hybrid import design_point, interval_search, parabolas
from betaflow.hybrid.design_point import RESIDUAL, DesignPointSearch, Iteration, length
from betaflow.hybrid.model import Margin, SolverMargins
from betaflow.uncertainty.space import Points, Space

_ITERATIONS, _HALVINGS = 25, 4  # few, since every trial costs a whole interval search
_DIFFERENCE = 0.1  # standard deviations; smaller steps drown in the few digits that solvers print


def _gradient(model: SolverMargins, margin: Margin, u: Array, y: Array, value: float) -> Array:
    """Forward differences, and backward ones where those runs fail. At its optimum `y` may be held fixed."""
    gradient = np.full(len(u), np.nan)
    for step in (_DIFFERENCE, -_DIFFERENCE):
        if (lost := np.isnan(gradient)).any():
            gradient[lost] = (margin(model.values(u + step * np.eye(len(u))[lost], y)) - value) / step
    return gradient


def _plane(space: Space, beta: float, normal: Array, points: Points) -> Array:
    """The FORM margin β + n·u, (points,), in standard deviations."""
    return beta + space.coordinates(points)[:, space.random] @ normal


def search(model: SolverMargins, mode: str, sign: int, found: DesignPointSearch) -> None:
    """β = min |u| subject to G(u, y*(u)) = 0, where y* minimises sign * G (Bai et al. 2017, eqs. 2 and 3)."""
    space, margin = model.space, model.margin(mode)
    tried: dict[bytes, tuple[Array, float]] = {}
    u, y = np.zeros(len(space.random)), model.midpoints

    def inner(at: Array) -> float:
        start, columns = model.values(at, y), space.intervals
        if not model.failed:  # the start's run can then go with those of the first sweep
            parabolas.fit(margin, start, columns, model.radii, model.low[columns], model.high[columns])
        x, margins, _ = interval_search.extreme(model, margin, sign, [start])
        tried[at.tobytes()] = x[0], float(margins[0])
        return float(margins[0])

    at_origin = inner(u)
    for _ in range(_ITERATIONS):
        x, value = tried[u.tobytes()]
        y = x[space.intervals]
        if np.isnan(value) or np.isnan(gradient := _gradient(model, margin, u, y, value)).any():
            found.trouble = design_point.FAILED_RUNS
            return
        if slope := length(gradient):
            goal, beta = design_point.target(u, value, gradient)
            found.history.append(Iteration(beta, value, x, model.runs))
            found.surface = partial(_plane, space, beta, gradient / slope)
        if design_point.out_of_reach(u, value, at_origin):
            found.trouble = design_point.OUT_OF_REACH
            return
        if not slope:
            found.trouble = design_point.FLAT
            return
        if abs(value) <= RESIDUAL * slope and design_point.settled(goal, u):
            found.trouble = None
            return
        failed = model.failed
        moved = design_point.improved_step(inner, u, value, gradient, _HALVINGS)
        if moved is None:
            found.trouble = design_point.FAILED_RUNS if model.failed > failed else design_point.UNSETTLED
            return
        u = moved
