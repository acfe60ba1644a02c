"""Settings of a fuzzy stress-strength interference analysis."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, Tag, model_validator

from betaflow.study.base import Settings, Share, by_shape, has_key
from betaflow.study.fuzzy import Fuzzy, Widths
from betaflow.study.resonance import Sources, kind_of_source


class FromResponse(Settings):
    """A response of the solver, with its simulated distribution."""

    response: str
    """The name of the response."""


def _kind_of_peak(given: Any) -> str | None:
    return "<response>" if has_key(given, "response") else kind_of_source(given)


Peak = Annotated[
    Sources | Annotated[FromResponse, Tag("<response>")],
    by_shape(_kind_of_peak, "give a distribution, a number, the name of a variable, or {response: NAME}"),
]


class Stress(Settings):
    """A fuzzy stress whose peak is random."""

    peak: Peak
    """The stress at which the membership is 1: a distribution, a number, a variable or `{response: NAME}`."""
    fuzzy: Literal["half_ridge"] = "half_ridge"
    """The shape of the flanks. Only `half_ridge`, a raised cosine, is available."""
    spread: Widths
    """The distance from the peak to where the membership is 0: one number, or [left, right]."""


class Interference(Settings):
    """The probability that a fuzzy stress with a random peak overcomes a fuzzy strength (Huang et al. 2015)."""

    stress: Stress
    """The fuzzy stress, given by its `peak` and its `spread`."""
    strength: Fuzzy
    """The strength, as a fuzzy number of the shape `half_ridge`."""
    weights: tuple[Share, Share] = (0.8, 0.2)
    """The degree of failure is a weighted sum of two terms: the overlap of the two memberships, and the strength's
    membership at the stress peak. These are the two weights, which add up to 1."""
    beyond_peak: Literal["failed", "membership"] = "failed"
    """`failed` holds the strength's membership at 1 above its peak. `membership` lets it fall again, so that a stress
    far above the strength counts as safe."""
    tolerance: float = Field(default=1e-8, ge=1e-14, le=0.1)
    """The Fourier series stops when Pf changes by less than this fraction."""
    max_terms: int = Field(default=4096, ge=8, le=65_536)
    """A series that needs more terms is reported as not converged."""

    @property
    def responses(self) -> set[str]:
        return {self.stress.peak.response} if isinstance(self.stress.peak, FromResponse) else set()

    @property
    def variables(self) -> set[str]:
        return {self.stress.peak} if isinstance(self.stress.peak, str) else set()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.strength.fuzzy != "half_ridge":
            raise ValueError("strength: give a half-ridge number, as in {fuzzy: half_ridge, points: [396, 440, 528]}")
        if abs(sum(self.weights) - 1) > 1e-9:
            raise ValueError(f"weights must add up to 1, not {sum(self.weights):g}")
        return self
