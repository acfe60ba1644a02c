"""Equivalent and principal stresses, for tables that hold the six components."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from betaflow.expressions import STRESS_FUNCTIONS, Expression
from betaflow.readers.names import name_key
from betaflow.readers.tables import Column, Table

_COMPONENTS = {
    "xx": "xx|x|11",
    "yy": "yy|y|22",
    "zz": "zz|z|33",
    "xy": "xy|12",
    "yz": "yz|23",
    "zx": "zx|xz|13",
}


def _tensor(table: Table) -> dict[str, Column] | None:
    """None unless just one column fits each component. The amplitudes of a complex stress make no tensor."""
    tensor = {}
    for component, ends in _COMPONENTS.items():
        pattern = re.compile(rf"(?:s|ss|sig|sigma|stress)(?:{ends})")
        found = [c for c in table.columns if any(pattern.fullmatch(name_key(name)) for name in (c.name, *c.aliases))]
        if len(found) != 1 or table.matches(f"{found[0].name}_imag"):
            return None
        tensor[component] = found[0]
    return tensor


def offered_invariants(table: Table) -> list[str]:
    """Those that can be read from the table although it has no column for them."""
    return lacking_invariants([table], STRESS_FUNCTIONS) if _tensor(table) else []


def lacking_invariants(tables: Sequence[Table], needs: Collection[str | int]) -> list[str]:
    """Those of `needs` that name an invariant, and no column of any table."""
    return [name for name in STRESS_FUNCTIONS if name in needs and not any(table.matches(name) for table in tables)]


def with_invariants(table: Table, names: Collection[str]) -> Table:
    """The table with a column for each of `names`, if it holds a stress tensor."""
    if not names or not (tensor := _tensor(table)):
        return table
    values = {component: column.values for component, column in tensor.items()}
    added = (Column(name, Expression(f"{name}({', '.join(tensor)})").evaluate(values)) for name in names)
    return replace(table, columns=(*table.columns, *added))
