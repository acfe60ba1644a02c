"""Settings of a resonance analysis."""

from typing import Any

from betaflow.study.base import Positive, Section
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.variables import Random


class Resonance(Section):
    """The probability that an excitation stays clear of a fuzzy natural frequency."""

    frequency: Fuzzy
    """The natural frequency."""
    excitation: Random
    """The exciting frequency."""
    margin: Positive
    """Resonance is a distance between the two below this."""
    cut_set: dict[str, Any] = {}
    """How the frequency is distributed inside an α-cut."""

    @property
    def responses(self) -> set[str]:
        return set()

    @property
    def variables(self) -> set[str]:
        return set()
