"""Fuzzy numbers: membership, α-cuts, fuzzy degree and equivalent density."""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.study.fuzzy import Fuzzy
from betaflow.uncertainty.flanks import FLANKS, Flank
from betaflow.uncertainty.law import Marginal


def _in_widths(distance: Array, width: float) -> Array:
    """How many flank widths outside the core. A flank of no width is a step."""
    if width == 0:
        return np.where(distance > 0, np.inf, 0.0)
    with np.errstate(over="ignore"):
        return np.maximum(distance, 0) / width


@dataclass(frozen=True)
class FuzzyNumber(Marginal):
    """Membership 1 from `low` to `high`, with flanks of widths `left` and `right`.

    As a law it has the equivalent density, membership over area (Zhang et al. 2018, eq. 8).
    """

    flank: Flank
    low: float
    high: float
    left: float
    right: float

    @property
    def core(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def support(self) -> tuple[float, float]:
        """Infinite for Gaussian flanks."""
        low, high = self.cut(0.0)
        return float(low), float(high)

    @property
    def area(self) -> float:
        return self.high - self.low + self.flank.area * (self.left + self.right)

    @property
    def fuzzy_degree(self) -> float:
        """The area between the membership and the nearest crisp set (Zhang, Lu and Li 2014, eq. 4)."""
        half = self.flank.distance(np.array(0.5))
        return float(half - self.flank.inner(half) + self.flank.outer(half)) * (self.left + self.right)

    def membership(self, x: Array | float) -> Array:
        x = np.asarray(x, dtype=float)
        return self.flank.height(_in_widths(self.low - x, self.left) + _in_widths(x - self.high, self.right))

    def cut(self, alpha: Array | float) -> tuple[Array, Array]:
        """The ends of the interval on which the membership is at least `alpha`."""
        t = self.flank.distance(np.asarray(alpha, dtype=float))
        none = np.zeros_like(t)
        return self.low - self.left * (t if self.left else none), self.high + self.right * (t if self.right else none)

    def pdf(self, x: Array | float) -> Array:
        return self.membership(x) / self.area

    def cdf(self, x: Array | float) -> Array:
        x = np.asarray(x, dtype=float)
        rising = self.left * self.flank.outer(_in_widths(self.low - x, self.left))
        falling = self.right * self.flank.inner(_in_widths(x - self.high, self.right))
        return np.minimum((rising + np.clip(x - self.low, 0, self.high - self.low) + falling) / self.area, 1)

    def ppf(self, p: Array | float) -> Array:
        p = np.asarray(p, dtype=float)
        flank, area = self.flank, p.ravel() * self.area
        past_low = area - self.left * flank.area
        x = self.low + past_low
        if self.left:
            rising = np.flatnonzero(past_low < 0)
            x[rising] = self.low - self.left * flank.from_outer(area[rising] / self.left)
        if self.right:
            past_high = past_low - (self.high - self.low)
            falling = np.flatnonzero(past_high > 0)
            inner = np.minimum(past_high[falling] / self.right, flank.area)
            x[falling] = self.high + self.right * flank.from_inner(inner)
        return np.clip(x, *self.support).reshape(p.shape)

    def sf(self, x: Array | float) -> Array:
        return self._mirrored.cdf(-np.asarray(x, dtype=float))

    def isf(self, q: Array | float) -> Array:
        return -self._mirrored.ppf(q)

    @property
    def _mirrored(self) -> "FuzzyNumber":
        return FuzzyNumber(self.flank, -self.high, -self.low, self.right, self.left)


def fuzzy_number(spec: Fuzzy) -> FuzzyNumber:
    return FuzzyNumber(FLANKS[spec.fuzzy], *spec.outline)
