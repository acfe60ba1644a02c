"""Settings of a fault tree, and the checks of its structure."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, StrictBool, Tag, model_validator

from betaflow.errors import InputError, suggest
from betaflow.study.base import Count, NotNegative, Number, Positive, Settings, Share, by_shape, has_key, one_or_many
from betaflow.study.fuzzy import Fuzzy, Widths, pair

MAX_NAMES = 50_000
LINK_KINDS = ("failure_mode", "resonance", "interference")


def _in_unit_range(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError(f"a probability lies between 0 and 1, and {value:g} does not. Write 5 % as 0.05")
    return value


Probability = Annotated[Number, AfterValidator(_in_unit_range)]


def _kind_of_input(given: Any) -> str | None:
    if isinstance(given, dict | Settings):
        return "<gate>"
    return "<name>" if isinstance(given, str | int) and not isinstance(given, bool) else None


Input = Annotated[
    Annotated[str, Tag("<name>")] | Annotated["Gate", Tag("<gate>")],
    by_shape(_kind_of_input, "an input is the name of a gate or an event, or a gate such as {not: a}"),
]
Inputs = Annotated[list[Input], Field(min_length=1)]


class Gate(Settings):
    """A logic gate. Its inputs are names of gates and events, or gates written in place."""

    model_config = ConfigDict(serialize_by_alias=True)

    and_: Inputs | None = Field(default=None, alias="and")
    """The gate occurs when all of these inputs occur."""
    or_: Inputs | None = Field(default=None, alias="or")
    """The gate occurs when any of these inputs occurs."""
    xor: Inputs | None = None
    """The gate occurs when an odd number of these inputs occur, which for two inputs means exactly one."""
    not_: Input | None = Field(default=None, alias="not")
    """The gate occurs when this input does not."""
    at_least: Count | None = None
    """The gate occurs when at least this many of the inputs under `of` occur."""
    of: Inputs | None = None
    """The inputs of `at_least`."""
    label: str | None = None
    """Shown in the report."""

    def _given(self) -> dict[str, list["str | Gate"]]:
        negated = None if self.not_ is None else [self.not_]
        kinds = {"and": self.and_, "or": self.or_, "xor": self.xor, "not": negated, "at_least": self.of}
        return {kind: inputs for kind, inputs in kinds.items() if inputs is not None}

    @property
    def kind(self) -> str:
        return next(iter(self._given()))

    @property
    def inputs(self) -> list["str | Gate"]:
        return self._given()[self.kind]

    def names(self) -> Iterator[str]:
        """The names among its inputs, and among those of the gates written in place."""
        for item in self.inputs:
            yield from [item] if isinstance(item, str) else item.names()

    @model_validator(mode="before")
    @classmethod
    def _unwrap_negated(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(negated := given.get("not"), list):
            if len(negated) != 1:
                raise ValueError("not takes one input. To negate several, write {not: {or: [a, b]}}")
            return given | {"not": negated[0]}
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.at_least is None) != (self.of is None):
            raise ValueError("at_least and of go together, as in {at_least: 2, of: [a, b, c]}")
        if len(self._given()) != 1:
            raise ValueError("a gate has exactly one of the keys and, or, xor, not and at_least")
        check_inputs(self.kind, self.inputs, self.at_least or 0)
        return self


def check_inputs(kind: str, inputs: Sequence[object], at_least: int) -> None:
    if at_least > len(inputs):
        raise InputError(f"at least {at_least} of {len(inputs)} inputs can never occur. Lower the count")
    if kind in ("xor", "at_least"):
        seen = set()
        for name in (item for item in inputs if isinstance(item, str)):
            if name in seen:
                raise InputError(f"'{name}' is listed twice in an {kind} gate. List it once")
            seen.add(name)


class BasicEvent(Settings):
    """A basic event with a probability, a failure rate, an L-R fuzzy probability, or a result of this study."""

    probability: Probability | None = None
    """The event's probability, taken as exact."""
    rate: NotNegative | None = None
    """A constant failure rate: the probability is 1 - exp(-rate × time)."""
    time: Positive | None = None
    """The time of exposure to `rate`. The default is the tree's `mission_time`."""
    fuzzy: Literal["triangular", "normal", "cusp"] | None = None
    """Makes the probability an L-R fuzzy number of this shape, which also needs `mean` and `spread`."""
    mean: Probability | None = None
    """The most plausible value of a fuzzy probability, at which its membership is 1."""
    spread: Widths | None = None
    """The spread of a fuzzy probability about `mean`: one number, or [left, right]."""
    failure_mode: str | None = None
    """The event is this failure mode of the study."""
    resonance: str | None = None
    """The event is this resonance of the study."""
    interference: str | None = None
    """The event is this interference of the study."""
    label: str | None = None
    """Shown in the report."""

    @property
    def link(self) -> tuple[str, str] | None:
        return next(((kind, name) for kind in LINK_KINDS if (name := getattr(self, kind)) is not None), None)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = {key for key, value in self if value is not None} - {"label"}
        forms = [{"probability"}, {"rate"}, {"rate", "time"}, {"fuzzy", "mean", "spread"}, *({k} for k in LINK_KINDS)]
        if given not in forms:
            raise ValueError(
                "an event takes probability, or rate (and time), or fuzzy with mean and spread, or one of "
                f"failure_mode, resonance and interference, not ({', '.join(sorted(given))})"
            )
        if max(pair(self.spread)) > 1:
            raise ValueError("a spread is a difference of probabilities, so it is at most 1")
        return self


