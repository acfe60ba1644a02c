"""Settings of a resonance analysis."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, model_validator

from betaflow.study.base import Count, Number, Positive, Section, by_shape, has_key
from betaflow.study.fuzzy import Fuzzy, Numbers, Positives, Widths, pair
from betaflow.study.variables import Random

MAX_SWEEP = 500
_TO_HERTZ = {"rad/s": 1 / (2 * math.pi), "rpm": 1 / 60, "Hz": 1.0}


def kind_of_source(given: Any) -> str | None:
    if isinstance(given, int | float | str):
        return "<name>" if isinstance(given, str) else "<number>"
    return "<random>" if has_key(given, "distribution") else None


Sources = Annotated[Random, Tag("<random>")] | Annotated[Number, Tag("<number>")] | Annotated[str, Tag("<name>")]
Source = Annotated[Sources, by_shape(kind_of_source, "give a distribution, a number or the name of a variable")]


class EngineOrders(Section):
    """Excitation at multiples of a rotor's speed, in Hz. Resonance with any of them counts."""

    speed: Source
    """A distribution, a number or the name of a variable."""
    orders: list[Positive] = Field(min_length=1, max_length=24)
    """Excitations per revolution."""
    unit: Literal["rad/s", "rpm", "Hz"] | None = None
    """The speed's unit. By default the `unit` of its distribution."""

    def to_hertz(self, speed: object) -> float:
        """The factor that turns `speed`, given by its settings, into revolutions per second."""
        declared = getattr(speed, "unit", None)
        known = {unit.lower(): unit for unit in _TO_HERTZ}.get(str(declared).strip().lower())
        if self.unit and known and self.unit != known:
            raise ValueError(f"the unit is {self.unit} here, but the speed is declared in {declared}. Remove one")
        if not (unit := self.unit or known):
            raise ValueError("the speed's unit is needed. Add unit: rad/s, rpm or Hz")
        return _TO_HERTZ[unit]


class SimulatedFrequency(Section):
    """A fuzzy frequency whose core and flanks come from the simulated distribution of a response."""

    response: str
    """The name of the response."""
    fuzzy: Literal["trapezoidal", "flat_normal"] = "trapezoidal"
    """The flanks: straight, or Gaussian with the feet three standard deviations out."""
    core: float = Field(default=0.99, ge=0, lt=1)
    """The central share of the distribution that has membership 1."""
    support: float = Field(default=0.9999, gt=0, le=0.99999)
    """The central share that lies between the feet."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.core >= self.support:
            raise ValueError(f"core ({self.core:g}) must be less than support ({self.support:g})")
        return self


class CutSet(Section):
    """How the frequency is distributed within an α-cut. All laws but `simulated` are symmetric about its middle."""

    distribution: Literal["uniform", "linear", "truncated_normal", "modified_truncated_normal", "simulated"]
    """`linear` is a triangle, and `simulated` a response's own law. Only the last two tend to the random model."""
    c: float | None = Field(default=None, ge=0.01, le=1000)
    """The two normal laws: the standard deviation is the cut's length over c. By default 5."""
    std: Positive | None = None
    """Modified normal: the most that the standard deviation can be. For a response, by default its own."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.std is not None and self.distribution != "modified_truncated_normal":
            raise ValueError("only modified_truncated_normal takes std")
        if self.c is not None and self.distribution in ("uniform", "linear", "simulated"):
            raise ValueError(f"a {self.distribution} cut-set distribution takes no c")
        return self


class Sampling(Section):
    """The sampling scheme of Zhang, Lu and Li (2014)."""

    levels: Count = Field(default=2000, ge=30, le=1_000_000)
    """Random α levels."""
    per_level: Count = Field(default=100, le=100_000)
    """Random frequencies in each level's cut."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.levels * self.per_level > 100_000_000:
            raise ValueError("levels times per_level is more than 100,000,000. Lower one")
        return self


