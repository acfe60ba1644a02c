"""Stage `solve`: one batch of the design's solver runs, into the run store."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from betaflow import progress
from betaflow.errors import RunError
from betaflow.solvers.extraction import needed_outputs
from betaflow.solvers.identity import sees_all_variables
from betaflow.solvers.runner import Runner
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.stages.design import stored_points
from betaflow.stages.job import Job


def wanted_outputs(case: Case) -> set[str]:
    """An output that is named like a variable is insisted on too, so that the input never stands in for it."""
    return needed_outputs(case.responses, case.study.variables.keys() - case.outputs_named_like_variables)


def open_runner(case: Case, out: Path) -> Runner:
    return Runner(case.solver, case.folder, out, wanted_outputs(case), case.fingerprint)


def withheld_hint(case: Case, failure: str) -> str:
    """The mend for a solver that fails for want of a variable that was taken for a mere limit."""
    missed = [name for name in case.bystanders if re.search(rf"['\"]{re.escape(name)}['\"]", failure)]
    if not missed or not sees_all_variables(case.solver):
        return ""
    return f" The solver is not given a variable that is a limit. Write design: {{inputs: [{', '.join(missed)}]}}."


def solve_points(job: Job, runner: Runner, points: Sequence[Mapping[str, float]], label: str, total: int) -> None:
    advance = progress.watcher.task(label, total)

    def done(fresh: bool) -> None:
        progress.watcher.solved(fresh)
        advance(1)

    try:
        runner.solve(points, workers=max(1, job.cores // job.case.called_solver.cores), on_done=done)
    except RunError as error:
        if hint := withheld_hint(job.case, str(error)):
            raise RunError(f"{error}\n{hint.strip()}") from None
        raise


def run(job: Job) -> None:
    points, (index, count) = stored_points(job), job.share
    unfinished = [n for n in range(count) if not (job.out / layout.stamp(f"solve.{n + 1}of{count}")).exists()]
    total = sum(len(points[n::count]) for n in {index, *unfinished})  # batches that ended before a resume do not run
    with open_runner(job.case, job.out) as runner:
        solve_points(job, runner, points[index::count], "Solving the design", total)
