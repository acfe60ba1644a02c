"""The objective and the safety margins on the surrogates, for many designs at once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from betaflow.arrays import Array
from betaflow.model.limit_state import LimitState
from betaflow.optimization.designs import sobol_points
from betaflow.optimization.span import SpannedProblem
from betaflow.study.optimize import SYSTEM, Optimize
from betaflow.study.system import Logic
from betaflow.surrogates.fitted import Fitted
from betaflow.uncertainty.space import EDGE, Points

_MEAN_SAMPLES = 32  # for the search; in mirrored pairs, so that only the curvature is sampled
_LEAST_RADIUS = 1.0  # standard deviations; a smaller sphere shows no slope
_LEAST_SLOPE = 1e-4  # of a margin's spread over all designs
_UNDEFINED_COST = 1e30


@dataclass(frozen=True)
class Worst:
    """A mode's least margin on a sphere in standard space, for each design."""

    margins: Array
    slopes: Array
    """By how much the margin falls for each standard deviation, (designs,)."""
    u: Array
    """Where it is least, (designs, coordinates)."""


class DesignModel:
    """Coordinates u are those of the problem's span, and then one for the solver's noise if it has any."""

    def __init__(self, problem: SpannedProblem, surrogates: Mapping[str, Fitted], settings: Optimize) -> None:
        self.problem, self.surrogates, self.designs = problem, surrogates, problem.designs
        self.logics: dict[str, Logic] = {n: problem.system if n == SYSTEM else n for n in sorted(settings.targets)}
        self.sign = 1 if settings.maximize is None else -1
        """The objective times this is the cost, which is minimised."""
        self.intervals = problem.span.space.intervals
        self._noisy = any(fitted.noise for fitted in surrogates.values())
        self.dimensions = len(problem.span.space) + self._noisy
        self._objective = settings.objective
        # `event` would add the collapses to each mode, so the states are told their one mode.
        self._states = {name: LimitState(problem, surrogates, name) for name in problem.modes}
        for name, state in self._states.items():
            vars(state)["event"] = name

    def points(self, designs: Array, u: Array) -> Points:
        return self.problem.points(designs, u[..., : len(self.problem.span.space)])

    def margins(self, modes: Iterable[str], designs: Array, u: Array) -> dict[str, Array]:
        """Each (designs, samples). `u` is (samples, coordinates), or (designs, samples, coordinates)."""
        points, found = self.points(designs, u), {}
        for name in modes:
            found[name] = self._states[name].mode_margins(points)[name].reshape(len(designs), -1)
            if self._noisy:
                found[name] += self._states[name].mode_noises(points)[name].reshape(len(designs), -1) * u[..., -1]
        return found

    def deviations(self, mode: str, designs: Array, u: Array) -> Array:
        """The surrogates' error in the margin, (designs, samples)."""
        return self._states[mode].mode_deviations(self.points(designs, u))[mode].reshape(len(designs), -1)

    def worst(self, modes: Iterable[str], designs: Array, beta: float) -> dict[str, Worst]:
        """The performance measure of Tu, Choi and Park (1999), roughly: the least margin at |u| = β.

        It is sought on the axes, and then down the slope that those show. Intervals go to their worse end.
        """
        radii, rows, found = np.full(self.dimensions, max(beta, _LEAST_RADIUS)), np.arange(len(designs)), {}
        radii[self.intervals] = EDGE
        axes = np.vstack([np.diag(radii), -np.diag(radii), 0 * radii])
        for name, on_axes in self.margins(modes, designs, axes).items():
            falls = on_axes[:, self.dimensions : -1] - on_axes[:, : self.dimensions]
            ends = EDGE * np.sign(falls[:, self.intervals])
            falls[:, self.intervals] = 0
            steepness = np.linalg.norm(falls, axis=1)
            downhill = beta * falls / (steepness[:, None] + 1e-300)
            downhill[:, self.intervals] = ends
            least = self.margins([name], designs, downhill[:, None])[name][:, 0]
            on_axis = on_axes.argmin(axis=1)
            lower = (on_axes[rows, on_axis] < least) & (beta >= _LEAST_RADIUS)
            least = np.where(lower, on_axes[rows, on_axis], least)
            drop = on_axes[:, -1] - np.delete(on_axes, [*self.intervals, *self.intervals + self.dimensions], 1).min(1)
            slopes = np.maximum(steepness / 2, drop) / max(beta, _LEAST_RADIUS)
            found[name] = Worst(
                least, np.maximum(slopes, _LEAST_SLOPE), np.where(lower[:, None], axes[on_axis], downhill)
            )
        return found

    def _mirrored(self, samples: int) -> Array:
        u = ndtri(np.clip(sobol_points(samples // 2, max(self.dimensions, 1)), 1e-9, 1 - 1e-9))
        u = u[:, : self.dimensions] / np.sqrt(np.mean(u**2, axis=0))[: self.dimensions]
        u[:, self.intervals] = 0
        return np.vstack([u, -u])

    @cached_property
    def _usual(self) -> Array:
        return self._mirrored(_MEAN_SAMPLES)

    def _mean_objective(self, designs: Array, u: Array, shift: float) -> Array:
        problem, values = self.problem, self.problem.constants | dict(zip(self.designs.names, designs.T, strict=True))
        if self._objective.names <= values.keys() and not self._objective.among(problem.span.space.names):
            return np.broadcast_to(self._objective.evaluate(values), len(designs))
        points = self.points(designs, u)
        values |= zip(problem.space.names, points.x.T, strict=True)
        for name in self._objective.names - values.keys():
            model = problem.metamodel(name, self.surrogates)
            values[name] = model.transform.inverse(model.mean(points) + (shift and shift * model.deviation(points)))
        return self._objective.evaluate(values).reshape(len(designs), -1).mean(axis=1)

    def cost(self, designs: Array, optimism: float = 0.0) -> Array:
        """(designs,). With `optimism`, responses err by so many of their deviations toward a lower cost."""
        costs = [self.sign * self._mean_objective(designs, self._usual, shift) for shift in {optimism, -optimism}]
        return np.nan_to_num(np.min(costs, axis=0), nan=_UNDEFINED_COST, posinf=_UNDEFINED_COST, neginf=_UNDEFINED_COST)

    def objective(self, design: Array) -> float:
        """As the user wrote it, and from more samples than the search takes."""
        return float(self._mean_objective(design[None], self._mirrored(8192), 0.0)[0])

    @cached_property
    def spread(self) -> float:
        """Of the cost over the designs."""
        costs = self.cost(self.designs.pool[:128])
        costs = costs[costs < _UNDEFINED_COST]
        return float(np.ptp(np.quantile(costs, [0.05, 0.95])) or 1.0) if len(costs) else 1.0

    def scale(self, cost: float) -> float:
        """What a gain on `cost` is a share of: the cost itself, unless that is near 0 or mostly an offset."""
        return float(np.clip(abs(cost), 0.02 * self.spread, self.spread))
