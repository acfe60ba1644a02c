"""What the readers of all programs share: reading a large file, and gathering its blocks into tables."""

import mmap
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from betaflow.arrays import Array
from betaflow.decoding import detect_encoding, read_bytes, without_marks
from betaflow.errors import InputError
from betaflow.readers.building import build_tables
from betaflow.readers.lines import MAX_COLUMNS, MAX_LISTING_LINES, SPACE, Line, is_numbers, words
from betaflow.readers.numbers import is_missing, is_number, not_finite, split_number, value_of
from betaflow.readers.tables import MAX_CELLS, Column, Table, left_out_note

MAX_TABLES = 20_000
LONGEST_LINE = 2**16
Aliases = Mapping[str, Sequence[str]]
Values = Mapping[str, Array | float]


def mapped(path: Path) -> mmap.mmap:
    """The file's bytes, which take no memory of their own."""
    with path.open("rb") as file:
        return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)


def numbered_lines(path: Path, encoding: str | None) -> Iterator[tuple[int, str]]:
    with path.open(encoding=detect_encoding(read_bytes(path, count=2**17), encoding), errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(LONGEST_LINE), ""), 1):
            yield number, without_marks(line).rstrip()


def number(text: str) -> float:
    """Also in Fortran's forms, and NaN for stars. Raises ValueError."""
    try:
        return float(text)
    except ValueError:
        if is_number(text) or is_missing(text):
            return value_of(parts, ".") if (parts := split_number(text)) else not_finite(text)
        raise


def unspaced(text: str) -> str:
    """`R E A L   P A R T` as `REAL PART`."""
    return " ".join(re.sub(r"(?<!\S\S)(?<=\S) (?=\S(?!\S))", "", text).split())


