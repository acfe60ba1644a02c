"""What every stage is given: the study, and what follows from it without a numerical library or a solver run."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path

from betaflow.errors import InputError
from betaflow.files import digest, file_digest
from betaflow.model.responses import Responses, build_responses
from betaflow.model.roles import Evidence, Roles, assign_roles
from betaflow.runs.evidence import NAME, EvidenceFile
from betaflow.runs.fingerprint import current_fingerprint
from betaflow.runs.plans import PlanFile
from betaflow.runs.store import Store
from betaflow.sampling.budget import Budget, plan_budget, require_enough
from betaflow.solvers.inspection import check_solver, known_outputs, named_variables
from betaflow.solvers.table import table_files
from betaflow.stages.input_files import with_files_read
from betaflow.study.correlation import MatrixFile
from betaflow.study.loading import Source, load_study
from betaflow.study.model import Study
from betaflow.study.optimize import check_design_variables
from betaflow.study.solver import AnyCalledSolver, CalledSolver
from betaflow.study.table import FinishedRuns


@dataclass(frozen=True)
class Setup:
    study: Study
    path: Path
    """The study file."""
    out: Path
    responses: Responses
    roles: Roles
    budget: Budget
    fingerprint: str
    """Of the solver, or of the table of finished runs."""
    searched: "Setup | None" = field(default=None, kw_only=True)
    """If this is the study at a chosen design: the one with the design variables, to which the runs belong."""
    send: Callable[..., None] | None = field(default=None, kw_only=True)
    """On a cluster, `send(points, purpose)` has runs made by jobs of their own, and waits for them."""

    @property
    def whole(self) -> "Setup":
        return self.searched or self

    @property
    def folder(self) -> Path:
        return self.path.parent

    @property
    def home(self) -> Path:
        """The output folder that holds the run store."""
        return self.out

    def plan_file(self, name: str, key: str) -> PlanFile:
        return PlanFile(self.home, name, key)

    @property
    def called_solver(self) -> AnyCalledSolver:
        if not isinstance(self.study.solver, CalledSolver):
            raise InputError(f"{self.path}: this needs a solver section, of a kind that can be called.")
        return self.study.solver

    def job(self, part: str = "", cores: int = 1) -> "Job":
        return Job(**{each.name: getattr(self, each.name) for each in fields(Setup)}, part=part, cores=cores)


@dataclass(frozen=True)
class Job(Setup):
    part: str
    """Which of a stage's parallel jobs this is: a response's slug, or a share written like `2of8`."""
    cores: int

    @property
    def share(self) -> tuple[int, int]:
        """This job's index from 0, and the number of jobs."""
        index, count = self.part.split("of")
        return int(index) - 1, int(count)


def table_digest(spec: FinishedRuns | None, folder: Path) -> str:
    if spec is None:
        return ""
    files = [[os.path.relpath(path, folder), file_digest(path)] for path in table_files(spec, folder)]
    return digest([spec.model_dump(mode="json"), files])


def evidence_file(study: Study, out: Path, fingerprint: str) -> EvidenceFile:
    return EvidenceFile((out / ".stages" if study.is_table else Store(out, fingerprint).root) / NAME, fingerprint)


def _derive(study: Study, path: Path, out: Path, observed: Mapping[str, Evidence] | None) -> Setup:
    solver, folder = study.solver, path.parent
    check_design_variables(study.variables, study.optimize)
    if solver is None:
        return Setup(study, path, out, build_responses(study, (), None), Roles([], {}, [], [], {}), Budget([], 0), "")
    check_solver(solver, folder, list(study.variables))
    named = named_variables(solver, folder)
    if isinstance(solver, CalledSolver):
        fingerprint = current_fingerprint(solver, folder, out)
    else:
        fingerprint = table_digest(solver, folder) if observed != {} else ""
    return _assemble(study, path, out, named, fingerprint, observed)


def _assemble(
    study: Study,
    path: Path,
    out: Path,
    named: frozenset[str],
    fingerprint: str,
    observed: Mapping[str, Evidence] | None,
) -> Setup:
    responses = build_responses(study, named, known_outputs(study.solver) if study.solver else None)
    stored = evidence_file(study, out, fingerprint).evidence(study.constants) if observed is None else observed
    has_runs = observed is None and Store(out, fingerprint).has_succeeded()
    roles = assign_roles(study, responses, named, stored, has_runs)
    surrogates = [responses.surrogate(name) for name in responses.fitted]
    refinement = study.refinement if study.refines else None
    budget = plan_budget(study.design, refinement, len(roles.inputs), surrogates, len(study.design_variables))
    if not study.is_table and (observed is None or not roles.undecided):
        require_enough(budget, len(roles.inputs), surrogates)
    return Setup(study, path, out, responses, roles, budget, fingerprint)


def derive_setup(study: Study, path: Path, out: Path, observed: Mapping[str, Evidence] | None = None) -> Setup:
    """`observed` stands in for what the folder's runs have shown of the variables' roles. If it is empty, a table need
    not exist yet."""
    try:
        return _derive(with_files_read(study, path.parent, out), path.absolute(), out, observed)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def load_setup(source: Path | Source, out: Path) -> Setup:
    return derive_setup(load_study(source), source.path if isinstance(source, Source) else source, out)


def sketch_setup(study: Study, path: Path, out: Path) -> Setup:
    """For planning jobs while files of the study are still to be made. Its roles and budget are guesses."""
    if matrices := [pair for pair in study.correlation if isinstance(pair.coefficient, MatrixFile)]:
        pairs = [pair for pair in study.correlation if pair not in matrices]
        study = study.with_files(study.variables, pairs, {"": None})
    if (solver := study.solver) is None:
        return _derive(study, path.absolute(), out, {})
    if isinstance(solver, CalledSolver):
        study = study.model_copy(update={"solver": solver.model_copy(update={"earlier_runs": None})})
    try:
        named = named_variables(solver.model_copy(update={"files": ()}), path.parent)
    except InputError:
        named = frozenset()
    return _assemble(study, path.absolute(), out, named, "", {})
