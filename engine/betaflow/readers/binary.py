"""Parquet files and Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from betaflow.errors import InputError
from betaflow.readers.building import build_tables
from betaflow.readers.cells import Ambiguous, WrittenColumn
from betaflow.readers.lines import Line
from betaflow.readers.tables import MAX_CELLS, Column, Table, named

MAX_WORKBOOK_BYTES = 500 * 2**20
"""Unpacked."""


def arrow_column(array: Any, decimal: str | None) -> Column:
    """Text is converted once for each different cell, and may hold numbers."""
    import pyarrow as pa
    import pyarrow.compute as pc

    from betaflow.readers.arrow import floats

    kind = array.type
    if pa.types.is_duration(kind):
        ticks = floats(array.cast(pa.int64()))
        return Column("", ticks / {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit], "s")
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_boolean(kind):
        return Column("", floats(array))
    if pa.types.is_nested(kind) or "binary" in str(kind):
        return Column("", np.full(len(array), np.nan), texts=np.full(len(array), f"a {kind}", dtype=object))
    coded = pc.dictionary_encode(array.cast(pa.large_string()).combine_chunks(), null_encoding="encode")
    cells, codes = (
        WrittenColumn([(text or "").strip() for text in coded.dictionary.to_pylist()]),
        np.from_dlpack(coded.indices),
    )
    values, texts = cells.convert(decimal, cells.marks, "")
    return Column("", values[codes], cells.unit, texts=None if texts is None else texts[codes])


def _range_index(schema: Any, rows: int) -> dict[str, Column]:
    """pandas keeps a named index of evenly spaced whole numbers, such as run ids, in the metadata alone."""
    try:
        (index,) = schema.pandas_metadata["index_columns"]
        name, numbers = index["name"], range(index["start"], index["stop"], index["step"])
        if not isinstance(name, str) or name in schema.names or len(numbers) != rows:
            return {}
        return {name: Column("", float(numbers.start) + float(numbers.step) * np.arange(rows))}
    except (TypeError, KeyError, ValueError, OverflowError):
        return {}


def read_parquet(path: Path, decimal: str | None) -> list[Table]:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(path) as file:
            if (cells := file.metadata.num_rows * file.metadata.num_columns) > MAX_CELLS:
                raise InputError(f"{path} is too large: {cells:,} cells, and the limit is {MAX_CELLS:,}.")
            names = file.schema_arrow.names
            if not cells:
                return []
            if len(set(names)) < len(names):
                arrays = iter(file.read().columns)
            else:
                arrays = (file.read([name]).column(name) for name in names)
            columns = [arrow_column(array, decimal) for array in arrays]
            index = _range_index(file.schema_arrow, file.metadata.num_rows)
            return [Table("", named([*names, *index], [*columns, *index.values()]), str(path))]
    except Ambiguous as error:
        raise InputError(f"{path}: {error}") from None
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is not a whole Parquet file ({error}). Write it again.") from None


def _cell(value: Any) -> str:
    """Numbers get an exponent, so that 1.234 cannot be taken for a thousand."""
    if isinstance(value, float):
        return repr(value) if "e" in repr(value) else f"{value!r}e0"
    return "" if value is None else " ".join(str(value).split())


def _sheet_lines(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        cells = [_cell(value) for value in row]
        if not any(cells):
            yield Line(number, "", [])
            continue
        comment = cells[0][:2].strip() in ("#", "%")
        cells[0] = cells[0][2:] if comment else cells[0]
        yield Line(number, "\t".join(cells), cells, comment)


def read_workbook(path: Path, decimal: str | None) -> list[Table]:
    """The tables of every sheet, with the values that formulas had when the file was saved."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if (size := sum(item.file_size for item in archive.infolist())) > MAX_WORKBOOK_BYTES:
                raise InputError(
                    f"{path} unpacks to {size:,} bytes; the limit is {MAX_WORKBOOK_BYTES:,}. Save it as CSV."
                )
        with path.open("rb") as source, warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(source, read_only=True, data_only=True)
            sheets = {sheet.title: list(_sheet_lines(sheet)) for sheet in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is not a readable xlsx workbook ({error}). Save it as xlsx or CSV.") from None
    tables = []
    for name, lines in sheets.items():
        width = max((len(line.cells) for line in lines), default=0)
        for line in lines:
            line.cells += [""] * (min(width, 1000) - len(line.cells)) if line.cells else []
        for table in build_tables(lines, str(path), "", decimal):
            tables.append(replace(table, title=name, context=f"{name}\n{table.context}"))
    return tables
