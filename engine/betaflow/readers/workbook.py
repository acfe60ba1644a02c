"""Writing an xlsx workbook with a sheet for each table.

It is written directly because it is part of every run: openpyxl takes 0.12 s to import, and ten times as long for
each cell. Text is stored as an inline string, which a spreadsheet never takes for a formula.
"""

import html
import re
import zipfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from betaflow.files import atomic

_SCHEMAS = "http://schemas.openxmlformats.org"
_MAIN, _LINKS = f"{_SCHEMAS}/spreadsheetml/2006/main", f"{_SCHEMAS}/officeDocument/2006/relationships"
_TYPE = "application/vnd.openxmlformats-"
_LONGEST_TEXT, _LONGEST_NAME = 32_000, 31
_FROZEN_HEAD = '<pane ySplit="1" topLeftCell="A2" activePane="bottomLeft" state="frozen"/>'
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
Columns = Mapping[str, Sequence[Any]]


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column >= 26 else "") + chr(65 + column % 26)


def _cell(place: str, value: Any) -> str:
    value = value.item() if hasattr(value, "item") else value
    if value is None or value != value:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308:
        return f'<c r="{place}"><v>{value}</v></c>'
    # Spreadsheets read _x0041_ as the letter A, unless its underscore is written in that way too.
    content = re.sub(
        r"_(?=x[0-9A-Fa-f]{4}_)", "_x005F_", html.escape(_NOT_XML.sub("\ufffd", str(value)[:_LONGEST_TEXT]))
    )
    return f'<c r="{place}" t="inlineStr"><is><t xml:space="preserve">{content}</t></is></c>'


def _sheet(columns: Columns) -> str:
    letters = [_letters(column) for column in range(len(columns))]
    rows = "".join(
        f'<row r="{n}">{"".join(_cell(f"{at}{n}", value) for at, value in zip(letters, row, strict=True))}</row>'
        for n, row in enumerate([list(columns), *zip(*columns.values(), strict=True)], 1)
    )
    return (
        f'<worksheet xmlns="{_MAIN}"><sheetViews><sheetView workbookViewId="0">{_FROZEN_HEAD}</sheetView></sheetViews>'
        f'<cols><col min="1" max="{len(columns)}" width="20" customWidth="1"/></cols>'
        f"<sheetData>{rows}</sheetData></worksheet>"
    )


def _relationships(kind: str, targets: Sequence[str]) -> str:
    links = [f'<Relationship Id="r{n}" Type="{_LINKS}/{kind}" Target="{to}"/>' for n, to in enumerate(targets, 1)]
    return f'<Relationships xmlns="{_SCHEMAS}/package/2006/relationships">{"".join(links)}</Relationships>'


def write_workbook(path: Path, sheets: Mapping[str, Columns]) -> None:
    """The sheets' names hold only letters, digits, hyphens and underscores."""
    names = [name if len(name) <= _LONGEST_NAME else f"{name[:25]}~{n}" for n, name in enumerate(sheets, 1)]
    files = [f"worksheets/sheet{n}.xml" for n in range(1, len(sheets) + 1)]
    kinds = {"workbook.xml": "sheet.main"} | dict.fromkeys(files, "worksheet")
    types = "".join(
        f'<Override PartName="/xl/{file}" ContentType="{_TYPE}officedocument.spreadsheetml.{kind}+xml"/>'
        for file, kind in kinds.items()
    )
    tabs = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="r{n}"/>' for n, name in enumerate(names, 1))
    parts = {
        "[Content_Types].xml": f'<Types xmlns="{_SCHEMAS}/package/2006/content-types">'
        f'<Default Extension="rels" ContentType="{_TYPE}package.relationships+xml"/>'
        f'<Default Extension="xml" ContentType="application/xml"/>{types}</Types>',
        "_rels/.rels": _relationships("officeDocument", ["xl/workbook.xml"]),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_LINKS}">'
        f"<bookViews><workbookView/></bookViews><sheets>{tabs}</sheets></workbook>",
        "xl/_rels/workbook.xml.rels": _relationships("worksheet", files),
    } | {f"xl/{file}": _sheet(columns) for file, columns in zip(files, sheets.values(), strict=True)}
    with atomic(path) as scratch, zipfile.ZipFile(scratch, "w") as book:
        for name, content in parts.items():
            markup = f'<?xml version="1.0" encoding="UTF-8" standalone="yes"?>\n{content}'
            book.writestr(zipfile.ZipInfo(name), markup, zipfile.ZIP_DEFLATED, 1)
