"""A table as it was read."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError, suggest
from betaflow.readers.names import name_key, parse_name

MAX_CELLS = 500_000_000
_ID_NAMES = {
    "node": re.compile(r"(?:slave)?node(?:id|label|number|no)?|nid|pointid|gridid"),
    "element": re.compile(r"elem(?:ent)?(?:id|label|number|no)?|eid"),
}


class NoTable(InputError):
    """The file is empty, or holds no row of numbers."""


class Damaged(NoTable):
    """The file is of a known format, but cut off or corrupt, as a solver leaves it that was stopped."""


@dataclass(frozen=True, eq=False)
class Column:
    """`values` is NaN where a cell holds no number. `texts` then has those cells as they were written."""

    name: str
    values: Array
    unit: str | None = None
    aliases: tuple[str, ...] = ()
    texts: Array | None = None

    @property
    def is_numeric(self) -> bool:
        """Whether any cell holds a number."""
        return not np.isnan(self.values).all()

    def text(self, row: int) -> str:
        """The cell's number or text. Empty for a cell that has neither."""
        value = float(self.values[row])
        if np.isnan(value):
            return "" if self.texts is None else self.texts[row] or ""
        return repr(value).removesuffix(".0")


@dataclass(frozen=True, eq=False)
class Table:
    """`context` is the text above the table. `fault` says why it cannot be used, and `notes` what deserves a look.

    `clock` names the column that the file's format is known to keep its times in.
    """

    title: str
    columns: tuple[Column, ...]
    source: str = ""
    context: str = ""
    notes: tuple[str, ...] = ()
    fault: str | None = None
    lines: Sequence[int] | Array = field(default=(), repr=False)
    clock: str | None = None

    @property
    def rows(self) -> int:
        return len(self.columns[0].values)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def line(self, row: int) -> int:
        return int(self.lines[row])

    def place(self, row: int) -> str:
        return f"{self.source}, " + (f"line {self.line(row)}" if len(self.lines) else f"row {row + 1}")

    @cached_property
    def places(self) -> tuple[Array, str] | tuple[None, None]:
        """Each row's id, and "node" or "element": from the first column of whole numbers that is named as such."""
        for column, (entity, pattern) in product(self.columns, _ID_NAMES.items()):
            values = column.values
            is_named = any(pattern.fullmatch(name_key(name)) for name in (column.name, *column.aliases))
            if is_named and (np.abs(values) < 2**53).all() and (values == np.rint(values)).all():
                return values.astype(np.int64), entity
        return None, None

    @cached_property
    def _spellings(self) -> list[dict[str, list[Column]]]:
        """Columns by name, by alias, and by either when spelled loosely: the order in which they are tried."""
        indexes: list[dict[str, list[Column]]] = [{}, {}, {}, {}]
        for column in self.columns:
            spellings = [column.name], column.aliases, [name_key(column.name)], map(name_key, column.aliases)
            for index, keys in zip(indexes, spellings, strict=True):
                for key in set(keys):
                    index.setdefault(key, []).append(column)
        return indexes

    def matches(self, name: str | int) -> list[Column]:
        """The columns that a name or a position may mean. Positions count from 1, or from -1 for the last."""
        if isinstance(name, int):
            return [self.columns[name - (name > 0)]] if 0 < abs(name) <= len(self.columns) else []
        keys = [name, name, name_key(name), name_key(name)]
        return next((index[key] for index, key in zip(self._spellings, keys, strict=True) if key in index), [])

    def find(self, name: str | int) -> Column | None:
        """Raises InputError if the name fits several columns that differ."""
        found = self.matches(name)
        if any(not np.array_equal(found[0].values, other.values, equal_nan=True) for other in found[1:]):
            positions = " and ".join(str(self.columns.index(column) + 1) for column in found[:5])
            raise InputError(
                f"{self.source}: '{name}' fits columns {positions}. Rename one, or give the position under 'columns'."
            )
        return found[0] if found else None

    def column(self, name: str | int) -> Column:
        """The column with this name, alias or position. Raises InputError."""
        if column := self.find(name):
            return column
        if isinstance(name, int):
            raise InputError(f"{self.source} has no column {name}: positions go from 1 to {len(self.columns)}.")
        raise InputError(f"{self.source} has no column '{name}'. {suggest(name, self.names)}")


def named(headers: Sequence[str], columns: Sequence[Column]) -> tuple[Column, ...]:
    """The columns with the names and units in their headers. Brackets stay where only they tell two names apart."""
    parsed = [parse_name(" ".join(header.split())) for header in headers]
    counts = Counter(name for name, _, _ in parsed)
    result = []
    for position, ((name, unit, aliases), column) in enumerate(zip(parsed, columns, strict=True), 1):
        shown = (name if counts[name] == 1 else aliases[0]) or f"column {position}"
        others = dict.fromkeys(alias for alias in (name, *aliases, *column.aliases) if alias and alias != shown)
        result.append(replace(column, name=shown, unit=unit or column.unit, aliases=tuple(others)))
    return tuple(result)


def left_out_note(source: str, count: int, line: int, text: str) -> str:
    """`line` and `text` are those of the first."""
    first = " ".join(text.split())[:60]
    return f"{source}: {count} line(s) of numbers are in no table, the first on line {line}: '{first}'."


def join(pieces: Sequence[Column]) -> Column:
    """One column below the other."""
    texts = None
    if any(piece.texts is not None for piece in pieces):
        texts = np.concatenate([np.full(len(p.values), None) if p.texts is None else p.texts for p in pieces])
    return replace(pieces[0], values=np.concatenate([piece.values for piece in pieces]), texts=texts)


def describe(tables: Sequence[Table]) -> dict[str, Any]:
    """What `betaflow inspect` shows."""

    def column(item: Column) -> dict[str, Any]:
        finite = item.values[np.isfinite(item.values)]
        low, high = (float(finite.min()), float(finite.max())) if finite.size else (None, None)
        facts = {"unit": item.unit, "aliases": list(item.aliases), "missing": item.values.size - finite.size}
        return {"name": item.name, "min": low, "max": high, **facts}

    return {
        "tables": [
            {
                "title": table.title,
                "rows": table.rows,
                "columns": [column(item) for item in table.columns],
                "notes": [*table.notes, *([table.fault] if table.fault else [])],
            }
            for table in tables
        ]
    }
