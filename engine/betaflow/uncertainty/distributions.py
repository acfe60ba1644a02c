"""From a variable's settings to its law: parameters, truncation and fuzziness."""

import math
from collections.abc import Callable

import numpy as np
from scipy import special

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.variables import Random
from betaflow.uncertainty import families
from betaflow.uncertainty.families import Marginal
from betaflow.uncertainty.fuzzy import FuzzyNumber, fuzzy_number

__all__ = ["Marginal", "bisect", "marginal"]


class Equivalent(Marginal):
    """A fuzzy number's equivalent density, membership over area (Zhang et al. 2018, eq. 8)."""

    def __init__(self, number: FuzzyNumber) -> None:
        self._number = number

    def pdf(self, x: Array) -> Array:
        return self._number.pdf(x)

    def cdf(self, x: Array) -> Array:
        return self._number.cdf(x)

    def sf(self, x: Array) -> Array:
        return self._number.sf(x)

    def ppf(self, p: Array) -> Array:
        return self._number.ppf(p)

    def isf(self, q: Array) -> Array:
        return self._number.isf(q)


class Truncated(Marginal):
    """`whole`, given that it lies between two bounds, which may be far out in one tail."""

    def __init__(self, whole: Marginal, lower: float, upper: float) -> None:
        self._whole, self._lower, self._upper = whole, lower, upper
        self._below = float(whole.cdf(np.array(lower))) if math.isfinite(lower) else 0.0
        self._above = float(whole.sf(np.array(upper))) if math.isfinite(upper) else 0.0
        self._mass = float(self._between(np.array(max(lower, -1e300)), np.array(min(upper, 1e300))))
        if not self._mass > 1e-200:
            raise InputError("the distribution has no probability between lower and upper. Check their unit")

    def _between(self, a: Array, b: Array) -> Array:
        whole = self._whole
        with np.errstate(over="ignore"):
            return np.where(whole.cdf(a) < 0.5, whole.cdf(b) - whole.cdf(a), whole.sf(a) - whole.sf(b))

    def _quantile(self, p: Array, q: Array) -> Array:
        p, q = self._below + p * self._mass, self._above + q * self._mass
        with np.errstate(divide="ignore", invalid="ignore"):
            tail = np.maximum(np.minimum(p, q), 1e-305)
            return np.clip(np.where(p < q, self._whole.ppf(tail), self._whole.isf(tail)), self._lower, self._upper)

    def pdf(self, x: Array) -> Array:
        return np.where((x >= self._lower) & (x <= self._upper), self._whole.pdf(x) / self._mass, 0)

    def cdf(self, x: Array) -> Array:
        return self._between(np.array(max(self._lower, -1e300)), np.clip(x, self._lower, self._upper)) / self._mass

    def sf(self, x: Array) -> Array:
        return self._between(np.clip(x, self._lower, self._upper), np.array(min(self._upper, 1e300))) / self._mass

    def ppf(self, p: Array) -> Array:
        return self._quantile(p, 1 - p)

    def isf(self, q: Array) -> Array:
        return self._quantile(1 - q, q)


class FuzzyRandom(families.NormalTransform):
    """Density proportional to a density times a membership (Zhang et al. 2018, eq. 7).

    The map between the two laws' normal scores is tabulated, on a grid that is densest at the support's ends.
    """

    def __init__(self, random: Marginal, number: FuzzyNumber) -> None:
        self._random, self._number = random, number
        with np.errstate(over="ignore", invalid="ignore"):
            ends = np.clip(random.to_normal(np.array(number.cut(1e-150), dtype=float)), -30, 30)
        edges = ends[0] + (ends[1] - ends[0]) * np.sin(np.linspace(0, np.pi / 2, 40001)) ** 2
        middles = (edges[1:] + edges[:-1]) / 2
        cells = families.normal_density(middles) * number.membership(random.from_normal(middles)) * np.diff(edges)
        self._mass = float(cells.sum())
        if not self._mass > 1e-150:
            raise InputError("the membership is 0 wherever the distribution has probability. Check its unit")
        p, q = np.cumsum(cells)[:-1] / self._mass, np.cumsum(cells[::-1])[-2::-1] / self._mass
        scores = np.where(p < q, special.ndtri(p), -special.ndtri(q))
        usable = np.isfinite(scores)
        self._own, self._inner = scores[usable], edges[1:-1][usable]

    def from_normal(self, u: Array) -> Array:
        return self._random.from_normal(np.interp(u, self._own, self._inner))

    def to_normal(self, x: Array) -> Array:
        inner = self._random.to_normal(x)
        return np.interp(inner, self._inner, self._own, left=-families.MAX_SCORE, right=families.MAX_SCORE)

    def pdf(self, x: Array) -> Array:
        return self._random.pdf(x) * self._number.membership(x) / self._mass


