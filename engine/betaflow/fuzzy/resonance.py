"""The probability of resonance with a fuzzy natural frequency (Zhang, Lu and Li 2014).

It is the complement of the paper's reliability. Computing it directly keeps the digits of a small one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from betaflow.arrays import Array
from betaflow.uncertainty.fuzzy import FuzzyNumber
from betaflow.uncertainty.law import MAX_SCORE, Marginal, normal_density
from betaflow.uncertainty.quadrature import SCORES, integrate
from betaflow.uncertainty.tabulated import Tabulated, expectation, scores_of

_TOLERANCE = 1e-8
"""On the lesser of the two rules that estimate the error; the result is some orders of magnitude closer."""
_LAST_LEVEL = 26.0
"""In Gaussian flank widths: the membership there is 1e-294."""
_BLOCK = 250_000
"""Sampled frequencies times lines held at once."""


@dataclass(frozen=True)
class Excitation:
    """Frequencies `slopes` × X + `offset` of one random X. Each excites whatever lies within `margin` of it."""

    law: Marginal
    margin: float
    slopes: tuple[float, ...] = (1.0,)
    offset: float = 0.0

    def lines(self, scores: Array) -> Array:
        """Shape (lines, scores): the frequencies at these normal scores of X."""
        with np.errstate(all="ignore"):
            return np.nan_to_num(np.outer(self.slopes, self.law.from_normal(scores)) + self.offset)

    @cached_property
    def marks(self) -> Array:
        """Frequencies between which `chance` is smooth."""
        lines = self.lines(SCORES)
        return np.unique([lines - self.margin, lines + self.margin])

    def chance(self, frequency: Array) -> Array:
        """P(|f - f_e| ≤ margin) for any line f_e, in the shape of `frequency`. Bands that overlap count once."""
        with np.errstate(all="ignore"):
            slopes = np.reshape([slope or 1e-100 for slope in self.slopes], (-1, *[1] * np.ndim(frequency)))
            ends = [(frequency - self.offset + side * self.margin * np.sign(slopes)) / slopes for side in (-1, 1)]
            low, high = (np.sort(end, axis=0) if len(slopes) > 1 else end for end in ends)
            low[1:] = np.maximum(low[1:], high[:-1])
            # Below the median the distribution function keeps its digits, and above it the survival function.
            upper = low > self.law.from_normal(np.zeros(1))[0]
            between = np.empty_like(low)
            between[upper] = self.law.sf(low[upper]) - self.law.sf(high[upper])
            between[~upper] = self.law.cdf(high[~upper]) - self.law.cdf(low[~upper])
        return np.clip(between.sum(axis=0), 0, 1)


@dataclass(frozen=True)
class CutLaw:
    """The cut-set distribution: the frequency's law within an α-cut, in offsets from the cut's middle.

    It is uniform, triangular (`linear`), or a truncated normal with σ = min(`std`, length / `c`) (eq. 16).
    `half` is half the length of each cut.
    """

    kind: str
    c: float = 5.0
    std: float = math.inf

    def _scale(self, half: Array) -> Array:
        return np.minimum(self.std, 2 * half / self.c)

    def marks(self, half: Array) -> Array:
        """Shape (cuts, marks): offsets that enclose all of the law, and between which it is smooth."""
        if self.kind in ("uniform", "linear"):
            return np.outer(half, [-1, 0, 1])
        return np.clip(np.outer(self._scale(half), SCORES), -half[:, None], half[:, None])

    def density(self, offset: Array, half: Array) -> Array:
        if self.kind in ("uniform", "linear"):
            return (0.5 if self.kind == "uniform" else 1 - np.abs(offset) / half) / half
        scale = self._scale(half)
        return normal_density(offset / scale) / (scale * special.erf(half / scale / math.sqrt(2)))

    def draw(self, half: Array, uniform: Array) -> Array:
        """Offsets, from numbers that are uniform on (-1, 1)."""
        if self.kind in ("uniform", "linear"):
            return half * (uniform if self.kind == "uniform" else np.sign(uniform) * (1 - np.sqrt(np.abs(uniform))))
        scale = self._scale(np.maximum(half, 1e-200)) * math.sqrt(2)
        return scale * special.erfinv(uniform * special.erf(half / scale))


Frequency = tuple[FuzzyNumber, CutLaw | Tabulated] | Marginal
"""A fuzzy number with its law within a cut, or a random frequency."""


def _cuts(number: FuzzyNumber, t: Array) -> tuple[Array, Array]:
    """The middle and the half length of the cuts that reach t flank widths out."""
    middle = (number.low + number.high) / 2 + t * (number.right - number.left) / 2
    return middle, (number.high - number.low) / 2 + t * (number.right + number.left) / 2


def _in_cuts(number: FuzzyNumber, t: Array, law: CutLaw, excitation: Excitation) -> Array:
    """P_α = ∫ g_α(f) P(|f - f_e| ≤ margin) df over each cut, with its density g_α (eq. 10); in the shape of `t`."""
    middle, half = _cuts(number, t.ravel())
    half = np.maximum(half, 1e-100)
    own = law.marks(half)
    edges = np.hstack([own, np.clip(excitation.marks - middle[:, None], own[:, :1], own[:, -1:])])
    found, _ = integrate(lambda x, i: law.density(x, half[i]) * excitation.chance(middle[i] + x), edges, _TOLERANCE)
    return found.reshape(t.shape)


def _levels(number: FuzzyNumber, law: CutLaw | Tabulated, excitation: Excitation) -> Array:
    """Values of t at which a cut's end or middle meets a band, so that no narrow stretch of levels is missed."""
    last, growth = min(number.flank.reach, _LAST_LEVEL), number.left + number.right
    lines = excitation.lines(np.array([-MAX_SCORE, 0, MAX_SCORE]))
    bands = np.r_[lines.ravel() - excitation.margin, lines.ravel() + excitation.margin]
    t = [np.array([0, 1, 2, 4, 8, last])]
    with np.errstate(all="ignore"):
        t += [(number.low - bands) / number.left, (bands - number.high) / number.right]
        if isinstance(law, CutLaw) and math.isfinite(law.std):
            t.append(np.array([(law.c * law.std - (number.high - number.low)) / growth]))
            bands = (bands[:, None] + law.std * np.array([-8, 0, 8])).ravel()
        t.append((2 * bands - number.low - number.high) / np.float64(number.right - number.left))
        finest = max(number.high - number.low, excitation.margin) / growth
    t.append(0.1 ** np.arange(1, np.clip(-np.log10(finest), 0, 300) + 1))
    return np.unique(np.clip(np.nan_to_num(np.concatenate(t)), 0, last))


