"""The study file as a whole, and the checks between its sections."""

from collections.abc import Collection, Iterable, Mapping
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from betaflow.errors import suggest
from betaflow.expressions import Expression
from betaflow.study.analysis import Design, FailureMode, Hybrid, Refinement, Report, Simulation, Surrogates
from betaflow.study.base import Settings
from betaflow.study.correlation import Correlation, MatrixFile
from betaflow.study.curves import TIME, Curve
from betaflow.study.data import DataFile
from betaflow.study.design_variables import DesignVariable
from betaflow.study.fault_tree import FaultTree
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.interference import Interference
from betaflow.study.optimize import Optimize
from betaflow.study.parameters import bound, parents_of, with_ancestors
from betaflow.study.resonance import Resonance
from betaflow.study.responses import Response, parse_source
from betaflow.study.short_forms import gather_surrogates
from betaflow.study.solver import Solver
from betaflow.study.system import Logic, parse_system
from betaflow.study.table import TableSolver
from betaflow.study.variables import Interval, Random, Variable, constant_value

Name = Annotated[str, Field(min_length=1, max_length=200)]


def _require(name: str, known: Collection[str], where: str, what: str) -> None:
    if name not in known:
        raise ValueError(f"{where}: '{name}' is not {what}. {suggest(name, known)}")


