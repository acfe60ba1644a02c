"""The jobs of a study, each with the settings and the code that its product depends on."""

import hashlib
import os
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from betaflow.files import digest, file_digest
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.study.analysis import AUTO_TRAINING_RUNS
from betaflow.study.solver import BladeSolver, BliskSolver, ExpressionSolver
from betaflow.study.table import TableSolver

_PACKAGE = Path(__file__).parents[1]
_PRODUCTS = {
    "design": [layout.DESIGN],
    "collect": [layout.RESPONSES, layout.WARNINGS],
    "extract": [layout.EXTREMA],
    "fit": [layout.SURROGATE],
    "refine": [layout.REFINEMENT, layout.REFINEMENT_RUNS],
    "sample": [layout.TALLY],
    "simulate": [layout.SIMULATION],
    "suggest": [layout.NEXT_RUNS],
    "hybrid": [layout.HYBRID],
    "resonance": [layout.RESONANCE],
    "interference": [layout.INTERFERENCE],
    "fault_tree": [layout.FAULT_TREE, layout.FAULT_TREE_XML],
    "results": [layout.RESULTS],
    "report": [layout.REPORT],
}


def outputs(stage: str, part: str = "") -> list[str]:
    """A job's stamp and products. `part` may be a Snakemake wildcard."""
    name = f"{stage}.{part}" if part else stage
    return [layout.stamp(name), *(product.replace("{part}", part) for product in _PRODUCTS.get(stage, []))]


@cache
def _code(drawing: bool) -> str:
    """A digest of the source. A change in the report's code leaves the numbers as they are."""
    hashed = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.*")):
        folder = path.relative_to(_PACKAGE).parts[0]
        counts = folder not in ("cli", "workflow", "bundled") and drawing == (folder == "report")
        if counts and path.suffix != ".pyc" and "__pycache__" not in path.parts and path.is_file():
            hashed.update(path.read_bytes())
    return hashed.hexdigest()[:16]


@dataclass(frozen=True)
class Task:
    """One job. `key` covers its settings and, through their keys, those of all jobs before it."""

    stage: str
    part: str
    settings: dict[str, Any]
    needs: tuple["Task", ...]
    key: str

    @property
    def name(self) -> str:
        return f"{self.stage}.{self.part}" if self.part else self.stage

    @property
    def outputs(self) -> list[str]:
        return outputs(self.stage, self.part)


@dataclass
class Plan:
    """`tasks` are in an order in which they can run. `slots` is how many jobs may run at once; no key depends on it."""

    case: Case
    slots: int = 1
    queued: bool = False
    """Whether each job waits in a cluster's queue."""
    tasks: dict[str, Task] = field(default_factory=dict)

    def __post_init__(self) -> None:
        study = self.case.study
        if study.fitted_responses:
            self._add_reliability(self._add_runs())
        self._add_linked()
        last = [self.tasks[name] for name in _PRODUCTS if name in self.tasks and name != "suggest"]
        results = self._add("results", self.case.settings("name", "seed"), last)
        self._add("report", self.case.settings(*type(study).model_fields), [results, *self.of("suggest")])

    def of(self, stage: str) -> list[Task]:
        return [task for task in self.tasks.values() if task.stage == stage]

    def _add(self, stage: str, settings: dict[str, Any], needs: list[Task], part: str = "") -> Task:
        settings = settings | {"code": _code(stage == "report")}
        key = digest([stage, settings, sorted({task.key for task in needs})])
        task = Task(stage, part, settings, tuple(needs), key)
        self.tasks[task.name] = task
        return task

    def _batches(self) -> int:
        """Quick solvers run in few batches, since each job costs time. Slow ones get more, to keep every slot busy."""
        solver = self.case.called_solver
        slots = min(self.slots, solver.max_parallel or self.slots)
        each = 1 if self.queued or isinstance(solver, ExpressionSolver | BladeSolver | BliskSolver) else 4
        return min(self.case.design_runs, slots * each if slots > 1 else 1)

    def _add_runs(self) -> Task:
        case, solver = self.case, self.case.solver
        size = {"blocks": case.blocks, "runs": case.design_runs, "constants": case.constants}
        design = self._add("design", case.design_identity | size, [])
        sources = {"outputs": sorted({name for names in case.sources.values() for name in names})}
        if isinstance(solver, TableSolver):
            from betaflow.solvers.table import table_files

            paths = table_files(solver, case.folder)
            files = {"table": [[os.path.relpath(path, case.folder), file_digest(path)] for path in paths]}
            collect = self._add("collect", case.settings("solver") | files | sources, [design])
        else:
            count = self._batches()
            batches = [
                self._add("solve", {"solver": case.fingerprint}, [design], f"{n + 1}of{count}") for n in range(count)
            ]
            collect = self._add("collect", solver.model_dump(mode="json", include={"read"}) | sources, batches)
        rules = {name: rule.model_dump(mode="json", exclude={"unit"}) for name, rule in case.responses.items()}
        settings = {"responses": rules, "fitted": sorted(case.modelled_responses)}
        return self._add("extract", settings | solver.model_dump(mode="json", include={"uneven"}), [collect])

    def _add_reliability(self, extract: Task) -> None:
        case, study = self.case, self.case.study
        # One response's kind decides the runs of all, but only where there may be very many.
        large = case.is_table or case.design_runs > AUTO_TRAINING_RUNS
        thinning = {"thinning": case.thins} if large else {}
        fitted = [
            self._add(
                "fit",
                {"surrogate": study.surrogate.of(name).model_dump(mode="json"), "response": name} | thinning,
                [extract],
                layout.slug(name),
            )
            for name in study.fitted_responses
        ]
        question = case.limits | {"alpha_cuts": study.hybrid.alpha_cuts}
        refinement = case.settings("refinement") | {"max_runs": case.max_runs}
        if case.refines:
            fitted = [self._add("refine", question | refinement, fitted)]
        if case.suggests:
            capped = {"capped": "max_runs" in getattr(study.refinement, "model_fields_set", ())}
            self._add("suggest", question | refinement | capped, fitted)
        settings = question | case.settings("simulation") | {"suggests": case.suggests}
        count = study.simulation.jobs if study.failure_modes and study.simulation.jobs > 1 else 0
        shares = [self._add("sample", settings, fitted, f"{n + 1}of{count}") for n in range(count)]
        self._add("simulate", settings | {"intervals": case.has_intervals}, fitted + shares)
        if study.hybrid.method != "simulation":
            self._add("hybrid", case.limits | case.settings("hybrid"), self.of("simulate"))

    def _add_linked(self) -> None:
        case, study = self.case, self.case.study
        variables = case.settings("variables")["variables"]
        for stage, analyses in (("resonance", study.resonance), ("interference", study.interference)):
            if analyses:
                named = {name: variables[name] for each in analyses.values() for name in each.variables}
                needs = self.of("simulate") if any(each.responses for each in analyses.values()) else []
                self._add(stage, case.settings(stage, "seed", "correlation") | {"variables": named}, needs)
        if tree := study.fault_tree:
            paths = [case.folder / name for name in tree.files]
            files = {"files": [file_digest(path) if path.is_file() else None for path in paths]}
            needs = [self.tasks[stage] for stage in sorted({layout.LINKS[kind] for kind, _ in tree.links})]
            self._add("fault_tree", case.settings("fault_tree", "correlation") | files, needs)