def bisect(increasing: Callable[[float], float], low: float, high: float) -> float:
    """The zero of an increasing function. Sixty halvings cost less than importing scipy.optimize."""
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if increasing(middle) < 0 else (low, middle)
    return (low + high) / 2


def _from_moments(spec: Random, mean: float, std: float) -> Marginal:
    match spec.distribution:
        case "normal":
            return families.Normal(mean, std)
        case "lognormal":
            variance = math.log1p((std / mean) ** 2)
            return families.Lognormal(math.log(mean) - variance / 2, math.sqrt(variance))
        case "gumbel":
            scale = std * math.sqrt(6) / math.pi
            return families.Gumbel(mean - np.euler_gamma * scale, scale)
        case "weibull":
            wanted = math.log1p((std / mean) ** 2)
            t = bisect(lambda t: math.lgamma(1 + 2 * t) - 2 * math.lgamma(1 + t) - wanted, 0, 50)
            return families.Weibull(1 / t, mean / math.gamma(1 + t))
        case "uniform":
            return families.Uniform(mean - math.sqrt(3) * std, mean + math.sqrt(3) * std)
        case "gamma":
            return families.Gamma((mean / std) ** 2, std**2 / mean)
    lower, upper = _beta_range(spec)
    size = (mean - lower) * (upper - mean) / std**2 - 1
    if size <= 0:
        raise InputError(f"no beta distribution on [{lower:g}, {upper:g}] has this mean and std. Set lower and upper")
    share = (mean - lower) / (upper - lower)
    return families.Beta(share * size, (1 - share) * size, lower, upper)


def _beta_range(spec: Random) -> tuple[float, float]:
    lower, upper = spec.lower or 0.0, 1.0 if spec.upper is None else spec.upper
    if lower >= upper:
        raise InputError("a beta variable on this range needs both lower and upper")
    return lower, upper


def _family(spec: Random) -> Marginal:
    if spec.mean is not None and spec.spread is not None:
        return _from_moments(spec, spec.mean, spec.spread)
    scale = spec.scale or spec.mean or 1 / (spec.rate or 1)
    shape, location = spec.shape or 1.0, spec.location or 0.0
    lower, upper = spec.lower or 0.0, spec.upper or 0.0
    match spec.distribution:
        case "gumbel":
            return families.Gumbel(location, scale)
        case "weibull" | "exponential":
            return families.Weibull(shape, scale, location)
        case "gamma":
            return families.Gamma(shape, scale, location)
        case "uniform":
            return families.Uniform(lower, upper)
        case "triangular":
            return marginal(Fuzzy.model_validate({"fuzzy": "triangular", "points": [lower, spec.mode, upper]}))
    return families.Beta(spec.alpha or 1.0, spec.beta or 1.0, *_beta_range(spec))


def marginal(spec: Random | Fuzzy) -> Marginal:
    """The law of a random, fuzzy or fuzzy-random variable."""
    if isinstance(spec, Fuzzy):
        return Equivalent(fuzzy_number(spec))
    law = _family(spec)
    bounds_are_range = spec.distribution in ("beta", "triangular") or (
        spec.distribution == "uniform" and spec.mean is None
    )
    if not bounds_are_range and (spec.lower is not None or spec.upper is not None):
        lower, upper = -math.inf if spec.lower is None else spec.lower, math.inf if spec.upper is None else spec.upper
        law = Truncated(law, lower, upper)
    return law if spec.membership is None else FuzzyRandom(law, fuzzy_number(spec.membership))
