"""The figures, tables and attachments as files of their own."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from betaflow.files import digest, read_json, write_json, write_text
from betaflow.readers import write_table
from betaflow.readers.workbook import write_workbook
from betaflow.report.blocks import Attachment, Block, Figure, Table
from betaflow.report.text import printable

FORMAT = 1
WORKBOOK = "tables.xlsx"
_WRITTEN = ".written.json"


def safe_stem(name: str) -> str:
    """Safe as a file's name, a sheet's and in a link, and distinct also where case is ignored."""
    if re.fullmatch(r"[a-z0-9_-]{1,70}", name):
        return name
    return f"{re.sub(r'[^A-Za-z0-9_-]+', '_', name)[:50]}.{digest(name)[:8]}"


def file_of(block: Figure | Table | Attachment) -> str:
    """Its path within the folder."""
    if isinstance(block, Attachment):
        return block.filename
    return (
        f"figures/{safe_stem(block.name)}.svg" if isinstance(block, Figure) else f"tables/{safe_stem(block.name)}.csv"
    )


def _columns(table: Table) -> dict[str, Sequence[Any]]:
    columns: dict[str, Sequence[Any]] = {}
    for column in table.columns:
        head = printable(column.head)
        while head in columns:  # users' names may equal our own heads
            head += "_"
        columns[head] = [printable(v) if isinstance(v, str) else None if v != v else v for v in column.values]
    return columns


def _remove_stale(folder: Path, current: set[str]) -> None:
    """Only files that an earlier report wrote: the user may keep others here."""
    try:
        earlier = set(read_json(folder / _WRITTEN)["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return
    for path in [*folder.glob("*"), *folder.glob("*/*")]:
        if path.relative_to(folder).as_posix() in earlier - current:
            path.unlink()


def write_files(folder: Path, blocks: Iterable[Block]) -> None:
    files = {file_of(block): block for block in blocks if isinstance(block, Figure | Table | Attachment)}
    tables = {name: _columns(block) for name, block in files.items() if isinstance(block, Table)}
    current = {*files, *[WORKBOOK] * bool(tables)}
    _remove_stale(folder, current)
    write_json(folder / _WRITTEN, {"format": FORMAT, "files": sorted(current)})
    for name, block in files.items():
        if isinstance(block, Table):
            write_table(folder / name, tables[name])
        elif isinstance(block, Figure):
            write_text(folder / name, block.drawing.document(block.title))
        else:
            write_text(folder / name, printable(block.content))
    if tables:
        write_workbook(folder / WORKBOOK, {Path(name).stem: columns for name, columns in tables.items()})
