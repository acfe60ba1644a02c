"""Minimal cut sets, held as a zero-suppressed diagram so that billions can be counted without listing them.

With negation, a cut set is a least set of events that brings the top event about while no other event occurs.
"""

import heapq
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from oxidd.bdd import BDDManager
from oxidd.util import DDMemoryError
from oxidd.zbdd import ZBDDManager

from betaflow.arrays import Array
from betaflow.fault_tree.building import TooLarge, Workspace
from betaflow.fault_tree.diagram import FALSE, TRUE, Diagram, export


def _rebuilt(diagram: Diagram, space: Workspace[Any], terminals: list[Any], rule: Callable[[int], Any]) -> Diagram:
    """Make a function of each node from those of its children, by the `rule` for its variable."""
    made = terminals
    for level in diagram.levels:
        make = rule(level.variable)
        children = zip(diagram.high[level.nodes].tolist(), diagram.low[level.nodes].tolist(), strict=True)
        made += [make(made[high], made[low]) for high, low in children]
        space.check()
    roots, modules = ({name: made[node] for name, node in part.items()} for part in (diagram.roots, diagram.modules))
    return export(space.manager, diagram.variables, roots, modules)


def _monotone(diagram: Diagram, max_nodes: int) -> Diagram:
    """The least coherent function that holds wherever the given one does. It has the same minimal cut sets."""
    space = Workspace(BDDManager, len(diagram.variables), max_nodes)

    def rule(variable: int) -> Any:
        test = space.manager.var(variable)
        return lambda high, low: test.ite(high | low, low)

    return _rebuilt(diagram, space, [space.manager.false(), space.manager.true()], rule)


def _minimal(diagram: Diagram, max_nodes: int) -> Diagram:
    """For a coherent function, a cut set needs the variable unless it is a minimal cut set without it too."""
    space = Workspace(ZBDDManager, len(diagram.variables), max_nodes)

    def rule(variable: int) -> Any:
        member = space.manager.singleton(variable)
        return lambda high, low: member.make_node(high - low, low)

    return _rebuilt(diagram, space, [space.manager.empty(), space.manager.base()], rule)


class CutSets:
    """The minimal cut sets of the gate `top`. Raises TooLarge if they need more than `max_nodes` nodes."""

    def __init__(self, diagram: Diagram, top: str, *, coherent: bool, max_nodes: int) -> None:
        try:
            self._sets = _minimal(diagram if coherent else _monotone(diagram, max_nodes), max_nodes)
        except DDMemoryError:
            raise TooLarge from None
        self._root = self._sets.roots[top]

    def count(self) -> int:
        sets = self._sets
        counts = np.zeros(len(sets), dtype=object)
        counts[TRUE] = 1
        for nodes, _, event, module in sets.levels:
            ways = counts[module] if event is None else 1
            counts[nodes] = counts[sets.high[nodes]] * ways + counts[sets.low[nodes]]
        return counts[self._root]

    def leading(self, p: Array, limit: int) -> list[list[int]]:
        """The `limit` cut sets with the largest product of `p`, in falling order, as lists of events."""
        sets, price = self._sets, -np.log(np.maximum(p, 1e-300))
        best, taken = np.zeros(len(sets)), np.zeros(len(sets))
        level_of = np.zeros(len(sets), dtype=int)
        best[FALSE] = np.inf
        for index, (nodes, _, event, module) in enumerate(sets.levels):
            taken[nodes] = best[sets.high[nodes]] + (best[module] if event is None else price[event])
            best[nodes], level_of[nodes] = np.minimum(taken[nodes], best[sets.low[nodes]]), index
        # Each entry is completed at its least cost, and the branches passed on the way become new entries.
        # An entry's pending nodes and chosen events are linked lists, which entries share.
        found: list[list[int]] = []
        serial = count()
        heap: list[Any] = [(best[self._root], next(serial), (self._root, None), None)]
        while heap and len(found) < limit and self._root != FALSE:
            cost, _, pending, chosen = heapq.heappop(heap)
            while pending:
                node, pending = pending
                if node == TRUE:
                    continue
                level, high, low = sets.levels[level_of[node]], sets.high[node], sets.low[node]
                leave = ((low, pending), chosen)
                if level.event is None:
                    take = ((level.module, (high, pending)), chosen)
                else:
                    take = ((high, pending), (level.event, chosen))
                (pending, chosen), other = (take, leave) if taken[node] <= best[low] else (leave, take)
                if low != FALSE:
                    heapq.heappush(heap, (cost + abs(taken[node] - best[low]), next(serial), *other))
            found.append([])
            while chosen:
                member, chosen = chosen
                found[-1].append(member)
        return found
