"""For each sample, the values of the interval variables that minimise a cost."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np

from betaflow.arrays import Array
from betaflow.uncertainty.space import Points, Space

_CORNERS = 16
_NEGLIGIBLE = 1e-3  # of a margin of unit scatter
_ROWS = 1 << 15


@dataclass(frozen=True)
class Box:
    """Bounds on the normal scores of some variables."""

    columns: Array
    low: Array
    high: Array

    def placed(self, space: Space, points: Points, shares: Array) -> Points:
        """A copy of `points` at `shares` (0 to 1, linear in the value) of the box's sides."""
        x, z = np.array(points.x, order="F"), np.array(points.z, order="F")
        for side, column in enumerate(self.columns):
            law = space.laws[space.names[column]]
            low, high = law.from_normal(np.array([self.low[side], self.high[side]]))
            x[:, column] = low + (high - low) * shares[..., side]
            z[:, column] = np.clip(law.to_normal(x[:, column]), self.low[side], self.high[side])
        return Points(x, z)


class WorstCase:
    """The best of the box's centre and corners, then line searches along each side, interior optima included.

    A widely scattered pilot shows which sides have one worst value for all samples. Those are not searched again.
    """

    def __init__(self, space: Space, box: Box, cost: Callable[[Points], Array]) -> None:
        self._space, self._box, self._cost = space, box, cost
        rng = np.random.default_rng(0)
        sides = len(box.columns)
        self._free, self._fixed = list(range(sides)), np.full(sides, 0.5)
        pilot = space.points(rng.standard_normal((384, len(space))) * np.repeat([1, 1.7, 2.5], 128)[:, None])
        shares, least = self._minimise(pilot)
        for side in range(sides):
            trial = shares.copy()
            trial[:, side] = np.median(shares[:, side])
            if np.max(self._costs(pilot, trial[None])[0] - least) < _NEGLIGIBLE:
                self._free.remove(side)
                self._fixed[side], shares = trial[0, side], trial

    def __call__(self, points: Points) -> Points:
        shares = self._minimise(points)[0] if self._free else self._fixed
        return self._box.placed(self._space, points, shares)

    def _costs(self, points: Points, trials: Array) -> Array:
        """Costs, (trials, samples), at `trials` of shape (trials, samples, sides)."""
        shares = trials.reshape(-1, trials.shape[2])
        costs = np.empty(len(shares))
        for start in range(0, len(shares), _ROWS):
            rows = np.arange(start, min(start + _ROWS, len(shares)))
            costs[rows] = self._cost(self._box.placed(self._space, points[rows % len(points)], shares[rows]))
        return costs.reshape(trials.shape[:2])

    def _starts(self) -> Array:
        free = len(self._free)
        if 2**free <= _CORNERS:
            corners = np.array(list(product((0.0, 1.0), repeat=free)))
        else:
            corners = np.random.default_rng(0).integers(2, size=(_CORNERS, free))
        starts = np.tile(self._fixed, (len(corners) + 1, 1))
        starts[1:, self._free] = corners
        return starts

    def _minimise(self, points: Points) -> tuple[Array, Array]:
        starts = self._starts()
        costs = self._costs(points, np.repeat(starts[:, None], len(points), axis=1))
        shares, least = starts[costs.argmin(axis=0)], costs.min(axis=0)
        moving = np.arange(len(points))
        for _ in range(1 if len(self._free) == 1 else 6):
            before = least[moving]
            for side in self._free:
                shares[moving], least[moving] = self._along(points[moving], shares[moving], least[moving], side)
            moving = moving[least[moving] < before - _NEGLIGIBLE]
            if not len(moving):
                break
        return shares, least

    def _along(self, points: Points, shares: Array, least: Array, side: int) -> tuple[Array, Array]:
        """A grid along one side, and the vertex of the parabola through its best three points."""
        grid, rows = np.linspace(0, 1, 13 if len(self._free) <= 2 else 5), np.arange(len(points))
        trials = np.repeat(shares[None], len(grid), axis=0)
        trials[:, :, side] = grid[:, None]
        costs = self._costs(points, trials)
        middle = np.clip(costs.argmin(axis=0), 1, len(grid) - 2)
        left, centre, right = (costs[middle + step, rows] for step in (-1, 0, 1))
        offset = (left - right) / (2 * np.maximum(left - 2 * centre + right, 1e-12))
        vertex = shares.copy()
        vertex[:, side] = np.clip(grid[middle] + grid[1] * np.clip(offset, -1, 1), 0, 1)
        trials = np.concatenate([shares[None], trials, vertex[None]])
        costs = np.vstack([least, costs, self._costs(points, vertex[None])])
        return trials[costs.argmin(axis=0), rows], costs.min(axis=0)
