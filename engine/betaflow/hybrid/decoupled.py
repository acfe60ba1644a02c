"""The decoupled method: a quadratic response surface that moves to the design point (Bai et al. 2017, eqs. 5 to 16)."""

from dataclasses import replace
from functools import partial

import numpy as np

from betaflow.arrays import Array
from betaflow.hybrid import design_point, parabolas
from betaflow.hybrid.design_point import RESIDUAL, DesignPointSearch, Iteration, length
from betaflow.hybrid.model import REACH, Margin, SolverMargins
from betaflow.hybrid.parabolas import Parabolas
from betaflow.uncertainty.space import Points

_SURFACES = 15  # each costs solver runs, and a search that needs more is not converging
_ALTERNATIONS, _HALVINGS, _ON_SURFACE = 100, 12, 1e-5  # steps on a surface cost no run, so they can go far
_RETREATS = 4  # from a point at which the solver fails
_DIFFERENCE = 1e-4  # standard deviations; the surface is smooth
_NUDGE = 0.1  # standard deviations, off a point without a gradient
_LEAST_STEP = 0.02  # standard deviations: near a law's end the local scatter vanishes
_INNER_SHARE, _INNER_STEP = 0.9, 0.4  # radii: what counts as well inside an interval, and the step there
_LEAST_SHARE, _MOST_SHARE = 0.2, 2  # eq. 15 is believed between these
_INTERVAL_MOVE = 0.25  # standard deviations of margin. The paper's test ignores the interval variables altogether


class _Surface:
    """g̃ = a + Σ bᵢXᵢ + Σ cⱼYⱼ + Σ dᵢXᵢ² + Σ eⱼYⱼ² (eq. 5), around the centre (u, y).

    `low` and `high`, (variables,), bound the interval values at which it is believed.
    """

    def __init__(self, model: SolverMargins, margin: Margin, u: Array, y: Array) -> None:
        self._model = model
        x, columns = model.values(u, y), model.space.intervals
        steps = _steps(model, x[0])
        self.fitted: Parabolas = parabolas.fit(margin, x, np.arange(x.shape[1]), steps, model.low, model.high)
        self.low, self.high = model.low.copy(), model.high.copy()
        self.low[columns] = np.maximum(model.low[columns], y - 2 * steps[columns])
        self.high[columns] = np.minimum(model.high[columns], y + 2 * steps[columns])
        # A parabola that turns outside its runs would invent a second failure region, so its tangent takes over.
        first, last = np.minimum(self.fitted.offsets.min(axis=0), 0), np.maximum(self.fitted.offsets.max(axis=0), 0)
        random = ~np.isin(np.arange(x.shape[1]), columns)
        self._least = np.where(random & (self.fitted.vertex < first), first, -np.inf)
        self._most = np.where(random & (self.fitted.vertex > last), last, np.inf)

    def __call__(self, x: Array) -> Array:
        """The margins, (points,), at the values `x`, (points, variables)."""
        fitted, offsets = self.fitted, x - self.fitted.centre
        bent = np.clip(offsets, self._least, self._most)
        straight = (offsets - bent) * (fitted.slope + 2 * fitted.curvature * bent)
        return fitted.value + (fitted.rise(bent) + straight).sum(axis=1)

    def at(self, y: Array, u: Array) -> float:
        return float(self(self._model.values(u, y))[0])

    def gradient(self, u: Array, y: Array) -> Array:
        """∂g̃/∂u, (m,), by central differences."""
        steps = _DIFFERENCE * np.eye(len(u))
        ahead, behind = self(self._model.values(np.vstack([u + steps, u - steps]), y)).reshape(2, -1)
        return (ahead - behind) / (2 * _DIFFERENCE)

    def design_point(self, sign: int, u: Array, y: Array) -> tuple[Array, Array]:
        """One improved HL-RF step and one interval step in turn (eqs. 8 to 13), as far as they lead."""
        for _ in range(_ALTERNATIONS):
            if not self.gradient(u, y).any():  # on top of a symmetric response
                u = u + _NUDGE / np.sqrt(len(u))
            gradient, moved = self.gradient(u, y), None
            if gradient.any():
                moved = design_point.improved_step(partial(self.at, y), u, self.at(y, u), gradient, _HALVINGS)
            before, y = y, self.fitted.extreme(sign, self.low, self.high)[0, self._model.space.intervals]
            still = moved is None or design_point.settled(moved, u, _ON_SURFACE)
            u = u if moved is None else moved
            if still and (y == before).all():
                break
        return u, y


