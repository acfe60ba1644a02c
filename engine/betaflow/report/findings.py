"""All that the report is made from."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.outputs import Run
from betaflow.report import wording
from betaflow.study.design_variables import DesignVariable
from betaflow.study.model import Study
from betaflow.study.resonance import EngineOrders, SimulatedFrequency
from betaflow.study.responses import Response


@dataclass(frozen=True)
class Runs:
    """The solver runs, those of the design first. A failed run's responses are NaN."""

    ids: Sequence[str]
    inputs: Mapping[str, Array]
    responses: Mapping[str, Array]
    failures: Sequence[str | None]
    logs: Sequence[str | None]
    origins: Sequence[str]
    """`design`, `earlier` or `refinement`."""
    rules: Mapping[str, Response]
    """How each extracted response is taken from the outputs."""
    outputs: Callable[[], Iterable[Run]]
    """Reads the runs that the question started from, with their histories."""

    @cached_property
    def failed(self) -> Array:
        return np.array([bool(reason) for reason in self.failures])


@dataclass(frozen=True)
class Findings:
    study: Study
    results: Mapping[str, Any]
    date: str
    settings: Mapping[str, Any]
    """The study with its defaults filled in."""
    seconds: Mapping[str, float]
    """What each job took when it last ran."""
    scratch: Path
    """A folder in which to keep what is slow to make."""
    runs: Runs | None = None
    validation: Mapping[str, Any] = field(default_factory=dict)
    suggested: str | None = None
    """The file of points that the user should run next, if it has any."""
    maps: Mapping[str, Any] = field(default_factory=dict)
    """For each mode with locations: the `entity`, all `ids` with their `pf`, and the file with the `mesh`, if any."""
    design_variables: Mapping[str, DesignVariable] = field(default_factory=dict)
    """With `optimize`. In `study` they are constants, at the chosen design."""
    region: Mapping[str, Any] | None = None
    """The feasible region of one or two of them."""

    @property
    def allowed_pf(self) -> float | None:
        return self.study.report.allowed_pf

    @cached_property
    def modes(self) -> dict[str, Any]:
        """The results of the failure modes, the most probable first."""
        modes = self.results.get("reliability", {}).get("modes", {})
        return dict(sorted(modes.items(), key=lambda item: -item[1]["pf"]))

    @cached_property
    def responses(self) -> list[str]:
        """The responses in use and the fitted ones behind them, those of the most probable modes first."""
        leading = [self.study.failure_modes[name].response for name in self.modes]
        described = self.results.get("responses", {})
        return [name for name in dict.fromkeys([*leading, *described]) if name in described]

    @cached_property
    def influences(self) -> dict[str, Any]:
        """The variables' influences on the system's failure, the most important first."""
        found = self.results.get("reliability", {}).get("system", {}).get("sensitivity", {})
        return dict(sorted(found.items(), key=lambda item: -(item[1]["importance"] or 0)))

    @property
    def heavy_tailed(self) -> list[str]:
        """The responses whose variance a few extreme values make up."""
        return [name for name in self.responses if self.results["responses"][name]["sobol_scale"] != "response"]

    def by_importance(self, names: Iterable[str]) -> list[str]:
        return sorted(names, key=lambda name: -(self.influences.get(name, {}).get("importance") or 0))

    def entries(self, section: wording.Entry) -> list[tuple[str, wording.Entry]]:
        """The titles and results of a section's system, and of its modes unless one is the system."""
        others = wording.other_modes(self.study, section)
        return [("System", section["system"]), *((name, others[name]) for name in self.modes if name in others)]

    def response_unit(self, name: str) -> str | None:
        return wording.response_unit(self.study, self.runs.rules if self.runs else {}, name)

    def variable_unit(self, name: str) -> str | None:
        """Also for the variables that stand for a mode's fuzzy limit or state."""
        if name in self.study.variables:
            return getattr(self.design_variables.get(name, self.study.variables[name]), "unit", None)
        mode = self.study.failure_modes.get(name.partition(" of ")[2])
        return self.response_unit(mode.response) if mode else None

    def frequency_unit(self, name: str) -> str | None:
        spec = self.study.resonance[name]
        if isinstance(spec.excitation, EngineOrders):
            return "Hz"
        source = self.study.variables[spec.source] if isinstance(spec.source, str) else spec.source
        if isinstance(spec.frequency, SimulatedFrequency):
            return self.response_unit(spec.frequency.response) or getattr(source, "unit", None)
        return getattr(spec.frequency, "unit", None) or getattr(source, "unit", None)
