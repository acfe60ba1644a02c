"""Writing an xlsx workbook with a sheet for each table."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from betaflow.files import atomic

_LONGEST_TEXT, _LONGEST_NAME = 32_000, 31
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LIKE_AN_ESCAPE = re.compile(r"_(?=x[0-9A-Fa-f]{4}_)")
Columns = Mapping[str, Sequence[Any]]


def _stored(value: Any) -> tuple[str | None, str]:
    """A cell's content and its type.

    Left to itself, openpyxl rounds numbers to 16 digits, where a float needs 17, and takes `=A1` for a formula.
    """
    value = value.item() if hasattr(value, "item") else value
    if value in (None, "") or value != value:
        return None, "n"
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308:
        return repr(value), "n"
    # Spreadsheets read _x0041_ as the letter A, unless its underscore is written in that way too.
    return _LIKE_AN_ESCAPE.sub("_x005F_", _NOT_XML.sub("\ufffd", str(value)[:_LONGEST_TEXT])), "s"


def write_workbook(path: Path, sheets: Mapping[str, Columns]) -> None:
    """The sheets' names hold only letters, digits, hyphens and underscores."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    def cell(sheet: Any, value: Any) -> Any:
        content, kind = _stored(value)
        made = WriteOnlyCell(sheet, content)
        made.data_type = kind
        return made

    book = Workbook(write_only=True)
    for number, (name, columns) in enumerate(sheets.items(), 1):
        sheet = book.create_sheet(name if len(name) <= _LONGEST_NAME else f"{name[:25]}~{number}")
        sheet.freeze_panes = "A2"
        sheet.sheet_format.defaultColWidth = 20
        for row in [list(columns), *zip(*columns.values(), strict=True)]:
            sheet.append([cell(sheet, value) for value in row])
        sheet.close()  # each open sheet holds a temporary file
    with atomic(path) as scratch:
        book.save(scratch)
