"""From lines of cells to tables."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from betaflow.errors import InputError
from betaflow.readers import titles
from betaflow.readers.assembly import Draft, assemble
from betaflow.readers.blocks import find_blocks, is_blank, is_text
from betaflow.readers.cells import Ambiguous, WrittenColumn
from betaflow.readers.lines import MAX_COLUMNS, SPACE, Line, is_numbers
from betaflow.readers.listings import cell_spans, nearest_column
from betaflow.readers.names import may_be_names, unit_row
from betaflow.readers.numbers import is_number, parse_number
from betaflow.readers.tables import Column, Table, left_out_note, named

_MOST_PADDING = 10**7


class _Ragged(Exception):
    def __init__(self, line: Line, width: int, mend: str) -> None:
        super().__init__(
            f"line {line.number}: the row has {len(line.cells)} cells, but there are {width} columns. {mend}"
        )


def _place_cells(row: Line, model: Line, is_last: bool) -> list[str]:
    """The cells of a listing's row that has more or fewer of them than its `model`."""
    width, cells = len(model.cells), row.cells
    start = next(
        (at for at, cell in enumerate(cells) if is_text(cell) and not is_text(model.cells[min(at, width - 1)])), None
    )
    if start is not None and (start >= width or not all(map(is_number, cells[start + 1 :][-1:] or [""]))):
        return ([*cells[:start], " ".join(cells[start:])] + [""] * width)[:width]  # a remark, or a solver's message
    if len(cells) > width:
        raise _Ragged(row, width, "Put text that holds spaces in quotes, or save the file as CSV.")
    columns, spans = cell_spans(model), cell_spans(row)
    places = [nearest_column(span, columns) for span in spans] if width <= 500 else []
    edges = [span[0] == columns[at][0] or span[1] == columns[at][1] for span, at in zip(spans, places, strict=False)]
    if len(set(places)) == len(cells) and all(edges) and "  " in model.text:
        placed = dict(zip(places, cells, strict=True))
        return [placed.get(position, "") for position in range(width)]
    if is_last or len(cells) == 1 or all(map(_alike, cells[1:], model.cells[1:])):
        return cells + [""] * (width - len(cells))
    raise _Ragged(row, width, "It is not clear which are missing: write NaN in their place.")


def _alike(cell: str, model: str) -> bool:
    try:
        one, other = parse_number(cell, "."), parse_number(model, ".")
    except ValueError:
        return is_text(cell) and is_text(model)
    return not abs(one - other) > 0.75 * max(abs(one), abs(other))


def _limit_padding(rows: list[Line], width: int) -> None:
    if width * len(rows) > _MOST_PADDING + 10 * sum(len(row.cells) for row in rows):
        raise _Ragged(min(rows, key=lambda row: len(row.cells)), width, "Most cells are missing: check the header.")


def _listed_grid(draft: Draft, rows: list[Line]) -> list[list[str]]:
    _limit_padding(rows, draft.width)
    model = next(row for row in rows if len(row.cells) == draft.width)
    return [row.cells if len(row.cells) == draft.width else _place_cells(row, model, row is rows[-1]) for row in rows]


def _delimited_grid(draft: Draft, rows: list[Line], separator: str) -> list[list[str]]:
    header = draft.header
    width = len(header.names) or draft.width
    longer = [row for row in rows if any(row.cells[width:])]
    if longer and header.names and separator:
        uniform = len(longer) == len(rows) and len({len(row.cells) for row in rows}) == 1
        counts = all(row.cells[0] == str(number) and row.text[0] == '"' for number, row in enumerate(rows, 1))
        if uniform and counts and len(rows[0].cells) == width + 1:  # R's row names
            header.names.insert(0, "")
        elif not (uniform and header.commented):
            remarks = all(is_text(cell) for row in longer for cell in row.cells[width - 1 :] if cell)
            if not remarks:
                mend = f"Name every column, and put cells that hold '{separator}' in quotes."
                raise _Ragged(longer[0], width, mend)
            longer = []
    width = max([width, *(len(row.cells) for row in longer)])
    _limit_padding(rows, width)
    return [row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width] for row in rows]


