"""A fault tree from the top down, with each gate's events stacked under it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from betaflow.report import text
from betaflow.report.drawing import svg
from betaflow.report.drawing.svg import Drawing, element, label, stroke

_COLUMNS, _LEVELS, _STACKED = 12, 7, 12
_FONT, _LINE, _SYMBOL = 10.0, 11.5, 26
_OR = "M-14,26Q0,17 14,26Q14,8 0,0Q-14,8 -14,26z"
_GATES = {
    "and": ("M-14,26V14A14,14 0 0 1 14,14V26z", "AND"),
    "or": (_OR, "OR"),
    "xor": (_OR, "XOR"),
    "at_least": (_OR, ""),
    "not": ("M-14,13A14,13 0 1 1 14,13A14,13 0 1 1 -14,13z", "NOT"),
}
_ENDS = {
    "event": "M-4.5,0a4.5,4.5 0 1 0 9,0a4.5,4.5 0 1 0 -9,0",
    "house": "M-4.5,4.5v-5l4.5,-4.5l4.5,4.5v5z",
    "gate": "M-5.5,4.5h11l-5.5,-9.5z",
}
Nodes = Mapping[str, Mapping[str, Any]]


@dataclass
class _Branch:
    """An opened gate: the gates that are opened under it, the rest of its inputs, and how many are left out."""

    name: str
    depth: int
    stack: list[str]
    omitted: int
    branches: list["_Branch"] = field(default_factory=list)

    @property
    def has_stack(self) -> bool:
        return bool(self.stack or self.omitted or not self.branches)

    @property
    def columns(self) -> int:
        return self.has_stack + sum(branch.columns for branch in self.branches)


def _opened(nodes: Nodes, top: str) -> tuple[_Branch, list[_Branch]]:
    """Open gates level by level, the most probable first, while they fit across the page. Each is opened once."""

    def branch(name: str, depth: int) -> _Branch:
        return _Branch(name, depth, list(nodes[name].get("inputs", ())), nodes[name].get("hidden_inputs", 0))

    def unlikely(name: str) -> float:
        return -(nodes[name]["probability"] or 0)

    root = branch(top, 0)
    done = {top: root}
    for depth in range(1, _LEVELS):
        inputs = [(name, parent) for parent in done.values() if parent.depth == depth - 1 for name in parent.stack]
        for name, parent in sorted(inputs, key=lambda each: unlikely(each[0])):
            if name in done or not nodes[name].get("inputs"):
                continue
            stack = list(parent.stack)
            parent.stack.remove(name)
            parent.branches.append(branch(name, depth))
            if root.columns > _COLUMNS:
                parent.stack, parent.branches = stack, parent.branches[:-1]
            else:
                done[name] = parent.branches[-1]
    for parent in done.values():
        parent.branches.sort(key=lambda each: nodes[parent.name]["inputs"].index(each.name))
        if len(parent.stack) > _STACKED:
            parent.omitted += len(parent.stack) - _STACKED
            parent.stack = sorted(parent.stack, key=unlikely)[:_STACKED]
    return root, list(done.values())


class _Painter:
    def __init__(self, nodes: Nodes, columns: int) -> None:
        self.nodes, self.pitch = nodes, min(svg.FULL / columns, 190)
        self.wires: list[str] = []
        self.shapes: list[str] = []
        self.bottom = 0.0
        self.seen: set[str] = set()

    def _box(self, name: str, left: float, top: float, width: float) -> float:
        """Draws a node's name, label and probability, and returns their height."""
        node, middle = self.nodes[name], left + width / 2
        names = svg.wrapped(name, width - 8, 2, svg.BOLD * _FONT) if node.get("named", True) else []
        lines: list[tuple[str, dict[str, Any]]] = [(line, {"bold": True}) for line in names]
        again = name in self.seen and node["kind"] not in _GATES
        self.seen.add(name)
        lines += [(line, {}) for line in svg.wrapped("" if again else node["label"] or "", width - 5, 4, _FONT)]
        lines.append((text.probability(node["probability"]), {"fill": svg.BLUE}))
        height, tint = len(lines) * _LINE + 7, "#eef4f9" if node["kind"] in _GATES else "#fff"
        parts = [element("title", svg.escaped(": ".join(filter(None, [name, node["label"]]))))]
        rim = {"fill": tint, "stroke": svg.PALE, "stroke_dasharray": "3 2" if again else None}
        parts.append(element("rect", "", x=left, y=top, width=width, height=height, rx=3, **rim))
        for row, (line, style) in enumerate(lines):
            parts.append(label(middle, top + 3.5 + (row + 0.5) * _LINE, line, "middle", size=_FONT, **style))
        self.shapes.append(element("g", "".join(parts)))
        return height

    def _symbol(self, path: str, x: float, y: float, word: str = "") -> None:
        shape = element("path", d=path, fill="#fff", stroke=svg.INK)
        self.shapes.append(svg.moved(shape + label(0, 14.5, word, "middle", size=8.5) * bool(word), x, y))

    def _stack(self, branch: _Branch, left: float, bus: float) -> None:
        spine, y = left + 8, bus + 8
        reach = bus
        for name in branch.stack:
            height = self._box(name, spine + 9, y, self.pitch - 20)
            reach, kind = y + height / 2, self.nodes[name]["kind"]
            self.wires.append(f"M{spine:.1f},{reach:.1f}h9")
            self._symbol(_ENDS.get(kind, _ENDS["gate"]), spine, reach)
            y += height + 5
        if branch.omitted:
            self.shapes.append(label(spine + 6, y + 7, f"and {branch.omitted:,} more", size=_FONT, fill=svg.GREY))
            reach, y = y + 7, y + 16
        self.wires.append(f"M{spine:.1f},{bus:.1f}V{reach:.1f}")
        self.bottom = max(self.bottom, y)

    def draw(self, branch: _Branch, left: float, top: float) -> float:
        """Draws an opened gate with all under it, and returns where its middle is."""
        node, room = self.nodes[branch.name], branch.columns * self.pitch
        middle, width = left + room / 2, min(room - 8, 190)
        foot = top + self._box(branch.name, middle - width / 2, top, width)
        bus, drops = foot + _SYMBOL + 13, [middle]
        if node["kind"] in _GATES:
            path, word = _GATES[node["kind"]]
            self._symbol(path, middle, foot + 5, word or f"≥{node['at_least']}")
            self.wires.append(f"M{middle:.1f},{foot:.1f}V{bus:.1f}")
        for child in branch.branches:
            drops.append(self.draw(child, left, bus + 9))
            self.wires.append(f"M{drops[-1]:.1f},{bus:.1f}v9")
            left += child.columns * self.pitch
        if branch.has_stack:
            self._stack(branch, left, bus)
            drops += [left + 8] * bool(branch.stack or branch.omitted)
        self.wires.append(f"M{min(drops):.1f},{bus:.1f}H{max(drops):.1f}")
        return middle


def fault_tree(nodes: Nodes, top: str) -> tuple[Drawing, bool]:
    """The drawing, and whether it is the whole tree. `nodes` is the `structure` of the tree's results."""
    root, opened = _opened(nodes, top)
    painter, names = _Painter(nodes, root.columns), {branch.name for branch in opened}
    width = svg.FULL if root.columns * painter.pitch > svg.HALF else svg.HALF
    painter.draw(root, (width - root.columns * painter.pitch) / 2, 2)
    closed = [name for branch in opened for name in branch.stack if nodes[name]["kind"] in _GATES]
    whole = names.issuperset(closed) and not any(branch.omitted for branch in opened)
    return Drawing(width, painter.bottom + 2, stroke("".join(painter.wires), svg.GREY) + "".join(painter.shapes)), whole
