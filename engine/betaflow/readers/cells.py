"""From the cells of a table to numbers, with one decision on the decimal mark for each column."""

import re
from collections.abc import Sequence

import numpy as np

from betaflow.arrays import Array
from betaflow.readers.names import is_unit
from betaflow.readers.numbers import Parts, ambiguity, decimal_mark, is_missing, not_finite, split_number, value_of

_SURE_POINT = re.compile(r"\.(?!\d{3}(?![\deE]))|(?<!\d)0?\.|\d{4}\.")
_WITH_UNIT = re.compile(r"([-+\u2212]?[\d.,]+(?:[eE][-+]?\d+)?)\s?(?:\[([^][]+)\]|([^\d\s.,].*))")


class Ambiguous(Exception):
    def __init__(self, row: int, text: str) -> None:
        super().__init__(ambiguity(text))
        self.row = row


def _plain(cells: Sequence[str]) -> Array | None:
    """The quick way, for a column that holds nothing but numbers with decimal points."""
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        return None
    return None if "_" in "".join(cells) else values


def strip_unit(cell: str) -> tuple[str, str | None]:
    """`12.5 MPa` as its number and its unit. Any other cell is returned whole."""
    match = _WITH_UNIT.fullmatch(cell) if len(cell) < 60 else None
    if match and (match[2] or (is_unit(match[3]) and (len(match[3]) > 1 or not cell[:-1].isdigit() or "%" in cell))):
        return match[1], match[2] or match[3]
    return cell, None


class WrittenColumn:
    """A column as it was written."""

    def __init__(self, cells: Sequence[str]) -> None:
        self._cells, self._values = cells, _plain(cells)
        self._parts: list[Parts | None] = []
        self.unit: str | None = None
        if self._values is not None:
            self.marks = {"."} if _SURE_POINT.search(" ".join(cells)) else set()
            return
        self._parts = [split_number(cell) for cell in cells]
        units = {strip_unit(c)[1] for c, parts in zip(cells, self._parts, strict=True) if not (parts or is_missing(c))}
        if len(units) == 1 and None not in units and not any(self._parts):
            self.unit, self._parts = units.pop(), [split_number(strip_unit(cell)[0]) for cell in cells]
        self.marks = {decimal_mark(parts) for parts in self._parts if parts} & {".", ","}

    def _decimal(self, table_marks: set[str], separator: str) -> str:
        """The mark for cells like 1,234. Those of the other columns count only if they leave one natural reading."""
        if len(self.marks) == 1:
            return next(iter(self.marks))
        parts = self._parts = self._parts or [split_number(cell) for cell in self._cells]
        unsure = [row for row, part in enumerate(parts) if part and decimal_mark(part) == "?"]
        written = {"," if "," in self._cells[row] else "." for row in unsure}
        if not unsure or (not self.marks and written == {"."} and "," not in table_marks):
            whole = any(part and not decimal_mark(part) and part[1] != "0" for part in parts)
            if not (unsure and whole and separator == ";" and not table_marks):
                return "."
        elif not self.marks and written == {","} and (table_marks == {","} or (table_marks, separator) == ({"."}, ",")):
            return next(iter(table_marks))
        raise Ambiguous(unsure[0], strip_unit(self._cells[unsure[0]])[0])

    def convert(self, decimal: str | None, table_marks: set[str], separator: str) -> tuple[Array, Array | None]:
        """The values, and the cells' text if some are not numbers. Raises Ambiguous."""
        if self._values is not None and decimal != "," and (separator != ";" and "," not in table_marks or self.marks):
            return self._values, None
        mark = decimal or self._decimal(table_marks, separator)
        parts = self._parts or [split_number(cell) for cell in self._cells]
        pairs = zip(parts, self._cells, strict=True)
        values = np.array([value_of(part, mark) if part else not_finite(cell) for part, cell in pairs], dtype=float)
        return values, None if all(parts) else np.array(self._cells, dtype=object)