class Sweep(Section):
    """Values to put in place of the analysis's own. Every combination is computed."""

    cut_set: list[CutSet] = []
    """Cut-set distributions."""
    core: list[Numbers] = []
    """Cores, each [low, high] or one number. The flanks move with them."""
    flank: list[Widths] = []
    """Widths of straight or half-ridge flanks, each one number or [left, right]."""
    k: list[Positives] = []
    """Values of k for a flat-normal frequency, each one number or [left, right]."""
    margin: list[Positive] = []
    """Margins."""

    @property
    def axes(self) -> dict[str, list[Any]]:
        return {key: values for key, values in self if values}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.axes:
            raise ValueError("give at least one list of values, as in {flank: [0, 50, 100]}")
        if (count := math.prod(map(len, self.axes.values()))) > MAX_SWEEP:
            raise ValueError(f"{count:,} combinations are more than the limit of {MAX_SWEEP}. Shorten a list")
        if any(low > high for low, high in map(pair, self.core)):
            raise ValueError("core: write each as [low, high]")
        return self


def _kind_of_frequency(given: Any) -> str | None:
    if isinstance(given, int | float):
        return "<number>"
    return next((f"<{key}>" for key in ("response", "distribution", "fuzzy") if has_key(given, key)), None)


def _kind_of_excitation(given: Any) -> str | None:
    return "<orders>" if has_key(given, "orders") or has_key(given, "speed") else kind_of_source(given)


class Resonance(Section):
    """The probability that an excitation stays clear of a fuzzy natural frequency (Zhang, Lu and Li 2014)."""

    frequency: Annotated[
        Annotated[Fuzzy, Tag("<fuzzy>")]
        | Annotated[SimulatedFrequency, Tag("<response>")]
        | Annotated[Random, Tag("<distribution>")]
        | Annotated[Number, Tag("<number>")],
        by_shape(_kind_of_frequency, "give a fuzzy number, {response: NAME}, a distribution or a number"),
    ]
    """The natural frequency: a fuzzy number or `{response: NAME}`. A distribution or number gives the random model."""
    excitation: Annotated[
        Sources | Annotated[EngineOrders, Tag("<orders>")],
        by_shape(_kind_of_excitation, "give a distribution, a number, the name of a variable, or {speed, orders}"),
    ]
    """The exciting frequency: a distribution, a number, the name of a variable, or engine orders of a speed."""
    margin: Positive
    """Resonance is a distance between the two of at most this, in the frequency's unit."""
    cut_set: CutSet | None = None
    """Needed for a fuzzy number. For a response it is by default `simulated`."""
    method: Literal["quadrature", "sampling"] = "quadrature"
    """Which gives the result. The other is reported as a cross-check."""
    sampling: Sampling = Field(default_factory=Sampling)
    sweep: Sweep | None = None
    """Further results for other settings."""

    @property
    def source(self) -> Random | float | str:
        """The random quantity behind the excitation."""
        return self.excitation.speed if isinstance(self.excitation, EngineOrders) else self.excitation

    @property
    def responses(self) -> set[str]:
        return {self.frequency.response} if isinstance(self.frequency, SimulatedFrequency) else set()

    @property
    def variables(self) -> set[str]:
        return {self.source} if isinstance(self.source, str) else set()

    @model_validator(mode="after")
    def _check(self) -> Self:
        swept = self.sweep.axes if self.sweep else {}
        if isinstance(self.excitation, EngineOrders) and not self.variables:
            self.excitation.to_hertz(self.source)
        if not isinstance(self.frequency, Fuzzy | SimulatedFrequency):
            if self.cut_set or set(swept) - {"margin"}:
                raise ValueError("the frequency is not fuzzy, so it has no cut_set, and only margin can be swept")
            return self
        wrong, right = ("flank", "k") if self.frequency.fuzzy == "flat_normal" else ("k", "flank")
        if wrong in swept:
            raise ValueError(f"sweep: a {self.frequency.fuzzy} frequency has no {wrong}. Sweep {right}")
        for cut_set in [self.cut_set, *swept.get("cut_set", ())] if isinstance(self.frequency, Fuzzy) else ():
            if cut_set is None or (cut_set.distribution == "modified_truncated_normal" and cut_set.std is None):
                raise ValueError(
                    "cut_set: say how the frequency scatters within a cut, as in "
                    "{distribution: modified_truncated_normal, std: 4.8} with its standard deviation as std"
                )
            if cut_set.distribution == "simulated":
                raise ValueError("cut_set: only a frequency from a response has a simulated distribution")
        return self