def _steps(model: SolverMargins, x: Array) -> Array:
    """k σ and k Y_r of eq. 6, with k = 1. For a skewed variable, σ is the local scatter on its narrower side.

    Around a value well inside an interval, other than the midpoint, the step is shorter, to close in on an optimum.
    """
    steps = np.empty(len(x))
    for column in model.space.random:
        law = model.space.laws[model.space.names[column]]
        score = np.clip(law.to_normal(x[column : column + 1]), -REACH, REACH)
        steps[column] = max(np.diff(law.from_normal(score + np.array([-1.0, 0.0, 1.0]))).min(), _LEAST_STEP * law.std)
    off_centre = np.abs(x[model.space.intervals] - model.midpoints) / model.radii
    steps[model.space.intervals] = model.radii * np.where(
        (off_centre > 0) & (off_centre < _INNER_SHARE), _INNER_STEP, 1
    )
    return np.minimum(steps, (model.high - model.low) / 2)


def _scaled(surface: _Surface, slope: float, points: Points) -> Array:
    return surface(points.x) / slope


def _solvable(model: SolverMargins, margin: Margin, u: Array, y: Array, fallback: Array) -> tuple[Array, float]:
    """`u` and its margin. Where the solver fails, the nearest of a few points on the way back to `fallback`."""
    for _ in range(_RETREATS):
        if not np.isnan(value := float(margin(model.values(u, y))[0])):
            break
        u = (u + fallback) / 2
    return u, value


def search(model: SolverMargins, mode: str, sign: int, found: DesignPointSearch) -> None:
    """Find the design point of one bound, and write the way there into `found`.

    Each round fits a surface by 2(m + n) + 1 runs, solves at its design point X*, and moves the centre to
    μ + (X* - μ) g(μ) / (g(μ) - g(X*)) (eq. 15).
    """
    margin, columns = model.margin(mode), model.space.intervals
    u, y = np.zeros(len(model.space.random)), model.midpoints
    surface = _Surface(model, margin, u, y)
    at_means, at_origin = float(surface.fitted.value[0]), 0.0
    last_move, relaxation = np.zeros_like(u), 1.0
    for number in range(_SURFACES):
        surface = _Surface(model, margin, u, y) if number else surface
        if np.isnan(surface.fitted.slope).any():
            found.trouble = design_point.FAILED_RUNS
            return
        goal, y_goal = surface.design_point(sign, u, y)
        at_origin = at_origin if number else surface.at(y_goal, u)
        gradient = surface.gradient(goal, y_goal)
        slope = length(gradient) or length(surface.gradient(u, y))
        if not slope:
            found.trouble = design_point.FLAT
            return
        reached, value = _solvable(model, margin, goal, y_goal, u)
        beta = length(reached) * (1 if gradient @ goal < 0 or (not gradient.any() and at_origin > 0) else -1)
        found.history.append(Iteration(beta, value, model.values(reached, y_goal)[0], model.runs))
        found.surface = partial(_scaled, surface, slope)
        found.trouble = design_point.UNSETTLED if reached is goal else design_point.FAILED_RUNS
        if np.isnan(value):
            return
        shift = abs(surface.at(y_goal, u) - surface.at(y, u)) / slope
        still = design_point.settled(goal, u) and shift <= _INTERVAL_MOVE
        if still and reached is goal and abs(value) <= RESIDUAL * slope:
            surface.fitted = replace(surface.fitted, value=surface.fitted.value + value - surface.at(y_goal, goal))
            found.trouble = None
            return
        if number and design_point.out_of_reach(reached, value, at_origin):
            found.trouble = design_point.OUT_OF_REACH
            return
        # Eqs. 15 and 16. A share far from 1 means that the line from the means is no guide to the limit state.
        share = at_means / (at_means - value) if at_means != value else 1.0
        believed = _LEAST_SHARE < share < _MOST_SHARE and reached is goal
        share = min(share, REACH / max(length(reached), 1)) if believed else 1.0
        move = share * reached - u
        relaxation *= 0.5 if move @ last_move < -0.5 * last_move @ last_move else 1  # a zigzag that hardly dies down
        y = np.clip(model.midpoints + share * (y_goal - model.midpoints), model.low[columns], model.high[columns])
        u, last_move = u + relaxation * move, move
        if not model.failed and number + 1 < _SURFACES:  # the centre's run can then go with those around it
            _Surface(model, margin, u, y)
        u = _solvable(model, margin, u, y, reached)[0]
