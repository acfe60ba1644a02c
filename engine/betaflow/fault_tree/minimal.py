"""From a binary decision diagram to the zero-suppressed diagram of its minimal solutions (Rauzy 1993).

A solution needs a node's variable unless it holds a solution that does without it.
"""

import sys

import numpy as np
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from betaflow.fault_tree.building import TooLarge, Workspace
from betaflow.fault_tree.diagram import FALSE, TRUE, Diagram, Level, export


def _children(diagram: Diagram, level: Level) -> "zip[tuple[int, int]]":
    return zip(diagram.high[level.nodes].tolist(), diagram.low[level.nodes].tolist(), strict=True)


def of_coherent(diagram: Diagram, max_nodes: int) -> Diagram:
    """Here a minimal solution can hold one of the other branch only by being equal to it, so a difference suffices."""
    space = Workspace(ZBDDManager, len(diagram.variables), max_nodes)
    made = [space.manager.empty(), space.manager.base()]
    try:
        for level in diagram.levels:
            member = space.manager.singleton(level.variable)
            made += [member.make_node(made[high] - made[low], made[low]) for high, low in _children(diagram, level)]
            space.check()
    except DDMemoryError:
        raise TooLarge from None
    roots, modules = ({name: made[node] for name, node in part.items()} for part in (diagram.roots, diagram.modules))
    return export(space.manager, diagram.variables, roots, modules)


class _Families:
    """Families of sets, of which none holds another.

    OxiDD cannot remove supersets, and going through the function's coherent hull takes it 25 times as long on the
    industrial tree cea9601.
    """

    def __init__(self, variables: int, max_nodes: int) -> None:
        self.nodes = [(variables, FALSE, FALSE), (variables, FALSE, TRUE)]
        self._numbers: dict[tuple[int, int, int], int] = {}
        self._known: dict[int, int] = {}
        self._max_nodes = max_nodes

    def node(self, variable: int, high: int, low: int) -> int:
        if high == FALSE:
            return low
        number = self._numbers.setdefault(key := (variable, high, low), len(self.nodes))
        if number == len(self.nodes):
            self.nodes.append(key)
        return number

    def without(self, sets: int, others: int) -> int:
        """The sets that hold none of the others."""
        if sets == FALSE or others == TRUE:
            return FALSE
        variable, high, low = self.nodes[sets]
        while (other := self.nodes[others])[0] < variable:
            others = other[2]
        if others in (FALSE, sets):
            return FALSE if others else sets
        if (found := self._known.get(key := sets << 32 | others)) is None:
            if len(self.nodes) + len(self._known) // 2 > self._max_nodes:
                raise TooLarge
            if other[0] == variable:
                high, others = self.without(high, other[1]), other[2]
            found = self._known[key] = self.node(variable, self.without(high, others), self.without(low, others))
        return found


def of_any(diagram: Diagram, max_nodes: int) -> Diagram:
    families, made, limit = _Families(len(diagram.variables), max_nodes), [FALSE, TRUE], sys.getrecursionlimit()
    sys.setrecursionlimit(limit + len(diagram.variables))
    try:
        for level in diagram.levels:
            for high, low in _children(diagram, level):
                made.append(families.node(level.variable, families.without(made[high], made[low]), made[low]))
    finally:
        sys.setrecursionlimit(limit)
    rows = np.array(families.nodes)
    order = np.argsort(-rows[:, 0], kind="stable")
    number, (variables, highs, lows) = np.argsort(order), rows[order].T
    image = number[made]
    levels = [
        level._replace(
            nodes=slice(*np.searchsorted(-variables, [-level.variable, 1 - level.variable])), module=image[level.module]
        )
        for level in diagram.levels
    ]
    roots, modules = ({name: image[node] for name, node in part.items()} for part in (diagram.roots, diagram.modules))
    return Diagram(number[highs], number[lows], levels, diagram.variables, roots, modules)
