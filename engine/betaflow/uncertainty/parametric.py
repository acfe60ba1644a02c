"""From a family's name and any of its sets of parameters to the law. A parameter may be an array, for a law each."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import special

from betaflow.errors import InputError
from betaflow.study.laws import FAMILIES
from betaflow.uncertainty import families
from betaflow.uncertainty.families import FromScipy
from betaflow.uncertainty.law import Marginal, Value

Parameters = Mapping[str, Any]
_TABLE = 4001  # entries of a tabulated inverse, which is then good to about 1e-6
_WEIBULL_LEAST_SKEWNESS = -1.1  # the limit is -1.14, for an infinite shape
_GUMBEL_LIKE = 1e-5  # a GEV with a smaller shape has Gumbel's moments, and its own formulas lose their digits


def bisect(increasing: Callable[[Any], Any], low: Value, high: Value) -> Any:
    """The zero of an increasing function, or of one for each element. This costs less than importing scipy.optimize."""
    for _ in range(60):
        middle = (low + high) / 2
        is_below = increasing(middle) < 0
        low, high = np.where(is_below, middle, low)[()], np.where(is_below, high, middle)[()]
    return (low + high) / 2


def defined(condition: Any, value: Value, complaint: str) -> Any:
    """`value` where the condition holds. Elsewhere NaN in an array of laws, and InputError for a single one."""
    if np.ndim(condition) == 0 and not condition:
        raise InputError(complaint)
    return np.where(condition, value, np.nan)[()]


def _inverse(increasing: Callable[[Any], Any], wanted: Value, most: float) -> Any:
    """Where, between 0 and `most`, a function has the value wanted. For many values, a table is much quicker."""
    if np.ndim(wanted) == 0:
        return bisect(lambda t: increasing(t) - wanted, 0.0, most)
    grid = most * special.expit(np.linspace(-14, 14, _TABLE))
    return np.interp(wanted, [increasing(t) for t in grid], grid)


def _log_spread(t: float) -> float:
    """log(1 + cov²) of the Weibull law of shape 1/t, and of the Fréchet law of shape -1/t."""
    return math.lgamma(1 + 2 * t) - 2 * math.lgamma(1 + t)


def _weibull_skewness(t: float) -> float:
    second, third = math.expm1(_log_spread(t)), math.expm1(math.lgamma(1 + 3 * t) - 3 * math.lgamma(1 + t))
    return (third - 3 * second) / second**1.5


def _above_location(law: str, p: Parameters, mean: Value, std: Value) -> Parameters:
    """The laws that start at `location`, whose shape follows from the coefficient of variation above that."""
    location = p.get("location", 0.0)
    mean = defined(mean > location, mean - location, "the mean must lie above the location")
    spread = np.log1p((p["cov"] if "cov" in p and "location" not in p else std / mean) ** 2)
    if law == "lognormal":
        return {"mu": np.log(mean) - spread / 2, "sigma": np.sqrt(spread)}
    if law == "gamma":
        return {"shape": (mean / std) ** 2, "scale": std**2 / mean}
    if law == "weibull":
        t = _inverse(_log_spread, spread, 50)
        return {"shape": 1 / t, "scale": mean / special.gamma(1 + t)}
    t = _inverse(lambda t: _log_spread(-t), spread, 0.5 - 1e-12)
    return {"shape": 1 / t, "scale": mean / special.gamma(1 - t)}


def _standard_moments(law: str, shape: Any) -> tuple[Value, Value]:
    """The mean and standard deviation of a family's member of location 0 and scale 1."""
    gumbel = np.euler_gamma, math.pi / math.sqrt(6)
    match law:
        case "gumbel" | "gumbel_min":
            return gumbel[0] * (1 if law == "gumbel" else -1), gumbel[1]
        case "student_t":
            shape = defined(shape > 2, shape, "up to a shape of 2 it has no deviation. Give location and scale")
            return 0.0, np.sqrt(shape / (shape - 2))
        case "gev":
            shape = defined(shape < 0.5, shape, "from a shape of 0.5 it has no deviation. Give location and scale")
            is_gumbel = np.abs(shape) < _GUMBEL_LIKE
            shape = np.where(is_gumbel, _GUMBEL_LIKE, shape)
            first, second = special.gammaln(1 - shape), special.gammaln(1 - 2 * shape)
            mean, std = np.expm1(first) / shape, np.exp(first) * np.sqrt(np.expm1(second - 2 * first)) / np.abs(shape)
            return np.where(is_gumbel, gumbel[0], mean)[()], np.where(is_gumbel, gumbel[1], std)[()]
    return 0.0, 1.0


