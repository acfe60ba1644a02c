"""Families of distributions, accurate in both tails.

They stand on scipy.special: importing scipy.stats would take longer than all of `betaflow check`.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from betaflow.arrays import Array

MAX_SCORE = 37.0
"""The largest normal score whose tail probability float64 still holds."""


def normal_density(u: Array) -> Array:
    return np.exp(-0.5 * np.square(u)) / math.sqrt(2 * math.pi)


def hermite_rule(order: int = 160) -> tuple[Array, Array]:
    """Nodes and weights for expectations over a standard normal variable."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(order)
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

    def to_normal(self, x: Array) -> Array:
        """The standard normal score of `x`, held at ±MAX_SCORE outside the support."""
        p, q = self.cdf(x), self.sf(x)
        return np.clip(np.where(p < q, special.ndtri(p), -special.ndtri(q)), -MAX_SCORE, MAX_SCORE)

    @cached_property
    def _moments(self) -> tuple[float, float]:
        # The trapezoid rule converges fast under a Gaussian weight, and tolerates kinks better than Gauss-Hermite.
        scores = np.linspace(-16, 16, 6401)
        weights = normal_density(scores) / normal_density(scores).sum()
        values = self.from_normal(scores)
        median = values[len(values) // 2]
        mean = median + weights @ (values - median)
        return float(mean), float(np.sqrt(weights @ (values - mean) ** 2))

    @property
    def mean(self) -> float:
        return self._moments[0]

    @property
    def std(self) -> float:
        return self._moments[1]


class NormalTransform(Marginal):
    """A law defined by its maps to and from a normal score."""

    def cdf(self, x: Array) -> Array:
        return special.ndtr(self.to_normal(x))

    def sf(self, x: Array) -> Array:
        return special.ndtr(-self.to_normal(x))

    def ppf(self, p: Array) -> Array:
        return self.from_normal(special.ndtri(p))

    def isf(self, q: Array) -> Array:
        return self.from_normal(-special.ndtri(q))


@dataclass(frozen=True)
class Normal(NormalTransform):
    centre: float
    scale: float

    def from_normal(self, u: Array) -> Array:
        return self.centre + self.scale * np.asarray(u)

    def to_normal(self, x: Array) -> Array:
        return (np.asarray(x) - self.centre) / self.scale

    def pdf(self, x: Array) -> Array:
        return normal_density(self.to_normal(x)) / self.scale


@dataclass(frozen=True)
class Lognormal(NormalTransform):
    log_mean: float
    log_std: float

    def from_normal(self, u: Array) -> Array:
        return np.exp(self.log_mean + self.log_std * np.asarray(u))

    def to_normal(self, x: Array) -> Array:
        return (np.log(np.maximum(x, 1e-300)) - self.log_mean) / self.log_std

    def pdf(self, x: Array) -> Array:
        return normal_density(self.to_normal(x)) / (self.log_std * np.maximum(x, 1e-300))


@dataclass(frozen=True)
class Gumbel(Marginal):
    location: float
    scale: float

    def _rate(self, x: Array) -> Array:
        return np.exp(np.minimum((self.location - np.asarray(x)) / self.scale, 700))

    def pdf(self, x: Array) -> Array:
        return self._rate(x) * self.cdf(x) / self.scale

    def cdf(self, x: Array) -> Array:
        return np.exp(-self._rate(x))

    def sf(self, x: Array) -> Array:
        return -np.expm1(-self._rate(x))

    def ppf(self, p: Array) -> Array:
        return self.location - self.scale * np.log(-np.log(p))

    def isf(self, q: Array) -> Array:
        return self.location - self.scale * np.log(-np.log1p(-q))


@dataclass(frozen=True)
class Weibull(Marginal):
    shape: float
    scale: float
    location: float = 0.0

    def _hazard(self, x: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.minimum((np.maximum(np.asarray(x) - self.location, 0) / self.scale) ** self.shape, 1e100)

    def pdf(self, x: Array) -> Array:
        return self.shape * self._hazard(x) * self.sf(x) / np.maximum(np.asarray(x) - self.location, 1e-300)

    def cdf(self, x: Array) -> Array:
        return -np.expm1(-self._hazard(x))

    def sf(self, x: Array) -> Array:
        return np.exp(-self._hazard(x))

    def ppf(self, p: Array) -> Array:
        return self.location + self.scale * (-np.log1p(-p)) ** (1 / self.shape)

    def isf(self, q: Array) -> Array:
        return self.location + self.scale * (-np.log(q)) ** (1 / self.shape)


@dataclass(frozen=True)
class Gamma(Marginal):
    shape: float
    scale: float
    location: float = 0.0

    def _reduced(self, x: Array) -> Array:
        return np.maximum(np.asarray(x) - self.location, 0) / self.scale

    def pdf(self, x: Array) -> Array:
        t = self._reduced(x)
        return np.where(t > 0, np.exp(special.xlogy(self.shape - 1, t) - t - math.lgamma(self.shape)), 0) / self.scale

    def cdf(self, x: Array) -> Array:
        return special.gammainc(self.shape, self._reduced(x))

    def sf(self, x: Array) -> Array:
        return special.gammaincc(self.shape, self._reduced(x))

    def ppf(self, p: Array) -> Array:
        return self.location + self.scale * special.gammaincinv(self.shape, p)

    def isf(self, q: Array) -> Array:
        return self.location + self.scale * special.gammainccinv(self.shape, q)


@dataclass(frozen=True)
class Beta(Marginal):
    a: float
    b: float
    lower: float
    upper: float

    def _share(self, length: Array) -> Array:
        return np.clip(length / (self.upper - self.lower), 0, 1)

    def pdf(self, x: Array) -> Array:
        t = self._share(np.asarray(x) - self.lower)
        log = special.xlogy(self.a - 1, t) + special.xlog1py(self.b - 1, -t) - special.betaln(self.a, self.b)
        return np.where((t > 0) & (t < 1), np.exp(log), 0) / (self.upper - self.lower)

    def cdf(self, x: Array) -> Array:
        return special.betainc(self.a, self.b, self._share(np.asarray(x) - self.lower))

    def sf(self, x: Array) -> Array:
        return special.betainc(self.b, self.a, self._share(self.upper - np.asarray(x)))

    def ppf(self, p: Array) -> Array:
        return self.lower + (self.upper - self.lower) * _beta_quantile(self.a, self.b, p)

    def isf(self, q: Array) -> Array:
        return self.upper - (self.upper - self.lower) * _beta_quantile(self.b, self.a, q)


def _beta_quantile(a: float, b: float, p: Array) -> Array:
    # betaincinv gives NaN for some p below 1e-100, where the leading term of the series is exact.
    t = special.betaincinv(a, b, p)
    return np.where(np.isnan(t), np.power(p, 1 / a) * math.exp((math.log(a) + special.betaln(a, b)) / a), t)


@dataclass(frozen=True)
class Uniform(Marginal):
    lower: float
    upper: float

    def pdf(self, x: Array) -> Array:
        return ((np.asarray(x) >= self.lower) & (np.asarray(x) <= self.upper)) / (self.upper - self.lower)

    def cdf(self, x: Array) -> Array:
        return np.clip((np.asarray(x) - self.lower) / (self.upper - self.lower), 0, 1)

    def sf(self, x: Array) -> Array:
        return np.clip((self.upper - np.asarray(x)) / (self.upper - self.lower), 0, 1)

    def ppf(self, p: Array) -> Array:
        return self.lower + (self.upper - self.lower) * np.asarray(p)

    def isf(self, q: Array) -> Array:
        return self.upper - (self.upper - self.lower) * np.asarray(q)
