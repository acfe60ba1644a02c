"""The jobs of a study, each with the settings and the code that its product depends on."""

import hashlib
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from betaflow.files import digest, file_digest
from betaflow.sampling.budget import thins
from betaflow.stages import layout
from betaflow.stages.questions import design_settings, limit_settings
from betaflow.stages.setup import Setup
from betaflow.study.analysis import AUTO_TRAINING_RUNS
from betaflow.study.solver import BladeSolver, BliskSolver, ExpressionSolver

_PACKAGE = Path(__file__).parents[1]
_PRODUCTS = {
    "design": [layout.DESIGN, layout.SELECTION],
    "collect": [layout.RESPONSES, layout.WARNINGS],
    "extract": [layout.EXTREMA],
    "fit": [layout.SURROGATE],
    "refine": [layout.REFINEMENT, layout.REFINEMENT_RUNS],
    "optimize": [layout.OPTIMUM],
    "sample": [layout.TALLY],
    "simulate": [layout.SIMULATION],
    "laws": [layout.LAWS],
    "suggest": [layout.NEXT_RUNS],
    "hybrid": [layout.HYBRID],
    "curves": [layout.CURVES],
    "resonance": [layout.RESONANCE],
    "interference": [layout.INTERFERENCE],
    "fault_tree": [layout.FAULT_TREE, layout.FAULT_TREE_XML],
    "results": [layout.RESULTS],
    "report": [layout.REPORT],
}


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
    also: tuple[str, ...] = ()
    """Products whose names depend on the study."""

    @property
    def name(self) -> str:
        return f"{self.stage}.{self.part}" if self.part else self.stage

    @property
    def outputs(self) -> list[str]:
        """The job's stamp, and then its products."""
        products = (product.replace("{part}", self.part) for product in _PRODUCTS.get(self.stage, []))
        return [layout.stamp(self.name), *products, *self.also]


