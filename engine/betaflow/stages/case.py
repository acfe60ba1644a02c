"""A study in its folder: what the solver is given, what is read back, and how large the design is."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from betaflow.errors import InputError, suggest
from betaflow.solvers import identity
from betaflow.solvers.attachments import attachments
from betaflow.study.analysis import MAX_RUNS, MAX_TRAINING_RUNS
from betaflow.study.loading import load_study
from betaflow.study.model import Study
from betaflow.study.responses import Response, parse_source
from betaflow.study.solver import (
    BladeSolver,
    BliskSolver,
    CalledSolver,
    CommandSolver,
    ExpressionSolver,
    PythonSolver,
    Solver,
)
from betaflow.study.table import TableSolver
from betaflow.study.variables import Interval, constant_value

_LARGEST_SCRIPT = 2**20


@dataclass(frozen=True)
class Case:
    study: Study
    path: Path

    @classmethod
    def load(cls, path: Path, defaults: Mapping[str, Any] | None = None) -> "Case":
        """Read a study, and make the checks that need neither numerical libraries nor a solver run."""
        case = cls(load_study(path, defaults), path.absolute())
        try:
            if case.study.solver is not None:
                case._check_solver()
                case._check_responses()
                case._check_design()
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return case

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def solver(self) -> Solver:
        if self.study.solver is None:
            raise InputError(f"{self.path}: this needs a solver section.")
        return self.study.solver

    @property
    def called_solver(self) -> CalledSolver:
        if not isinstance(self.solver, CalledSolver):
            raise InputError(f"{self.path}: this needs a solver that can be called, not a table of finished runs.")
        return self.solver

    @property
    def is_table(self) -> bool:
        return isinstance(self.study.solver, TableSolver)

    @property
    def refines(self) -> bool:
        return self.study.refinement is not None and bool(self.study.failure_modes) and not self.is_table

    @property
    def suggests(self) -> bool:
        """Whether the next best points are written for the user to run."""
        return self.study.refinement is not None and bool(self.study.failure_modes) and self.is_table

    @cached_property
    def responses(self) -> dict[str, Response]:
        """The declared responses, and the scalar outputs that are used as they are."""
        return {name: Response() for name in self.modelled_responses} | self.study.responses

    @cached_property
    def modelled_responses(self) -> list[str]:
        """The responses that the surrogates need: those fitted, and those that hold fuzzy widths."""
        names = self.study.fitted_responses
        widths = [w for name in names for w in self.study.surrogate.of(name).widths.values() if isinstance(w, str)]
        return list(dict.fromkeys(names + widths))

    @cached_property
    def id_column(self) -> str:
        """The column of run ids, which gives way to a user's name."""
        name = "run"
        while name in self.study.variables or name in self.responses:
            name += "_id"
        return name

    def column(self, response: str) -> str:
        """A response's column in the tables of runs."""
        return f"{response} (response)" if response in self.inputs else response

    @cached_property
    def sources(self) -> dict[str, frozenset[str]]:
        """The outputs and variables that each response is made of."""
        sources = {}
        for name, response in self.responses.items():
            expression = parse_source(response.source) if response.source else None
            sources[name] = expression.names if expression else frozenset([response.source or name])
        return sources

    @cached_property
    def outputs_named_like_variables(self) -> set[str]:
        """Where such a name is a response's source, it means the output, as in `{response: life, below: life}`."""
        modes = self.study.failure_modes.values()
        compared = [m.limit for m in modes if m.limit == (self.responses[m.response].source or m.response)]
        return set(self.study.variables).intersection([*compared, *(identity.known_outputs(self.solver) or ())])

    @cached_property
    def bystanders(self) -> list[str]:
        """Variables that serve only as limits or in other analyses, and that the solver never sees.

        A limit whose name stands in quotes in the solver's own script is taken to be read by it.
        """
        study = self.study
        elsewhere = {mode.limit for mode in study.failure_modes.values() if isinstance(mode.limit, str)}
        elsewhere.update(*(analysis.variables for analysis in study.linked_analyses))
        used = identity.used_variables(self.solver, self.folder)
        if used is None or identity.sees_all_variables(self.solver):
            elsewhere -= {name for analysis in study.linked_analyses for name in analysis.variables}
        sources = [names - self.outputs_named_like_variables for names in self.sources.values()]
        elsewhere = elsewhere.difference(used or (), study.design.inputs, *sources)
        if elsewhere and isinstance(self.solver, PythonSolver | CommandSolver):
            paths = attachments(self.solver, self.folder).paths
            scripts = [path.read_bytes() for path in paths if path.stat().st_size <= _LARGEST_SCRIPT]
            quoted = {name: [f"{mark}{name}{mark}".encode() for mark in "\"'"] for name in elsewhere}
            elsewhere = {name for name in elsewhere if not any(q in text for q in quoted[name] for text in scripts)}
        varying = {name for name, spec in study.variables.items() if constant_value(spec) is None}
        if isinstance(self.solver, ExpressionSolver) and varying <= elsewhere:
            return []  # a fixed load against a random limit: the design needs an input, and these runs are free
        return sorted(elsewhere)

    @cached_property
    def inputs(self) -> list[str]:
        """The variables of the design, sorted, so that reordering the study moves no run."""
        varying = [name for name, spec in self.study.variables.items() if constant_value(spec) is None]
        return sorted(set(varying) - set(self.bystanders))

    @cached_property
    def constants(self) -> dict[str, float]:
        values = {name: constant_value(spec) for name, spec in self.study.variables.items()}
        return {name: value for name, value in values.items() if value is not None and name not in self.bystanders}

    @cached_property
    def fingerprint(self) -> str:
        return identity.fingerprint(self.solver, self.folder)

    @cached_property
    def design_identity(self) -> dict[str, Any]:
        """All that decides where a design's points lie, apart from their number."""
        study = self.study
        laws: dict[str, Any] = {name: study.variables[name] for name in self.inputs}
        pairs = [[*sorted(pair.between), pair.pearson] for pair in study.correlation if set(pair.between) <= set(laws)]
        return {
            "variables": {n: v.model_dump(mode="json", exclude_none=True, exclude={"unit"}) for n, v in laws.items()},
            "correlation": sorted(pairs),
            "seed": study.seed,
            "spread": float(study.design.spread),
        }

    def settings(self, *sections: str) -> dict[str, Any]:
        """Sections of the study as JSON data."""
        return self.study.model_dump(mode="json", by_alias=True, include=set(sections))

    @property
    def has_intervals(self) -> bool:
        return any(isinstance(variable, Interval) for variable in self.study.variables.values())

    @property
    def limits(self) -> dict[str, Any]:
        """The failure modes and the system, with the variables that serve as limits."""
        limits = self.settings("failure_modes", "system", "variables", "correlation")
        named = {mode.limit for mode in self.study.failure_modes.values() if isinstance(mode.limit, str)}
        return limits | {"variables": {name: spec for name, spec in limits["variables"].items() if name in named}}

    @property
    def question(self) -> dict[str, Any]:
        """What refinement's choice of runs depends on, apart from the solver, the design's points and the budget."""
        asked = self.limits | self.settings("responses", "surrogate")
        solver = self.solver.model_dump(mode="json", include={"read"})
        return asked | solver | {"blocks": self.blocks, "alpha_cuts": self.study.hybrid.alpha_cuts}

    @property
    def thins(self) -> bool:
        """Whether very many runs are thinned before the fits."""
        return any(self.study.surrogate.of(name).kind == "auto" for name in self.study.fitted_responses)

    def require_trainable(self, response: str, runs: int) -> None:
        kind = self.study.surrogate.of(response).kind
        if runs > MAX_TRAINING_RUNS and kind != "rsm" and not self.thins:
            raise InputError(f"surrogate: {kind} takes {MAX_TRAINING_RUNS:,} runs, not {runs:,}. Use auto or rsm.")

    def least_runs(self, response: str) -> tuple[int, str]:
        """The fewest runs that a response's surrogate needs, and why."""
        settings, inputs = self.study.surrogate.of(response), len(self.inputs)
        if settings.kind != "rsm":
            return 4, "a surrogate needs at least 4"
        size = (inputs + 1) * (inputs + 2) // 2 if settings.cross_terms else 2 * inputs + 1
        crossed = " with cross terms" if settings.cross_terms else ""
        return max(size, 4), f"a quadratic surface{crossed} in {inputs} inputs has {size} coefficients"

    @cached_property
    def blocks(self) -> list[int]:
        """The design's blocks. Every default begins with the same block, so that other settings waste no run."""
        given, inputs = self.study.design.samples, len(self.inputs)
        if given is not None:
            return given if isinstance(given, list) else [given]
        first = min(max(12, 2 * inputs + 2), inputs + 22)
        total = first if self.refines else max(min(max(10 * inputs, 50), 150), 2 * inputs + 10)
        least = max((self.least_runs(name)[0] for name in self.study.fitted_responses), default=0)
        more = least + least // 4 - total
        return [size for size in (first, total - first, more) if size > 0]

    @cached_property
    def max_runs(self) -> int:
        """The cap on all solver runs. The default one gives way to a larger design."""
        refinement = self.study.refinement
        if refinement is None or not self.refines:
            return sum(self.blocks)
        if "max_runs" in refinement.model_fields_set:
            return refinement.max_runs
        return max(refinement.max_runs, sum(self.blocks))

    @property
    def design_runs(self) -> int:
        return min(sum(self.blocks), self.max_runs)

    def _check_solver(self) -> None:
        identity.check_solver(self.solver, self.folder, list(self.study.variables))
        if isinstance(self.solver, BladeSolver | BliskSolver):
            known = identity.used_variables(self.solver, self.folder) or frozenset()
            for name in set(self.inputs).union(self.constants).difference(known, *self.sources.values()):
                raise InputError(f"variables.{name}: the {self.solver.kind} has no such input. {suggest(name, known)}")
        if not self.inputs:
            raise InputError(
                "variables: no input of the solver varies. Give one a distribution or an interval, "
                "or list a limit under design.inputs."
            )

    def _check_responses(self) -> None:
        outputs = identity.known_outputs(self.solver)
        for name, sources in self.sources.items() if outputs is not None else ():
            known = [*(outputs or ()), *self.study.variables]
            for source in sources.difference(known) if self.responses[name].source not in known else ():
                if name in self.study.responses:
                    raise InputError(f"responses.{name}: the solver has no output '{source}'. {suggest(source, known)}")
                offered = [*self.study.responses, *(outputs or ())]
                raise InputError(f"'{name}' is neither a response nor a solver output. {suggest(name, offered)}")

    def _check_design(self) -> None:
        total = sum(self.blocks)
        if total > MAX_RUNS:
            raise InputError(f"design.samples: {total:,} runs are more than the limit of {MAX_RUNS:,}.")
        if self.study.design.samples is not None and total > self.max_runs:
            raise InputError(
                f"refinement.max_runs ({self.max_runs}) counts the design too. Raise it to {total} or more."
            )
        for response in () if self.is_table else self.study.fitted_responses:
            self.require_trainable(response, total)
            least, why = self.least_runs(response)
            if self.design_runs < least:
                key = "design.samples" if self.design_runs == total else "refinement.max_runs"
                raise InputError(f"{key}: {self.design_runs} runs are too few, as {why}. Ask for {least} or more.")
