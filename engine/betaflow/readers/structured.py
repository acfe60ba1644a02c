"""JSON as tables: an object of numbers and lists, or a list of such objects."""

import json
from typing import Any

from betaflow.errors import InputError
from betaflow.readers.cells import WrittenColumn
from betaflow.readers.lines import MAX_COLUMNS, SPACE
from betaflow.readers.tables import Column, Table, named

_MOST_CELLS = 10**7


def _flat(entries: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested objects give names like `tip.stress`."""
    flat: dict[str, Any] = {}
    for name, value in entries.items():
        flat |= _flat(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value}
    return flat


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return "a list"
    return "" if value is None else str(int(value) if isinstance(value, bool) else value)


def _table(columns: dict[str, list[Any]], source: str) -> Table:
    converted = [
        WrittenColumn([_cell(value) for value in cells]).convert(".", set(), SPACE) for cells in columns.values()
    ]
    return Table("", named(list(columns), [Column("", values, texts=texts) for values, texts in converted]), source)


def _require_size(rows: int, columns: int, source: str) -> None:
    if columns > MAX_COLUMNS or rows * columns > _MOST_CELLS:
        raise InputError(f"{source}: JSON is read up to {MAX_COLUMNS:,} names and {_MOST_CELLS:,} cells. Use CSV.")


def json_tables(text: str, source: str) -> list[Table] | None:
    """None if the text is not JSON. Lists of one length make a table, and single values stand in each of its rows."""
    if not text.lstrip().startswith(("{", "[")):
        return None
    try:
        data = json.loads(text)
        rows = [_flat(row) for row in (data if isinstance(data, list) else [data]) if isinstance(row, dict)]
    except (ValueError, RecursionError) as error:
        if source.lower().endswith(".json"):
            raise InputError(f"{source} is not valid JSON ({error}).") from None
        return None
    names = list(dict.fromkeys(name for row in rows for name in row))
    if not names:
        return []
    if isinstance(data, list):
        _require_size(len(rows), len(names), source)
        return [_table({name: [row.get(name) for row in rows] for name in names}, source)]
    lists = {name: value for name, value in rows[0].items() if isinstance(value, list)}
    sizes = list(dict.fromkeys(len(value) for value in lists.values() if value)) or [1]
    _require_size(sum(sizes), len(names), source)
    tables = []
    for size in sizes:
        kept = [name for name in names if name not in lists or len(lists[name]) == size]
        columns = {name: lists.get(name) or [rows[0][name]] * size for name in kept}
        tables += [_table(columns, source)] if columns else []
    return tables
