"""Settings of a resonance analysis."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, model_validator

from betaflow.study.base import Count, Number, Positive, Settings, by_shape, has_key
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


class EngineOrders(Settings):
    """Excitation at multiples of a rotor's speed, in Hz. Resonance with any of them counts."""

    speed: Source
    """The rotor's speed: a distribution, a number or the name of a variable."""
    orders: list[Positive] = Field(min_length=1, max_length=24)
    """The engine orders, which are the numbers of excitations per revolution."""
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


class SimulatedFrequency(Settings):
    """A fuzzy frequency whose core and flanks come from the simulated distribution of a response."""

    response: str
    """The name of the response."""
    fuzzy: Literal["trapezoidal", "flat_normal"] = "trapezoidal"
    """The shape of the flanks: straight, or Gaussian with three standard deviations reaching the ends of `support`."""
    core: float = Field(default=0.99, ge=0, lt=1)
    """The probability of the central interval of the distribution on which the membership is 1."""
    support: float = Field(default=0.9999, gt=0, le=0.99999)
    """The probability of the central interval at whose ends the membership has fallen to 0."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.core >= self.support:
            raise ValueError(f"core ({self.core:g}) must be less than support ({self.support:g})")
        return self


class CutSet(Settings):
    """The distribution of the frequency within an α-cut. All but `simulated` are symmetric about the cut's middle."""

    distribution: Literal["uniform", "linear", "truncated_normal", "modified_truncated_normal", "simulated"]
    """`linear` is triangular, and `simulated` is the response's own distribution, truncated to the cut. As the fuzzy
    number widens, only `modified_truncated_normal` and `simulated` approach the result for a random frequency."""
    c: float | None = Field(default=None, ge=0.01, le=1000)
    """For the two truncated normals, the standard deviation is the cut's length divided by c. The default is 5."""
    std: Positive | None = None
    """For `modified_truncated_normal`, the cap on the standard deviation. For a response, the default is its own."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.std is not None and self.distribution != "modified_truncated_normal":
            raise ValueError("only modified_truncated_normal takes std")
        if self.c is not None and self.distribution in ("uniform", "linear", "simulated"):
            raise ValueError(f"a {self.distribution} cut-set distribution takes no c")
        return self


class Sampling(Settings):
    """The sampling scheme of Zhang, Lu and Li (2014)."""

    levels: int = Field(default=2000, ge=2, le=1_000_000)
    """The number of α levels that are drawn at random."""
    per_level: Count = Field(default=100, le=100_000)
    """The number of frequencies that are drawn within the cut of each level."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.levels * self.per_level > 100_000_000:
            raise ValueError("levels times per_level is more than 100,000,000. Lower one")
        return self


class Sweep(Settings):
    """Lists of values to try in place of the analysis's own settings. Every combination is computed."""

    cut_set: list[CutSet] = []
    """The distributions within a cut to try."""
    core: list[Numbers] = []
    """The cores to try, each [low, high] or one number. The flanks move with the core."""
    flank: list[Widths] = []
    """Widths of straight or half-ridge flanks, each one number or [left, right]."""
    k: list[Positives] = []
    """Values of k for a flat-normal frequency, each one number or [left, right]."""
    margin: list[Positive] = []
    """The margins to try."""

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


class Resonance(Settings):
    """The probability that an excitation comes too close to a fuzzy natural frequency (Zhang, Lu and Li 2014)."""

    frequency: Annotated[
        Annotated[Fuzzy, Tag("<fuzzy>")]
        | Annotated[SimulatedFrequency, Tag("<response>")]
        | Annotated[Random, Tag("<distribution>")]
        | Annotated[Number, Tag("<number>")],
        by_shape(_kind_of_frequency, "give a fuzzy number, {response: NAME}, a distribution or a number"),
    ]
    """The natural frequency, as a fuzzy number or as `{response: NAME}`. A distribution or a number gives the
    conventional analysis, without fuzziness."""
    excitation: Annotated[
        Sources | Annotated[EngineOrders, Tag("<orders>")],
        by_shape(_kind_of_excitation, "give a distribution, a number, the name of a variable, or {speed, orders}"),
    ]
    """The exciting frequency: a distribution, a number, the name of a variable, or engine orders of a speed."""
    margin: Positive
    """Resonance occurs when the two frequencies differ by no more than this, in the unit of the frequency."""
    cut_set: CutSet | None = None
    """The frequency's distribution within an α-cut. A fuzzy number needs it; a response defaults to `simulated`."""
    method: Literal["quadrature", "sampling"] = "quadrature"
    """The method that gives the result. The other method is reported as a cross-check."""
    sampling: Sampling = Field(default_factory=Sampling)
    sweep: Sweep | None = None
    """Repeats the analysis for other values of its settings."""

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