def _from_moments(law: str, p: Parameters, mean: Value) -> Marginal:
    std = p["std"] if "std" in p else p["cov"] * np.abs(mean)
    if "skewness" in p:
        complaint = f"a Weibull law's skewness must be above {_WEIBULL_LEAST_SKEWNESS}. Take gumbel_min"
        t = _inverse(_weibull_skewness, defined(p["skewness"] > _WEIBULL_LEAST_SKEWNESS, p["skewness"], complaint), 20)
        above = std / np.sqrt(np.expm1(special.gammaln(1 + 2 * t) - 2 * special.gammaln(1 + t)))
        return families.Weibull(1 / t, above / special.gamma(1 + t), mean - above)
    if FAMILIES[law].positive:
        return _natural(law, {**p, **_above_location(law, p, mean, std)})
    if law == "uniform":
        return families.Uniform(mean - math.sqrt(3) * std, mean + math.sqrt(3) * std)
    if law == "beta":
        lower, upper = _range(p)
        size, share = (mean - lower) * (upper - mean) / std**2 - 1, (mean - lower) / (upper - lower)
        size = defined(size > 0, size, "no beta distribution on its range has this mean and std. Set lower and upper")
        return families.Beta(share * size, (1 - share) * size, lower, upper)
    centre, spread = _standard_moments(law, p.get("shape"))
    return _natural(law, {**p, "location": mean - centre * std / spread, "scale": std / spread})


def _mean_of_code_value(law: str, p: Parameters) -> Value:
    """The mean at which the quantile at `fractile` is the `characteristic` value."""
    value, score = p["characteristic"], special.ndtri(p["fractile"])

    def quantile(mean: Value) -> Any:
        return _from_moments(law, p, mean).each_from_normal(score)

    complaint = "no such law has this characteristic value at this fractile. Check the scatter"
    if "cov" in p and "location" not in p:  # the law is proportional to its mean
        ratio = quantile(np.sign(value)) * np.sign(value)
        return value / defined(ratio > 0, ratio, complaint)
    if not FAMILIES[law].positive:  # it shifts with its mean
        return value - quantile(0.0)
    start = p.get("location", 0.0)
    scatter = p["std"] if "std" in p else p["cov"] * (np.abs(value) + np.abs(start))
    far = (value - start + scatter) / np.minimum(p["fractile"], 1 - p["fractile"])
    mean = bisect(lambda mean: quantile(mean) - value, start + 1e-3 * (value - start), start + far)
    return defined(np.abs(quantile(mean) - value) < 1e-4 * scatter, mean, complaint)


def _range(p: Parameters) -> tuple[Value, Value]:
    lower, upper = p.get("lower", 0.0), p.get("upper", 1.0)
    return lower, defined(lower < upper, upper, "a variable on this range needs both lower and upper")


def _natural(law: str, p: Parameters) -> Marginal:
    location, shape = p.get("location", 0.0), p.get("shape", 1.0)
    scale = p["scale"] if "scale" in p else 1 / p.get("rate", 1.0)
    match law:
        case "normal":
            return families.Normal(location, scale)
        case "lognormal":
            return families.Lognormal(p["mu"], p["sigma"], location)
        case "gumbel":
            return families.Gumbel(location, scale)
        case "gumbel_min":
            return FromScipy("gumbel_l", (location, scale))
        case "weibull" | "exponential":
            return families.Weibull(shape, scale, location)
        case "frechet":
            return FromScipy("invweibull", (shape, location, scale))
        case "gev":
            return FromScipy("genextreme", (-shape, location, scale))
        case "student_t":
            return families.StudentT(shape, location, scale)
        case "rayleigh":
            return FromScipy("rayleigh", (location, scale))
        case "gamma":
            return families.Gamma(shape, scale, location)
        case "uniform":
            return families.Uniform(*_range(p))
        case "loguniform":
            return FromScipy("loguniform", _range(p))
        case "triangular":
            lower, upper = _range(p)
            mode = defined((lower <= p["mode"]) & (p["mode"] <= upper), p["mode"], "mode must lie in the range")
            return families.Triangular(lower, mode, upper)
    return families.Beta(p["alpha"], p["beta"], *_range(p))


def parametric(law: str, p: Parameters) -> Marginal:
    """The law before any truncation. Raises InputError where no law has the parameters."""
    if "characteristic" in p:
        return _from_moments(law, p, _mean_of_code_value(law, p))
    if "std" in p or "cov" in p:
        return _from_moments(law, p, p["mean"])
    if "mean" in p:
        above = p["mean"] - p.get("location", 0.0)
        above = defined(above > 0, above, "the mean must lie above the location")
        return _natural(law, {**p, "scale": above / (math.sqrt(math.pi / 2) if law == "rayleigh" else 1)})
    return _natural(law, p)
