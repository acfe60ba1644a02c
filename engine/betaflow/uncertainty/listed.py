"""Laws given by lists: a few values with their probabilities, or the bins of a histogram."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import special

from betaflow.arrays import Array
from betaflow.uncertainty.law import MAX_SCORE, Marginal, Moments, NormalTransform, normal_score


def _tails(weights: Sequence[float] | Array) -> tuple[Array, Array]:
    """The probability below and above each boundary, the outer two included; each summed from its own end."""
    shares = np.array(weights) / np.sum(weights)
    return np.r_[0, np.cumsum(shares)], np.r_[np.cumsum(shares[::-1])[::-1], 0]


class Discrete(NormalTransform):
    """Each of the rising `values` takes a cell of normal scores between two `thresholds`.

    The score of a value is the median of its cell. `pdf` gives the probability of a value.
    """

    def __init__(self, values: Sequence[float] | Array, weights: Sequence[float] | Array) -> None:
        self.values, self.probabilities = np.array(values), np.array(weights) / np.sum(weights)
        self._below, self._above = _tails(weights)
        self.thresholds = normal_score(self._below, self._above)
        self.scores = normal_score(self._below[:-1] + self.probabilities / 2, self._above[1:] + self.probabilities / 2)

    def index(self, u: Array) -> Array:
        """Of the value with the normal score `u`."""
        return np.searchsorted(self.thresholds[1:-1], u)

    def largest_of(self, count: float) -> "Discrete":
        """The law of the largest of `count` repetitions."""
        log_below = count * special.log_ndtr(self.thresholds[1:-1])
        below, above = np.r_[0, np.exp(log_below), 1], np.r_[1, -np.expm1(log_below), 0]
        weights = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        return Discrete(self.values, np.maximum(weights, 1e-290))

    def from_normal(self, u: Array) -> Array:
        return self.values[self.index(u)]

    def to_normal(self, x: Array) -> Array:
        """Linear between the values, for runs that were made under another law; beyond them it is far out."""
        slack = 1e-6 * np.abs(self.values).max()  # a table may have lost digits
        beyond = np.where(x < self.values[0] - slack, -MAX_SCORE, MAX_SCORE)
        inside = (x >= self.values[0] - slack) & (x <= self.values[-1] + slack)
        return np.where(inside, np.interp(x, self.values, self.scores), beyond)

    def pdf(self, x: Array) -> Array:
        index = np.minimum(np.searchsorted(self.values, x), len(self.values) - 1)
        return np.where(self.values[index] == x, self.probabilities[index], 0)

    def cdf(self, x: Array) -> Array:
        return self._below[np.searchsorted(self.values, x, side="right")]

    def sf(self, x: Array) -> Array:
        return self._above[np.searchsorted(self.values, x, side="right")]

    @cached_property
    def moments(self) -> Moments:
        mean = float(self.probabilities @ self.values)
        return Moments(mean, float(np.sqrt(self.probabilities @ (self.values - mean) ** 2)))


class Histogram(Marginal):
    """Uniform within each bin."""

    def __init__(self, edges: Sequence[float], weights: Sequence[float]) -> None:
        first, last = np.flatnonzero(weights)[[0, -1]]
        self.edges, filled = np.array(edges[first : last + 2]), np.array(weights[first : last + 1])
        self._shares = filled / filled.sum()
        self._below, self._above = _tails(filled)

    def pdf(self, x: Array) -> Array:
        return np.r_[0, self._shares / np.diff(self.edges), 0][np.searchsorted(self.edges, x, side="right")]

    def cdf(self, x: Array) -> Array:
        return np.interp(x, self.edges, self._below)

    def sf(self, x: Array) -> Array:
        return np.interp(-np.asarray(x), -self.edges[::-1], self._above[::-1])

    def ppf(self, p: Array) -> Array:
        return np.interp(p, self._below, self.edges)

    def isf(self, q: Array) -> Array:
        return np.interp(q, self._above[::-1], self.edges[::-1])

    @cached_property
    def moments(self) -> Moments:
        middles, widths = (self.edges[1:] + self.edges[:-1]) / 2, np.diff(self.edges)
        mean = float(self._shares @ middles)
        return Moments(mean, float(np.sqrt(self._shares @ ((middles - mean) ** 2 + widths**2 / 12))))
