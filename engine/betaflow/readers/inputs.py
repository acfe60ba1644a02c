"""Test data and correlation matrices from files, as JSON data."""

import math
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from betaflow.errors import InputError, suggest
from betaflow.readers.formats import read_tables
from betaflow.readers.names import name_key
from betaflow.readers.selection import select_table
from betaflow.readers.tables import Column, Table
from betaflow.study.correlation import MAX_MATRIX, MatrixFile
from betaflow.study.data import MAX_TESTS, DataFile

_RUN_OUT = {"1", "yes", "y", "true", "x", "runout", "ro", "censored", "suspended", "survived"}
_FAILED = {"", "0", "no", "n", "false", "-", "failed", "failure", "fracture", "broken"}
_BOUND = re.compile(r"(?m)^\s*[<>≥≤]=?\s*[\d.]")
_UNNAMED = "'{}' is not a variable. Rename it, or list those that are under between."
_MEND_CELL = "Mend it, or empty the cell to leave the test out."
_MARK_RUN_OUTS = "Write a run-out as a plain number, and name a column that marks it under run_out."


def _tests_column(table: Table, spec: DataFile, variable: str) -> Column:
    if spec.column is not None:
        return table.column(spec.column)
    flags = table.matches(spec.run_out) if spec.run_out is not None else []
    numeric = [column for column in table.columns if column.is_numeric and column not in flags]
    if found := table.find(variable) or (numeric[0] if len(numeric) == 1 else None):
        return found
    raise InputError(f"{table.source} has several columns: {', '.join(table.names[:20])}. Name one under column.")


def _is_stray_cell(column: Column, asked: str) -> bool:
    """Whether the first cell under the name `asked`, such as `about 350`, was taken for a second row of names."""
    stacked = name_key(f"{asked} {column.name}") in map(name_key, column.aliases)
    return stacked and bool(re.search(r"(?<![\w.,])\d|^#|^n/?a", column.name, re.IGNORECASE))


def _is_run_out(table: Table, flags: Column | None, row: int) -> bool:
    mark = name_key(flags.text(row)) if flags else ""
    if flags and mark not in _RUN_OUT | _FAILED:
        raise InputError(
            f"{table.place(row)}: '{flags.text(row)[:40]}' in {flags.name} does not say whether this is a run-out. "
            "Write yes or no."
        )
    return mark in _RUN_OUT


def read_tests(spec: DataFile, path: Path, variable: str) -> dict[str, Any]:
    """The `data` and `run_outs` of a column, and `notes` on what was left out. Raises InputError."""
    tables = read_tables(path, spec)
    if len(tables) > 1 and spec.block is None and all(len(table.columns) == 1 for table in tables):
        raise InputError(
            f"{path}: text or a gap above line {tables[1].line(0)} cuts the values into {len(tables)} lists. "
            "Remove it, or choose a list with block."
        )
    table = select_table(tables, spec.block, [variable if spec.column is None else spec.column])
    column, flags = _tests_column(table, spec, variable), None if spec.run_out is None else table.column(spec.run_out)
    if _BOUND.search(column.name) or (len(table.columns) == 1 and _BOUND.search(table.context)):
        raise InputError(f"{table.source}: a value near line {table.line(0)} is only a bound. {_MARK_RUN_OUTS}")
    if isinstance(spec.column, str) and _is_stray_cell(column, spec.column):
        raise InputError(
            f"{table.source}: '{column.name[:40]}' above line {table.line(0)} is not a number. {_MEND_CELL}"
        )
    if table.rows > MAX_TESTS:
        raise InputError(f"{table.source} has {table.rows:,} rows, and up to {MAX_TESTS:,} tests are taken.")
    found: dict[str, Any] = {"data": [], "run_outs": [], "notes": list(table.notes)}
    for row, value in enumerate(column.values.tolist()):
        if math.isfinite(value):
            found["run_outs" if _is_run_out(table, flags, row) else "data"].append(value)
        elif cell := column.text(row).strip():
            mend = _MARK_RUN_OUTS if _BOUND.match(cell) else _MEND_CELL
            raise InputError(f"{table.place(row)}: '{cell[:40]}' in {column.name} is not a number. {mend}")
    return found


def _alike(name: str, known: Collection[str], complaint: str) -> str:
    """The known name that is `name`, or else the only one spelled nearly so."""
    found = [name] if name in known else [each for each in known if name_key(each) == name_key(name)]
    if len(found) != 1:
        raise InputError(f"{complaint} {suggest(name, known)}")
    return found[0]


def _cell(table: Table, column: Column, row: int) -> float | None:
    if math.isnan(value := float(column.values[row])) and column.text(row).strip() not in ("", "-"):
        raise InputError(f"{table.place(row)}: '{column.text(row)[:40]}' is not a number.")
    return value if math.isfinite(value) else None


def read_matrix(spec: MatrixFile, path: Path, between: Sequence[str], variables: Collection[str]) -> dict[str, Any]:
    """The names `between` which the `matrix` holds. Rows follow the columns, unless they are labelled otherwise."""
    table = select_table(read_tables(path, spec), spec.block, between or variables)
    columns = [column for column in table.columns if column.is_numeric]
    if len(columns) != table.rows or table.rows > MAX_MATRIX:
        raise InputError(
            f"{table.source} has {table.rows} rows and {len(columns)} columns of numbers. "
            f"A correlation matrix is square, with up to {MAX_MATRIX} rows."
        )
    rows, heads = list(range(table.rows)), [column.name for column in columns]
    labels = [] if table.columns[0].is_numeric else [table.columns[0].text(row).strip() for row in rows]
    if all(re.fullmatch(r"column \d+", head) for head in heads):
        heads = labels or list(between)
        if len(heads) != len(columns):
            raise InputError(f"{table.source} names no variables. List its {len(columns)} under between.")
    elif labels:
        named = [table.matches(label) for label in labels]
        if all([column] in named for column in columns):
            rows = [named.index([column]) for column in columns]
    if between:
        taken = [heads.index(_alike(name, heads, f"{table.source} has no column '{name}'.")) for name in between]
    else:
        between = [_alike(head, variables, f"{table.source}: {_UNNAMED.format(head)}") for head in heads]
        taken = list(range(len(heads)))
    return {"between": list(between), "matrix": [[_cell(table, columns[j], rows[i]) for j in taken] for i in taken]}
