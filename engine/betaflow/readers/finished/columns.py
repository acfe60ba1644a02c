"""Which column of a table of runs holds what."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betaflow.errors import InputError, about
from betaflow.readers import Column, Table
from betaflow.study.table import TableSolver

_RUN_NAMES = ("run", "run_id")
_ID_NAMES = ("run no", "run number", "run #", "id", "eval_id", "case", "case_id", "sample", "design point", "Name")
_TIME_NAMES = ("time", "t")
_STATUS_NAMES = ("status", "state", "run_status", "result", "failure", "error")
_SUCCESS_NAMES = ("converged", "success", "succeeded")


@dataclass(frozen=True)
class Layout:
    """`run_is_sure` is false for a column that only looks like ids. `spare` has the numeric columns that are left."""

    named: dict[str, Column]
    run: Column | None
    run_is_sure: bool
    time: Column | None
    status: Column | None
    success: Column | None
    spare: list[Column]


def _named_columns(table: Table, spec: TableSolver, names: Sequence[str]) -> dict[str, Column]:
    """A column that has one name exactly is not also taken, by a looser spelling, for another: `t` is not `T`."""
    exact = {column for name in names for column in table.columns if name == column.name}
    exact |= {column for name in spec.columns.values() for column in table.matches(name)}
    found = {}
    for name in names:
        column = table.find(spec.columns.get(name, name))
        if column and (name in spec.columns or name in (column.name, *column.aliases) or column not in exact):
            found[name] = column
    loose = [name for name, column in found.items() if name not in (*spec.columns, column.name, *column.aliases)]
    for name in loose:
        if twin := next((other for other in loose if other != name and found[other] is found[name]), None):
            raise InputError(
                f"{table.source}: the column '{found[name].name}' may be '{name}' or '{twin}'. "
                "Say which in solver.columns."
            )
    return found


def _given(table: Table, key: str, column: str | int | None) -> Column | None:
    with about(f"solver.{key}"):
        return None if column is None else table.column(column)


def find_layout(table: Table, spec: TableSolver, names: Sequence[str], needs_run: bool = True) -> Layout:
    """Where a file holds one run, it needs no column of ids, even if the study names one for its table of inputs."""
    named = _named_columns(table, spec, names)
    run = _given(table, "run", spec.run) if needs_run else None
    if isinstance(spec.run, str) and not needs_run:
        run = table.find(spec.run)
    time = _given(table, "time", table.clock if spec.time is None and not needs_run else spec.time)
    taken = {*named.values(), run, time}

    def first_free(candidates: Sequence[str]) -> Column | None:
        return next((found for name in candidates for found in table.matches(name) if found not in taken), None)

    run = run or first_free(_RUN_NAMES)
    ids = run or first_free(_ID_NAMES)
    status, success = first_free(_STATUS_NAMES), first_free(_SUCCESS_NAMES)
    rest = [column for column in table.columns if column not in {*taken, ids} and column.is_numeric]
    spare = [column for column in rest if np.nanmax(column.values) > np.nanmin(column.values)]
    if time is None and (clock := first_free(_TIME_NAMES)) in spare and (_repeats(run) if run else not needs_run):
        time = clock
    return Layout(named, ids, run is not None, time, status, success, spare)


def _repeats(ids: Column) -> bool:
    """Whether runs have several rows as a rule."""
    rows = len(ids.values)
    labels = ids.values if ids.is_numeric or ids.texts is None else ids.texts
    return 2 * len(set(labels[:100_000].tolist())) <= min(rows, 100_000)
