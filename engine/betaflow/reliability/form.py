"""First- and second-order reliability on the surrogates: design points, as a cross-check and for insight."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from betaflow.arrays import Array

Margin = Callable[[Array], Array]
_ITERATIONS = 60
_STEP = 0.01
_CURVATURE_STEP = 0.1
_MOST_CURVATURES = 40


@dataclass(frozen=True)
class DesignPoint:
    """A locally most likely failure. Without `converged` it is only where the search stopped."""

    u: Array
    beta: float
    converged: bool
    iterations: int
    pf_sorm: float | None = None

    @property
    def pf_form(self) -> float:
        return float(ndtr(-self.beta))


def _linearise(margin: Margin, u: Array) -> tuple[float, Array]:
    steps = _STEP * np.eye(len(u))
    values = margin(np.vstack([u, u + steps, u - steps]))
    return float(values[0]), (values[1 : len(u) + 1] - values[len(u) + 1 :]) / (2 * _STEP)


def _second_order(margin: Margin, u: Array, gradient: Array, beta: float) -> float | None:
    """The formula of Hohenbichler and Rackwitz (1988); None where the curvature is too strong for it."""
    if beta <= 0 or len(u) > _MOST_CURVATURES:
        return None
    tangents = _CURVATURE_STEP * np.linalg.svd(gradient[None])[2][1:]
    sums, differences = tangents[:, None] + tangents, tangents[:, None] - tangents
    corners = np.stack([sums, -sums, differences, -differences]).reshape(-1, len(u))
    a, b, c, d = margin(np.vstack([u, u + corners]))[1:].reshape(4, len(tangents), len(tangents))
    curvatures = np.linalg.eigvalsh((a + b - c - d) / (4 * _CURVATURE_STEP**2 * np.linalg.norm(gradient)))
    factors = 1 + curvatures * math.exp(-(beta**2) / 2 - log_ndtr(-beta)) / math.sqrt(2 * math.pi)
    return float(ndtr(-beta) / np.sqrt(factors.prod())) if (factors > 0.05).all() else None


def design_point(margin: Margin, start: Array) -> DesignPoint:
    """Improved HL-RF (Zhang and Der Kiureghian 1995): steps are halved until ½|u|² + c|g| falls."""
    u, lengths = start, 0.5 ** np.arange(10)
    for iteration in range(1, _ITERATIONS + 1):
        value, gradient = _linearise(margin, u)
        slope = float(np.linalg.norm(gradient))
        if slope < 1e-9:
            break
        beta = float(value - gradient @ u) / slope
        step = -beta * gradient / slope - u
        if abs(value) / slope < 1e-4 and np.linalg.norm(step) < 5e-3:
            return DesignPoint(u, beta, True, iteration, _second_order(margin, u, gradient, beta))
        trials = u + lengths[:, None] * step
        penalty = 2 * max(float(np.linalg.norm(u)), abs(beta)) / slope
        merits = 0.5 * (trials**2).sum(axis=1) + penalty * np.abs(margin(trials))
        if merits.min() >= 0.5 * u @ u + penalty * abs(value) or np.linalg.norm(u) > 30:
            break
        u = trials[merits.argmin()]
    return DesignPoint(u, float(np.linalg.norm(u)), False, iteration)


def design_points(margin: Margin, starts: Array) -> list[DesignPoint]:
    """The distinct design points reached from `starts`, likeliest first; if none converges, one that says so."""
    found = sorted((design_point(margin, start) for start in starts), key=lambda p: (not p.converged, abs(p.beta)))
    distinct = found[:1]
    for point in found[1:]:
        if point.converged and all(np.linalg.norm(point.u - other.u) > 0.3 for other in distinct):
            distinct.append(point)
    return distinct
