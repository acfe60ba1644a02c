"""Designs that build on runs already made."""

import numpy as np

from betaflow.arrays import Array, squared_distances

_BULK = 4.5  # standard deviations; a run beyond says little about where most of the probability lies
_LOOSER = 2.0  # earlier runs may leave a design point this many times the variance that the whole design would
_RIDGE = 1e-2  # keeps the information matrix invertible while a direction has no run


def lacking_points(design: Array, made: Array, earlier: Array) -> Array:
    """The rows of `design` that are still worth solving, by sequential G-optimal augmentation (Wynn 1970).

    `design` (points, inputs) and `earlier` (runs, inputs) are standard coordinates; `made` (points,) marks the
    design's points that are solved. The point of the largest leverage f'(F'F)⁻¹f under a quadratic without cross
    terms is added until there are as many runs as the design has, and no leverage is much above the design's own.
    """

    def basis(u: Array) -> Array:
        return np.hstack([np.ones((len(u), 1)), u, *[u**2 - 1] * (len(design) >= 2 * design.shape[1] + 3)])

    def inverse_information(rows: Array) -> Array:
        return np.linalg.inv(rows.T @ rows + _RIDGE * np.eye(rows.shape[1]))

    earlier = earlier[np.abs(earlier).max(axis=1, initial=0) <= _BULK]
    if not len(earlier):
        return np.flatnonzero(~made)
    rows, chosen = basis(design), made.copy()
    allowed = _LOOSER * np.einsum("ij,ij->i", rows @ inverse_information(rows), rows).max()
    inverse = inverse_information(np.vstack([rows[made], basis(earlier)]))
    while not chosen.all():
        leverage = np.where(chosen, -1, np.einsum("ij,ij->i", rows @ inverse, rows))
        if leverage.max() <= allowed and chosen.sum() + len(earlier) >= len(design):
            break
        chosen[pick := leverage.argmax()] = True
        gain = inverse @ rows[pick]
        inverse -= np.outer(gain, gain) / (1 + leverage[pick])
    return np.flatnonzero(chosen & ~made)


def spread_subset(u: Array, count: int) -> Array:
    """At most `count` rows of `u` (points, inputs) that lie far apart, by farthest-point traversal; in order."""
    if len(u) <= count:
        return np.arange(len(u))
    gaps, chosen = np.full(len(u), np.inf), [int(np.linalg.norm(u, axis=1).argmin())]
    while len(chosen) < count:
        gaps = np.minimum(gaps, squared_distances(u, u[chosen[-1:]])[:, 0])
        chosen.append(int(gaps.argmax()))
    return np.unique(chosen)
