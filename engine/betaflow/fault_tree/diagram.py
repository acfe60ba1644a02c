"""A decision diagram as arrays, which NumPy evaluates one level at a time."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from betaflow.arrays import Array

FALSE, TRUE = 0, 1


class Level(NamedTuple):
    """The nodes that test one variable: an event (by index), or else the module whose diagram starts at `module`."""

    nodes: slice
    variable: int
    event: int | None
    module: int


@dataclass(frozen=True)
class Diagram:
    """Node n leads to high[n] if its variable is true, and otherwise to low[n].

    `levels` run from the bottom up, so children and modules come before the nodes that use them.
    `variables` holds an event's index or a module's name, from the top down. `roots` and `modules` hold nodes.
    """

    high: Array
    low: Array
    levels: list[Level]
    variables: Sequence[int | str]
    roots: dict[str, int]
    modules: dict[str, int]

    def __len__(self) -> int:
        return len(self.high)


def _dump(manager: Any, functions: list[Any]) -> tuple[dict[str, list[str]], Array]:
    """The header and the rows (id, variable, high, low) of OxiDD's DDDMP text.

    Walking the nodes from Python would take ten times as long.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "diagram.dddmp")
        manager.export_dddmp(path, functions, ascii=True)
        head, _, body = path.read_bytes().partition(b".nodes\n")
    header = {key: values for key, *values in map(str.split, head.decode().splitlines())}
    body = body[: body.rindex(b".end")]
    for mark, terminal in ((b"F", FALSE), (b"E", FALSE), (b"T", TRUE), (b"B", TRUE)):
        body = body.replace(mark, b"%d" % (terminal - 2), 1)
    return header, np.fromstring(body, dtype=np.int32, sep=" ").reshape(-1, 4)


def export(
    manager: Any, variables: Sequence[int | str], roots: Mapping[str, Any], modules: Mapping[str, Any]
) -> Diagram:
    """Copy OxiDD's functions, binary or zero-suppressed, into arrays."""
    header, rows = _dump(manager, [*roots.values(), *modules.values()])
    terminals, inner = rows[rows[:, 1] < 0], rows[rows[:, 1] >= 0]
    inner = inner[np.argsort(-inner[:, 1], kind="stable")]
    number = np.zeros(len(rows) + 1, dtype=np.int32)
    number[terminals[:, 0]] = terminals[:, 1] + 2
    number[inner[:, 0]] = np.arange(2, len(inner) + 2)
    support = [int(variable) for variable in header[".ids"]][::-1]
    edges = [2, *(2 + np.cumsum(np.bincount(inner[:, 1], minlength=len(support))[::-1])).tolist()]
    high, low = (np.r_[FALSE, TRUE, number[inner[:, column]]] for column in (2, 3))
    # OxiDD lists a level's nodes in the order of a hash table. Sorted by their children, sums always round alike.
    number = _sort_levels(high, low, edges)[number]
    starts = number[[int(root) for root in header[".rootids"]]].tolist()
    module_nodes = dict(zip(modules, starts[len(roots) :], strict=True))
    levels = []
    for variable, start, stop in zip(support, edges, edges[1:], strict=False):
        source = variables[variable]
        event, module = (None, module_nodes[source]) if isinstance(source, str) else (source, FALSE)
        levels.append(Level(slice(start, stop), variable, event, module))
    return Diagram(high, low, levels, variables, dict(zip(roots, starts, strict=False)), module_nodes)


def _sort_levels(high: Array, low: Array, edges: list[int]) -> Array:
    """Sort each level in place, and return the nodes' new numbers."""
    renumbered = np.arange(len(high))
    for start, stop in zip(edges, edges[1:], strict=False):
        highs, lows = renumbered[high[start:stop]], renumbered[low[start:stop]]
        order = np.argsort(highs * len(high) + lows)
        high[start:stop], low[start:stop] = highs[order], lows[order]
        renumbered[start + order] = np.arange(start, stop)
    return renumbered
