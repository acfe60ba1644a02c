"""The means of the random deviates of the Open-PSA Model Exchange Format."""

import math
from collections.abc import Callable
from itertools import pairwise

from betaflow.errors import InputError


def _lognormal(first: float, second: float, level: float | None = None) -> float | None:
    """Three arguments begin with the mean. Two are μ and σ of the logarithm, and the mean is exp(μ + σ²/2)."""
    if level is None:
        return math.exp(first + second**2 / 2) if second > 0 else None
    return first if first > 0 and second > 1 and 0 < level < 1 else None


def _histogram(lowest: float, *bins: float) -> float | None:
    """Each bin has an upper bound and a weight, and is uniform within."""
    edges, weights = list(pairwise([lowest, *bins[::2]])), bins[1::2]
    if any(low >= high for low, high in edges) or min(weights) < 0:
        return None
    return sum(weight * (low + high) / 2 for (low, high), weight in zip(edges, weights, strict=True)) / sum(weights)


# Each gives None for arguments that make no distribution.
MEANS: dict[str, tuple[Callable[..., float | None], str]] = {
    "uniform-deviate": (lambda low, high: (low + high) / 2 if low < high else None, "a lower and a higher bound"),
    "normal-deviate": (lambda mean, std: mean if std > 0 else None, "a mean and a positive standard deviation"),
    "lognormal-deviate": (_lognormal, "a mean, an error factor above 1 and a level, or the logarithm's μ and σ"),
    "gamma-deviate": (lambda k, scale: k * scale if min(k, scale) > 0 else None, "a positive shape and scale"),
    "beta-deviate": (lambda a, b: a / (a + b) if min(a, b) > 0 else None, "two positive shapes"),
    "histogram": (_histogram, "a lower bound, and bins with rising bounds and weights that are not negative"),
}


def deviate_mean(tag: str, arguments: list[float]) -> float:
    formula, takes = MEANS[tag]
    try:
        mean = formula(*arguments)
    except (TypeError, ValueError, ArithmeticError):
        mean = None
    if mean is None or not math.isfinite(mean):
        raise InputError(f"<{tag}> takes {takes}.")
    return mean
