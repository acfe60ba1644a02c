"""What the Snakefile and its rules call, so that they hold no logic."""

import contextlib
import math
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from betaflow.errors import BetaflowError, InputError
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.stages.job import Job
from betaflow.study.solver import CalledSolver
from betaflow.workflow import cluster, execution, folder, stopping
from betaflow.workflow.plan import Plan, Task, outputs

_PARALLEL = ("solve", "fit", "sample")
_SENT = ("solve", "refine", "hybrid", "sample", "simulate")

prepared: "Flow | None" = None
"""Set by the launcher, which has read the study and readied the folder before it starts Snakemake."""


def load_analysis(study: Path) -> Case:
    case = Case.load(study)
    if not (case.study.fitted_responses or case.study.linked_analyses or case.study.fault_tree):
        raise InputError(f"{study}: there is nothing to analyse. Add failure_modes, or another analysis.")
    return case


class Flow:
    def __init__(self, case: Case, out: Path, cores: int, cluster_jobs: int = 0) -> None:
        """`cores` are this machine's. On a cluster they are those of one job, and `cluster_jobs` run at once."""
        self.case, self.out, self.cores, self.cluster_jobs = case, out, cores, cluster_jobs
        self._solver = case.study.solver if isinstance(case.study.solver, CalledSolver) else CalledSolver()
        self._ordered: dict[str, str] = {}
        self.plan = Plan(case, cluster_jobs or max(1, cores // self._solver.cores), queued=bool(cluster_jobs))

    @classmethod
    def of(cls, workflow: Any, config: dict[str, Any], default_study: Path) -> "Flow":
        """The flow of a Snakemake process: the launcher's, a cluster job's, or a user's own."""
        if prepared is not None:
            return prepared
        try:
            if cluster.CONFIG_KEY in config:
                order = cluster.Order.decode(config[cluster.CONFIG_KEY])
                flow = cls(load_analysis(Path(order.study)), Path(order.out), order.cores)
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
            flow = cls(load_analysis(study), out, 1 if jobs or workflow.remote_exec else settings.cores or 1, jobs)
        if acts:
            folder.hold(out)
            folder.invalidate(flow.plan, out, folder.out_of_date(flow.plan, out))
        if not (jobs or workflow.remote_exec) and threading.current_thread() is threading.main_thread():
            stopping.leave_on_signals()
        return flow

    def order(self) -> cluster.Order:
        keys = {task.stage: task.key for task in self.plan.tasks.values() if task.stage in _SENT}
        return cluster.Order(str(self.case.path), str(self.out), self.cores, keys)

    def _task(self, stage: str, wildcards: Any) -> Task:
        if stage == "solve":  # a cluster job does not know into how many batches the design was cut, but for its name
            return replace(self.plan.of(stage)[0], part=wildcards.part)
        return self.plan.tasks[f"{stage}.{wildcards.part}" if stage in _PARALLEL else stage]

    def targets(self) -> list[str]:
        return [name for task in self.plan.tasks.values() if task.stage != "solve" for name in task.outputs]

    def inputs(self, stage: str) -> Callable[[Any], list[str]]:
        """Snakemake heeds file dates whatever its triggers are, so inputs that a copy or a touch made newer are
        marked as ancient."""
        from snakemake.io import ancient

        def date(name: str, missing: float) -> float:
            path = self.out / name
            return path.stat().st_mtime if path.exists() else missing

        def names(wildcards: Any) -> list[str]:
            task = self._task(stage, wildcards)
            made = min(date(name, -math.inf) for name in task.outputs)
            needed = (name for need in task.needs for name in need.outputs)
            return [ancient(name) if date(name, -math.inf) > made else name for name in needed]

        return names

    def outputs(self, stage: str) -> list[str]:
        return outputs(stage, "{part}" if stage in _PARALLEL else "")

    def log(self, stage: str) -> str:
        return layout.log(f"{stage}.{{part}}" if stage in _PARALLEL else stage)

    def key(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self._task(stage, wildcards).key

    def is_local(self, stage: str) -> bool:
        """Whether a stage that may go to the cluster has too little to do for a wait in the queue."""
        if stage == "simulate":
            simulation = self.case.study.simulation
            return simulation.jobs > 1 or (simulation.samples or 0) < cluster.LARGE_SIMULATION
        if not self.cluster_jobs or not self.plan.of(stage):
            return False
        from betaflow.stages.cost import design_is_stored

        return design_is_stored(self.case, self.out)

    def threads(self, stage: str) -> int:
        if stage == "solve":
            return self._solver.cores
        return max(self.cores, self._solver.cores if stage in ("refine", "hybrid") else 1)

    def resources(self, stage: str) -> dict[str, Any]:
        case, solver, jobs = self.case, self._solver, len(self.plan.of(stage))
        if not jobs:
            return {}
        if stage in ("sample", "simulate"):
            return cluster.sampling_resources(solver, (case.study.simulation.samples or 0) / jobs, self.cores)
        if stage == "solve":
            return cluster.solving_resources(solver, math.ceil(case.design_runs / jobs), 1, fits=False)
        runs = case.max_runs - case.design_runs if stage == "refine" else case.study.hybrid.max_runs
        workers = self.threads(stage) // solver.cores
        return cluster.solving_resources(solver, runs, min(workers, solver.max_parallel or workers), fits=True)

    def run(self, stage: str, wildcards: Any, threads: int) -> None:
        task = self._task(stage, wildcards)
        execution.execute(task, Job(self.case, self.out, task.part, threads), self._ordered.get(stage))
