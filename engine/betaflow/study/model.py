"""The study file as a whole, and the checks between its sections."""

from collections.abc import Collection
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from betaflow.errors import suggest
from betaflow.study.analysis import Design, FailureMode, Hybrid, Refinement, Report, Simulation, Surrogates
from betaflow.study.base import Section
from betaflow.study.fault_tree import FaultTree
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.interference import Interference
from betaflow.study.resonance import Resonance
from betaflow.study.responses import Response
from betaflow.study.short_forms import gather_surrogates
from betaflow.study.solver import Solver
from betaflow.study.system import Logic, parse_system
from betaflow.study.table import TableSolver
from betaflow.study.variables import Correlation, Interval, Random, Variable

Name = Annotated[str, Field(min_length=1, max_length=200)]


def _require(name: str, known: Collection[str], where: str, what: str) -> None:
    if name not in known:
        raise ValueError(f"{where}: '{name}' is not {what}. {suggest(name, known)}")


class Study(Section):
    """One analysis. Every section is optional where the others do not need it."""

    name: str = "study"
    """Shown in the summary and the report."""
    seed: int = Field(default=1, ge=0)
    """Seeds the design and all sampling. A new seed means new solver runs."""
    variables: dict[Name, Variable] = Field(default={}, max_length=1000)
    """Random, fuzzy and interval variables, and constants."""
    correlation: list[Correlation] = []
    """Pairs that are not listed are independent."""
    solver: Solver | None = None
    """What turns inputs into outputs."""
    responses: dict[Name, Response] = {}
    """One number per run, from the solver's outputs. A scalar output is a response already."""
    failure_modes: dict[Name, FailureMode] = Field(default={}, max_length=200)
    """Each says when it fails."""
    system: str | None = Field(default=None, max_length=100_000)
    """Failure modes joined by `and`, `or` and brackets. By default any mode fails the system."""
    design: Design = Field(default_factory=Design)
    surrogate: Surrogates = Field(default_factory=Surrogates)
    refinement: Refinement | None = Field(default_factory=Refinement)
    """`false` keeps the design fixed."""
    simulation: Simulation = Field(default_factory=Simulation)
    hybrid: Hybrid = Field(default_factory=Hybrid)
    resonance: dict[Name, Resonance] = {}
    """Resonance analyses by name."""
    interference: dict[Name, Interference] = {}
    """Stress-strength interference analyses by name."""
    fault_tree: FaultTree | None = None
    report: Report = Field(default_factory=Report)

    @field_validator("refinement", mode="before", json_schema_input_type=Refinement | bool)
    @classmethod
    def _switch(cls, given: Any) -> Any:
        return {} if given is True else None if given is False else given

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        return gather_surrogates(given) if isinstance(given, dict) else given

    @property
    def logic(self) -> Logic:
        return parse_system(self.system, self.failure_modes)

    @property
    def linked_analyses(self) -> list[Resonance | Interference]:
        return [*self.resonance.values(), *self.interference.values()]

    @property
    def fitted_responses(self) -> list[str]:
        """The responses that need a surrogate."""
        names = [mode.response for mode in self.failure_modes.values()]
        return list(dict.fromkeys(names + [name for each in self.linked_analyses for name in sorted(each.responses)]))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.failure_modes or self.resonance or self.interference or self.fault_tree or self.variables):
            raise ValueError("there is nothing to analyse. Add failure_modes, resonance, interference or a fault_tree")
        if self.fitted_responses and self.solver is None:
            raise ValueError(
                f"solver: this section is missing, and the response '{self.fitted_responses[0]}' needs it. "
                "A formula is {kind: expression, outputs: {NAME: FORMULA}}, finished runs {kind: table, file: FILE}"
            )
        self._check_names()
        self._check_correlation()
        self._check_system()
        return self

    def _check_names(self) -> None:
        for name, mode in self.failure_modes.items():
            if isinstance(mode.limit, str):
                outputs = {*self.responses, *getattr(self.solver, "outputs", ())}
                if mode.limit in outputs.difference(self.variables):
                    raise ValueError(
                        f"failure_modes.{name}: a limit cannot be a response. Compare a response "
                        f'{{from: "{mode.response} - {mode.limit}"}} with 0'
                    )
                _require(mode.limit, self.variables, f"failure_modes.{name}", "a number or a variable")
        for name in self.design.inputs:
            _require(name, self.variables, "design.inputs", "a variable")
        for name in self.surrogate.responses:
            _require(name, self.fitted_responses, "surrogate.responses", "a response in use")
        for settings in (self.surrogate, *self.surrogate.responses.values()):
            for name in settings.widths:
                _require(name, [*self.variables, *self.fitted_responses], "surrogate.widths", "a variable or response")
        for section, analyses in (("resonance", self.resonance), ("interference", self.interference)):
            for name, analysis in analyses.items():
                for variable in analysis.variables:
                    _require(variable, self.variables, f"{section}.{name}", "a variable")
        known: dict[str, Collection[str]]
        known = {"failure_mode": self.failure_modes, "resonance": self.resonance, "interference": self.interference}
        for kind, name in self.fault_tree.links if self.fault_tree else ():
            _require(name, known[kind], "fault_tree.events", f"a {kind.replace('_', ' ')} of this study")

    def _check_correlation(self) -> None:
        seen = set()
        for pair in self.correlation:
            for name in pair.between:
                _require(name, self.variables, "correlation", "a variable")
                if not isinstance(self.variables[name], Random | Fuzzy):
                    raise ValueError(f"correlation: '{name}' has no distribution, so it cannot be correlated")
            if len(set(pair.between)) == 1 or frozenset(pair.between) in seen:
                raise ValueError(f"correlation: {list(pair.between)} must be two different variables, listed once")
            seen.add(frozenset(pair.between))

    def _check_system(self) -> None:
        try:
            _ = self.logic
        except ValueError as error:
            raise ValueError(f"system: {error}") from None
        fuzzy = [*self.variables.values(), *(mode.limit for mode in self.failure_modes.values())]
        if self.hybrid.alpha_cuts and not (self.failure_modes and any(isinstance(each, Fuzzy) for each in fuzzy)):
            raise ValueError("hybrid.alpha_cuts: this needs a failure mode, and a fuzzy variable or limit")
        if self.hybrid.method != "simulation" and isinstance(self.solver, TableSolver):
            raise ValueError(
                f"hybrid.method: {self.hybrid.method} makes runs of its own, which a table cannot. Remove it"
            )
        has_interval = any(isinstance(variable, Interval) for variable in self.variables.values())
        if self.hybrid.method != "simulation" and not (has_interval and self.failure_modes):
            raise ValueError(f"hybrid.method: {self.hybrid.method} needs an interval variable and a failure mode")
