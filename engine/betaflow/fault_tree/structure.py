"""Rewriting and variable orders that keep a tree's decision diagram small."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator

from betaflow.fault_tree.tree import LogicGate, Tree, unused_name

_MAX_GREEDY_INPUTS = 200  # ranking a gate's inputs anew after each choice takes quadratic time


def modules(tree: Tree) -> set[str]:
    """Gates that share nothing below them with the rest of the tree (Dutuit and Rauzy 1996)."""
    first, last, left = {tree.top: 0}, {tree.top: 0}, {}
    clock, stack = 0, [(tree.top, iter(tree.inputs(tree.top)))]
    while stack:
        clock += 1
        name, pending = stack[-1]
        if (child := next(pending, None)) is None:
            left[name] = last[name] = clock
            stack.pop()
            continue
        last[child] = clock
        if child not in first:
            first[child] = clock
            stack.append((child, iter(tree.inputs(child))))
    found = set()
    for name, gate in tree.used_gates.items():
        if gate.inputs:
            earliest, latest = min(first[item] for item in gate.inputs), max(last[item] for item in gate.inputs)
            if first[name] < earliest and latest < left[name]:
                found.add(name)
            first[name], last[name] = min(first[name], earliest), max(last[name], latest)
    return found


def merge_gates(tree: Tree) -> Tree:
    """Splice each and or or gate that is used once into a parent of its own kind. Such gates lose their names."""
    uses = Counter(item for gate in tree.used_gates.values() for item in gate.inputs)
    gates: dict[str, LogicGate] = {}
    for name, gate in tree.used_gates.items():
        if gate.kind in ("and", "or"):
            inputs: list[str] = []
            for item in gate.inputs:
                child = gates.get(item)
                alike = child and (child.kind == gate.kind or (child.kind in ("and", "or") and len(child.inputs) == 1))
                inputs += gates.pop(item).inputs if alike and uses[item] == 1 else [item]
            gate = LogicGate(gate.kind, tuple(dict.fromkeys(inputs)))
        gates[name] = gate
    return Tree(tree.top, gates)


def group_inputs(tree: Tree) -> Tree:
    """Gather events and modules that always occur together, under gates of one kind, into new modules."""
    parents = defaultdict(list)
    for name, gate in tree.used_gates.items():
        for item in gate.inputs:
            parents[item].append(name)
    independent, groups = modules(tree) | set(tree.events), defaultdict(list)
    for item, users in parents.items():
        if item in independent and {tree.gates[user].kind for user in users} in ({"and"}, {"or"}):
            groups[tuple(users)].append(item)
    gates: dict[str, LogicGate] = {}
    group_of: dict[str, str] = {}
    taken = set(tree.names)
    for (user, *others), members in groups.items():
        if len(members) > 1 and (others or len(members) < len(tree.inputs(user))):
            group = unused_name(f"group {len(gates)}", taken.__contains__)
            gates[group] = LogicGate(tree.gates[user].kind, tuple(members))
            group_of |= dict.fromkeys(members, group)
    for name, gate in tree.used_gates.items():
        inputs = dict.fromkeys(group_of.get(item, item) for item in gate.inputs)
        gates[name] = LogicGate(gate.kind, tuple(inputs), gate.at_least)
    return Tree(tree.top, gates)


Preference = Callable[[int, int], tuple[int, int]]
PREFERENCES: tuple[Preference, ...] = (
    lambda placed, new: (new, -placed),
    lambda placed, new: (-placed - new, 0),
    lambda placed, new: (-placed, new),
)
"""Which input to visit next, the least first, from how many of its variables are placed and how many are new.
No one rule suits all trees: each of these is several times better than another on some industrial tree."""


def variable_order(tree: Tree, proxies: set[str], preference: Preference) -> list[str]:
    """Events and the modules in `proxies`, depth first. A module comes just before its own variables."""
    below: dict[str, int] = {}
    for index, name in enumerate(tree.names):
        below[name] = 1 << index if name in proxies or name not in tree.gates else 0
        if not below[name]:
            for item in tree.inputs(name):
                below[name] |= below[item]
    order, placed, seen = [], 0, set()

    def rank(item: str) -> tuple[int, int]:
        return preference((below[item] & placed).bit_count(), (below[item] & ~placed).bit_count())

    def choose(name: str) -> Iterator[str]:
        pending = sorted(tree.inputs(name), key=rank)
        if len(pending) > _MAX_GREEDY_INPUTS:
            yield from pending
            return
        while pending:
            pending.remove(best := min(pending, key=rank))
            yield best

    stack = [iter([tree.top])]
    while stack:
        if (child := next(stack[-1], None)) is None:
            stack.pop()
        elif child not in seen:
            seen.add(child)
            if child in proxies or child not in tree.gates:
                order.append(child)
                placed |= below[child]
            stack.append(choose(child))
    return order
