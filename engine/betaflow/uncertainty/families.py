"""Families of distributions, accurate in both tails.

The common ones stand on scipy.special, as importing scipy.stats takes longer than all of `betaflow check`. Others come
from there through `FromScipy`. A parameter may be an array, which makes a law for each element.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from betaflow.arrays import Array
from betaflow.uncertainty.law import HUGE, Marginal, NormalTransform, Value, normal_density


@dataclass(frozen=True)
class Normal(NormalTransform):
    centre: Value
    scale: Value

    def from_normal(self, u: Array) -> Array:
        return self.centre + self.scale * np.asarray(u)

    def to_normal(self, x: Array) -> Array:
        return (np.asarray(x) - self.centre) / self.scale

    def pdf(self, x: Array) -> Array:
        return normal_density(self.to_normal(x)) / self.scale


@dataclass(frozen=True)
class Lognormal(NormalTransform):
    log_mean: Value
    log_std: Value
    location: Value = 0.0

    def from_normal(self, u: Array) -> Array:
        return self.location + np.exp(self.log_mean + self.log_std * np.asarray(u))

    def to_normal(self, x: Array) -> Array:
        return (np.log(np.maximum(x - self.location, 1e-300)) - self.log_mean) / self.log_std

    def pdf(self, x: Array) -> Array:
        return normal_density(self.to_normal(x)) / (self.log_std * np.maximum(x - self.location, 1e-300))


@dataclass(frozen=True)
class Gumbel(Marginal):
    location: Value
    scale: Value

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
    shape: Value
    scale: Value
    location: Value = 0.0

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
    shape: Value
    scale: Value
    location: Value = 0.0

    def _reduced(self, x: Array) -> Array:
        return np.maximum(np.asarray(x) - self.location, 0) / self.scale

    def pdf(self, x: Array) -> Array:
        t = self._reduced(x)
        log = special.xlogy(self.shape - 1, t) - t - special.gammaln(self.shape)
        return np.where(t > 0, np.exp(log), 0) / self.scale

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
    a: Value
    b: Value
    lower: Value
    upper: Value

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


def _beta_quantile(a: Value, b: Value, p: Array) -> Array:
    # betaincinv gives NaN for some p below 1e-100, where the leading term of the series is exact.
    t = special.betaincinv(a, b, p)
    return np.where(np.isnan(t), np.power(p, 1 / a) * np.exp((np.log(a) + special.betaln(a, b)) / a), t)


@dataclass(frozen=True)
class Uniform(Marginal):
    lower: Value
    upper: Value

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


@dataclass(frozen=True)
class Triangular(Marginal):
    lower: Value
    mode: Value
    upper: Value

    @property
    def _mirrored(self) -> "Triangular":
        return Triangular(-self.upper, -self.mode, -self.lower)

    @property
    def _sides(self) -> tuple[Value, Value, Value]:
        """The widths of the two flanks, neither quite 0, and of both."""
        width = self.upper - self.lower
        return self.mode - self.lower + 1e-100 * width, self.upper - self.mode + 1e-100 * width, width

    def pdf(self, x: Array) -> Array:
        left, right, width = self._sides
        return 2 * np.clip(np.minimum((x - self.lower) / left, (self.upper - x) / right), 0, 1) / width

    def cdf(self, x: Array) -> Array:
        left, right, width = self._sides
        rising, falling = np.clip(x - self.lower, 0, left), np.clip(x - self.mode, 0, right)
        return (rising**2 / left + falling * (2 - falling / right)) / width

    def sf(self, x: Array) -> Array:
        return self._mirrored.cdf(-np.asarray(x))

    def ppf(self, p: Array) -> Array:
        left, right, width = self._sides
        beyond = np.clip((p * width - left) / right, 0, 1)
        falling = self.mode + right * beyond / (1 + np.sqrt(1 - beyond))
        return np.where(p * width <= left, self.lower + np.sqrt(p * width * left), falling)

    def isf(self, q: Array) -> Array:
        return -self._mirrored.ppf(q)


@dataclass(frozen=True)
class StudentT(Marginal):
    freedom: Value
    location: Value
    scale: Value

    def _depth(self, p: Array) -> Array:
        """How many scales the quantile lies below the location. stdtrit fails further out than 1e-100."""
        depth = np.minimum(np.abs(special.stdtrit(self.freedom, np.maximum(p, 1e-100))), HUGE)
        return np.where(p < 0.5, depth, -depth)

    def pdf(self, x: Array) -> Array:
        t = np.clip((x - self.location) / self.scale, -HUGE, HUGE)
        log = -(self.freedom + 1) / 2 * np.log1p(t**2 / self.freedom) - special.betaln(self.freedom / 2, 0.5)
        return np.exp(log) / (self.scale * np.sqrt(self.freedom))

    def cdf(self, x: Array) -> Array:
        return special.stdtr(self.freedom, (x - self.location) / self.scale)

    def sf(self, x: Array) -> Array:
        return special.stdtr(self.freedom, (self.location - x) / self.scale)

    def ppf(self, p: Array) -> Array:
        return self.location - self.scale * self._depth(p)

    def isf(self, q: Array) -> Array:
        return self.location + self.scale * self._depth(q)


@dataclass(frozen=True)
class FromScipy(Marginal):
    """A law of scipy.stats that keeps its digits in both tails, with its shapes, location and scale."""

    name: str
    arguments: tuple[Value, ...]

    def _call(self, method: str, at: Array) -> Array:
        from scipy import stats

        with np.errstate(all="ignore"):
            return np.clip(getattr(getattr(stats, self.name), method)(at, *self.arguments), -HUGE, HUGE)

    def pdf(self, x: Array) -> Array:
        return np.nan_to_num(self._call("pdf", x))  # far out, some multiply 0 by infinity

    def cdf(self, x: Array) -> Array:
        return self._call("cdf", x)

    def sf(self, x: Array) -> Array:
        return self._call("sf", x)

    def ppf(self, p: Array) -> Array:
        return self._call("ppf", p)

    def isf(self, q: Array) -> Array:
        return self._call("isf", q)
