"""How stages reach the ledger."""

import contextlib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from functools import partial

from betaflow import progress
from betaflow.errors import RunError
from betaflow.outputs import Run
from betaflow.runs.ledger import Ledger, RolesChanged
from betaflow.runs.runner import Runner
from betaflow.runs.store import Store
from betaflow.solvers.inspection import default_inputs, named_variables, sees_all_variables
from betaflow.stages.questions import question_key
from betaflow.stages.setup import Job, Setup


@contextlib.contextmanager
def open_ledger(setup: Setup, purpose: str = "") -> Iterator[Ledger]:
    spec = setup.called_solver
    with Runner(spec, setup.folder, setup.home, setup.responses.outputs, setup.fingerprint, purpose) as runner:
        runner.send = partial(setup.send, purpose=purpose) if setup.send else None
        runner.collapses = list(setup.study.collapses.values())
        named = named_variables(spec, setup.folder)
        yield Ledger(runner, setup.roles, named, default_inputs(spec), closed=not sees_all_variables(spec))


def runs_before(setup: Setup, *, keep: bool = True) -> set[str]:
    """The ids of the runs that were in the ledger when the present question was first asked."""
    store, plan = Store(setup.home, setup.fingerprint), setup.plan_file("question", question_key(setup))
    return set(plan.resume(lambda: {"earlier": sorted({*store.runs(), *store.sealed()})}, keep=keep)["earlier"])


def set_aside_for_retry(setup: Setup, run_ids: Collection[str]) -> None:
    """These runs are made anew, and so no longer come from an earlier question."""
    with open_ledger(setup) as ledger:
        ledger.runner.forget(run_ids)
    earlier = runs_before(setup).difference(run_ids)
    setup.plan_file("question", question_key(setup)).save({"earlier": sorted(earlier)})


def withheld_hint(setup: Setup, failure: str) -> str:
    """The mend for a solver that fails for want of a variable that it is not given."""
    missed = [name for name in setup.roles.withheld if re.search(rf"['\"]{re.escape(name)}['\"]", failure)]
    if not missed or not sees_all_variables(setup.called_solver):
        return ""
    return f" The solver is not given every variable. Write design: {{inputs: [{', '.join(missed)}]}}."


def solve_points(job: Job, ledger: Ledger, points: Sequence[Mapping[str, float]], label: str, total: int) -> None:
    advance = progress.watcher.task(label, total)

    def done(fresh: bool) -> None:
        progress.watcher.solved(fresh)
        if not job.send:  # a round of cluster jobs is seen to end all at once
            advance(1)

    try:
        ledger.solve(points, max(1, job.cores // job.called_solver.cores), done)
        if job.send:
            advance(len(points))
    except RunError as error:
        if not isinstance(error, RolesChanged) and (hint := withheld_hint(job, str(error))):
            raise RunError(f"{error}\n{hint.strip()}") from None
        raise


def solve_one(ledger: Ledger, point: Mapping[str, float]) -> Run:
    """For runs that test what the solver reads."""
    ledger.runner.solve([point], on_done=progress.watcher.solved)
    return ledger.runner.load(point)
