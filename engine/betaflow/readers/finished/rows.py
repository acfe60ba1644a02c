"""From the rows of one table to runs."""

import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError, some
from betaflow.outputs import Output
from betaflow.readers import Column, Table
from betaflow.readers.finished.columns import Layout
from betaflow.readers.numbers import FAILURE
from betaflow.study.table import TableSolver

Rows = slice | Array
MAX_RUNS = 1_000_000
_SAME_INPUT = 1e-6


@dataclass
class Request:
    spec: TableSolver
    inputs: Sequence[str]
    wanted: Sequence[str]
    optional: Collection[str]
    first_block: int = 0
    """If the table holds no later run, this many were the whole design when it was written."""
    warnings: list[str] = field(default_factory=list)
    absent: dict[str, str] = field(default_factory=dict)
    """For each input without a column, the message that says so."""
    spare_columns: int = 0
    noted: set[str] = field(default_factory=set)
    """The kinds of note that are among the warnings."""

    @property
    def variables(self) -> list[str]:
        return [*self.inputs, *self.optional]


@dataclass
class Record:
    """A run as far as it is known. `inputs` lacks what the table lacks, and `id` is empty if it has none."""

    id: str
    place: str
    inputs: dict[str, float]
    outputs: dict[str, Output]
    failure: str | None = None


def _changes(column: Column) -> Array:
    """For each row but the first, whether it differs from the one before."""
    values, missing = column.values, np.isnan(column.values)
    changed = values[1:] != values[:-1]
    both = missing[1:] & missing[:-1]
    changed[both] = False if column.texts is None else column.texts[1:][both] != column.texts[:-1][both]
    return changed


def _starts(columns: Sequence[Column]) -> Array:
    return np.concatenate([[0], np.flatnonzero(np.logical_or.reduce([_changes(column) for column in columns])) + 1])


def _gather(starts: Array, codes: Array, rows: int) -> list[Rows]:
    """The rows of each code, from stretches of rows that begin at `starts`. Whole stretches stay views."""
    if len(np.unique(codes)) == len(codes):
        return [slice(start, stop) for start, stop in pairwise([*starts.tolist(), rows])]
    each = np.repeat(codes, np.diff(starts, append=rows))
    return list(np.split(np.argsort(each, kind="stable"), np.cumsum(np.bincount(each))[:-1]))


def _by_id(ids: Column, fill: bool) -> list[Rows]:
    """With `fill`, a row without an id belongs to the run above it. Otherwise it is a run of its own."""
    starts = _starts([ids])
    blank = np.isnan(ids.values)
    if ids.texts is not None:
        blank[blank] = ~ids.texts[blank].astype(bool)
    starts = starts[~blank[starts] | (starts == 0)] if fill else np.union1d(starts, np.flatnonzero(blank))
    codes = np.unique(ids.values[starts], return_inverse=True)[1]
    labels: dict[str | int, int] = {}
    for at in np.flatnonzero(np.isnan(ids.values[starts])).tolist():
        label = at if blank[starts[at]] else ids.text(starts[at])
        codes[at] = len(codes) + labels.setdefault(label, len(labels))
    return _gather(starts, np.unique(codes, return_inverse=True)[1], len(blank))


def _by_inputs(columns: Sequence[Column]) -> list[Rows]:
    starts = _starts(columns)
    points = np.column_stack([column.values[starts] for column in columns])
    given = ~np.isnan(points).all(axis=1) | (starts == 0)
    codes = np.unique(np.nan_to_num(points[given]), axis=0, return_inverse=True)[1].ravel()
    return _gather(starts[given], codes, len(columns[0].values))


def _span(values: Array) -> tuple[float, float]:
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def varies(values: Array) -> bool:
    low, high = _span(values)
    return high - low > _SAME_INPUT * max(abs(low), abs(high))


def _row(rows: Rows, index: int = 0) -> int:
    return int(rows.start + index if isinstance(rows, slice) else rows[index])


def _size(rows: Rows) -> int:
    return rows.stop - rows.start if isinstance(rows, slice) else len(rows)


