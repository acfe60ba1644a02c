"""Simulation on the final surfaces of a design-point method."""

from collections.abc import Mapping

import numpy as np

from betaflow.arrays import Array
from betaflow.hybrid.design_point import DesignPointSearch
from betaflow.hybrid.model import Margin, SolverMargins
from betaflow.model.limit_state import combine, interval_box
from betaflow.model.worst_case import WorstCase
from betaflow.reliability.importance_sampling import Mixture, fit_mixture
from betaflow.reliability.subset_simulation import subset_simulation
from betaflow.study.system import Logic, modes_in
from betaflow.uncertainty.space import Points

_CHUNKS, _CHUNK = 16, 8192  # enough for a sampling error well below that of the surfaces
_PILOT = 256  # samples that tell whether failure or survival is the rarer
_FITTED, _DEFENSIVE = 0.9, 0.1  # shares of the density; the standard normal part keeps each weight below 10


def _probability(margin: Margin, dimensions: int, rng: np.random.Generator) -> float:
    """Importance sampling of the rarer side, around the region that subset simulation finds."""
    side = -1 if np.median(margin(rng.standard_normal((_PILOT, dimensions)))) < 0 else 1
    region = subset_simulation(lambda u: side * margin(u), dimensions, rng).samples
    fitted, nominal = fit_mixture(region, rng), Mixture.about_origin(dimensions, [1])
    density = Mixture.blend([(_FITTED, fitted), (_DEFENSIVE, nominal)])
    draws = (density.draw(_CHUNK, rng) for _ in range(_CHUNKS))
    rare = min(sum(float(weights @ (side * margin(u) < 0)) for u, weights in draws) / (_CHUNKS * _CHUNK), 1.0)
    return rare if side > 0 else 1 - rare


def simulated(
    model: SolverMargins, logic: Logic, sign: int, searches: Mapping[str, DesignPointSearch], seed: int
) -> float | None:
    """Eq. 1 of Bai et al. (2017) with each mode's surface for its margin; None if one has no surface.

    Without cross terms a mode's extreme interval values are the same for every sample. A system's are not, as its
    modes may pull different ways.
    """
    space, box = model.space, interval_box(model.problem)
    surfaces = {name: surface for name in modes_in(logic) if (surface := searches[name].surface)}
    if len(surfaces) < len(modes_in(logic)):
        return None

    def at(points: Points) -> Array:
        return combine(logic, {name: surface(points) for name, surface in surfaces.items()})

    rng = np.random.default_rng([seed, 12])
    if isinstance(logic, str) or box is None:
        y = searches[next(iter(surfaces))].history[-1].x[space.intervals]
        return _probability(lambda u: at(space.points_at(model.values(u, y))), len(space.random), rng)
    extreme = WorstCase(space, box, lambda points: sign * at(points))
    return _probability(
        lambda u: at(extreme(space.points_at(model.values(u, model.midpoints)))), len(space.random), rng
    )
