"""What the Snakefile and its rules call, so that they hold no logic."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from betaflow.errors import InputError
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.stages.job import Job
from betaflow.study.solver import CalledSolver
from betaflow.workflow import execution, folder
from betaflow.workflow.plan import Plan, Task, outputs

_PARALLEL = ("solve", "fit", "sample")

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
        self.plan = Plan(case, cluster_jobs or max(1, cores // self._solver.cores))

    @classmethod
    def of(cls, workflow: Any, config: dict[str, Any], default_study: Path) -> "Flow":
        """The flow of a Snakemake process: the launcher's, a user's own, or a cluster job's."""
        if prepared is not None:
            return prepared
        start = Path(workflow.workdir_init)
        given = config.get("betaflow_study") or next(iter(workflow.overwrite_configfiles or ()), default_study)
        case = load_analysis(start / given)
        out = (start / config.get("out", Path("results", layout.slug(case.study.name)))).absolute()
        cores = int(config.get("betaflow_cores") or workflow.resource_settings.cores or 1)
        flow = cls(case, out, cores, int(config.get("betaflow_jobs", 0)))
        if workflow.is_main_process and not workflow.output_settings.dryrun:
            folder.hold(out)
            folder.invalidate(flow.plan, out, folder.out_of_date(flow.plan, out))
        return flow

    def _task(self, stage: str, wildcards: Any) -> Task:
        return self.plan.tasks[f"{stage}.{wildcards.part}" if stage in _PARALLEL else stage]

    def targets(self) -> list[str]:
        return [name for task in self.plan.tasks.values() if task.stage != "solve" for name in task.outputs]

    def inputs(self, stage: str) -> Callable[[Any], list[str]]:
        return lambda wildcards: [name for need in self._task(stage, wildcards).needs for name in need.outputs]

    def outputs(self, stage: str) -> list[str]:
        return outputs(stage, "{part}" if stage in _PARALLEL else "")

    def log(self, stage: str) -> str:
        return layout.log(f"{stage}.{{part}}" if stage in _PARALLEL else stage)

    def key(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self._task(stage, wildcards).key

    def threads(self, stage: str) -> int:
        if stage == "solve":
            return self._solver.cores
        return max(self.cores, self._solver.cores if stage in ("refine", "hybrid") else 1)

    def resources(self, stage: str) -> dict[str, Any]:
        """The study's resources for one run, scaled to the runs that a job makes one after another."""
        resources: dict[str, Any] = dict(self._solver.resources)
        batches = max(len(self.plan.of("solve")), 1)
        if self.case.study.solver and isinstance(runtime := resources.get("runtime"), int | float):
            runs = {
                "solve": math.ceil(self.case.design_runs / batches),
                "refine": self.case.max_runs - self.case.design_runs,
            }
            resources["runtime"] = math.ceil(runtime * max(runs.get(stage, self.case.study.hybrid.max_runs), 1)) + 5
        return resources

    def run(self, stage: str, wildcards: Any, threads: int) -> None:
        task = self._task(stage, wildcards)
        execution.execute(task, Job(self.case, self.out, task.part, threads))
