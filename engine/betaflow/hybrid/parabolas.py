"""Quadratics without cross terms, through a centre and two more runs on each axis (Bai et al. 2017, eqs. 5, 6)."""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.hybrid import WORST
from betaflow.hybrid.model import Margin

_RETRIES, _RETREAT = 2, 0.4  # a failed run is tried again so often, each time at this share of its offset


@dataclass(frozen=True)
class Parabolas:
    """value + Σ slope t + curvature t², with t = x - centre, around each of several centres.

    `value` is (centres,); the rest is (centres, axes), and `offsets` and `rises`, the runs', (2, centres, axes).
    Along an axis whose runs failed, slope and curvature are NaN.
    """

    centre: Array
    value: Array
    slope: Array
    curvature: Array
    offsets: Array
    rises: Array

    def rise(self, t: Array) -> Array:
        return t * (self.slope + self.curvature * t)

    @property
    def vertex(self) -> Array:
        """The offset at which each parabola turns; infinite for a straight line."""
        bent = np.abs(self.curvature) > 0
        return np.where(bent, -self.slope / np.where(bent, 2 * self.curvature, 1), np.inf)

    def extreme(self, sign: int, low: Array, high: Array) -> Array:
        """The point between `low` and `high` that minimises sign * margin: the interval step of eq. 12.

        Where a variable makes no difference, the worst case goes to an end. A symmetric interval that multiplies a
        load of mean zero would otherwise hide that load for good.
        """
        ends = np.stack(np.broadcast_arrays(low, high, self.centre)[:2]) - self.centre
        inner = np.stack([np.zeros_like(self.centre), np.clip(self.vertex, *ends)])
        trials = np.concatenate([ends, inner] if sign == WORST else [inner, ends])
        choice = np.nan_to_num(sign * self.rise(trials)).argmin(axis=0)
        offset = np.take_along_axis(trials, choice[None], axis=0)[0]
        return np.clip(self.centre + np.where(np.isnan(self.slope), 0, offset), low, high)


def _offsets(centre: Array, steps: Array, low: Array, high: Array) -> Array:
    """A step each way. Near an end both go inward: the solver never sees a value outside a variable's range.

    One of the two then stays close, so that an optimum just inside the end shows.
    """
    below, above = np.minimum(centre - low, steps), np.minimum(high - centre, steps)
    inward = np.where(above < steps / 4, np.maximum(low - centre, -2 * steps), np.minimum(high - centre, 2 * steps))
    return np.where(np.minimum(below, above) < steps / 4, [inward / 8, inward], [-below, above])


def fit(margin: Margin, x: Array, columns: Array, steps: Array, low: Array, high: Array) -> Parabolas:
    """Parabolas along `columns` around the points `x`, from one batch. A failed run is tried nearer its centre.

    `steps`, `low` and `high` broadcast to (points, columns). A step is at most half of high - low.
    """
    centre = x[:, columns]
    offsets = _offsets(centre, np.broadcast_to(steps, centre.shape), low, high)

    def moved(which: Array) -> Array:
        _, rows, axes = np.nonzero(which)
        points = x[rows]
        points[np.arange(len(rows)), columns[axes]] += offsets[which]
        return points

    found = margin(np.vstack([x, moved(np.ones(offsets.shape, dtype=bool))]))
    value, values = found[: len(x)], found[len(x) :].reshape(offsets.shape)
    for _ in range(_RETRIES):
        if (lost := np.isnan(values) & np.isfinite(value)[:, None]).any():
            offsets[lost] *= _RETREAT
            values[lost] = margin(moved(lost))
    rises = values - value[:, None]
    (first, second), gap = rises / offsets, offsets[1] - offsets[0]
    curvature = (second - first) / np.where(gap == 0, np.nan, gap)
    return Parabolas(centre, value, first - curvature * offsets[0], curvature, offsets, rises)
