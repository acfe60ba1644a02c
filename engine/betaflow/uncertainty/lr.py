"""L-R fuzzy numbers and their first-order arithmetic (Li et al. 2012, eqs. 1 to 13)."""

import math
from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.uncertainty.flanks import FLANKS

HALF_HEIGHT = {"triangular": 0.5, "normal": math.sqrt(math.log(2)), "cusp": 1.0}
"""For each shape, how many spreads from the mean the membership is one half."""
_FLANK_OF = {"triangular": FLANKS["triangular"], "normal": FLANKS["flat_normal"]}


@dataclass(frozen=True)
class LR:
    """Membership L((mean - x) / left) below the mean and L((x - mean) / right) above it.

    L(t) is max(0, 1 - t) for `triangular`, exp(-t²) for `normal` and 1 / (1 + t) for `cusp`.
    """

    mean: float
    left: float = 0.0
    right: float = 0.0
    shape: str = "triangular"

    @property
    def is_crisp(self) -> bool:
        return self.left == self.right == 0

    def membership(self, x: Array | float) -> Array:
        offset = np.asarray(x, dtype=float) - self.mean
        with np.errstate(divide="ignore", invalid="ignore"):
            t = np.where(offset == 0, 0.0, np.abs(offset) / np.where(offset < 0, self.left, self.right))
        return 1 / (1 + t) if self.shape == "cusp" else _FLANK_OF[self.shape].height(t)

    def cut(self, alpha: Array | float) -> tuple[Array, Array]:
        """The ends of the interval on which the membership is at least `alpha`."""
        alpha = np.asarray(alpha, dtype=float)
        with np.errstate(divide="ignore"):
            t = 1 / alpha - 1 if self.shape == "cusp" else _FLANK_OF[self.shape].distance(alpha)
        none = np.zeros_like(t)
        return self.mean - self.left * (t if self.left else none), self.mean + self.right * (t if self.right else none)

    def reshaped(self, shape: str) -> "LR":
        """The number of another shape that has the same cut at α = 0.5."""
        ratio = HALF_HEIGHT[self.shape] / HALF_HEIGHT[shape]
        return LR(self.mean, self.left * ratio, self.right * ratio, shape)

    def _with(self, other: "LR", mean: float, own_slope: float, other_slope: float) -> "LR":
        """A function of both numbers, from its value and slopes at their means. A negative slope swaps the sides."""
        if self.shape != other.shape and not (self.is_crisp or other.is_crisp):
            raise ValueError(f"the spreads of a {self.shape} and a {other.shape} number do not add: reshape one")
        left = right = 0.0
        for number, slope in ((self, own_slope), (other, other_slope)):
            left += abs(slope) * (number.left if slope > 0 else number.right)
            right += abs(slope) * (number.right if slope > 0 else number.left)
        return LR(mean, left, right, other.shape if self.is_crisp else self.shape)

    def __add__(self, other: "LR") -> "LR":
        return self._with(other, self.mean + other.mean, 1, 1)

    def __sub__(self, other: "LR") -> "LR":
        return self._with(other, self.mean - other.mean, 1, -1)

    def __mul__(self, other: "LR") -> "LR":
        return self._with(other, self.mean * other.mean, other.mean, self.mean)

    def __truediv__(self, other: "LR") -> "LR":
        quotient = self.mean / other.mean
        return self._with(other, quotient, 1 / other.mean, -quotient / other.mean)

    def __or__(self, other: "LR") -> "LR":
        """1 - (1 - a)(1 - b), the OR of independent events, in a form that keeps small probabilities' digits."""
        return self._with(other, self.mean + other.mean * (1 - self.mean), 1 - other.mean, 1 - self.mean)
