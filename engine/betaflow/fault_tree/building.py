"""From a tree to its binary decision diagram (BDD; Bryant 1986), with OxiDD."""

import os
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from operator import and_, or_, xor
from typing import Any

from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from betaflow.fault_tree import structure
from betaflow.fault_tree.diagram import Diagram, export
from betaflow.fault_tree.tree import LogicGate, Tree

_FIRST_BUDGET = 125_000  # nodes: small, so that a bad order of the variables is given up quickly
_GROWTH = 8  # of the budget; the attempts that failed then cost little beside the last
_SHARED_BUDGET = 3_000_000  # nodes for a diagram of all gates at once
_MOST_LARGE_GATES = 5  # each costs a build of its own

# Each manager starts an idle worker whose stack reserves 1 GB, which aborts a process that has a limit on its memory.
os.environ.setdefault("OXIDD_STACK_SIZE", str(32 << 20))


class TooLarge(Exception):
    """A diagram outgrew its budget of nodes."""


class Workspace:
    """An OxiDD manager that may make about `budget` nodes.

    Its capacity is larger, because near the capacity a background thread collects garbage, and whether a diagram
    fits would then depend on timing.
    """

    def __init__(self, kind: Callable[[int, int, int], Any], variables: int, budget: int) -> None:
        self.manager: Any = kind(budget * 3 // 2 + 2 * variables + 1000, min(max(budget // 4, 1024), 1 << 21), 1)
        self.manager.add_vars(variables)
        self._budget = budget

    def check(self) -> None:
        if self.manager.approx_num_inner_nodes() > self._budget or self.manager.gc_count():
            raise TooLarge


class _Attempt:
    """One order of the variables. `progress` counts the gates that its last build finished."""

    def __init__(self, tree: Tree, events: list[str], proxies: set[str], preference: structure.Preference) -> None:
        self._tree, self._proxies, self._preference = tree, proxies, preference
        self._index = {name: index for index, name in enumerate(events)}
        self.progress = 0

    def build(self, budget: int, wanted: list[str]) -> Diagram:
        order = structure.variable_order(self._tree, self._proxies, self._preference)
        space = Workspace(BDDManager, len(order), budget)
        as_input = {name: space.manager.var(level) for level, name in enumerate(order)}
        whole, modules = {}, {}
        for done, (name, gate) in enumerate(self._tree.used_gates.items()):
            self.progress = done
            function = whole[name] = _combine(space, gate, [as_input[item] for item in gate.inputs])
            if name not in self._proxies or function.node_level() is None:
                as_input[name] = function
            elif _holds_with_no_event(function):
                # The variable stands for the complement, so that a module's cut sets can replace it in a cut set.
                modules[name], as_input[name] = ~function, ~as_input[name]
            else:
                modules[name] = function
        variables = [self._index.get(name, name) for name in order]
        return export(space.manager, variables, {name: whole[name] for name in wanted}, modules)


def _holds_with_no_event(function: BDDFunction) -> bool:
    while (low := function.cofactor_false()) is not None:
        function = low
    return function.valid()


def _combine(space: Workspace, gate: LogicGate, inputs: list[BDDFunction]) -> BDDFunction:
    if gate.kind == "not":
        return ~inputs[0]
    # From the bottom level up, most steps only add nodes above what is there.
    inputs.sort(key=lambda function: -(function.node_level() or 0))
    true, false = space.manager.true(), space.manager.false()
    if gate.kind == "at_least":
        counts = [true] + [false] * gate.at_least
        for done, function in enumerate(inputs, start=1):
            still_matters = max(gate.at_least - (len(inputs) - done), 1)
            for count in range(min(done, gate.at_least), still_matters - 1, -1):
                counts[count] = function.ite(counts[count - 1], counts[count])
            space.check()
        return counts[-1]
    result, join = {"and": (true, and_), "or": (false, or_), "xor": (false, xor)}[gate.kind]
    for function in inputs:
        result = join(function, result)
        space.check()
    return result


def _build(tree: Tree, events: list[str], max_nodes: int, *, every_gate: bool) -> Diagram:
    """Several orders get the same budget of nodes, which grows until one fits."""
    simple = structure.group_inputs(tree if every_gate else structure.merge_gates(tree))
    proxies = structure.modules(simple) - {tree.top}
    attempts = [_Attempt(simple, events, proxies, preference) for preference in structure.PREFERENCES]
    budget = min(_FIRST_BUDGET, max_nodes)
    while True:
        for attempt in sorted(attempts, key=lambda attempt: -attempt.progress):
            try:
                return attempt.build(budget, list(tree.used_gates) if every_gate else [tree.top])
            except (TooLarge, DDMemoryError):
                continue
        if budget == max_nodes:
            raise TooLarge
        budget = min(budget * _GROWTH, max_nodes)


def build(tree: Tree, max_nodes: int) -> Diagram:
    """The diagram of the top gate, over the indices of `tree.events`. Raises TooLarge past `max_nodes`."""
    return _build(tree, tree.events, max_nodes, every_gate=False)


def gate_diagrams(tree: Tree, top: Diagram, max_nodes: int) -> Iterator[Diagram]:
    """Diagrams whose roots together are all gates, but for those that are too large.

    One diagram nearly always holds them all. But a gate can need far more nodes than the top, most of all in an order
    that has to suit other gates too. Such a gate gets a diagram of its own, and those below it are tried again.
    """
    yield top
    done: set[str] = set()
    waiting, large = deque([tree.top]), 0
    while waiting and large <= _MOST_LARGE_GATES:
        if (name := waiting.popleft()) in done or name not in tree.gates:
            continue
        part = Tree(name, tree.gates)
        try:
            yield _build(part, tree.events, min(_SHARED_BUDGET, max_nodes), every_gate=True)
            done.update(part.used_gates)
        except TooLarge:
            done.add(name)
            waiting += tree.inputs(name)
            large += 1
            with suppress(TooLarge):
                if name != tree.top:
                    yield _build(part, tree.events, max_nodes, every_gate=False)
