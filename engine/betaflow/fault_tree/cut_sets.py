"""Minimal cut sets, held as a zero-suppressed diagram (ZBDD; Minato 1993), so that billions can be counted.

With negation, a cut set is a least set of events that brings the top event about while no other event occurs.
"""

import heapq
from itertools import count
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.fault_tree import minimal
from betaflow.fault_tree.diagram import FALSE, TRUE, Diagram
from betaflow.fault_tree.tree import Tree


class CutSets:
    """The minimal cut sets of a tree's top gate. Raises TooLarge if they need more than `max_nodes` nodes."""

    def __init__(self, tree: Tree, diagram: Diagram, max_nodes: int) -> None:
        self._sets = (minimal.of_coherent if tree.is_coherent else minimal.of_any)(diagram, max_nodes)
        self._root = self._sets.roots[tree.top]

    def count(self) -> int:
        """N(node) = N(high) N(module) + N(low), in integers of any size."""
        sets = self._sets
        counts = np.zeros(len(sets), dtype=object)
        counts[TRUE] = 1
        for nodes, _, event, module in sets.levels:
            ways = counts[module] if event is None else 1
            counts[nodes] = counts[sets.high[nodes]] * ways + counts[sets.low[nodes]]
        return counts[self._root]

    def leading(self, p: Array, limit: int) -> list[list[int]]:
        """The `limit` cut sets with the largest product of `p`, (events,), in falling order, as lists of events."""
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