@dataclass
class Plan:
    """`tasks` are in an order in which they can run. `slots` is how many jobs may run at once; no key depends on it.

    The job `probe` is there only while a variable's role is undecided. Its outcome changes the keys of the other
    jobs, but not their names or files. It may leave `confirm` with nothing to do.
    """

    setup: Setup
    slots: int = 1
    queued: bool = False
    """Whether each job waits in a cluster's queue."""
    open_ended: bool = False
    """Whether the solver may yet change, so that `probe` and `confirm` are planned in case they are needed."""
    tasks: dict[str, Task] = field(default_factory=dict)

    def __post_init__(self) -> None:
        study = self.setup.study
        if study.analysed_responses:
            self._add_reliability(self._add_runs())
        self._add_linked()
        if study.reviews_laws:
            laws = study.sections("variables", "correlation") | {"files": sorted(study.files)}
            self._add("laws", laws, self.of("simulate"))
        last = [self.tasks[name] for name in _PRODUCTS if name in self.tasks and name != "suggest"]
        target = {"target": study.report.allowed_pf} if study.curves else {}
        ledger = (layout.LEDGER,) if study.analysed_responses else ()
        results = self._add("results", study.sections("name", "seed") | target, last, also=ledger)
        self._add("report", study.sections(*type(study).model_fields), [results, *self.of("suggest")])

    def of(self, stage: str) -> list[Task]:
        return [task for task in self.tasks.values() if task.stage == stage]

    def _add(
        self, stage: str, settings: dict[str, Any], needs: list[Task], part: str = "", also: tuple[str, ...] = ()
    ) -> Task:
        settings = settings | {"code": _code(stage == "report")}
        key = digest([stage, settings, sorted({task.key for task in needs})])
        task = Task(stage, part, settings, tuple(needs), key, also)
        self.tasks[task.name] = task
        return task

    def _batches(self) -> int:
        """Quick solvers run in few batches, since each job costs time. Slow ones get more, to keep every slot busy."""
        solver = self.setup.called_solver
        each = 1 if self.queued or isinstance(solver, ExpressionSolver | BladeSolver | BliskSolver) else 4
        return min(self.setup.budget.design_runs, self.slots * each if self.slots > 1 else 1)

    def _add_runs(self) -> Task:
        setup, study, responses = self.setup, self.setup.study, self.setup.responses
        solver = {"solver": setup.fingerprint}
        doubts = self.open_ended or bool(setup.roles.undecided)
        probe = [self._add("probe", solver | {"variables": setup.roles.undecided}, [])] if doubts else []
        before = [self._add("design", design_settings(setup), probe)]
        if not study.is_table:
            count = self._batches()
            before = [self._add("solve", solver, before, f"{n + 1}of{count}") for n in range(count)]
        given = study.sections("solver")["solver"]
        unused_columns = setup.roles.withheld if study.is_table else []
        read = {key: given.get(key) for key in ("read", "success_codes", "failure_pattern", "log_files", "uneven")}
        read |= {"outputs": sorted(responses.outputs), "withheld": unused_columns}
        collect = self._add("collect", solver | read, before)
        rules: dict[str, Any] = {
            name: rule.model_dump(mode="json", exclude={"unit"}) for name, rule in responses.extracted.items()
        }
        rules |= {name: formula.text for name, formula in responses.derived.items()}
        used = responses.variables_in_extraction.union(*map(responses.applied_variables, responses.derived))
        used = study.with_ancestors(used)
        variables = {name: spec for name, spec in study.sections("variables")["variables"].items() if name in used}
        settings = {"responses": rules, "variables": variables, "fitted": sorted(responses.modelled)}
        return self._add("extract", settings | {"uneven": given.get("uneven")}, [collect])

    def _add_reliability(self, extract: Task) -> None:
        setup, study, responses = self.setup, self.setup.study, self.setup.responses
        # One response's kind decides the runs of all, but only where there may be very many.
        large = study.is_table or setup.budget.design_runs > AUTO_TRAINING_RUNS
        thinning = {"thinning": thins(map(responses.surrogate, responses.fitted))} if large else {}
        fitted = [
            self._add(
                "fit",
                {"surrogate": responses.surrogate(name).model_dump(mode="json"), "response": name} | thinning,
                [extract],
                layout.slug(name),
            )
            for name in responses.fitted
        ]
        question = limit_settings(setup) | {"alpha_cuts": study.hybrid.alpha_cuts}
        capped = study.refinement is not None and study.refinement.is_capped
        refinement = study.sections("refinement") | {"max_runs": setup.budget.max_runs, "capped": capped}
        if study.refines:
            refined = tuple(layout.REFINED_SURROGATE.format(part=task.part) for task in fitted)
            fitted = [self._add("refine", question | refinement, fitted, also=refined)]
        elif study.failure_modes and not study.is_table and (self.of("probe") or setup.roles.paired):
            self._add("confirm", question, fitted)
        if study.optimize:
            fitted = [self._add("optimize", question | study.sections("simulation"), fitted + self.of("confirm"))]
        if study.suggests:
            self._add("suggest", question | refinement, fitted)
        settings = question | study.sections("simulation") | {"suggests": study.suggests}
        count = study.simulation.jobs if study.failure_modes and study.simulation.jobs > 1 else 0
        shares = [self._add("sample", settings, fitted, f"{n + 1}of{count}") for n in range(count)]
        shown = {
            "intervals": study.has_intervals,
            "roles": {name: name in setup.roles.withheld for name in setup.roles.reasons},
        }
        kept = (layout.SCORES, *(layout.FINAL_SURROGATE.format(part=task.part) for task in self.of("fit")))
        before = fitted + shares + self.of("confirm")
        self._add("simulate", settings | shown | study.sections("design"), before, also=kept)
        if study.hybrid.method != "simulation":
            self._add("hybrid", study.sections("hybrid"), self.of("simulate"))
        if study.curves:
            points = {"curves": [[name, curve.vary, curve.values] for name, curve in study.curves.items()]}
            self._add("curves", points | study.sections("variables"), self.of("simulate") + self.of("hybrid"))

    def _add_linked(self) -> None:
        study = self.setup.study
        variables = study.sections("variables")["variables"]
        for stage, analyses in (("resonance", study.resonance), ("interference", study.interference)):
            if analyses:
                named = {name: variables[name] for each in analyses.values() for name in each.variables}
                needs = (
                    self.of("simulate") if any(each.responses for each in analyses.values()) else self.of("optimize")
                )
                self._add(stage, study.sections(stage, "seed", "correlation") | {"variables": named}, needs)
        if tree := study.fault_tree:
            paths = [self.setup.folder / name for name in tree.files]
            files = {"files": [file_digest(path) if path.is_file() else None for path in paths]}
            needs = [self.tasks[stage] for stage in sorted({layout.LINKS[kind] for kind, _ in tree.links})]
            needs += self.of("optimize")
            self._add("fault_tree", study.sections("fault_tree", "correlation") | files, needs)
