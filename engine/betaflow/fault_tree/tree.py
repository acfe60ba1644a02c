"""A fault tree's logic: named gates over named events."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any


@dataclass(frozen=True)
class LogicGate:
    """`kind` is and, or, xor, not or at_least. With no inputs, `and` is always true and `or` always false."""

    kind: str
    inputs: tuple[str, ...]
    at_least: int = 0


def constant(value: bool) -> LogicGate:
    return LogicGate("and" if value else "or", ())


def bottom_up(top: str, inputs_of: Callable[[str], Iterable[str]]) -> list[str]:
    """What `top` reaches, each name after its inputs. Not recursive, since chains of gates can be thousands deep."""
    order, seen, stack = [], {top}, [(top, iter(inputs_of(top)))]
    while stack:
        name, pending = stack[-1]
        child = next((item for item in pending if item not in seen), None)
        if child is None:
            order.append(name)
            stack.pop()
        else:
            seen.add(child)
            stack.append((child, iter(inputs_of(child))))
    return order


def unused_name(stem: str, taken: Callable[[str], bool]) -> str:
    name, number = stem, 1
    while taken(name):
        number += 1
        name = f"{stem}_{number}"
    return name


@dataclass
class Definitions:
    """What a study and its files define. An event holds its settings, a probability, or None if it has neither."""

    gates: dict[str, LogicGate] = field(default_factory=dict)
    events: dict[str, Any] = field(default_factory=dict)
    houses: dict[str, bool] = field(default_factory=dict)
    labels: dict[str, str] = field(default_factory=dict)
    inline: dict[str, LogicGate] = field(default_factory=dict)
    """The gates that were written in place. Their names are ours."""
    reserved: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)

    def named(self) -> set[str]:
        return {*self.gates, *self.events, *self.houses}

    def unnamed(self, owner: str, gate: LogicGate) -> str:
        name = unused_name(f"{owner} #{len(self.inline) + 1}", self.reserved.__contains__)
        self.inline[name] = gate
        return name


@dataclass(frozen=True)
class Tree:
    """Acyclic. Any name that is not a gate is a basic event."""

    top: str
    gates: Mapping[str, LogicGate]

    def inputs(self, name: str) -> tuple[str, ...]:
        return self.gates[name].inputs if name in self.gates else ()

    @cached_property
    def names(self) -> list[str]:
        """Gates and events under the top, each after its inputs."""
        return bottom_up(self.top, self.inputs)

    @cached_property
    def events(self) -> list[str]:
        return [name for name in self.names if name not in self.gates]

    @cached_property
    def used_gates(self) -> dict[str, LogicGate]:
        """The gates under the top, each after its inputs."""
        return {name: self.gates[name] for name in self.names if name in self.gates}

    @cached_property
    def polarity(self) -> dict[str, tuple[int, int]]:
        """For each name, the events that can cause it and those that can prevent it, as bit sets over `events`."""
        found = {name: (1 << index, 0) for index, name in enumerate(self.events)}
        for name, gate in self.used_gates.items():
            cause = prevent = 0
            for item in gate.inputs:
                cause, prevent = cause | found[item][0], prevent | found[item][1]
            if gate.kind == "xor":
                cause = prevent = cause | prevent
            found[name] = (prevent, cause) if gate.kind == "not" else (cause, prevent)
        return found

    @property
    def is_coherent(self) -> bool:
        """Whether no event can prevent the top event."""
        return not self.polarity[self.top][1]

    def two_way(self, name: str) -> list[int]:
        """Indices of the events that reach `name` both with and without a negation."""
        both = self.polarity[name][0] & self.polarity[name][1]
        return [index for index in range(both.bit_length()) if both >> index & 1]