def _notes(draft: Draft, source: str, separator: str) -> tuple[str, ...]:
    notes = []
    if left_out := [line for block, _ in draft.parts for line in block.left_out]:
        lines = ", ".join(f"{line.number} ({next(filter(None, line.cells))})" for line in left_out[:6])
        notes.append(f"{source}: rows that sum up the others are left out, on line {lines}.")
    if changes := [
        line for block, _ in draft.parts[1:] for line in block.above if "non parametric change" in line.text
    ]:
        notes.append(
            f"{source}, line {changes[-1].number}: the model changed here. The rows above are of an older one."
        )
    if draft.borrowed:
        notes.append(f"{source}, line {draft.rows[0].number}: the table has no header, and is given the names above.")
    names = set(draft.header.names)
    between = (line for block, _ in draft.parts[1:] for line in block.above if not (line.comment or is_blank(line)))
    wordy = [line for line in between if sum(map(bool, line.cells)) > 1 and not names & {*line.cells} - {""}]
    if separator != SPACE and (wordy := [line for line in wordy if not unit_row(line.cells)]):
        notes.append(f"{source}: {len(wordy)} row(s) of text are left out, the first on line {wordy[0].number}.")
    return tuple(notes)


def _constants(draft: Draft) -> list[Column]:
    """The times in a listing's titles make a column, if there are several."""
    sizes, columns = [len(block.rows) for block, _ in draft.parts], []
    for name in draft.parts[0][1]:
        texts = [constants.get(name, "") for _, constants in draft.parts]
        if len(set(texts)) > 1:
            columns.append(Column(name, np.repeat(WrittenColumn(texts).convert(".", set(), SPACE)[0], sizes)))
    return columns


def _columns(draft: Draft, grid: list[list[str]], separator: str, decimal: str | None) -> tuple[Column, ...]:
    header, written = draft.header, list(zip(*grid, strict=True))
    names, units = (given + [""] * (len(written) - len(given)) for given in (header.names, header.units))
    used = [at for at, cells in enumerate(written) if names[at] or any(cells)]
    kept = range(used[0], used[-1] + 1)
    cells = [WrittenColumn(written[at]) for at in kept]
    marks = set().union(*(column.marks for column in cells))
    columns, doubtful = [], may_be_names([units[at] for at in kept])
    for at, column in zip(kept, cells, strict=True):
        values, texts = column.convert(decimal, marks, separator)
        aliases = (*header.aliases.get(at, ()), *(units[at : at + 1] if doubtful else ()))
        columns.append(Column("", values, units[at] or column.unit, aliases, texts))
    return (*named([names[at] for at in kept], columns), *_constants(draft))


def _table(draft: Draft, source: str, separator: str, decimal: str | None) -> Table:
    rows = draft.rows
    widest = max(len(draft.header.names), *(len(row.cells) for row in rows))
    if widest > MAX_COLUMNS:
        raise InputError(f"{source} has {widest:,} columns, and the limit is {MAX_COLUMNS:,}.")
    context = draft.context if len(_constants(draft)) == 0 else titles.ansys_time(draft.context)[1]
    unread = (Column("column 1", np.full(len(rows), np.nan)),)
    table = Table(titles.title(context), unread, source, "\n".join(context))
    table = replace(table, notes=_notes(draft, source, separator), lines=[row.number for row in rows])
    try:
        grid = _listed_grid(draft, rows) if separator == SPACE else _delimited_grid(draft, rows, separator)
        return replace(table, columns=_columns(draft, grid, separator, decimal))
    except _Ragged as error:
        fault = f"{source}, {error}"
    except Ambiguous as error:
        fault = f"{table.place(error.row)}: {error}"
    names = draft.header.names
    return replace(table, fault=fault, columns=named(names, unread * len(names)) or unread)


def _unused(lines: list[Line], drafts: list[Draft]) -> list[Line]:
    """The lines of numbers that are neither a row, nor noted as a sum, nor a header."""
    used = {line.number for draft in drafts for block, _ in draft.parts for line in (*block.rows, *block.left_out)}
    headers = {tuple(draft.header.names) for draft in drafts}
    rest = (line for line in lines if line.number not in used and not line.comment)
    return [line for line in rest if is_numbers(line.cells) and tuple(line.cells) not in headers]


def build_tables(
    lines: Iterable[Line],
    source: str,
    separator: str,
    decimal: str | None,
    leave_out: Callable[[int, str], None] | None = None,
) -> list[Table]:
    """`separator` is empty for the cells of a sheet. Lines of numbers in no table go to `leave_out`, or into a note."""
    lines, listing = list(lines), separator == SPACE
    drafts = assemble(find_blocks(lines, listing), listing)
    tables, unused = [_table(draft, source, separator, decimal) for draft in drafts], _unused(lines, drafts)
    if leave_out:
        for line in unused:
            leave_out(line.number, line.text)
    elif unused:
        note = left_out_note(source, len(unused), unused[0].number, unused[0].text)
        tables = [replace(table, notes=(*table.notes, note)) for table in tables]
    return tables
