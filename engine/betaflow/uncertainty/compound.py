"""The law of a variable whose parameters are themselves uncertain: F(x) = Σₖ wₖ F(x | θₖ)."""

import numpy as np

from betaflow.arrays import Array
from betaflow.uncertainty.law import HUGE, MAX_SCORE, Marginal, NormalTransform, normal_density, normal_score

_REACH = 9.0  # normal scores; the table ends a little beyond
_GAP = 0.2  # between the scores of the table's entries, at which its cubic is good to about 1e-4
_BEND = 0.5  # of the logarithm of the slope, from one step to the next
_HALVINGS = 60
_SUBDIVISIONS = 24
_BLOCK = 32  # values of x at once, which bounds the memory


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), weights.sum() / 2)]])


def _too_long(y: Array, u: Array) -> Array:
    """For each step of a table, whether it rises much, or noticeably beside a sharp bend."""
    rises = np.diff(u)
    bends = np.abs(np.diff(np.log(rises / np.diff(y) + 1e-300))) > _BEND
    return (rises > _GAP) | ((np.r_[False, bends] | np.r_[bends, False]) & (rises > _GAP / 100))


class Compound(NormalTransform):
    """`laws` has parameters of shape (nodes, 1), and `weights` (nodes,) sum to 1. Undefined laws are left out.

    The normal score is tabulated over y = asinh((t - centre)/scale), in which heavy tails are smooth too. There t is
    the variable, or its logarithm if it is always positive.
    """

    def __init__(self, laws: Marginal, weights: Array) -> None:
        from scipy.interpolate import PchipInterpolator

        with np.errstate(all="ignore"):
            marks = np.clip(laws.each_from_normal(np.array([[-_REACH, -1, 0, 1, _REACH]])), -HUGE, HUGE)
            marks = np.broadcast_to(marks, (len(weights), 5))
            usable = np.isfinite(marks).all(axis=1)
            self._logarithmic = bool(marks[usable].min() > 0)
            marks = np.log(marks[usable]) if self._logarithmic else marks[usable]
            self._centre = _weighted_median(marks[:, 2], weights[usable])
            self._scale = _weighted_median(np.abs(marks[:, [1, 3]] - self._centre).mean(axis=1), weights[usable])
            ends = np.arcsinh((np.array([marks.min(), marks.max()]) - self._centre) / self._scale)
            y, u = self._tabulate(laws, weights * usable / weights[usable].sum(), ends)
        self._curve = PchipInterpolator(y, u)
        self._y = np.interp(np.arange((len(y) - 1) * _SUBDIVISIONS + 1) / _SUBDIVISIONS, np.arange(len(y)), y)
        self._u = np.maximum.accumulate(self._curve(self._y))

    def _tabulate(self, laws: Marginal, weights: Array, ends: Array) -> tuple[Array, Array]:
        """Rising y and its scores. Steps that are too long are halved."""

        def scores(y: Array) -> Array:
            x = self._value(y)[None]
            p, q = (
                weights @ np.broadcast_to(np.nan_to_num(tail(x)), (len(weights), len(y)))
                for tail in (laws.cdf, laws.sf)
            )
            return normal_score(p, q)

        y, u, new = np.empty(0), np.empty(0), np.linspace(ends[0], ends[1], 9)
        for _ in range(_HALVINGS):
            found = [scores(new[start : start + _BLOCK]) for start in range(0, len(new), _BLOCK)]
            y, order = np.unique(np.r_[y, new], return_index=True)
            u = np.maximum.accumulate(np.concatenate([u, *found])[order])
            coarse = _too_long(y, u) & (u[1:] > -_REACH) & (u[:-1] < _REACH)
            if not len(new := ((y[1:] + y[:-1]) / 2)[coarse]):
                break
        kept = np.abs(u) < _REACH + 1
        return y[kept], u[kept]

    def _value(self, y: Array) -> Array:
        t = self._centre + self._scale * np.sinh(y)
        return np.exp(t) if self._logarithmic else t

    def _reduced(self, x: Array) -> Array:
        t = np.log(np.maximum(x, 1e-300)) if self._logarithmic else np.asarray(x)
        return np.arcsinh((t - self._centre) / self._scale)

    def from_normal(self, u: Array) -> Array:
        return self._value(np.interp(u, self._u, self._y))

    def to_normal(self, x: Array) -> Array:
        return np.interp(self._reduced(x), self._y, self._u, left=-MAX_SCORE, right=MAX_SCORE)

    def pdf(self, x: Array) -> Array:
        y = self._reduced(x)
        stretch = self._scale * np.cosh(y) * (np.maximum(x, 1e-300) if self._logarithmic else 1)
        slope = np.nan_to_num(self._curve(y, 1, extrapolate=False))
        return normal_density(self.to_normal(x)) * slope / stretch
