"""What the Snakefile and its rules call, so that they hold no logic."""

import contextlib
import math
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any

from betaflow.errors import BetaflowError, InputError
from betaflow.stages import layout
from betaflow.stages.setup import Setup, derive_setup, load_setup
from betaflow.study.solver import CalledSolver
from betaflow.workflow import cluster, execution, folder, stopping
from betaflow.workflow.plan import Plan, Task

_SENT = ("probe", "solve", "refine", "confirm", "hybrid", "curves", "sample", "simulate")
_ONE_RUN_AT_A_TIME = ("probe", "solve", "confirm")

prepared: "Flow | None" = None
"""Set by the launcher, which has read the study and readied the folder before it starts Snakemake."""


def load_analysis(study: Path, out: Path) -> Setup:
    setup = load_setup(study, out)
    if not (setup.study.analysed_responses or setup.study.linked_analyses or setup.study.fault_tree):
        raise InputError(f"{study}: there is nothing to analyse. Add failure_modes, or another analysis.")
    return setup


class Flow:
    def __init__(self, setup: Setup, cores: int, cluster_jobs: int = 0) -> None:
        """`cores` are this machine's. On a cluster they are those of one job, and `cluster_jobs` run at once."""
        self.setup, self.out, self.cores, self.cluster_jobs = setup, setup.out, cores, cluster_jobs
        self._solver = setup.study.solver if isinstance(setup.study.solver, CalledSolver) else CalledSolver()
        self._ordered: dict[str, str] = {}
        self._pending: dict[str, str] = {}
        self.plan = self._decided = self._plan(setup)

    def _plan(self, setup: Setup) -> Plan:
        return Plan(
            setup, self.cluster_jobs or max(1, self.cores // self._solver.cores), queued=bool(self.cluster_jobs)
        )

    @classmethod
    def of(cls, workflow: Any, config: dict[str, Any], default_study: Path) -> "Flow":
        """The flow of a Snakemake process: the launcher's, a cluster job's, or a user's own."""
        if prepared is not None:
            return prepared
        try:
            if cluster.CONFIG_KEY in config:
                order = cluster.Order.decode(config[cluster.CONFIG_KEY])
                flow = cls(load_analysis(Path(order.study), Path(order.out)), order.cores)
                flow._ordered = order.keys
                return flow
            return cls._started_by_hand(workflow, config, default_study)
        except BetaflowError as error:
            print(f"Error: {error}", file=sys.stderr)
            sys.exit(error.exit_code)

    @classmethod
    def _started_by_hand(cls, workflow: Any, config: dict[str, Any], default_study: Path) -> "Flow":
        start, settings = Path(workflow.workdir_init), workflow.resource_settings
        study = start / next(iter(workflow.overwrite_configfiles or ()), default_study)
        name = config.get("name", study.parent.name if study == default_study else study.stem)
        out = (start / str(config.get("out", Path("results", layout.slug(str(name)))))).absolute()
        jobs, acts = min(settings.nodes or 0, 1000), workflow.is_main_process and not workflow.output_settings.dryrun
        with folder.retiring_on_error(out) if acts else contextlib.nullcontext():
            flow = cls(load_analysis(study, out), 1 if jobs or workflow.remote_exec else settings.cores or 1, jobs)
        if acts:
            folder.hold(out)
            folder.invalidate(flow.plan, out, folder.out_of_date(flow.plan, out))
        elif workflow.is_main_process:
            flow._pending = folder.out_of_date(flow.plan, out)
        if not (jobs or workflow.remote_exec) and threading.current_thread() is threading.main_thread():
            stopping.leave_on_signals()
        return flow

    @cached_property
    def _keys(self) -> dict[str, str]:
        """Of the stages that may go to the cluster, as they are before anything is known of the variables' roles."""
        plan = Plan(derive_setup(self.setup.study, self.setup.path, self.out, {}))
        return {task.stage: task.key for task in plan.tasks.values() if task.stage in _SENT}

    def order(self) -> cluster.Order:
        return cluster.Order(str(self.setup.path), str(self.out), self.cores, self._keys if self.cluster_jobs else {})

    def targets(self) -> list[str]:
        return [name for task in self.plan.tasks.values() if task.stage != "solve" for name in task.outputs]

    def files(self, stage: str, pattern: str) -> list[str]:
        """The files like `pattern` that this study has, of those that the stage or a stage before it makes."""
        tasks = {task.name: task for task in self.plan.of(stage)}
        for task in reversed(self.plan.tasks.values()):
            if task.name in tasks:
                tasks |= {need.name: need for need in task.needs}
        names = (name for task in tasks.values() for name in task.outputs if name.count("/") == pattern.count("/"))
        return sorted(name for name in names if fnmatchcase(name, pattern))

    def pending(self, stage: str) -> Callable[[Any], str]:
        """Why a job is out of date, so that Snakemake's dry run sees it. A real run has removed its stamp instead."""
        return lambda wildcards: self._pending.get(".".join([stage, *wildcards]), "")

    def is_local(self, stage: str) -> bool:
        """Whether a stage that may go to the cluster has too little to do for a wait in the queue."""
        if stage == "simulate":
            simulation = self.setup.study.simulation
            return simulation.jobs > 1 or (simulation.samples or 0) < cluster.LARGE_SIMULATION
        if not self.cluster_jobs or not self.plan.of(stage) or self.setup.study.is_table:
            return self.setup.study.is_table
        from betaflow.stages.cost import design_is_stored, pairs_are_confirmed

        return pairs_are_confirmed(self.setup) if stage == "confirm" else design_is_stored(self.setup)

    def threads(self, stage: str) -> int:
        if stage in _ONE_RUN_AT_A_TIME:
            return self._solver.cores
        return max(self.cores, self._solver.cores if stage in ("refine", "hybrid", "curves") else 1)

    def resources(self, stage: str) -> dict[str, Any]:
        study, budget, solver, jobs = self.setup.study, self.setup.budget, self._solver, len(self.plan.of(stage))
        if not jobs:
            return {}
        if stage in ("sample", "simulate"):
            return cluster.sampling_resources(solver, (study.simulation.samples or 0) / jobs, self.cores)
        if stage == "solve":
            return cluster.solving_resources(solver, math.ceil(budget.design_runs / jobs), 1, fits=False)
        if stage in ("probe", "confirm"):
            doubted = len({*self.setup.roles.undecided, *self.setup.roles.withheld})
            return cluster.solving_resources(solver, 2 + 2 * doubted, 1, fits=stage == "confirm")
        runs = budget.max_runs - budget.design_runs if stage == "refine" else study.hybrid.max_runs
        if stage == "curves":
            points = sum(len(curve.values) for curve in study.curves.values())
            runs = budget.max_runs if study.refines else points * budget.design_runs
        workers = self.threads(stage) // solver.cores
        return cluster.solving_resources(solver, runs, min(workers, solver.max_parallel or workers), fits=True)

    def run(self, stage: str, wildcards: Any, threads: int) -> None:
        if stage != "probe" and self._decided.of("probe"):
            self._decided = self._plan(derive_setup(self.setup.study, self.setup.path, self.out))
        plan, part = self._decided, "".join(wildcards)
        # A cluster job does not know into how many batches the design was cut, nor what was undecided at the start.
        if stage in _ONE_RUN_AT_A_TIME:
            task = replace(next(iter(plan.of(stage)), Task(stage, "", {}, (), "")), part=part)
        else:
            task = plan.tasks[f"{stage}.{part}" if part else stage]
        ordered = self._ordered.get(stage)
        outdated = ordered is not None and ordered != self._keys.get(stage)
        execution.execute(task, plan.setup.job(part, threads), ordered, outdated=outdated)