class Study(Settings):
    """The top level of a study file. A section may be left out unless another one needs it."""

    name: str = "study"
    """The study's name, which heads the printed summary and the report."""
    seed: int = Field(default=1, ge=0)
    """The seed of the design and of all sampling. The same seed gives the same numbers."""
    variables: dict[Name, Variable] = Field(default={}, max_length=1000)
    """The inputs by name. Each is a random, fuzzy, interval or design variable, or a number for a constant."""
    correlation: list[Correlation] = []
    """Correlations between variables, as pairs or as matrices. Pairs that are not listed are independent."""
    solver: Solver | None = None
    """The model that computes outputs from the variables, or a table of runs that are already finished."""
    responses: dict[Name, Response] = {}
    """The quantities that failure is judged on, by name. Each reduces the solver's outputs to one number per run. An
    output that is a single number needs no entry here."""
    failure_modes: dict[Name, FailureMode] = Field(default={}, max_length=200)
    """The ways in which the part can fail, by name. Each compares a response with a limit."""
    system: str | None = Field(default=None, max_length=100_000)
    """How the failure modes combine, as in `(a and b) or c`. By default the system fails when any mode does."""
    design: Design = Field(default_factory=Design)
    surrogate: Surrogates = Field(default_factory=Surrogates)
    refinement: Refinement | None = Field(default_factory=Refinement)
    """Further solver runs near the limit state, made after the design. With `false`, only the design is run."""
    simulation: Simulation = Field(default_factory=Simulation)
    hybrid: Hybrid = Field(default_factory=Hybrid)
    curves: dict[Name, Curve] = Field(default={}, max_length=20)
    """Curves of the failure probability against time or against a constant, by name."""
    resonance: dict[Name, Resonance] = {}
    """Resonance analyses by name."""
    interference: dict[Name, Interference] = {}
    """Stress-strength interference analyses by name."""
    fault_tree: FaultTree | None = None
    optimize: Optimize | None = None
    report: Report = Field(default_factory=Report)

    _files: dict[str, Any] = PrivateAttr(default={})

    @field_validator("refinement", mode="before", json_schema_input_type=Refinement | bool)
    @classmethod
    def _switch(cls, given: Any) -> Any:
        return {} if given is True else None if given is False else given

    @field_validator("solver", mode="before")
    @classmethod
    def _kind_in_any_case(cls, given: Any) -> Any:
        kind = given.get("kind") if isinstance(given, dict) else None
        return given | {"kind": kind.lower()} if isinstance(kind, str) else given

    @model_validator(mode="before")
    @classmethod
    def _short_forms(cls, given: Any) -> Any:
        return gather_surrogates(given) if isinstance(given, dict) else given

    @property
    def logic(self) -> Logic:
        return parse_system(self.system, self.failure_modes)

    @property
    def is_table(self) -> bool:
        return isinstance(self.solver, TableSolver)

    @property
    def refines(self) -> bool:
        return self.refinement is not None and bool(self.failure_modes) and not self.is_table

    @property
    def suggests(self) -> bool:
        """Whether the next best points are written for the user to run."""
        return self.refinement is not None and bool(self.failure_modes) and self.is_table

    @property
    def has_intervals(self) -> bool:
        return any(isinstance(variable, Interval) for variable in self.variables.values())

    @property
    def constants(self) -> dict[str, float]:
        values = {name: constant_value(spec) for name, spec in self.variables.items()}
        return {name: value for name, value in values.items() if value is not None}

    @property
    def design_variables(self) -> dict[str, DesignVariable]:
        """Those with a choice, in the order of their names. The study at a chosen design has none."""
        found = sorted((name, spec) for name, spec in self.variables.items() if isinstance(spec, DesignVariable))
        return {name: spec for name, spec in found if len(spec.values) > 1}

    @property
    def optimized_variables(self) -> set[str]:
        """The variables and constants in the objective and the constraints."""
        formulas = [self.optimize.objective, *map(Expression, self.optimize.constraints)] if self.optimize else []
        return {name for formula in formulas for name in formula.among(self.variables)}

    @property
    def collapses(self) -> dict[str, bool | str]:
        """The response of each `solver_fails` mode, with its pattern."""
        return {mode.response: mode.solver_fails for mode in self.failure_modes.values() if mode.solver_fails}

    @property
    def law_parameters(self) -> set[str]:
        """The variables and constants that stand in the parameters of laws."""
        laws = [spec.written for spec in self.variables.values() if isinstance(spec, Random)]
        return {name for law in laws for expression in law.expressions for name in expression.among(self.variables)}

    @property
    def tested(self) -> dict[str, Random]:
        """The variables whose laws come from test data."""
        return {name: v for name, v in self.variables.items() if isinstance(v, Random) and v.data is not None}

    @property
    def dependent(self) -> list[str]:
        """The variables whose laws depend on other random variables."""
        return [name for name, spec in self.variables.items() if parents_of(spec)]

    @property
    def reviews_laws(self) -> bool:
        """Whether there is more to say of the laws than the study file does."""
        return bool(self.tested or self.dependent or self.files)

    def with_ancestors(self, names: Iterable[str]) -> set[str]:
        return set(with_ancestors(self.variables, names))

    def with_variables(self, changed: Mapping[str, Variable]) -> "Study":
        """The study with some variables or constants replaced. Laws whose parameters use them follow."""
        return self.with_files({**self.variables, **changed}, self.correlation, self._files)

    def with_files(self, variables: Mapping[str, Variable], pairs: list[Correlation], files: dict[str, Any]) -> "Study":
        """The study with the `variables` and `pairs` that hold what was read from `files`."""
        study = Study.model_validate(dict(self) | {"variables": variables, "correlation": pairs})
        study._files = files
        return study

    @property
    def files(self) -> dict[str, Any]:
        """What was read from each file of test data or correlations, by a digest of the file and its settings."""
        return self._files

    def sections(self, *names: str) -> dict[str, Any]:
        """The named sections as JSON data."""
        return self.model_dump(mode="json", by_alias=True, include=set(names))

    def limit_expression(self, mode: str) -> Expression | None:
        """The mode's limit, if that is an expression and not a single number or variable."""
        limit = self.failure_modes[mode].limit
        return parse_source(limit) if isinstance(limit, str) and limit not in self.variables else None

    def limit_variables(self, mode: str) -> set[str]:
        if expression := self.limit_expression(mode):
            return expression.among(self.variables)
        return {limit} if isinstance(limit := self.failure_modes[mode].limit, str) else set()

    @property
    def variables_in_limits(self) -> set[str]:
        return set().union(*map(self.limit_variables, self.failure_modes))

    @property
    def linked_analyses(self) -> list[Resonance | Interference]:
        return [*self.resonance.values(), *self.interference.values()]

    @property
    def analysed_responses(self) -> list[str]:
        """The responses that a failure mode or another analysis uses."""
        names = [mode.response for mode in self.failure_modes.values()]
        names += sorted(self.optimize.objective.names - self.variables.keys()) if self.optimize else []
        return list(dict.fromkeys(names + [name for each in self.linked_analyses for name in sorted(each.responses)]))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.failure_modes or self.resonance or self.interference or self.fault_tree or self.variables):
            raise ValueError("there is nothing to analyse. Add failure_modes, resonance, interference or a fault_tree")
        if self.analysed_responses and self.solver is None:
            raise ValueError(
                f"solver: this section is missing, and the response '{self.analysed_responses[0]}' needs it. "
                "A formula is {kind: expression, outputs: {NAME: FORMULA}}, finished runs {kind: table, file: FILE}"
            )
        self.variables.update(bound(self.variables))
        self.correlation[:] = [pair for given in self.correlation for pair in given.pairs()]
        self._check_names()
        self._check_laws()
        self._check_correlation()
        self._check_system()
        if self.hybrid.method != "simulation":
            self._check_hybrid_method()
        self._check_curves()
        if self.optimize:
            self.optimize.check_names(self.variables, self.failure_modes)
        return self

    def _check_curves(self) -> None:
        for name, curve in self.curves.items():
            if not self.failure_modes:
                raise ValueError(f"curves.{name}: a curve needs failure_modes")
            if self.optimize:
                raise ValueError(f"curves.{name}: a curve does not go with optimize. Give the chosen design as numbers")
            if curve.vary in self.variables and curve.vary not in self.constants:
                raise ValueError(
                    f"curves.{name}: '{curve.vary}' is not a constant. Make its mean or scatter one, and vary that"
                )
            _require(curve.vary, [*self.constants, TIME], f"curves.{name}.vary", "a constant, nor time")

    def _check_limit(self, name: str) -> None:
        mode, where = self.failure_modes[name], f"failure_modes.{name}"
        try:
            expression = self.limit_expression(name)
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None
        for used in sorted(expression.names if expression else self.limit_variables(name)):
            if used not in self.variables and used in {*self.responses, *getattr(self.solver, "outputs", ())}:
                limit = f"({mode.limit})" if expression else mode.limit
                raise ValueError(
                    f"{where}: a limit cannot hold a response. "
                    f'Compare a response {{from: "{mode.response} - {limit}"}} with 0'
                )
            _require(used, self.variables, where, "a variable" if expression else "a number or a variable")

    def _check_names(self) -> None:
        for name in self.failure_modes:
            self._check_limit(name)
        for key in ("inputs", "after_solver"):
            for name in getattr(self.design, key):
                _require(name, self.variables, f"design.{key}", "a variable")
        for name in sorted(set(self.design.inputs).intersection(self.design.after_solver)):
            raise ValueError(f"design: '{name}' is under both inputs and after_solver. Keep one")
        for section, analyses in (("resonance", self.resonance), ("interference", self.interference)):
            for name, analysis in analyses.items():
                for variable in analysis.variables:
                    _require(variable, self.variables, f"{section}.{name}", "a variable")
        known: dict[str, Collection[str]]
        known = {"failure_mode": self.failure_modes, "resonance": self.resonance, "interference": self.interference}
        for kind, name in self.fault_tree.links if self.fault_tree else ():
            _require(name, known[kind], "fault_tree.events", f"a {kind.replace('_', ' ')} of this study")

    def _check_laws(self) -> None:
        """What the analyses cannot take."""
        dependent = self.dependent
        sources: list[tuple[str, object]]
        sources = [(f"resonance.{n}", s) for n, each in self.resonance.items() for s in (each.source, each.frequency)]
        sources += [(f"interference.{name}", each.stress.peak) for name, each in self.interference.items()]
        for where, source in sources:
            if isinstance(source, Random) and (source.formulas or isinstance(source.data, DataFile)):
                raise ValueError(f"{where}: a law with a formula or a file belongs under variables. Name it here")
            if isinstance(source, str) and source in dependent:
                raise ValueError(f"{where}: '{source}' depends on other variables. Give it a law of its own")
        parents = self.with_ancestors(dependent) if self.hybrid.alpha_cuts else ()
        for name in sorted(name for name in parents if isinstance(self.variables[name], Fuzzy)):
            raise ValueError(f"hybrid.alpha_cuts: the fuzzy '{name}' is another law's parameter. Remove one of the two")

    def _check_correlation(self) -> None:
        seen, dependent = set(), self.dependent
        for pair in (pair for pair in self.correlation if not isinstance(pair.coefficient, MatrixFile)):
            for name in pair.between:
                _require(name, self.variables, "correlation", "a variable")
                if not isinstance(self.variables[name], Random | Fuzzy):
                    raise ValueError(f"correlation: '{name}' has no distribution, so it cannot be correlated")
                if name in dependent:
                    raise ValueError(
                        f"correlation: '{name}' depends on other variables through its parameters. "
                        "Correlate those, or put this dependence into its parameters too"
                    )
            if frozenset(pair.between) in seen:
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

    def _check_hybrid_method(self) -> None:
        method = self.hybrid.method
        discrete = [name for name, spec in self.variables.items() if isinstance(spec, Random) and spec.values]
        if method != "double_loop" and set(discrete).difference(self.constants):
            raise ValueError(f"hybrid.method: {method} follows slopes, which a discrete variable lacks. Remove it")
        if self.collapses:
            raise ValueError(f"hybrid.method: {method} needs slopes, which solver_fails lacks. Remove it")
        if self.optimize:
            raise ValueError(f"hybrid.method: {method} does not go with optimize. Remove it")
        if self.is_table:
            raise ValueError(f"hybrid.method: {method} makes runs of its own, which a table cannot. Remove it")
        if not (self.has_intervals and self.failure_modes):
            raise ValueError(f"hybrid.method: {method} needs an interval variable and a failure mode")
