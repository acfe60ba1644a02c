"""Importance densities: Gaussian mixtures with a component at each design point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array, squared_distances

_COORDINATES = 240  # of all centres together: the samples can place only so many
_LEAST_COMPONENTS, _MOST_COMPONENTS = 4, 10
_LLOYD_STEPS = 8  # a rough clustering costs only variance, since the weights are exact
_MANY_DIMENSIONS = 20


@dataclass(frozen=True)
class Mixture:
    """h(u) = Σ shareₖ N(u; centreₖ, scaleₖ² I) in standard normal space.

    `centres` is (components, dimensions), and `scales` and `shares` are (components,).
    """

    centres: Array
    scales: Array
    shares: Array

    @classmethod
    def about_origin(cls, dimensions: int, scales: Sequence[float]) -> "Mixture":
        return cls(np.zeros((len(scales), dimensions)), np.array(scales), np.full(len(scales), 1 / len(scales)))

    @classmethod
    def blend(cls, parts: Sequence[tuple[float, "Mixture"]]) -> "Mixture":
        shares = np.concatenate([share * part.shares for share, part in parts])
        centres, scales = np.vstack([p.centres for _, p in parts]), np.concatenate([p.scales for _, p in parts])
        return cls(centres, scales, shares / shares.sum())

    def draw(self, samples: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Samples u, (samples, dimensions), and their likelihood ratios φ(u) / h(u), (samples,)."""
        dimensions = self.centres.shape[1]
        component = rng.choice(len(self.shares), samples, p=self.shares)
        u = rng.standard_normal((dimensions, samples))
        u *= self.scales[component]
        u += self.centres.T.take(component, axis=1)
        squares, precision = np.einsum("ij,ij->j", u, u), self.scales**-2
        logs = np.column_stack([self.centres * precision[:, None], 0.5 * (1 - precision)]) @ np.vstack([u, squares])
        constants = np.log(self.shares) - dimensions * np.log(self.scales)
        logs += (constants - 0.5 * precision * (self.centres**2).sum(axis=1))[:, None]
        return u.T, 1 / (np.exp(np.minimum(logs, 600, out=logs), out=logs).sum(axis=0) + 1e-300)


def fit_mixture(u: Array, rng: np.random.Generator) -> Mixture:
    """Cluster the samples `u`, (samples, dimensions), of a failure region by k-means, started as in k-means++.

    Components are never narrower than the standard normal, which keeps the weights bounded, and small regions get
    more than their share.
    """
    dimensions = u.shape[1]
    centres = u[rng.integers(len(u))][None]
    components = int(np.clip(_COORDINATES // dimensions, _LEAST_COMPONENTS, _MOST_COMPONENTS))
    gaps = np.full(len(u), np.inf)
    for _ in range(min(components, len(u)) - 1):
        gaps = np.minimum(gaps, squared_distances(u, centres[-1:])[:, 0] + 1e-300)
        centres = np.vstack([centres, u[rng.choice(len(u), p=gaps / gaps.sum())]])
    for _ in range(_LLOYD_STEPS):
        labels = squared_distances(u, centres).argmin(axis=1)
        counts = np.bincount(labels)
        labels, counts = (np.cumsum(counts > 0) - 1)[labels], counts[counts > 0]
        centres = (labels == np.arange(len(counts))[:, None]) @ u / counts[:, None]
    # In many dimensions the noise in a centre ruins the weights, so coordinates within the noise are dropped.
    if dimensions > _MANY_DIMENSIONS:
        distinct = np.array([len(np.unique(u[labels == k, 0])) for k in range(len(counts))])
        centres *= np.maximum(1 - 2 / (distinct[:, None] * centres**2 + 1e-300), 0)
    scale = max(1.0, float(np.sqrt(np.mean((u - centres[labels]) ** 2))))
    return Mixture(centres, np.full(len(counts), scale), np.sqrt(counts) / np.sqrt(counts).sum())