class RunsOf:
    """The runs in one table."""

    def __init__(self, table: Table, layout: Layout, request: Request) -> None:
        self._table, self._layout = table, layout
        self._variables = {name: layout.named[name] for name in request.variables if name in layout.named}
        self._inputs = {name: layout.named[name] for name in request.inputs if name in layout.named}
        self._outputs = {name: layout.named[name] for name in request.wanted}
        self._places = table.places

    def _failure(self, rows: Rows) -> str | None:
        layout = self._layout
        if (status := layout.status) and status.texts is not None:
            for text in dict.fromkeys(status.texts[rows].tolist()):
                if text and FAILURE.search(text) and not re.search(r"(?i)\bno (?:error|fail)", text):
                    return f"its {status.name} is '{text[:80]}' ({self._table.place(_row(rows))})."
        last = _row(rows, _size(rows) - 1)
        if layout.success and layout.success.text(last).lower() in ("0", "false", "no"):
            return f"'{layout.success.name}' is {layout.success.text(last)} ({self._table.place(last)})."
        for name, column in (self._outputs | ({layout.time.name: layout.time} if layout.time else {})).items():
            if not (finite := np.isfinite(column.values[rows])).all():
                row = _row(rows, int(finite.argmin()))
                cell = f"'{column.text(row)[:80]}'" if column.text(row) else "empty or NaN"
                return f"'{name}' is {cell} ({self._table.place(row)})."
        return None

    def record(self, rows: Rows, run_id: str = "") -> Record:
        layout, first = self._layout, _row(rows)
        inputs = {}
        for name, column in self._variables.items():
            values = column.values[rows]
            value = float(values[0] if len(values) == 1 else _span(values)[0])
            if len(values) > 1 and varies(values):
                if name in self._inputs:
                    raise InputError(
                        f"{self._table.place(first)}: the input '{name}' changes within the run that begins here. "
                        "Give each run an id of its own, and name that column as solver.run."
                    )
            elif math.isfinite(value):
                inputs[name] = value
        time = layout.time.values[rows] if layout.time else None
        outputs, (ids, entity) = {}, self._places
        for name, column in self._outputs.items():
            values = column.values[rows]
            scalar = len(values) > 1 and time is None and ids is None and not np.ptp(values)
            outputs[name] = (
                Output(values[:1]) if scalar else Output(values, time, None if ids is None else ids[rows], entity)
            )
        return Record(run_id, self._table.place(first), inputs, outputs, self._failure(rows))

    def _each_row(self, rows: Rows) -> list[Rows]:
        if _size(rows) > MAX_RUNS:
            raise InputError(
                f"{self._table.source} would hold over {MAX_RUNS:,} runs. If its rows are time steps, set solver.time."
            )
        return [slice(row, row + 1) for row in np.arange(self._table.rows)[rows].tolist()]

    def inputs_vary(self, rows: Rows) -> bool:
        return _size(rows) > 1 and any(varies(column.values[rows]) for column in self._inputs.values())

    def _without_ids(self) -> list[Record]:
        whole, timed = slice(0, self._table.rows), self._layout.time is not None
        if timed and not self._inputs:
            raise InputError(f"{self._table.source}: name the column that tells the runs apart as solver.run.")
        if self._inputs:
            groups = _by_inputs(list(self._inputs.values()))
            if timed and 2 * len(groups) > self._table.rows > 1:
                name = next((name for name, column in self._inputs.items() if varies(column.values)), "")
                raise InputError(
                    f"{self._table.source}: the rows are taken for time steps, but the input '{name}' changes with "
                    "them. If that column is an output, rename it. If the rows are runs, give them a column 'run'."
                )
            if timed or (2 * len(groups) < self._table.rows and self._are_series(groups)):
                return [self.record(rows) for rows in groups]
        return [self.record(rows) for rows in self._each_row(whole)]

    def _are_series(self, groups: Sequence[Rows]) -> bool:
        """Whether the rows of one point are, as a rule, nodes or time steps. Equal rows are only repeats."""
        several = (any(varies(column.values[rows]) for column in self._outputs.values()) for rows in groups)
        return 2 * sum(several) > len(groups)

    def records(self) -> list[Record]:
        layout = self._layout
        if layout.run is None:
            return self._without_ids()
        ids, timed = layout.run, layout.time is not None
        groups = _by_id(ids, timed)
        mixed = [self.inputs_vary(rows) for rows in groups]
        if not layout.run_is_sure and (
            any(mixed) or (self._inputs and len(groups) > len(_by_inputs(list(self._inputs.values()))) * 2)
        ):
            return self._without_ids()
        series = timed or (not any(mixed) and self._are_series(groups))
        records = []
        for rows in groups:
            run_id = ids.text(_row(rows))
            records += [
                self.record(part, run_id) for part in ([rows] if series or _size(rows) == 1 else self._each_row(rows))
            ]
        return records


def _same_results(one: Record, other: Record) -> bool:
    return all(np.array_equal(output.values, other.outputs[name].values) for name, output in one.outputs.items())


def settle_repeats(records: list[Record], request: Request) -> list[Record]:
    """One record for each run. A row that was pasted twice counts once, and a rerun takes a failed run's place."""
    kept: dict[object, list[Record]] = {}
    repeats, clashes = [], []
    for record in records:
        point = tuple(record.inputs.get(name) for name in request.inputs)
        key = (record.id, point) if record.id or None not in point else id(record)
        earlier = kept.setdefault(key, [])
        if earlier and (record.failure or earlier[0].failure or _same_results(record, earlier[0])):
            repeats.append(f"run {record.id}" if record.id else record.place)
            earlier[0] = record if earlier[0].failure and not record.failure else earlier[0]
        else:
            clashes += [f"{earlier[0].place} and {record.place}"] if earlier and record.id else []
            earlier.append(record)
    if clashes:
        raise InputError(
            f"One run has different results on {some(clashes, 3)}. Keep the right row, or give each its own id. "
            "If the rows are time steps, set solver.time."
        )
    if repeats:
        request.warnings.append(f"Repeated rows count once, and a result counts before a failure: {some(repeats)}.")
    return [record for group in kept.values() for record in group]


def name_uniquely(records: list[Record], request: Request) -> None:
    """Number the runs that have no id, and tell apart those that share one."""
    seen: Counter[str] = Counter()
    unnamed = not any(record.id for record in records)
    for number, record in enumerate(records, 1):
        record.id = record.id or (str(number) if unnamed else f"row {number}")
        seen[record.id] += 1
        record.id += f" ({seen[record.id]})" if seen[record.id] > 1 else ""
    if shared := [run_id for run_id, count in seen.items() if count > 1]:
        request.warnings.append(f"Runs with different inputs share an id, and each counts: {some(shared)}.")
