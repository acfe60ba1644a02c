"""The probability of a union of polyhedra in standard normal space, which is what FORM makes of any system."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from betaflow.arrays import Array

_SAMPLES = 8192  # for a relative error of about 0.3 %, however small the probability
_TINY = 1e-300


class Polyhedron(NamedTuple):
    """All u with normals·u ≥ betas. The unit `normals` are (planes, dimensions), and `betas` is (planes,)."""

    normals: Array
    betas: Array

    def holds(self, u: Array) -> Array:
        return np.asarray((u @ self.normals.T >= self.betas).all(axis=1))


def _within(region: Polyhedron, shares: Array, free: Array) -> tuple[Array, Array]:
    """Samples of the region, and weights whose mean is its probability, by separation of variables (Genz 1992).

    `shares`, (planes or more, samples), are uniform, and `free`, (samples, dimensions), standard normal.
    """
    order = np.argsort(-region.betas)
    axes, factors = np.linalg.qr(region.normals[order].T)
    signs = np.where(np.diag(factors) < 0, -1, 1)
    axes, factors = axes * signs, factors * signs[:, None]
    along, weights = np.zeros((len(free), len(factors))), np.ones(len(free))
    for plane, beta in enumerate(region.betas[order]):
        lacking = beta - along @ factors[:, plane]
        if plane < len(factors):
            chance = ndtr(-lacking / max(factors[plane, plane], 1e-12))
            along[:, plane] = -ndtri(np.maximum(shares[plane] * chance, _TINY))
        else:  # there are more planes than dimensions
            chance = lacking <= 0
        weights *= chance
    return free + (along - free @ axes) @ axes.T, weights


def union_probability(regions: Sequence[Polyhedron]) -> float:
    """P(∪ Rₖ) = Σ P(Rₖ and none before it). Its samples are fixed, and it is most exact with the likeliest first."""
    if not regions:
        return 0.0
    planes = max(len(region.betas) for region in regions)
    if len(regions) == planes == 1:
        return float(ndtr(-regions[0].betas[0]))
    span = np.linalg.qr(np.vstack([region.normals for region in regions]).T)[0]
    regions = [Polyhedron(region.normals @ span, region.betas) for region in regions]
    strata = np.tile((np.arange(_SAMPLES) + 0.5) / _SAMPLES, (planes + span.shape[1], 1))
    shares = np.random.default_rng(0).permuted(strata, axis=1)
    free, total = ndtri(shares[planes:].T), 0.0
    for count, region in enumerate(regions):
        u, weights = _within(region, shares, free)
        for earlier in regions[:count]:
            outside = ~earlier.holds(u)
            u, weights = u[outside], weights[outside]
        total += weights.sum() / _SAMPLES
    return min(float(total), 1.0)