def _cut_scores(number: FuzzyNumber, t: Array, law: Marginal) -> Array:
    """Shape (2, ...): the cuts' ends as normal scores of the law, never quite equal."""
    middle, half = _cuts(number, t)
    low, high = np.clip(scores_of(law, np.array([middle - half, middle + half])), -30, 30)
    return np.array([low, np.maximum(high, low + 1e-9)])


def _in_truncated(number: FuzzyNumber, t: Array, law: Tabulated, excitation: Excitation) -> Array:
    """Eq. 10 for a law of the frequency's own, truncated to each cut. The cuts are nested, so they share panels."""
    ends = _cut_scores(number, t, law)
    marks = np.r_[law.scores, scores_of(law, excitation.marks)]
    edges = np.unique(np.r_[ends.ravel(), np.clip(marks, ends.min(), ends.max())])
    panels, (first, last) = np.column_stack([edges[:-1], edges[1:]]), np.searchsorted(edges, ends)
    innermost = first.max()

    def within_cuts(function: Callable[[Array], Array]) -> Array:
        parts, _ = integrate(lambda u, _: normal_density(u) * function(u), panels, _TOLERANCE)
        below, above = np.r_[0, np.cumsum(parts[:innermost][::-1])], np.r_[0, np.cumsum(parts[innermost:])]
        return below[innermost - first] + above[np.maximum(last - innermost, 0)]

    return within_cuts(lambda u: excitation.chance(law.from_normal(u))) / within_cuts(np.ones_like)


def fuzzy_probability(number: FuzzyNumber, law: CutLaw | Tabulated, excitation: Excitation) -> tuple[float, float]:
    """P = ∫ P_α dα from 0 to 1 (eq. 11) by quadrature, and an estimate of its error."""
    in_cuts: Any = _in_cuts if isinstance(law, CutLaw) else _in_truncated
    if number.left == number.right == 0:
        found = float(in_cuts(number, np.zeros(1), law, excitation)[0])
        return min(found, 1.0), _TOLERANCE * found
    edges = _levels(number, law, excitation)[None]
    total, error = integrate(lambda t, _: number.flank.fall(t) * in_cuts(number, t, law, excitation), edges, _TOLERANCE)
    return min(float(total[0]), 1.0), float(error[0])


def random_probability(
    frequency: Marginal, excitation: Excitation, within: tuple[float, float] | None = None
) -> tuple[float, float]:
    """The conventional model, P(|f - f_e| ≤ margin) with a random frequency f; and an estimate of its error."""
    found, error = expectation(frequency, excitation.chance, excitation.marks, within)
    return min(found, 1.0), error


def sampled_probability(
    frequency: Frequency, excitation: Excitation, levels: int, per_level: int, rng: np.random.Generator
) -> tuple[float, float]:
    """The mean of P_α over random levels α, each from `per_level` frequencies (eqs. 12, 13); and its standard error."""
    means, step = [], max(_BLOCK // (per_level * len(excitation.slopes)), 1)
    for start in range(0, levels, step):
        count = min(step, levels - start)
        if isinstance(frequency, Marginal):
            drawn = frequency.from_normal(rng.standard_normal((count, per_level)))
        else:
            number, law = frequency
            t, uniform = number.flank.distance(1 - rng.random((count, 1))), rng.random((count, per_level))
            if isinstance(law, CutLaw):
                middle, half = _cuts(number, t)
                drawn = middle + law.draw(half, 2 * uniform - 1)
            else:
                ends = _cut_scores(number, t, law)
                low, high = special.ndtr(ends)
                drawn = law.from_normal(np.clip(special.ndtri(low + uniform * (high - low)), *ends))
        means.append(excitation.chance(drawn).mean(axis=1))
    each = np.concatenate(means)
    return float(each.mean()), float(each.std(ddof=1) / math.sqrt(levels))
