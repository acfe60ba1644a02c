"""Laws made from another law: truncated, the largest of several, and the exponential of a variable."""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.uncertainty.law import HUGE, Marginal, Value
from betaflow.uncertainty.parametric import defined

_LEAST_TAIL = 1e-305


def _quantile(law: Marginal, p: Array, q: Array) -> Array:
    """The value with `p` below it and `q` above, from the smaller of the two."""
    with np.errstate(divide="ignore", invalid="ignore"):
        tail = np.maximum(np.minimum(p, q), _LEAST_TAIL)
        return np.where(p < q, law.ppf(tail), law.isf(tail))


class Truncated(Marginal):
    """`whole`, given that it lies between two bounds, which may be far out in one tail."""

    def __init__(self, whole: Marginal, lower: Value, upper: Value) -> None:
        self._whole, self._lower, self._upper = whole, np.maximum(lower, -1e300), np.minimum(upper, 1e300)
        with np.errstate(over="ignore"):
            self._below = np.where(np.isfinite(lower), whole.cdf(self._lower), 0.0)
            self._above = np.where(np.isfinite(upper), whole.sf(self._upper), 0.0)
        mass = self._between(self._lower, self._upper)
        complaint = "the distribution has no probability between lower and upper. Check their unit"
        self._mass = defined(mass > 1e-200, mass, complaint)

    def _between(self, a: Array, b: Array) -> Array:
        whole = self._whole
        with np.errstate(over="ignore"):
            return np.where(whole.cdf(a) < 0.5, whole.cdf(b) - whole.cdf(a), whole.sf(a) - whole.sf(b))

    def _quantile(self, p: Array, q: Array) -> Array:
        found = _quantile(self._whole, self._below + p * self._mass, self._above + q * self._mass)
        return np.clip(found, self._lower, self._upper)

    def pdf(self, x: Array) -> Array:
        return np.where((x >= self._lower) & (x <= self._upper), self._whole.pdf(x) / self._mass, 0)

    def cdf(self, x: Array) -> Array:
        return self._between(self._lower, np.clip(x, self._lower, self._upper)) / self._mass

    def sf(self, x: Array) -> Array:
        return self._between(np.clip(x, self._lower, self._upper), self._upper) / self._mass

    def ppf(self, p: Array) -> Array:
        return self._quantile(p, 1 - p)

    def isf(self, q: Array) -> Array:
        return self._quantile(1 - q, q)


@dataclass(frozen=True)
class Maximum(Marginal):
    """The largest of `count` independent repetitions of `single`: F(x)ⁿ, in logarithms to keep both tails."""

    single: Marginal
    count: Value

    def _log_single(self, x: Array) -> Array:
        p, q = self.single.cdf(x), self.single.sf(x)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(p < q, np.log(np.maximum(p, _LEAST_TAIL)), np.log1p(-q))

    def _at_log(self, log_p: Array) -> Array:
        return _quantile(self.single, np.exp(log_p / self.count), -np.expm1(log_p / self.count))

    def pdf(self, x: Array) -> Array:
        return self.count * np.exp((self.count - 1) * self._log_single(x)) * self.single.pdf(x)

    def cdf(self, x: Array) -> Array:
        return np.exp(self.count * self._log_single(x))

    def sf(self, x: Array) -> Array:
        return -np.expm1(self.count * self._log_single(x))

    def ppf(self, p: Array) -> Array:
        return self._at_log(np.log(p))

    def isf(self, q: Array) -> Array:
        return self._at_log(np.log1p(-q))


@dataclass(frozen=True)
class Exponentiated(Marginal):
    """location + exp(Y), where Y has the law `logarithm`."""

    logarithm: Marginal
    location: float = 0.0

    def _above(self, x: Array) -> Array:
        return np.maximum(np.asarray(x) - self.location, 1e-300)

    def _value(self, y: Array) -> Array:
        return self.location + np.exp(np.clip(y, -np.log(HUGE), np.log(HUGE)))

    def pdf(self, x: Array) -> Array:
        return np.where(x > self.location, self.logarithm.pdf(np.log(self._above(x))) / self._above(x), 0)

    def cdf(self, x: Array) -> Array:
        return np.where(x > self.location, self.logarithm.cdf(np.log(self._above(x))), 0)

    def sf(self, x: Array) -> Array:
        return np.where(x > self.location, self.logarithm.sf(np.log(self._above(x))), 1)

    def ppf(self, p: Array) -> Array:
        return self._value(self.logarithm.ppf(p))

    def isf(self, q: Array) -> Array:
        return self._value(self.logarithm.isf(q))

    def from_normal(self, u: Array) -> Array:
        return self._value(self.logarithm.from_normal(u))


def bounded(law: Marginal, lower: Value | None, upper: Value | None, count: Value | None = None) -> Marginal:
    """The largest of `count` repetitions of the law between its bounds, as far as these are given."""
    if lower is not None or upper is not None:
        law = Truncated(law, -np.inf if lower is None else lower, np.inf if upper is None else upper)
    return law if count is None else Maximum(law, count)
