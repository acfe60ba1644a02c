"""Laws given by a table of quantiles, and expectations over any law."""

from collections.abc import Callable

import numpy as np

from betaflow.arrays import Array
from betaflow.uncertainty.law import MAX_SCORE, Marginal, NormalTransform, normal_density
from betaflow.uncertainty.listed import Discrete, Histogram
from betaflow.uncertainty.quadrature import SCORES, integrate

_END = 8
"""A tail continues along the slope of the table's last few entries."""


class Tabulated(NormalTransform):
    """Linear in the normal score between the given quantiles, and beyond them."""

    def __init__(self, scores: Array, quantiles: Array) -> None:
        u, x = np.asarray(scores, dtype=float), np.maximum.accumulate(np.asarray(quantiles, dtype=float))
        x = x + (u / np.diff(u).min()) * (4e-16 * np.abs(x).max() + 1e-150)  # parts equal quantiles
        k = min(_END, len(u) - 1)
        first = x[0] - (MAX_SCORE + u[0]) * (x[k] - x[0]) / (u[k] - u[0])
        last = x[-1] + (MAX_SCORE - u[-1]) * (x[-1] - x[-1 - k]) / (u[-1] - u[-1 - k])
        self.scores, self._x = np.r_[-MAX_SCORE, u, MAX_SCORE], np.r_[first, x, last]

    @classmethod
    def constant(cls, value: float) -> "Tabulated":
        return cls(np.array([-1.0, 1.0]), np.array([value, value]))

    def from_normal(self, u: Array) -> Array:
        return np.interp(u, self.scores, self._x)

    def to_normal(self, x: Array) -> Array:
        return np.interp(x, self._x, self.scores)

    def cdf(self, x: Array) -> Array:
        return np.where(x < self._x[0], 0, super().cdf(x))

    def sf(self, x: Array) -> Array:
        return np.where(x > self._x[-1], 0, super().sf(x))

    def pdf(self, x: Array) -> Array:
        slopes = np.r_[0, np.diff(self.scores) / np.diff(self._x), 0]
        return normal_density(self.to_normal(x)) * slopes[np.searchsorted(self._x, x)]


def scores_of(law: Marginal, x: Array) -> Array:
    """Normal scores of values that may lie far outside the law's support."""
    with np.errstate(all="ignore"):
        return np.clip(np.nan_to_num(law.to_normal(np.asarray(x, dtype=float))), -MAX_SCORE, MAX_SCORE)


def _kinks(law: Marginal) -> Array:
    """The scores at which the law's value jumps or bends."""
    if isinstance(law, Histogram):
        return scores_of(law, law.edges)
    return law.scores if isinstance(law, Tabulated) else law.thresholds if isinstance(law, Discrete) else np.empty(0)


def expectation(
    law: Marginal, function: Callable[[Array], Array], marks: Array, within: tuple[float, float] | None = None
) -> tuple[float, float]:
    """The mean of a function that is not negative and is smooth between `marks`, and its error.

    With `within`, only values in that range count.
    """
    edges = np.r_[SCORES, scores_of(law, marks), _kinks(law)]
    if within is not None:
        edges = np.clip(edges, *scores_of(law, np.array(within)))
    total, error = integrate(lambda u, _: normal_density(u) * function(law.from_normal(u)), edges[None], 1e-11)
    return float(total[0]), float(error[0])