class FuzzyEvent(Fuzzy):
    """A basic event whose probability is a fuzzy number given by its points or its core."""

    label: str | None = None
    """Shown in the report."""

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        for value in self.points or pair(self.core):
            _in_unit_range(value)
        return self


def _kind_of_event(given: Any) -> str | None:
    if isinstance(given, bool):
        return "<house>"
    if isinstance(given, int | float | str):
        return "<number>"
    if has_key(given, "points") or has_key(given, "core"):
        return "<fuzzy>"
    return "<event>" if isinstance(given, dict | BasicEvent) else None


Event = Annotated[
    Annotated[StrictBool, Tag("<house>")]
    | Annotated[Probability, Tag("<number>")]
    | Annotated[FuzzyEvent, Tag("<fuzzy>")]
    | Annotated[BasicEvent, Tag("<event>")],
    by_shape(_kind_of_event, "an event is a probability, true or false, or settings such as {failure_mode: stress}"),
]


def find_top(gates: Mapping[str, Sequence[str]], events: Collection[str], top: str | None) -> str:
    """The top gate of a sound tree. `gates` gives the names of each gate's inputs."""
    if len(gates) + len(events) > MAX_NAMES:
        raise InputError(f"the tree has more than {MAX_NAMES:,} gates and events. Split it")
    if not gates:
        raise InputError("the tree has no gates. Give gates, or an Open-PSA file that defines some")
    for name, inputs in gates.items():
        if name in events:
            raise InputError(f"'{name}' is both a gate and an event. Rename one")
        for item in inputs:
            if item not in gates and item not in events:
                raise InputError(
                    f"gate '{name}' uses '{item}', which is undefined: it is neither a gate nor an event. "
                    + suggest(item, [*gates, *events])
                )
    try:
        TopologicalSorter(gates).prepare()
    except CycleError as error:
        path = error.args[1][::-1]
        shown = " -> ".join(path if len(path) <= 12 else [*path[:6], "...", *path[-5:]])
        raise InputError(f"the gates form a cycle: {shown}. Remove one of these inputs") from None
    if top is not None:
        if top not in gates:
            raise InputError(f"top: '{top}' is not a gate. {suggest(top, gates)}")
        return top
    used = {item for inputs in gates.values() for item in inputs}
    tops = [name for name in gates if name not in used]
    if len(tops) > 1:
        raise InputError(f"{len(tops)} gates could be the top ({', '.join(tops[:10])}). Name one with the key top")
    return tops[0]


Files = Annotated[
    Annotated[str, Tag("<one>")] | Annotated[list[str], Field(min_length=1), Tag("<many>")],
    by_shape(one_or_many, "a file or a list of files"),
]


class FaultTree(Settings):
    """A fault tree, written here or read from Open-PSA files."""

    file: Files | None = None
    """Open-PSA XML: one file, or a list of files that together hold the model."""
    top: str | None = None
    """The name of the top gate. The default is the one gate that is not an input of any other."""
    gates: dict[str, Gate] = {}
    """Gates by name. With `file`, they add to its gates or replace those of the same name."""
    events: dict[str, Event] = {}
    """Basic events by name; true and false are house events. With `file`, they add to its events or replace them."""
    mission_time: Positive = 8760
    """The time of exposure for events given by a rate, in the rate's unit of time. The default is a year in hours."""
    alpha_cuts: list[Share] | None = Field(default=None, min_length=1, max_length=101)
    """The α levels at which the top event's fuzzy probability is given. The default is 0 to 1 in steps of 0.1, without
    0 if an event's membership never reaches 0."""
    cut_sets: int = Field(default=20, ge=0, le=10_000)
    """How many of the most probable minimal cut sets to list. All are counted."""
    max_nodes: int = Field(default=8_000_000, ge=100, le=200_000_000)
    """A tree whose decision diagram needs more nodes is refused. A million nodes take up to 0.2 GB."""

    @property
    def files(self) -> tuple[str, ...]:
        return (self.file,) if isinstance(self.file, str) else tuple(self.file or ())

    @property
    def links(self) -> frozenset[tuple[str, str]]:
        """The results that events stand for, as (kind, name)."""
        return frozenset(event.link for event in self.events.values() if isinstance(event, BasicEvent) and event.link)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.files:
            find_top({name: list(gate.names()) for name, gate in self.gates.items()}, self.events, self.top)
        return self