def require_cells(source: object, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{source} holds over {MAX_CELLS:,} numbers, which is the limit. Write fewer results to it.")


@dataclass
class History:
    """The times at which one quantity is written. Where they start anew, another analysis has begun."""

    first: float = 0.0
    last: float = 0.0
    count: int = 0
    restarts: int = 0

    def interrupt(self) -> None:
        """What follows an eigenvalue step may be a sum of its modes, which knows nothing of the steps before."""
        self.first = self.last = np.inf

    def restarts_at(self, time: float) -> int:
        """Late in a history, close times may be printed alike. A periodic response starts each period at 0."""
        stalls = time < self.last or (time == self.last and self.count == 1)
        if self.count and stalls and not (time == self.first == 0 and self.count > 1):
            self.count, self.restarts = 0, self.restarts + 1
        self.first = self.first if self.count else time
        self.last, self.count = time, self.count + 1
        return self.restarts


@dataclass
class _Draft:
    """Columns grow in place, so that none is in memory twice."""

    title: str
    line: int
    data: dict[str, bytearray]
    complex_names: list[str]
    notes: dict[str, None] = field(default_factory=dict)
    aliases: Aliases = field(default_factory=dict)
    fault: str | None = None

    def columns(self) -> Iterator[tuple[str, Array]]:
        """A complex column's own name is its amplitude. Its parts follow the last such column."""
        parts: list[tuple[str, Array]] = []
        for name, data in self.data.items():
            if name not in self.complex_names:
                yield name, np.frombuffer(data)
                continue
            values = np.frombuffer(data, complex)
            yield name, np.abs(values)
            parts += [(f"{name}_real", values.real), (f"{name}_imag", values.imag)]
            if name == self.complex_names[-1]:
                yield from parts


class Gathered:
    """The tables of one file. Blocks are joined only where title, `series` and column names are all the same."""

    def __init__(self, source: Path, aliases: Aliases | None = None) -> None:
        self.source, self.aliases = str(source), dict(aliases or {})
        self.notes: dict[str, None] = {}
        self._drafts: dict[Hashable, _Draft] = {}
        self._others: list[Table] = []
        self._cells = self._other_lines = self._left_out = 0
        self._first_left_out = 0, ""

    def _draft(self, key: Hashable, title: str, line: int, names: Sequence[str], complex_names: list[str]) -> _Draft:
        if key not in self._drafts:
            if len(self._drafts) >= MAX_TABLES or len(names) > MAX_COLUMNS:
                raise InputError(f"{self.source} holds over {MAX_TABLES:,} tables or {MAX_COLUMNS:,} columns.")
            self._drafts[key] = _Draft(title, line, {name: bytearray() for name in names}, complex_names)
        return self._drafts[key]

    def add(
        self,
        title: str,
        values: Values,
        series: Hashable = None,
        *,
        line: int = 0,
        note: str = "",
        aliases: Aliases | None = None,
    ) -> None:
        """A block, whose single numbers stand in each of its rows. `line` orders the tables."""
        rows = max((len(each) for each in values.values() if isinstance(each, np.ndarray)), default=1)
        if not rows:
            return
        self._cells += rows * len(values)
        require_cells(self.source, self._cells)
        complex_names = [
            name for name, each in values.items() if isinstance(each, np.ndarray) and each.dtype.kind == "c"
        ]
        draft = self._draft((title, series, *values, *complex_names), title, line, list(values), complex_names)
        for name, each in values.items():
            column = np.empty(rows, complex if name in complex_names else float)
            column[:] = each
            draft.data[name] += column.data
        draft.aliases = aliases or {}
        if note:
            draft.notes[f"{self.source}: {note}"] = None

    def refuse(self, title: str, names: Sequence[str], why: str, *, line: int = 0) -> None:
        """A table that is not read keeps its place, so that no other is taken for it."""
        draft = self._draft((title, "refused"), title, line, names or ["column 1"], [])
        draft.fault = draft.fault or f"{self.source}{f', line {line}' if line else ''}: '{title}' is not read: {why}."

    def leave_out(self, line: int, text: str) -> None:
        """Any line that is in no table. It is reported if it holds numbers."""
        if is_numbers(words(text)):
            self._first_left_out = self._first_left_out if self._left_out else (line, text)
            self._left_out += 1

    def require_few(self, lines: int) -> None:
        """Before so many more lines are held for `add_unknown`."""
        if self._other_lines + lines > MAX_LISTING_LINES:
            raise InputError(f"{self.source} has over {MAX_LISTING_LINES:,} lines outside the tables that are known.")

    def add_unknown(self, lines: Sequence[tuple[int, str]], title: str = "") -> None:
        """Text that the program's reader does not know, by the general rules."""
        self.require_few(len(lines))
        self._other_lines += len(lines)
        split = [Line(at, text, words(text)) for at, text in lines]
        tables = build_tables(split, self.source, SPACE, ".", self.leave_out)
        self._others += [replace(table, title=title or table.title) for table in tables]

    def _table(self, draft: _Draft) -> Table:
        columns, aliases = [], {**self.aliases, **draft.aliases}
        for name, values in draft.columns():
            stem, part = (name[:-5], name[-5:]) if name[:-5] in draft.complex_names else (name, "")
            shown, _, unit = name[:-1].partition(" [") if name.endswith("/time]") else (name, "", None)
            columns.append(Column(shown, values, unit, tuple(alias + part for alias in aliases.get(stem, ()))))
        # A mode's frequency is no point of a history, and nor is the time that all modes of a step share.
        clocks = [name for name in ("time", "frequency") if name in draft.data and "mode" not in draft.data]
        notes, clock = tuple(draft.notes), clocks[0] if clocks else None
        # The rows that did fit must not pass for the whole of a refused table.
        fault = self._drafts.get((draft.title, "refused"), draft).fault
        return Table(draft.title, tuple(columns), self.source, notes=notes, fault=fault, clock=clock)

    def tables(self) -> list[Table]:
        placed = [(draft.line, self._table(draft)) for draft in self._drafts.values()]
        placed += [(table.line(0), table) for table in self._others]
        notes = [f"{self.source}: {note}" for note in self.notes]
        notes += [left_out_note(self.source, self._left_out, *self._first_left_out)] if self._left_out else []
        return [replace(table, notes=(*table.notes, *notes)) for _, table in sorted(placed, key=lambda pair: pair[0])]


def by_name(names: Sequence[str], values: Array) -> dict[str, Array]:
    """The columns of `values` (rows, columns). Those beyond `names`, or with an empty one, go by position."""
    given = [*names, *[""] * (values.shape[1] - len(names))]
    return {name or f"column {at}": column for at, (name, column) in enumerate(zip(given, values.T, strict=False), 1)}


def polar(magnitude: Array, degrees: Array) -> Array:
    return magnitude * np.exp(1j * np.radians(degrees))
