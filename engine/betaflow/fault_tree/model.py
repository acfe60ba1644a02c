"""A study's fault tree and its files, as one checked tree."""

import math
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from betaflow.errors import InputError, about, suggest
from betaflow.fault_tree.open_psa import read_open_psa
from betaflow.fault_tree.tree import Definitions, LogicGate, Tree, bottom_up, constant
from betaflow.study import fault_tree as settings
from betaflow.study.fault_tree import BasicEvent, FuzzyEvent

Link = tuple[str, str]


@dataclass(frozen=True)
class Model:
    tree: Tree
    events: dict[str, float | BasicEvent | FuzzyEvent]
    """In the order of `tree.events`. What is not a number is fuzzy or linked."""
    named_gates: list[str]
    """The user's gates under the top, each after its inputs."""
    houses: dict[str, bool]
    labels: dict[str, str]
    unused: list[str]
    """What the study itself defines, and the top does not reach."""
    notes: list[str]
    """On how the files were read."""

    @property
    def links(self) -> dict[int, Link]:
        """By event index."""
        events = enumerate(self.events.values())
        return {index: event.link for index, event in events if isinstance(event, BasicEvent) and event.link}


def _gate(spec: settings.Gate, owner: str, into: Definitions) -> LogicGate:
    inputs = [item if isinstance(item, str) else into.unnamed(owner, _gate(item, owner, into)) for item in spec.inputs]
    return LogicGate(spec.kind, tuple(inputs), spec.at_least or 0)


def _event(spec: float | BasicEvent | FuzzyEvent, mission_time: float) -> float | BasicEvent | FuzzyEvent:
    if isinstance(spec, BasicEvent) and spec.rate is not None:
        return -math.expm1(-spec.rate * (spec.time or mission_time))
    return spec.probability if isinstance(spec, BasicEvent) and spec.probability is not None else spec


def _definitions(spec: settings.FaultTree, folder: Path) -> Definitions:
    found = Definitions(reserved={*spec.gates, *spec.events})
    found.gates = {name: _gate(gate, name, found) for name, gate in spec.gates.items()}
    for name, event in spec.events.items():
        if isinstance(event, bool):
            found.houses[name] = event
        else:
            found.events[name] = _event(event, spec.mission_time)
    labels = {name: getattr(each, "label", None) for name, each in (*spec.gates.items(), *spec.events.items())}
    found.labels = {name: label for name, label in labels.items() if label}
    read_open_psa([folder / name for name in spec.files], found, spec.mission_time)
    return found


def _names_under(gate: LogicGate, inline: dict[str, LogicGate]) -> list[str]:
    """The user's names among a gate's inputs, looking through the gates written in place."""
    reached = bottom_up("", lambda item: inline[item].inputs if item in inline else () if item else gate.inputs)
    return [item for item in reached[:-1] if item not in inline]


@about("fault_tree")
def load_model(spec: settings.FaultTree, folder: Path) -> Model:
    """Raises InputError."""
    found = _definitions(spec, folder)
    inputs = {name: _names_under(gate, found.inline) for name, gate in found.gates.items()}
    used = {item for items in inputs.values() for item in items}
    for name in spec.events if spec.files else ():
        if name not in used:
            raise InputError(f"events: no gate uses '{name}', so it replaces nothing. {suggest(name, used)}")
    with about(", ".join(spec.files)) if spec.files else nullcontext():
        top = settings.find_top(inputs, {*found.events, *found.houses}, spec.top)
    gates = found.gates | found.inline | {name: constant(value) for name, value in found.houses.items()}
    first: dict[Link, str] = {}
    for name in Tree(top, gates).events:
        if (event := found.events[name]) is None:
            raise InputError(f"the basic event '{name}' has no probability. Give one in its file or under events.")
        if isinstance(event, BasicEvent) and event.link and first.setdefault(event.link, name) != name:
            gates[name] = LogicGate("or", (first[event.link],))  # two names for one result are one event
    tree = Tree(top, gates)
    reached = set(tree.names)
    return Model(
        tree,
        {name: found.events[name] for name in tree.events},
        [name for name in tree.used_gates if name in found.gates],
        found.houses,
        found.labels,
        [name for name in (*spec.gates, *spec.events) if name not in reached],
        found.notes,
    )
