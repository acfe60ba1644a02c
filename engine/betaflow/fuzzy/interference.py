"""Interference of a half-ridge stress, whose peak is random, with a half-ridge strength (Huang et al. 2015)."""

from dataclasses import dataclass, replace

import numpy as np

from betaflow.arrays import Array
from betaflow.uncertainty.fuzzy import FuzzyNumber
from betaflow.uncertainty.law import Marginal
from betaflow.uncertainty.tabulated import expectation

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)  # between corners the integrand is a product of two cosines


@dataclass(frozen=True)
class StressStrength:
    """`stress` has its peak at 0. With `held`, the strength's membership stays 1 above its peak."""

    stress: FuzzyNumber
    strength: FuzzyNumber
    weights: tuple[float, float]
    held: bool

    @property
    def effective_strength(self) -> FuzzyNumber:
        return replace(self.strength, high=np.inf, right=0.0) if self.held else self.strength

    @property
    def _corners(self) -> Array:
        strength = self.effective_strength
        corners = np.array([strength.support[0], *strength.core, strength.support[1]])
        return corners[np.isfinite(corners)]

    @property
    def marks(self) -> Array:
        """The stress peaks between which `degree` is smooth, in rising order. Outside them it is constant."""
        return np.unique(np.add.outer(self._corners, [-self.stress.right, 0, self.stress.left]))

    def degree(self, peak: Array) -> Array:
        """The degree of failure μ(x) = w₁ ∫ μ_S μ_R ds / ∫ μ_S ds + w₂ μ_R(x) (eq. 11), in the shape of `peak`.

        μ_S is the membership of the stress with its peak at x, and μ_R that of the strength.
        """
        stress, strength, x = self.stress, self.effective_strength, np.asarray(peak)[..., None]
        at_peak = strength.membership(peak)
        if stress.area == 0:
            return at_peak
        own = np.broadcast_to([-stress.left, 0, stress.right], (*x.shape[:-1], 3))
        edges = np.sort(np.concatenate([own, np.clip(self._corners - x, -stress.left, stress.right)], axis=-1))
        half = np.diff(edges)[..., None] / 2
        s = edges[..., :-1, None] + half * (1 + _NODES)
        overlap = (stress.membership(s) * strength.membership(x[..., None] + s) * half * _WEIGHTS).sum(axis=(-2, -1))
        return self.weights[0] * overlap / stress.area + self.weights[1] * at_peak

    def probability(self, peak: Marginal, within: tuple[float, float] | None = None) -> tuple[float, float]:
        """Pf = E[μ(x)] over the law of the peak, by quadrature; and an estimate of its error."""
        found, error = expectation(peak, self.degree, self.marks, within)
        return min(found, 1.0), error
