"""The first- and second-order reliability methods (FORM, SORM) on the surrogates, as a cross-check and for insight.

A margin maps standard normal points, (points, dimensions), to g, (points,), which is negative at failure.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from betaflow.arrays import Array

Margin = Callable[[Array], Array]
# Lengths are in standard deviations.
_ITERATIONS, _HALVINGS = 60, 10  # a search that needs more is zigzagging on a kink
_STEP, _CURVATURE_STEP = 0.01, 0.1  # second differences lose more digits, and so take the longer step
_MOST_CURVATURES = 40  # dimensions; the Hessian takes 4 n² points
_LEAST_FACTOR = 0.05  # SORM's formula has a pole where a factor is 0
_FLAT = 1e-9  # a gradient that gives no direction
_OFF_SURFACE, _LAST_MOVE = 1e-4, 5e-3  # convergence: a move along the surface changes β only in second order
_FARTHEST = 30  # Φ(-β) is 1e-197 there
_DISTINCT = 0.3  # searches that end closer than this have found the same point


@dataclass(frozen=True)
class DesignPoint:
    """A locally most probable failure point `u`, (dimensions,), and its Hasofer-Lind reliability index β = ±|u|.

    Without `converged` it is only where the search stopped.
    """

    u: Array
    beta: float
    converged: bool
    iterations: int
    pf_sorm: float | None = None

    @property
    def pf_form(self) -> float:
        """Φ(-β)."""
        return float(ndtr(-self.beta))


def _linearise(margin: Margin, u: Array) -> tuple[float, Array]:
    """g and its gradient, (dimensions,), by central differences."""
    steps = _STEP * np.eye(len(u))
    values = margin(np.vstack([u, u + steps, u - steps]))
    return float(values[0]), (values[1 : len(u) + 1] - values[len(u) + 1 :]) / (2 * _STEP)


def _second_order(margin: Margin, u: Array, gradient: Array, beta: float) -> float | None:
    """SORM: Pf = Φ(-β) Π (1 + κᵢ φ(β) / Φ(-β))^(-1/2), with principal curvatures κ (Hohenbichler and Rackwitz 1988).

    None where the curvature is too strong for it.
    """
    if beta <= 0 or len(u) > _MOST_CURVATURES:
        return None
    tangents = _CURVATURE_STEP * np.linalg.svd(gradient[None])[2][1:]
    sums, differences = tangents[:, None] + tangents, tangents[:, None] - tangents
    corners = np.stack([sums, -sums, differences, -differences]).reshape(-1, len(u))
    a, b, c, d = margin(np.vstack([u, u + corners]))[1:].reshape(4, len(tangents), len(tangents))
    curvatures = np.linalg.eigvalsh((a + b - c - d) / (4 * _CURVATURE_STEP**2 * np.linalg.norm(gradient)))
    factors = 1 + curvatures * math.exp(-(beta**2) / 2 - log_ndtr(-beta)) / math.sqrt(2 * math.pi)
    return float(ndtr(-beta) / np.sqrt(factors.prod())) if (factors > _LEAST_FACTOR).all() else None


def design_point(margin: Margin, start: Array) -> DesignPoint:
    """Improved HL-RF (Hasofer-Lind, Rackwitz-Fiessler; Zhang and Der Kiureghian 1995).

    Each step leads toward -β ∇g / |∇g| with β = (g - ∇g·u) / |∇g|. Of its halvings, the one with the least merit
    ½|u|² + c|g| is taken.
    """
    u, lengths = start, 0.5 ** np.arange(_HALVINGS)
    for iteration in range(1, _ITERATIONS + 1):
        value, gradient = _linearise(margin, u)
        slope = float(np.linalg.norm(gradient))
        if slope < _FLAT:
            break
        beta = float(value - gradient @ u) / slope
        step = -beta * gradient / slope - u
        if abs(value) / slope < _OFF_SURFACE and np.linalg.norm(step) < _LAST_MOVE:
            return DesignPoint(u, beta, True, iteration, _second_order(margin, u, gradient, beta))
        trials = u + lengths[:, None] * step
        penalty = 2 * max(float(np.linalg.norm(u)), abs(beta)) / slope
        merits = 0.5 * (trials**2).sum(axis=1) + penalty * np.abs(margin(trials))
        if merits.min() >= 0.5 * u @ u + penalty * abs(value) or np.linalg.norm(u) > _FARTHEST:
            break
        u = trials[merits.argmin()]
    return DesignPoint(u, float(np.linalg.norm(u)), False, iteration)


def design_points(margin: Margin, starts: Array) -> list[DesignPoint]:
    """The distinct design points reached from `starts`, (starts, dimensions), likeliest first.

    If none converges, one that says so.
    """
    found = sorted((design_point(margin, start) for start in starts), key=lambda p: (not p.converged, abs(p.beta)))
    distinct = found[:1]
    for point in found[1:]:
        if point.converged and all(np.linalg.norm(point.u - other.u) > _DISTINCT for other in distinct):
            distinct.append(point)
    return distinct
