"""Where a response is rougher or smoother than its Gaussian process, which is alike everywhere, believes.

A kink or a jump makes the process doubt the whole space, and still too little beside the kink. The runs' held-out
errors show which parts are which.
"""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array, squared_distances

_NEIGHBOURS = 6
_LEAST_RUNS = 30
_POWERS = np.array([0, 0.35, 0.7])
_EVIDENCE = 4  # in log-likelihood, before the error is taken to vary at all


def _local_squares(distances: Array, squares: Array) -> Array:
    """Means of `squares` over each point's neighbours, from squared `distances`, (points, runs)."""
    reach = np.partition(distances, _NEIGHBOURS, axis=1)[:, _NEIGHBOURS, None] + 1e-12
    weights = np.maximum(1 - distances * (0.5 / reach), 0)
    weights *= weights * weights
    return weights @ squares / weights.sum(axis=1) + 1e-3


@dataclass(frozen=True)
class Roughness:
    """A factor on the deviation: the held-out scores of the runs nearby, to a `power` that validation chose."""

    squares: Array
    """Each run's squared score, over their mean."""
    power: float

    def __call__(self, z: Array, centres: Array) -> Array:
        parts = np.array_split(z, 1 + len(z) // 256)
        local = [_local_squares(squared_distances(part, centres), self.squares) for part in parts]
        return np.concatenate(local) ** (self.power / 2)


def fit_roughness(centres: Array, scores: Array) -> tuple[Roughness | None, Array]:
    """The roughness, if the scores show any, and its factor at each run as judged from the other runs."""
    if len(scores) < _LEAST_RUNS or not scores.any():
        return None, np.ones(len(scores))
    squares, distances = scores**2 / np.mean(scores**2), squared_distances(centres, centres)
    np.fill_diagonal(distances, np.inf)
    variances = _local_squares(distances, squares) ** _POWERS[:, None]
    costs = np.log(variances).sum(axis=1) + len(scores) * np.log((squares / variances).mean(axis=1))
    best = int(np.argmin(costs / 2 + _EVIDENCE * (_POWERS > 0)))
    return Roughness(squares, float(_POWERS[best])) if best else None, np.sqrt(variances[best])
