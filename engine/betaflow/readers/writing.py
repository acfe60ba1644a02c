"""Writing a table for people and their programs."""

import csv
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from betaflow.errors import InputError, RunError
from betaflow.files import atomic
from betaflow.readers.workbook import Columns, write_workbook

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".tab": "\t", ".txt": "\t", ".dat": "\t"}
_SHEET_ROWS, _SHEET_COLUMNS = 2**20, 2**14


def _rows(columns: Columns) -> Iterator[Sequence[Any]]:
    yield list(columns)
    yield from zip(*(getattr(values, "tolist", values.__iter__)() for values in columns.values()), strict=True)


def _as_text(value: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running the cell as a formula. The readers take it off again."""
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def _write_text(path: Path, columns: Columns) -> None:
    # Excel reads UTF-8 only after a byte-order mark, which other programs trip over: add one only where it is needed.
    plain = all(value.isascii() for row in _rows(columns) for value in row if isinstance(value, str))
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        writer = csv.writer(file, delimiter=_SEPARATORS[path.suffix.lower()], lineterminator="\n")
        writer.writerows([_as_text(value) for value in row] for row in _rows(columns))


def _write_parquet(path: Path, columns: Columns) -> None:
    import pyarrow.parquet as pq

    from betaflow.readers import arrow

    pq.write_table(arrow.table(columns), path)


def _write_workbook(path: Path, columns: Columns) -> None:
    if len(columns) > _SHEET_COLUMNS or any(len(values) >= _SHEET_ROWS for values in columns.values()):
        raise InputError("The table does not fit on an Excel sheet. Write it as CSV or Parquet.")
    write_workbook(path, {"runs": columns})


def write_table(path: Path, columns: Columns) -> None:
    """Write CSV, TSV, Parquet or xlsx, by the suffix. Numbers keep every digit, and text stays text."""
    writers = dict.fromkeys(_SEPARATORS, _write_text) | {".parquet": _write_parquet, ".xlsx": _write_workbook}
    if path.suffix.lower() not in writers:
        raise InputError(f"{path}: the suffix chooses the format. Use .csv, .tsv, .parquet or .xlsx.")
    try:
        with atomic(path) as scratch:
            writers[path.suffix.lower()](scratch, columns)
    except (IsADirectoryError, NotADirectoryError, FileExistsError, PermissionError) as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another place.") from None
    except OSError as error:
        raise RunError(f"{path} cannot be written: {error.strerror or error}.") from None
