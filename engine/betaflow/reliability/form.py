"""The first-order reliability method (FORM): the design points of a limit state, or of several that must all fail.

A margin maps standard normal points, (points, dimensions), to g, which is negative at failure. It is (points,), or
(points, modes) for a parallel system.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from betaflow.arrays import Array
from betaflow.reliability.multinormal import Polyhedron, union_probability

Margin = Callable[[Array], Array]
# Lengths are in standard deviations.
_ITERATIONS, _HALVINGS = 60, 10  # a search that needs more is zigzagging on a kink
_STEP = 0.01
_FLAT = 1e-9  # a gradient that gives no direction
_OFF_SURFACE, _LAST_MOVE = 1e-4, 5e-3  # convergence: a move along the surface changes β only in second order
_FARTHEST = 30  # Φ(-β) is 1e-197 there
_INACTIVE = 3.0  # a mode of a parallel system that has failed by this much cuts nothing off the region
# Failures scatter along the surface with the deviation 1, and two such humps that are less than 2 apart form one.
_ONE_HUMP = 2.0
_SAME_SIDE = 0.75  # a cosine; near the origin, points on different sides lie close together too


@dataclass(frozen=True)
class DesignPoint:
    """A locally most probable failure point `u`, (dimensions,), and its Hasofer-Lind reliability index β = ±|u|.

    `region` is the failure region, linearised there. Without one, `u` is only where the search stopped.
    """

    u: Array
    beta: float
    iterations: int
    region: Polyhedron | None = None

    @property
    def converged(self) -> bool:
        return self.region is not None

    @property
    def pf_form(self) -> float:
        """Φ(-β), or the multinormal probability of the corner where several modes meet."""
        return union_probability([self.region] if self.region else [])


def _linearise(margin: Margin, u: Array) -> tuple[Array, Array]:
    """g, (modes,), and its gradients, (modes, dimensions), by central differences."""
    steps = _STEP * np.eye(len(u))
    values = margin(np.vstack([u, u + steps, u - steps])).reshape(2 * len(u) + 1, -1)
    return values[0], (values[1 : len(u) + 1] - values[len(u) + 1 :]).T / (2 * _STEP)


def _nearest(region: Polyhedron) -> tuple[Array, Array]:
    """The region's point nearest the origin, and each plane's Lagrange multiplier. They are NaN if it is empty.

    This is least distance programming (Lawson and Hanson 1974, chapter 23).
    """
    normals, betas = region
    if len(betas) == 1:
        return betas @ normals, np.abs(betas)
    weights, residual = nnls(np.vstack([normals.T, betas]), np.r_[np.zeros(normals.shape[1]), 1])
    multipliers = weights / residual**2 if residual > _FLAT else np.full(len(betas), np.nan)
    return multipliers @ normals, multipliers


def design_point(margin: Margin, start: Array) -> DesignPoint:
    """Improved HL-RF (Hasofer-Lind, Rackwitz-Fiessler; Zhang and Der Kiureghian 1995).

    Each step leads toward the nearest point of the linearised region: for one mode -β ∇g / |∇g|, with
    β = (g - ∇g·u) / |∇g|. Of its halvings, the one with the least merit ½|u|² + c Σ |g| / |∇g| is taken. In a parallel
    system, only the modes that have yet to fail count in that sum.
    """
    u, lengths = start, 0.5 ** np.arange(_HALVINGS)
    for iteration in range(1, _ITERATIONS + 1):
        values, gradients = _linearise(margin, u)
        slopes = np.maximum(np.linalg.norm(gradients, axis=1), _FLAT)
        distances, normals = values / slopes, -gradients / slopes[:, None]
        betas = distances + normals @ u
        if not np.isfinite(betas).all() or (slopes == _FLAT).all():
            break
        nearest, multipliers = _nearest(Polyhedron(normals, betas))
        step, floor = nearest - u, -np.inf if len(values) == 1 else 0.0
        if not np.isfinite(step).all():
            break
        off = float(np.abs(np.maximum(distances, floor)).sum())
        if off < _OFF_SURFACE and np.linalg.norm(step) < _LAST_MOVE:
            active = distances > -_INACTIVE
            beta = betas[0] if len(betas) == 1 else np.linalg.norm(nearest)
            return DesignPoint(u, float(beta), iteration, Polyhedron(normals[active], betas[active]))
        trials, penalty = u + lengths[:, None] * step, 2 * max(float(np.linalg.norm(u)), multipliers.max())
        offs = np.abs(np.maximum(margin(trials).reshape(_HALVINGS, -1) / slopes, floor)).sum(axis=1)
        merits = 0.5 * (trials**2).sum(axis=1) + penalty * offs
        if merits.min() >= 0.5 * u @ u + penalty * off or np.linalg.norm(u) > _FARTHEST:
            break
        u = trials[merits.argmin()]
    return DesignPoint(u, float(np.linalg.norm(u)), iteration)


def _is_same_mechanism(a: Array, b: Array) -> bool:
    return bool(np.linalg.norm(a - b) < _ONE_HUMP and a @ b >= _SAME_SIDE * np.linalg.norm(a) * np.linalg.norm(b))


def design_points(margin: Margin, starts: Iterable[Array]) -> list[DesignPoint]:
    """A design point for each mechanism that is reached from `starts`, likeliest first.

    A rough surface has a local design point on every ripple, and the likeliest stands for its neighbours.
    If no search converges, there is one point that says so.
    """
    found = sorted((design_point(margin, start) for start in starts), key=lambda p: (not p.converged, abs(p.beta)))
    distinct = found[:1]
    for point in found[1:]:
        if point.converged and not any(_is_same_mechanism(point.u, other.u) for other in distinct):
            distinct.append(point)
    return distinct
