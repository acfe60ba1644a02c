"""Which of a file's tables is meant."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from betaflow.errors import InputError
from betaflow.readers.names import name_key
from betaflow.readers.tables import Table, join


def _listing(tables: Sequence[Table], among: Sequence[Table]) -> str:
    shown = [f"{tables.index(t) + 1} ({t.title or ', '.join(t.names[:4])}; {t.rows} rows)" for t in among[:8]]
    return ", ".join(shown) + (", ..." if len(among) > 8 else "")


def _titled(tables: Sequence[Table], text: str) -> list[Table]:
    """Tables with this very title; failing that, with these words in the title or in the text above them."""
    words = [re.compile(rf"(?<!\w){re.escape(word)}(?!\w)", re.IGNORECASE) for word in text.split()]
    phrase = re.compile(r"\s+".join(word.pattern for word in words), re.IGNORECASE)
    return (
        [table for table in tables if name_key(table.title) == name_key(text)]
        or [table for table in tables if phrase.search(table.title)]
        or [table for table in tables if phrase.search(table.context)]
        or [table for table in tables if all(word.search(table.title) for word in words)]
        or [table for table in tables if name_key(text) in name_key(table.title)]
    )


def _usable(table: Table) -> Table:
    if table.fault:
        raise InputError(table.fault)
    return table


def _stack(tables: Sequence[Table]) -> Table:
    """The columns that all the tables have."""
    first, *others = map(_usable, tables)
    shared = [column for column in first.columns if all(table.matches(column.name) for table in others)]
    if not shared:
        raise InputError(f"{first.source}: its tables have no column in common, so 'block' must name one of them.")
    columns = tuple(join([column, *(table.column(column.name) for table in others)]) for column in shared)
    lines = np.concatenate([table.lines for table in tables]) if all(len(table.lines) for table in tables) else ()
    clock = first.clock if all(table.clock == first.clock for table in others) else None
    notes = tuple(dict.fromkeys(note for table in tables for note in table.notes))
    return replace(first, columns=columns, clock=clock, lines=lines, notes=notes)


def select_table(tables: Sequence[Table], block: str | int | None = None, needs: Collection[str | int] = ()) -> Table:
    """The table that `block` names. Where that leaves several, the only one with the most columns named in `needs`."""
    source, found = tables[0].source, list(tables)
    if isinstance(block, str) and block != "all":
        found = _titled(tables, block)
        if not found and re.fullmatch(r"-?\d{1,9}", block):
            block = int(block)
    if isinstance(block, int):
        found = [tables[block - (block > 0)]] if 0 < abs(block) <= len(tables) else []
    if not found:
        raise InputError(f"{source} has no block '{block}'. It holds: {_listing(tables, tables)}.")
    if len(found) > 1:
        scores = [sum(bool(table.matches(name)) for name in needs) for table in found]
        best = max(scores)
        found = [table for table, score in zip(found, scores, strict=True) if score == best]
    if len(found) == 1:
        return _usable(found[0])
    if block == "all":
        return _stack(found)
    raise InputError(
        f"{source} holds {len(found)} tables that may be meant: {_listing(tables, found)}. "
        "Choose one with 'block', by number or title, or join them with block: all."
    )
