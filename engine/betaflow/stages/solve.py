"""Stage `solve`: one batch of the design's solver runs, into the run store."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from betaflow import progress
from betaflow.solvers.extraction import needed_outputs
from betaflow.solvers.runner import Runner
from betaflow.stages.case import Case
from betaflow.stages.design import stored_points
from betaflow.stages.job import Job


def wanted_outputs(case: Case) -> set[str]:
    return needed_outputs(case.responses, case.study.variables)


def open_runner(case: Case, out: Path) -> Runner:
    return Runner(case.solver, case.folder, out, wanted_outputs(case), case.fingerprint)


def solve_points(job: Job, runner: Runner, points: Sequence[Mapping[str, float]], label: str, total: int) -> None:
    advance = progress.watcher.task(label, total)

    def done(fresh: bool) -> None:
        progress.watcher.solved(fresh)
        advance(1)

    runner.solve(points, workers=max(1, job.cores // job.case.called_solver.cores), on_done=done)


def run(job: Job) -> None:
    points, (index, count) = stored_points(job), job.share
    with open_runner(job.case, job.out) as runner:
        solve_points(job, runner, points[index::count], "Solving the design", len(points))
