"""What other targets would cost, and which designs meet these. Both come from the surrogates, without further runs."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtr

from betaflow.calibration import CONFIDENCE, NARROW
from betaflow.optimization.learning import deciding_samples
from betaflow.optimization.search import Candidate, Search
from betaflow.optimization.tails import index_of

_SHIFTS = (-1.0, -0.5, 0.0, 0.5, 1.0)  # of every target's β
_LEAST_PF = 1e-11
_GRID, _TILES = 33, 3  # designs along each range, and the parts of it that share their samples
_REGION_SAMPLES = 500


def _is_supported(search: Search, found: Candidate) -> bool:
    """Whether the surrogates' error there leaves Pf as narrow as a trusted result's."""
    samples = deciding_samples(search, found, np.random.default_rng([search.seed, 22]))
    error = float(np.mean(np.concatenate([errors for _, errors in samples])))
    pf = min(search.aims.values())
    allowed = pf * (1 + NARROW)
    return bool(ndtr(CONFIDENCE * error - index_of(pf) - max(found.reserves.min(), 0)) <= allowed)


def price_of_reliability(search: Search, best: Candidate, beta: float) -> list[dict[str, Any]]:
    """The best design when every target's β is shifted alike. `beta` is that of the strictest target."""
    points = []
    for shift in _SHIFTS:
        aims = {name: float(ndtr(-index_of(pf) - shift)) for name, pf in search.aims.items()}
        if not shift or all(_LEAST_PF < pf < 0.5 for pf in aims.values()):
            other = replace(search, aims=aims, homes=())
            found = other.best(best.design) if shift else best
            points.append(
                {
                    "beta": beta + shift,
                    "objective": search.model.objective(found.design),
                    "design": search.model.designs.named(found.design),
                    "feasible": found.is_feasible,
                    "supported": _is_supported(other, found),
                }
            )
    return points


def feasible_region(search: Search) -> dict[str, Any] | None:
    """A grid over one or two design variables, with the last running fastest. None for more.

    `reserve` is about the least β - β_target, `error` its standard deviation, and `allowed` the constraints' verdict.
    """
    space, search = search.model.designs, replace(search, samples=_REGION_SAMPLES)
    if len(space) > 2:
        return None
    sides = space.from_cube(np.tile(np.linspace(0, 1, _GRID)[:, None], len(space)))
    axes = [np.unique(side) for side in sides.T]
    grid = np.array(list(product(*axes)))
    tiles, reserves = np.minimum(space.to_cube(grid) * _TILES, _TILES - 1).astype(int), np.empty(len(grid))
    for tile in np.unique(tiles, axis=0):
        rows = (tiles == tile).all(axis=1)
        reserves[rows] = search.simulated(search.tails(grid[rows].mean(axis=0)))(grid[rows]).min(axis=1)
    errors = (search.first_order(grid, 1.0).min(axis=1) - search.first_order(grid, -1.0).min(axis=1)) / 2
    found = {"reserve": reserves.round(3), "error": errors.round(3), "allowed": space.allows(grid)}
    return {"axes": dict(zip(space.names, axes, strict=True))} | found
