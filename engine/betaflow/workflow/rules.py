"""What the Snakefile and its rules call, so that they hold no logic."""

import math
import uuid
from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatchcase
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from betaflow import parallel
from betaflow.errors import InputError, RunError
from betaflow.stages.setup import Job, Setup, derive_setup, load_setup
from betaflow.study.loading import Source
from betaflow.study.solver import CalledSolver
from betaflow.workflow import cluster, execution, folder, rounds
from betaflow.workflow.plan import Plan, Task

_SENT = ("probe", "solve", "confirm", "sample", "simulate", *rounds.STAGES)
_ONE_RUN_AT_A_TIME = ("probe", "solve", "solve_round", "confirm")
_FIRST = ("probe", "design", "laws", "resonance", "interference", "fault_tree")
"""The stages whose rules take the study's own files as inputs."""

InputFunction = Callable[[Any], list[str]]


def load_analysis(source: Source, out: Path) -> Setup:
    setup = load_setup(source, out)
    if not (setup.study.analysed_responses or setup.study.linked_analyses or setup.study.fault_tree):
        raise InputError(f"{source.path}: there is nothing to analyse. Add failure_modes, or another analysis.")
    return setup


class Flow:
    def __init__(
        self, setup: Setup, cores: int, cluster_jobs: int = 0, source: Source | None = None, *, module: bool = False
    ) -> None:
        """`cores` are this machine's. On a cluster they are those of one job, and `cluster_jobs` run at once.

        In a `module` of another workflow, the study's files may be made or changed before the first job starts.
        """
        self.setup, self.out, self.cores, self.cluster_jobs = setup, setup.out, cores, cluster_jobs
        self.source, self.module = source or Source(setup.path), module
        self._solver = setup.study.solver if isinstance(setup.study.solver, CalledSolver) else CalledSolver()
        self.plan = self._decided = self._plan(setup)
        self.outline = replace(self.plan, tasks={}, open_ended=True) if module else self.plan
        """The jobs that Snakemake is shown."""
        self.prefix = ""
        """The output folder, as the rules' paths begin."""
        self.ordered: dict[str, str] = {}
        """In a cluster job: the stages' keys when it was sent."""
        self.schedules = True
        """False in a process that Snakemake started for a single job."""
        self.sources: InputFunction = lambda _wildcards: []
        """The study's files that other rules make."""
        self.checkpoints: Any = None
        self._waiting: dict[str, rounds.WaitingStage] = {}
        self._proposed = dict.fromkeys(rounds.STAGES, 1)
        self._series = uuid.uuid4().hex[:6]  # no round of an earlier start can pass for one of these

    def _plan(self, setup: Setup) -> Plan:
        # A module's jobs each start Python, and its parent would take another number of batches for a change.
        slots = 1 if self.module and not self.cluster_jobs else self.seats
        return Plan(setup, slots, queued=bool(self.cluster_jobs))

    @property
    def seats(self) -> int:
        """How many solver runs are made at a time."""
        seats = self.cluster_jobs or max(1, self.cores // self._solver.cores)
        return min(seats, self._solver.max_parallel or seats)

    @cached_property
    def _keys(self) -> dict[str, str]:
        """Of the stages that may go to the cluster, as they are before anything is known of the variables' roles."""
        plan = Plan(derive_setup(self.setup.study, self.setup.path, self.out, {}))
        return {task.stage: task.key for task in plan.tasks.values() if task.stage in _SENT}

    def order(self) -> cluster.Order:
        source, keys = self.source, self._keys if self.cluster_jobs else {}
        layers = [[layer.origin, layer.text, layer.typed] for layer in source.layers]
        return cluster.Order(str(self.setup.path), str(self.out), self.cores, keys, self.prefix, layers, source.is_file)

    def path(self, name: str) -> str:
        """A file of the output folder."""
        return self.prefix + name

    def targets(self) -> list[str]:
        tasks = (task for task in self.outline.tasks.values() if task.stage not in _ONE_RUN_AT_A_TIME)
        return [self.path(name) for task in tasks for name in task.outputs]

    def files(self, stage: str, pattern: str) -> list[str]:
        """The files like `pattern` that this study has, of those that the stage or a stage before it makes."""
        if pattern.endswith(".done") and not self.schedules:  # how these jobs were cut is known only where they were
            return []
        tasks = {task.name: task for task in self.outline.of(stage)}
        for task in reversed(self.outline.tasks.values()):
            if task.name in tasks:
                tasks |= {need.name: need for need in task.needs}
        names = (name for task in tasks.values() for name in task.outputs if name.count("/") == pattern.count("/"))
        return sorted(self.path(name) for name in names if fnmatchcase(name, pattern))

    def _points_file(self, wildcards: Any) -> Path:
        return self.out / rounds.points_file(wildcards.stage, wildcards.round)

    def rounds(self, stage: str) -> InputFunction | list[str]:
        """On a cluster, the stage's last round, which asks for no run. Which one that is shows round by round."""

        def last(_wildcards: Any) -> list[str]:
            while True:
                number = f"{self._series}_{self._proposed[stage]}"
                self.checkpoints.propose.get(stage=stage, round=number)
                if not rounds.read_round(self.out / (name := rounds.points_file(stage, number)))["points"]:
                    return [self.path(name)]
                self._proposed[stage] += 1

        return last if self.cluster_jobs else []

    def before_round(self, wildcards: Any) -> list[str]:
        """The products that the stage starts from, or else the solved batches of the round before."""
        stage, (series, _, number) = wildcards.stage, wildcards.round.partition("_")
        if not self.schedules:
            return []
        if number == "1":
            return [self.path(name) for need in self.outline.tasks[stage].needs for name in need.outputs]
        last = f"{series}_{int(number) - 1}"
        parts = rounds.shares(self.out / rounds.points_file(stage, last), self.seats)
        return [self.path(rounds.batch(stage, last, part).outputs[0]) for part in parts]

    def is_local(self, stage: str) -> bool:
        """Whether a stage that may go to the cluster has too little to do for a wait in the queue."""
        if stage == "simulate":
            simulation = self.setup.study.simulation
            return simulation.jobs > 1 or (simulation.samples or 0) < cluster.LARGE_SIMULATION
        if not self.cluster_jobs or not self.plan.of(stage) or self.setup.study.is_table or self.module:
            return self.setup.study.is_table
        from betaflow.stages.cost import design_is_stored, pairs_are_confirmed

        return pairs_are_confirmed(self.setup) if stage == "confirm" else design_is_stored(self.setup)

    def threads(self, stage: str) -> int:
        if stage in _ONE_RUN_AT_A_TIME and not (stage == "solve" and self.module):
            return self._solver.cores
        solves_here = stage == "solve" or (stage in rounds.STAGES and not self.cluster_jobs)
        return max(self.cores, self._solver.cores if solves_here else 1)

    def resources(self, stage: str) -> dict[str, Any]:
        study, solver, jobs = self.setup.study, self._solver, len(self.outline.of(stage))
        if stage == "solve_round":
            return {name: partial(self._of_batch, name) for name in cluster.solving_resources(solver, 1)}
        if not jobs:
            return {}
        if stage in ("sample", "simulate"):
            return cluster.sampling_resources(solver, (study.simulation.samples or 0) / jobs, self.cores)
        if stage == "solve":
            return cluster.solving_resources(solver, math.ceil(self.setup.budget.design_runs / jobs))
        doubted = len({*self.setup.roles.undecided, *self.setup.roles.withheld})
        return cluster.solving_resources(solver, 2 + 2 * doubted, fits=stage == "confirm")

    def _of_batch(self, resource: str, wildcards: Any) -> Any:
        points = rounds.read_round(self._points_file(wildcards))["points"]
        runs = math.ceil(len(points) / int(wildcards.part.partition("of")[2]))
        return cluster.solving_resources(self._solver, runs)[resource]

    def _present_plan(self, stage: str) -> Plan:
        """The plan, with what has become known since the start: the variables' roles, and a module's files."""
        if self.module:
            self._decided = self._plan(load_analysis(self.source, self.out))
            known = {task.name for task in self._decided.tasks.values() if task.stage not in _ONE_RUN_AT_A_TIME}
            if not known <= self.outline.tasks.keys():
                raise RunError("The study's new files call for other jobs than were planned. Run the workflow again.")
        elif stage != "probe" and self._decided.of("probe"):
            self._decided = self._plan(derive_setup(self.setup.study, self.setup.path, self.out))
        return self._decided

    def _execute(self, stage: str, task: Task, job: Job, work: Callable[[Job], None] | None = None) -> None:
        ordered = self.ordered.get(stage)
        outdated = folder.follows_another_study(task, self.out) if self.module else False
        outdated |= ordered is not None and ordered != self._keys.get(stage)
        with parallel.working(max(self.cores, job.cores)):
            execution.execute(task, job, ordered, outdated=outdated, work=work)

    def run(self, stage: str, wildcards: Any, threads: int) -> None:
        if waiting := self._waiting.pop(stage, None):
            waiting.deliver()
            return
        if stage in _FIRST:  # Snakemake may have reasons of its own, such as a mesh that was made anew
            folder.retire_results(self.out)
        plan, part = self._present_plan(stage), "".join(wildcards)
        # A cluster job does not know into how many batches the design was cut, nor what was undecided at the start.
        if stage in _ONE_RUN_AT_A_TIME:
            task = replace(next(iter(plan.of(stage)), Task(stage, "", {}, (), "")), part=part)
        else:
            task = plan.tasks[f"{stage}.{part}" if part else stage]
        self._execute(stage, task, plan.setup.job(part, threads))

    def propose(self, wildcards: Any, threads: int) -> None:
        if (stage := wildcards.stage) not in self._waiting:
            plan = self._present_plan(stage)
            self._waiting[stage] = rounds.WaitingStage(plan.tasks[stage], plan.setup.job("", threads))
        with parallel.working(threads):
            self._waiting[stage].propose(self._points_file(wildcards))

    def solve_round(self, wildcards: Any, threads: int) -> None:
        stage, job = wildcards.stage, self._present_plan("solve_round").setup.job(wildcards.part, threads)
        work = partial(rounds.solve_batch, self._points_file(wildcards))
        self._execute(stage, rounds.batch(stage, wildcards.round, wildcards.part), job, work)

    def abandon(self) -> None:
        """End the stages that still wait for runs."""
        while self._waiting:
            self._waiting.popitem()[1].abandon()
