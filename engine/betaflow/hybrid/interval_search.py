"""The inner loop of the two baselines: the worst or best interval values, by solver runs, for many points at once."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from betaflow.arrays import Array
from betaflow.hybrid import parabolas
from betaflow.hybrid.model import Margin, SolverMargins

_SWEEPS = 12  # at most; each costs 2n + 1 runs a point
_MOST_CORNERS = 16  # those of four intervals; more would cost more than the sweeps
_AT_END = 1e-6  # radii: the solver's values are rounded
_FINEST = 0.25  # the step, in radii, at which an optimum inside an interval counts as found
_NEGLIGIBLE = 2e-3  # of what the intervals can change


def midpoint_and_corners(model: SolverMargins, u: Array) -> list[Array]:
    """Starts for the samples `u`. The corners are left out when they are many."""
    sides = list(zip(model.low[model.space.intervals], model.high[model.space.intervals], strict=True))
    corners = product(*sides) if 2 ** len(sides) <= _MOST_CORNERS else ()
    return [model.values(u, np.array(y)) for y in (model.midpoints, *corners)]


def extreme(
    model: SolverMargins, margin: Margin, sign: int, starts: Sequence[Array], enough: float = -np.inf
) -> tuple[Array, Array, Array]:
    """Minimise sign * margin over the intervals, from the best of `starts`, each (points, variables).

    A sweep fits a parabola along each interval and tries their joint extreme. The first spans the whole intervals,
    and later ones close in. A point's search ends once it is below `enough`.
    Returns the points, their margins (NaN if every run failed), and which of them met a failed run.
    """
    x, least = starts[0].copy(), np.full(len(starts[0]), np.inf)
    hindered = np.zeros(len(x), dtype=bool)

    def offer(rows: Array, trials: Array, margins: Array) -> None:
        hindered[rows] |= np.isnan(margins)
        better = sign * margins <= least[rows]
        x[rows[better]], least[rows[better]] = trials[better], sign * margins[better]

    rows = np.arange(len(x))
    for start in starts:
        offer(rows, start[rows], margin(start[rows]))
        rows = rows[least[rows] >= enough]

    columns = model.space.intervals
    low, high = model.low[columns], model.high[columns]
    reach, negligible = np.ones((len(x), len(columns))), np.zeros(len(x))
    rows = rows[np.isfinite(least[rows])]
    for _ in range(_SWEEPS if len(columns) else 0):
        if not len(rows):
            break
        centres, before, steps = x[rows], least[rows], reach[rows] * model.radii
        local = parabolas.fit(margin, centres, columns, steps, low, high)
        negligible[rows] = np.maximum(negligible[rows], _NEGLIGIBLE * np.nansum(np.abs(local.rises), axis=(0, 2)))
        for side, axis in np.ndindex(2, len(columns)):
            trials = centres.copy()
            trials[:, columns[axis]] += local.offsets[side, :, axis]
            margins = local.value + local.rises[side, :, axis]
            offer(rows, trials, np.where(margins == local.value, sign * np.inf, margins))
        trials = centres.copy()
        near = np.maximum(low, local.centre - 2 * steps), np.minimum(high, local.centre + 2 * steps)
        trials[:, columns] = local.extreme(sign, *near)
        offer(rows, trials, margin(trials))
        y = x[rows][:, columns]
        changes = np.abs(local.rises).max(axis=0)
        coarse = (reach[rows] > _FINEST) | (least[rows, None] - changes < enough)  # a kink may dip below `enough`
        coarse &= (np.minimum(y - low, high - y) > _AT_END * model.radii) & (changes > negligible[rows, None])
        reach[rows] /= np.where(coarse, 2, 1)
        rows = rows[((before - least[rows] > negligible[rows]) | coarse.any(axis=1)) & (least[rows] >= enough)]
    return x, np.where(np.isfinite(least), sign * least, np.nan), hindered
