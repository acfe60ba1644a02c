"""A large file of one table, piece by piece.

The first lines are read by the general rules, which find the header and the columns. Arrow then reads each piece that
holds nothing but such rows. Any other piece is read by the general rules again, as if it followed the first lines.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from betaflow.arrays import Array
from betaflow.decoding import without_marks
from betaflow.errors import InputError
from betaflow.readers.binary import arrow_column
from betaflow.readers.blocks import SUMMARY
from betaflow.readers.building import build_tables
from betaflow.readers.cells import Ambiguous
from betaflow.readers.lines import COMMENT, SPACE, Line, find_separator, split_lines
from betaflow.readers.tables import Column, Table
from betaflow.study.table import ReadOptions

_FIRST_LINES = 50
_PIECE, _SMALL_PIECE, _LONGEST = 2**20, 2**15, 2**24


class _Irregular(Exception):
    """The file is not one table, and must be read as a whole."""


def _pieces(source: io.TextIOBase, size: int) -> Iterator[str]:
    """Whole lines, and whole quoted cells."""
    while piece := source.read(size):
        piece += source.readline(_LONGEST)
        if len(piece) >= size + _LONGEST:
            raise _Irregular
        if '"' in piece and piece.count('"') % 2:
            for _ in range(_FIRST_LINES):
                piece += (line := source.readline(_LONGEST))
                if line.count('"') % 2:
                    break
        yield piece


def _single_spaced(data: bytes) -> Array:
    """One space between cells, and none at either end of a line."""
    codes = np.frombuffer(data.replace(b"\t", b" ") + b"\n", dtype=np.uint8)
    codes = codes[np.append((codes[:-1] != 32) | (codes[1:] > 32), True)]
    return codes[(codes != 32) | np.append(False, codes[:-1] != 10)]


class _Growing:
    """A column that grows in place, so that it is never in memory twice."""

    def __init__(self) -> None:
        self._data = bytearray()
        self._texts: list[tuple[int, Array]] = []

    def add(self, column: Column) -> None:
        if column.texts is not None:
            self._texts.append((len(self._data) // 8, column.texts))
        self._data += column.values.data

    def like(self, model: Column) -> Column:
        values = np.frombuffer(self._data)
        if not self._texts:
            return replace(model, values=values)
        texts = np.full(len(values), None)
        for start, piece in self._texts:
            texts[start : start + len(piece)] = piece
        return replace(model, values=values, texts=texts)


class _Stream:
    def __init__(self, first: str, source: str, options: ReadOptions) -> None:
        self._source, self._decimal = source, options.decimal
        self._separator = options.separator or find_separator(first, source, options.decimal)
        self._first = list(split_lines(first.removesuffix("\n"), self._separator))
        self._model = model = self._one_table(self._first)
        last = next(line for line in self._first if line.number == model.line(-1))
        if model.rows < 10 or len(last.cells) < len(model.columns) or any(last.cells[len(model.columns) :]):
            raise _Irregular
        self._first = self._first[: self._first.index(last) + 1]
        self._held = "".join(line + "\n" for line in first.removesuffix("\n").split("\n")[last.number :])
        self._line = last.number
        self._parts = [_Growing() for _ in model.columns]
        self._lines, self._notes = bytearray(), list(model.notes)
        self._keep(list(model.columns), np.array(model.lines))
        self._is_text = [not c.is_numeric and c.texts is not None and any(c.texts) for c in model.columns]
        kinds = [pa.string() if is_text else pa.float64() for is_text in self._is_text]
        kinds += [pa.null()] * (len(last.cells) - len(kinds))
        comma = self._separator != "," and any(re.fullmatch(r"[-+]?\d*,\d+([eE].*)?", cell) for cell in last.cells)
        names = [str(position) for position in range(len(kinds))]
        self._options = {
            "read_options": pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=2 * _LONGEST),
            "parse_options": pa.csv.ParseOptions(delimiter=self._separator),
            "convert_options": pa.csv.ConvertOptions(
                column_types=dict(zip(names, kinds, strict=True)),
                null_values=[""],
                decimal_point=options.decimal or ("," if comma else "."),
            ),
        }

    def _one_table(self, lines: list[Line]) -> Table:
        copies = [replace(line, cells=list(line.cells)) for line in lines]
        tables = build_tables(copies, self._source, self._separator, self._decimal)
        if len(tables) != 1 or tables[0].fault:
            raise _Irregular
        return tables[0]

    def _keep(self, columns: list[Column], lines: Array) -> None:
        for parts, column in zip(self._parts, columns, strict=True):
            parts.add(column)
        self._lines += lines.astype(np.uint32).data

    def _take_quickly(self, piece: str) -> bool:
        data: Any = piece.encode()
        if b"D" in data and not any(self._is_text):
            data = data.replace(b"D", b"E")
        if self._separator == SPACE:
            data = _single_spaced(data)[:-1]
        try:
            table = pa.csv.read_csv(pa.BufferReader(pa.py_buffer(data)), **self._options)
            columns = [arrow_column(array, self._decimal) for array in table.columns[: len(self._parts)]]
        except (pa.ArrowException, Ambiguous):
            return False
        if np.logical_and.reduce([np.isnan(column.values) for column in columns]).any():
            return False
        if self._is_text[0] and any(COMMENT.match(t) or SUMMARY.fullmatch(t) for t in table[0].unique().to_pylist()):
            return False
        codes = np.frombuffer(data, dtype=np.uint8)
        count = int(np.count_nonzero(codes == 10)) + int((codes[-1:] != 10).any())
        lines = np.arange(count)
        if count != table.num_rows:
            lines = np.flatnonzero(np.diff(np.flatnonzero(np.append(codes, 10) == 10), prepend=-1) > 1)
        if len(lines) != table.num_rows:
            return False
        self._keep(columns, lines + self._line + 1)
        self._line += count
        return True

    def _take_slowly(self, piece: str) -> None:
        """Text after the last row is held back, since it may head another table."""
        piece = (self._held + piece).removesuffix("\n")
        lines = [replace(line, number=line.number + self._line) for line in split_lines(piece, self._separator)]
        table, known = self._one_table(self._first + lines), self._model.rows
        if table.names != self._model.names or table.line(known - 1) != self._model.line(-1) or len(piece) > _LONGEST:
            raise _Irregular
        rest = [
            replace(c, values=c.values[known:], texts=c.texts if c.texts is None else c.texts[known:])
            for c in table.columns
        ]
        self._keep(rest, np.array(table.lines[known:]))
        self._notes += table.notes
        used = max(table.line(-1) - self._line, 0)
        self._held = "".join(line + "\n" for line in piece.split("\n")[used:])
        self._line += used

    def take(self, piece: str) -> None:
        if not self._held.strip():
            piece, self._held = self._held + piece, ""
            if self._take_quickly(piece):
                return
        divisible = len(piece) > 2 * _SMALL_PIECE and piece.count("\n") > 2 * _FIRST_LINES
        smaller = list(_pieces(io.StringIO(piece), len(piece) // 8)) if divisible else []
        if len(smaller) < 2:
            self._take_slowly(piece)
            return
        for part in smaller:
            self.take(part)

    def table(self) -> Table:
        columns = [parts.like(model) for parts, model in zip(self._parts, self._model.columns, strict=True)]
        notes = tuple(dict.fromkeys(self._notes))
        return replace(self._model, columns=tuple(columns), lines=np.frombuffer(self._lines, np.uint32), notes=notes)


def stream_table(path: Path, encoding: str, options: ReadOptions) -> Table | None:
    """None if the file is anything but one table."""
    try:
        with path.open(encoding=encoding) as source:
            first = "".join(source.readline(_LONGEST // _FIRST_LINES) for _ in range(_FIRST_LINES))
            if not first.endswith("\n") or first.count("\n") < _FIRST_LINES or "\0" in first:
                return None
            stream = _Stream(without_marks(first), str(path), options)
            for piece in _pieces(source, _PIECE):
                stream.take(without_marks(piece))
            return stream.table()
    except (_Irregular, InputError, UnicodeError, OSError):  # reading it as a whole says what is wrong
        return None
