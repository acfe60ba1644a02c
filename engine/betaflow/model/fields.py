"""The values behind an extremum: a field or a history, at the places and times that the runs share."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from betaflow.arrays import Array
from betaflow.outputs import Output
from betaflow.study.responses import Response

MOST_VALUES_IN_A_RUN = 200_000
MOST_VALUES = 50_000_000
"""Of one response, in all runs together. They take 400 MB."""
_MOST_STEPS, _MOST_COMMON_TIMES = 2000, 100
_SAME_TIME = 1e-6  # of the last time: files print times to about seven digits
_SIDES = {"max": (1,), "min": (-1,), "abs_max": (1, -1)}


@dataclass(frozen=True)
class Field:
    """The response of each run is `sign` times the largest entry in its row of `severity`, (runs, columns).

    A column is one place at one time, on one side of zero. `places`, (columns,), holds its node or element.
    """

    severity: Array
    sign: int
    places: Array
    entity: str | None


@dataclass(frozen=True)
class _Grid:
    """`values` are (times, places), with `ids`, (places,), rising. Without `times` the rows are in no order."""

    values: Array
    times: Array | None
    ids: Array
    entity: str | None


def has_field(response: Response) -> bool:
    return response.extremum in _SIDES


def _grid(output: Output) -> _Grid | None:
    """None if the places change from one time to the next."""
    values, time, ids = output.values, output.time, output.ids
    keys = [key for key in (ids, time) if key is not None]
    order = np.lexsort(keys) if keys else np.arange(values.size)
    times, counts = (None, np.array([values.size])) if time is None else np.unique(time, return_counts=True)
    if np.ptp(counts) == 0:
        values = values[order].reshape(len(counts), -1)
    elif time is not None and np.median(counts) == 1:  # one place, with a time printed twice as at a jump
        times, values = time[order], values[order, None]
    else:
        return None
    named = np.arange(values.shape[1])[None] if ids is None else ids[order].reshape(values.shape)
    if (named != named[0]).any():
        return None
    return _Grid(values, times if len(values) > 1 else None, named[0].copy(), output.entity)


def _over_time(grid: _Grid, sides: Sequence[int]) -> _Grid:
    """Each place's extremes alone."""
    return replace(grid, values=np.array([side * (side * grid.values).max(axis=0) for side in sides]), times=None)


def _coarser(grid: _Grid, times: Array, sides: Sequence[int]) -> _Grid:
    """The extremes in as many equal stretches of time as there is room for."""
    count = min(_MOST_COMMON_TIMES, MOST_VALUES_IN_A_RUN // (len(grid.ids) * len(sides)))
    if count < 2:
        return _over_time(grid, sides)
    edges = np.linspace(times[0], times[-1], count + 1)
    cells = np.stack([side * _in_cells(side * grid.values, times, edges[1:-1]) for side in sides], axis=1)
    middles = np.repeat((edges[1:] + edges[:-1]) / 2, len(sides))
    return replace(grid, values=cells.reshape(len(middles), -1), times=middles)


def _in_cells(severity: Array, times: Array, edges: Array) -> Array:
    """The largest value, (cells, places), of a history that is straight between its steps, in each stretch of time.

    Unlike interpolation at common times, this loses no peak: the largest of all cells is the run's own extremum.
    """
    steps = np.interp(edges, times, np.arange(len(times)))
    before = np.minimum(steps.astype(int), len(times) - 2)
    share = np.clip(steps - before, 0, 1)[:, None]
    at_edges = np.minimum((1 - share) * severity[before] + share * severity[before + 1], severity.max(axis=0))
    cells = np.maximum(np.vstack([severity[:1], at_edges]), np.vstack([at_edges, severity[-1:]]))
    held, starts = np.unique(np.searchsorted(edges, times), return_index=True)
    cells[held] = np.maximum(cells[held], np.maximum.reduceat(severity, starts))
    return cells


def _same_times(one: Array | None, other: Array | None) -> bool:
    if one is None or other is None:
        return one is other
    return one.shape == other.shape and bool(np.abs(one - other).max() <= _SAME_TIME * np.abs(one).max())


class FieldRuns:
    """Gathers one response's values, run by run. A run is found again by its inputs and its response."""

    def __init__(self, response: Response) -> None:
        self._sides = _SIDES[str(response.extremum)]
        self._grids: dict[tuple[float, ...], _Grid | None] = {}
        self._ids, self._size = np.empty(0), 0
        self.sign = self._sides[0]
        self.has_places = False
        """Whether the values lie at several places, and not only at several times."""
        self.too_large = False

    def add(self, inputs: Sequence[float], output: Output) -> None:
        if self.too_large or not output.values.size or not np.isfinite(output.values).all():
            return
        grid = _grid(output)
        self.has_places |= grid is None or grid.ids[0] != grid.ids[-1]
        is_large = grid and (grid.values.size > MOST_VALUES_IN_A_RUN or len(grid.values) > _MOST_STEPS)
        if grid and grid.times is not None and is_large:
            grid = _coarser(grid, grid.times, self._sides)
        if grid:
            self._ids = self._ids if np.array_equal(self._ids, grid.ids) else grid.ids
            grid, self._size = replace(grid, ids=self._ids), self._size + grid.values.size
        self._grids[(*inputs, self.sign * max(float((side * output.values).max()) for side in self._sides))] = grid
        if self._size > MOST_VALUES or len(self._ids) > MOST_VALUES_IN_A_RUN:
            self._grids, self.too_large = {}, True

    def field(self, x: Array, y: Array) -> Field | None:
        """Of the runs with the inputs `x`, (runs, inputs), and the responses `y`. None if they share no places."""
        found = [self._grids.get(tuple(key)) for key in np.column_stack([x, y]).tolist()]
        grids = [grid for grid in found if grid is not None]
        if len(grids) < len(found) or not all(np.array_equal(grid.ids, grids[0].ids) for grid in grids):
            return None
        first, edges = grids[0], None
        if not all(_same_times(grid.times, first.times) for grid in grids):
            if first.times is None or any(grid.times is None for grid in grids):
                grids = [_over_time(grid, self._sides) for grid in grids]
            else:
                times = np.unique(first.times)
                edges = ((times[1:] + times[:-1]) / 2)[:: -(-len(times) // _MOST_COMMON_TIMES)]
        rows = len(grids[0].values) if edges is None else len(edges) + 1
        severity = np.empty((len(grids), len(self._sides), rows, len(first.ids)))
        for own, grid in zip(severity, grids, strict=True):
            for at, side in enumerate(self._sides):
                values = side * grid.values
                own[at] = values if edges is None or grid.times is None else _in_cells(values, grid.times, edges)
        places = np.tile(first.ids, len(self._sides) * rows)
        return Field(severity.reshape(len(grids), -1), self.sign, places, first.entity) if len(places) > 1 else None
