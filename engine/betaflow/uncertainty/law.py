"""What the law of one variable offers: both tails, its map to a normal score, and its moments."""

import math
from abc import ABC, abstractmethod
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from betaflow.arrays import Array

MAX_SCORE = 37.0
"""The largest normal score whose tail probability float64 still holds."""
HUGE = 1e140
"""Where the heaviest tails are cut off, so that squares stay finite."""
TAMED_SCORE = 3.09
"""A law without a variance is held at its 0.1 % and 99.9 % values wherever a mean or a deviation is needed."""
_FAR_SCORE, _FAR_SHARE = 8, 0.15  # a variance of which so much lies so far out is taken as infinite
Value = Any
"""A parameter: a number, or an array that broadcasts against the values."""


class Moments(NamedTuple):
    mean: float
    std: float
    exist: bool = True
    """If not, they are those of the law held at ±TAMED_SCORE."""


def normal_density(u: Array) -> Array:
    return np.exp(-0.5 * np.square(u)) / math.sqrt(2 * math.pi)


def normal_score(p: Array, q: Array) -> Array:
    """Of a value with the probability `p` below it and `q` above, from the smaller one, which keeps its digits."""
    return np.clip(np.where(p < q, special.ndtri(p), -special.ndtri(q)), -MAX_SCORE, MAX_SCORE)


@cache
def hermite_rule() -> tuple[Array, Array]:
    """Nodes and weights for expectations over a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(160)
    return nodes, weights / weights.sum()


class Marginal(ABC):
    """The law of one variable. `sf` is 1 - cdf and `isf` its inverse; all methods work element by element."""

    @abstractmethod
    def pdf(self, x: Array) -> Array: ...
    @abstractmethod
    def cdf(self, x: Array) -> Array: ...
    @abstractmethod
    def sf(self, x: Array) -> Array: ...
    @abstractmethod
    def ppf(self, p: Array) -> Array: ...
    @abstractmethod
    def isf(self, q: Array) -> Array: ...

    def from_normal(self, u: Array) -> Array:
        """The value with standard normal score `u`, computed from the nearer tail."""
        u = np.asarray(u, dtype=float)
        tail = special.ndtr(-np.minimum(np.abs(u), MAX_SCORE))
        x, below = np.empty_like(u), u < 0
        x[below], x[~below] = self.ppf(tail[below]), self.isf(tail[~below])
        return x

    def each_from_normal(self, u: Array) -> Array:
        """The same for parameters that are arrays, which cannot be split by the tail."""
        tail = special.ndtr(-np.minimum(np.abs(u), MAX_SCORE))
        return np.where(u < 0, self.ppf(tail), self.isf(tail))

    def to_normal(self, x: Array) -> Array:
        """The standard normal score of `x`, held at ±MAX_SCORE outside the support."""
        return normal_score(self.cdf(x), self.sf(x))

    @cached_property
    def moments(self) -> Moments:
        # The trapezoid rule converges fast under a Gaussian weight, and tolerates kinks better than Gauss-Hermite.
        scores = np.linspace(-16, 16, 6401)
        weights = normal_density(scores) / normal_density(scores).sum()

        def mean_and_squares(values: Array) -> tuple[float, Array]:
            median = values[len(values) // 2]
            mean = median + weights @ (values - median)
            return float(mean), weights * (values - mean) ** 2

        with np.errstate(over="ignore"):
            values = np.clip(self.from_normal(scores), -HUGE, HUGE)
        mean, squares = mean_and_squares(values)
        is_cut_off = np.abs(values).max() > HUGE / 2
        exist = bool(not is_cut_off and squares[np.abs(scores) > _FAR_SCORE].sum() <= _FAR_SHARE * squares.sum())
        if not exist:
            mean, squares = mean_and_squares(self.from_normal(np.clip(scores, -TAMED_SCORE, TAMED_SCORE)))
        return Moments(mean, float(np.sqrt(squares.sum())), exist)

    @property
    def mean(self) -> float:
        return self.moments.mean

    @property
    def std(self) -> float:
        return self.moments.std

    def tamed(self, u: Array) -> Array:
        """The values at the scores `u` that `mean` and `std` are taken from."""
        return self.from_normal(u if self.moments.exist else np.clip(u, -TAMED_SCORE, TAMED_SCORE))


class NormalTransform(Marginal):
    """A law defined by its maps to and from a normal score."""

    def each_from_normal(self, u: Array) -> Array:
        return self.from_normal(u)

    def cdf(self, x: Array) -> Array:
        return special.ndtr(self.to_normal(x))

    def sf(self, x: Array) -> Array:
        return special.ndtr(-self.to_normal(x))

    def ppf(self, p: Array) -> Array:
        return self.from_normal(special.ndtri(p))

    def isf(self, q: Array) -> Array:
        return self.from_normal(-special.ndtri(q))
