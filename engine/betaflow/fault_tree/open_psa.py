"""Reading the fault-tree part of the Open-PSA Model Exchange Format. What is not understood is refused by name."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import sub, truediv
from pathlib import Path

from betaflow.errors import InputError, suggest
from betaflow.fault_tree.deviates import MEANS, deviate_mean
from betaflow.fault_tree.tree import Definitions, LogicGate, constant
from betaflow.fault_tree.xml_reading import MAX_DEPTH, Element, read_xml
from betaflow.study.fault_tree import check_inputs

_CONTAINERS = ("define-fault-tree", "define-component", "model-data")
_EVENTS = ("define-gate", "define-basic-event", "define-house-event")
_REFERENCES = ("gate", "basic-event", "house-event", "event")
_INPUT_COUNTS = {"not": 1, "iff": 2, "imply": 2}
_CONNECTIVES = ("and", "or", "xor", "atleast", "cardinality", "nand", "nor", *_INPUT_COUNTS)
_UNITS = ("bool", "int", "float", "hours", "hours-1", "demands")
_OPERATIONS: dict[str, Callable[[list[float]], float]] = {
    "add": math.fsum,
    "mul": math.prod,
    "sub": lambda values: reduce(sub, values),
    "div": lambda values: reduce(truediv, values),
    "exponential": lambda values: -math.expm1(-values[0] * values[1]),
}
Scope = tuple[str, ...]


def _content(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in ("label", "attributes")]


def _unsupported(element: Element, instead: str) -> InputError:
    return element.error(f"<{element.tag}> is not supported. {instead}")


def _truth(element: Element) -> bool:
    if (value := element.need("value").lower()) not in ("true", "false", "1", "0"):
        raise element.error(f"<{element.tag}> is true or false, not '{value[:40]}'.")
    return value in ("true", "1")


def _number(element: Element, attribute: str) -> float:
    text = element.need(attribute)
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise element.error(f"'{text[:40]}' is not a number.{' Write decimals with a point.' * (',' in text)}")


def _count(element: Element, attribute: str) -> int:
    if (value := _number(element, attribute)) < 0 or not value.is_integer():
        raise element.error(f"{attribute} of <{element.tag}> is a whole number, not {value:g}.")
    return int(value)


class _Names:
    """One namespace. A public definition goes by its name, and a private one by its dotted path."""

    def __init__(self) -> None:
        self.defined: dict[str, tuple[Element, Scope]] = {}
        self._by_path: dict[str, str] = {}

    def define(self, element: Element, scope: Scope, private: bool) -> None:
        path = ".".join([*scope, element.need("name")])
        name = path if private else element.need("name")
        if name in self.defined:
            raise element.error(f"'{name}' is defined twice, also at {self.defined[name][0].place}. Remove one.")
        self.defined[name], self._by_path[path] = (element, scope), name

    def resolve(self, reference: Element, scope: Scope) -> str:
        """The nearest definition in the containers around the reference, and else the public one."""
        name = reference.need("name")
        paths = [".".join([*scope[:depth], name]) for depth in range(len(scope), -1, -1)]
        found = [self._by_path[path] for path in paths if path in self._by_path] + [name] * (name in self.defined)
        kind = reference.attributes.get("type", "event") if reference.tag == "event" else reference.tag
        if kind not in (*_REFERENCES, "parameter"):
            raise reference.error(f"'{kind[:40]}' is no type of event. Write gate, basic-event or house-event.")
        fitting = [each for each in found if kind == "event" or self.defined[each][0].tag == f"define-{kind}"]
        if found and not fitting:
            other = self.defined[found[0]][0]
            raise reference.error(
                f"'{name}' is used as a {kind}, but {other.place} defines it with <{other.tag}>. Make the two agree."
            )
        # Programs agree that a container's own name hides a public one, but not on the containers further out.
        if name in fitting and fitting[0] not in (name, paths[0]):
            raise reference.error(
                f"'{name}' is both private, at {self.defined[fitting[0]][0].place}, and public, at "
                f"{self.defined[name][0].place}. Rename one, or write {fitting[0]} for the private one."
            )
        return fitting[0] if fitting else name


class _Reader:
    def __init__(self, into: Definitions, mission_time: float) -> None:
        self._into, self._mission_time = into, mission_time
        self.events, self._parameters = _Names(), _Names()
        self._values: dict[str, float] = {}
        self.deviates: dict[str, str] = {}
        """By their place."""

    def gather(self, container: Element, scope: Scope = (), private: bool = False) -> None:
        for element in _content(container):
            own = element.attributes.get("role", "private" if private else "public") == "private"
            if element.tag in _CONTAINERS:
                self.gather(element, scope if element.tag == "model-data" else (*scope, element.need("name")), own)
            elif element.tag in (*_EVENTS, "define-parameter"):
                (self.events if element.tag in _EVENTS else self._parameters).define(element, scope, own)
            else:
                raise _unsupported(element, "Only gates, basic events, house events and parameters are read.")

    def define(self, name: str) -> None:
        element, scope = self.events.defined[name]
        content, into = _content(element), self._into
        if len(content) > 1 or (not content and element.tag == "define-gate"):
            raise element.error(f"'{name}' needs exactly one formula or value, and has {len(content)}.")
        if element.tag == "define-gate":
            into.gates[name] = self._gate(content[0], scope, name)
        elif element.tag == "define-house-event":
            if content and content[0].tag not in ("constant", "bool"):
                raise _unsupported(content[0], 'A house event holds <constant value="true"/> or "false".')
            into.houses[name] = bool(content) and _truth(content[0])
        elif not content:
            into.events[name] = None
        elif 0 <= (value := self._value(content[0], scope, ())) <= 1:
            into.events[name] = value
        else:
            raise element.error(f"the probability of '{name}' is {value:g}, and must lie between 0 and 1.")

    def _input(self, element: Element, scope: Scope, owner: str) -> str:
        if element.tag in _REFERENCES:
            return self.events.resolve(element, scope)
        return self._into.unnamed(owner, self._gate(element, scope, owner))

    def _gate(self, element: Element, scope: Scope, owner: str) -> LogicGate:
        tag = element.tag
        if tag == "constant":
            return constant(_truth(element))
        if tag in _REFERENCES:
            return LogicGate("or", (self._input(element, scope, owner),))
        if tag not in _CONNECTIVES:
            raise _unsupported(element, f"Write gate '{owner}' with {', '.join(_CONNECTIVES)}.")
        inputs = tuple(self._input(child, scope, owner) for child in _content(element))
        if not inputs or len(inputs) != _INPUT_COUNTS.get(tag, len(inputs)):
            wanted = _INPUT_COUNTS.get(tag, "at least 1")
            raise element.error(f"<{tag}> in gate '{owner}' has {len(inputs)} inputs, and takes {wanted}.")
        least = _count(element, "min") if tag in ("atleast", "cardinality") else 0
        kind = {"atleast": "at_least", "cardinality": "at_least", "iff": "xor", "nand": "and", "nor": "or"}.get(
            tag, tag
        )
        try:
            check_inputs(kind, inputs, least)
        except InputError as error:
            raise element.error(f"gate '{owner}': {error}.") from None

        def negated(gate: LogicGate) -> LogicGate:
            return LogicGate("not", (self._into.unnamed(owner, gate),))

        gate = constant(True) if kind == "at_least" and not least else LogicGate(kind, inputs, least)
        if tag == "imply":
            return LogicGate("or", (self._into.unnamed(owner, LogicGate("not", inputs[:1])), inputs[1]))
        if tag == "cardinality" and (most := _count(element, "max")) < len(inputs):
            parts = (gate, negated(LogicGate(kind, inputs, most + 1)))
            return LogicGate("and", tuple(self._into.unnamed(owner, part) for part in parts))
        return negated(gate) if tag in ("nand", "nor", "iff") else gate

    def _parameter(self, reference: Element, scope: Scope, within: tuple[str, ...]) -> float:
        name = self._parameters.resolve(reference, scope)
        if name not in self._parameters.defined:
            raise reference.error(f"the parameter '{name}' is undefined. {suggest(name, self._parameters.defined)}")
        if name in within:
            raise reference.error(f"the parameter '{name}' is defined in a cycle. Give it a value.")
        if name not in self._values:
            element, home = self._parameters.defined[name]
            _check_unit(element)
            if len(content := _content(element)) != 1:
                raise element.error(f"the parameter '{name}' needs exactly one value.")
            self._values[name] = self._value(content[0], home, (*within, name))
        return self._values[name]

    def _value(self, element: Element, scope: Scope, within: tuple[str, ...]) -> float:
        """`within` names the parameters, and has a blank for each operation, that wait for this value."""
        tag = element.tag
        _check_unit(element)
        if len(within) > MAX_DEPTH:
            raise element.error(f"parameters and operations nest deeper than {MAX_DEPTH}.")
        if tag in ("float", "int", "bool"):
            return float(_truth(element)) if tag == "bool" else _number(element, "value")
        if tag in ("system-mission-time", "mission-time"):
            return self._mission_time
        if tag == "parameter":
            return self._parameter(element, scope, within)
        if tag not in _OPERATIONS and tag not in MEANS:
            raise _unsupported(element, "Use <float> or <exponential>, or set the event under fault_tree.events.")
        content = [part for child in _content(element) for part in (child.children if child.tag == "bin" else [child])]
        values = [self._value(child, scope, (*within, "")) for child in content]
        if tag in MEANS:
            self.deviates[element.place] = tag
            try:
                return deviate_mean(tag, values)
            except InputError as error:
                raise element.error(str(error)) from None
        if tag == "exponential" and (len(values) != 2 or min(values) < 0):
            raise element.error("<exponential> takes a rate and a time, neither of them negative.")
        try:
            if values and math.isfinite(value := _OPERATIONS[tag](values)):
                return value
        except ArithmeticError:
            pass
        raise element.error(f"<{tag}> gives no finite number. Check its arguments.")


def _check_unit(element: Element) -> None:
    if (unit := element.attributes.get("unit", "float")) not in _UNITS:
        raise element.error(f"the unit '{unit[:40]}' is not supported, as nothing is converted. Use hours and hours-1.")


def read_open_psa(paths: Sequence[Path], into: Definitions, mission_time: float) -> None:
    """Add the files' definitions to `into`. A name that it holds already keeps its definition."""
    reader = _Reader(into, mission_time)
    for path in paths:
        root = read_xml(path)
        if root.tag != "opsa-mef":
            raise root.error(f"this is no Open-PSA model: it starts with <{root.tag}>, not <opsa-mef>.")
        reader.gather(root)
    replaced = into.named()
    into.reserved.update(reader.events.defined)
    for name, (element, _) in reader.events.defined.items():
        if name not in replaced:
            reader.define(name)
        for child in element.children:
            if child.tag == "label" and child.text.strip():
                into.labels.setdefault(name, " ".join(child.text.split()))
    if reader.deviates:
        place, tag = next(iter(reader.deviates.items()))
        into.notes.append(
            f"Random deviates, such as <{tag}> in {place}, are taken at their means. The interval omits their spread."
        )
