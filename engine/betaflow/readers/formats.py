"""Reading a file by what it holds, whatever its name."""

from pathlib import Path

from betaflow.decoding import decode, detect_encoding, file_size, read_bytes
from betaflow.errors import InputError
from betaflow.readers.binary import read_parquet, read_workbook
from betaflow.readers.building import build_tables
from betaflow.readers.lines import MAX_LISTING_BYTES, MAX_LISTING_LINES, find_separator, split_lines
from betaflow.readers.mesh import Mesh
from betaflow.readers.programs import program_of, refusing_damage
from betaflow.readers.structured import json_tables
from betaflow.readers.tables import NoTable, Table
from betaflow.study.table import ReadOptions

_HEAD = 2**17


def _read_text(path: Path, head: bytes, options: ReadOptions) -> list[Table]:
    if len(head) == _HEAD and path.suffix.lower() != ".json":
        from betaflow.readers.streaming import stream_table

        if table := stream_table(path, detect_encoding(head, options.encoding), options):
            return [table]
    text = ""
    fits = len(head) < _HEAD or file_size(path) <= MAX_LISTING_BYTES
    if fits:
        text = decode(head if len(head) < _HEAD else read_bytes(path), path, options.encoding)
    if not fits or text.count("\n") > MAX_LISTING_LINES:
        raise InputError(
            f"{path} is not one regular table, and other text is read up to {MAX_LISTING_BYTES // 2**20} MiB and "
            f"{MAX_LISTING_LINES:,} lines. Export only the table that is needed."
        )
    if (tables := json_tables(text, str(path))) is not None:
        return tables
    separator = options.separator or find_separator(text, str(path), options.decimal)
    return build_tables(split_lines(text, separator), str(path), separator, options.decimal)


def read_tables(path: Path, options: ReadOptions | None = None) -> list[Table]:
    """Every table in the file, at least one. Raises InputError; NoTable if the file holds no numbers."""
    options = options or ReadOptions()
    head = read_bytes(path, count=_HEAD)
    if head.startswith(b"PAR1") and (path.suffix.lower() in (".parquet", ".pq") or b"\0" in head):
        tables = read_parquet(path, options.decimal)
    elif head.startswith(b"PK\3\4"):
        tables = read_workbook(path, options.decimal)
    elif head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as xlsx without a password, or as CSV.")
    elif program := program_of(path, head, options.encoding):
        with refusing_damage(path):
            tables = program.tables(path, options.encoding)
    else:
        tables = _read_text(path, head, options)
    if not tables:
        raise NoTable(f"{path} {'holds no table of numbers' if file_size(path) else 'is empty'}.")
    if all(table.fault for table in tables):
        raise InputError(tables[0].fault)
    return tables


def read_mesh(path: Path) -> Mesh | None:
    """The mesh in a solver's own result file, or None if the file holds none. Raises InputError."""
    program = program_of(path, read_bytes(path, count=_HEAD), None)
    with refusing_damage(path):
        return program.mesh(path) if hasattr(program, "mesh") else None
