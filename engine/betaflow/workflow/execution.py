"""Running one job: its stage, its log, its stamp, and its error in a form that reaches the user."""

import contextlib
import errno
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from functools import cache
from importlib import import_module
from pathlib import Path

from betaflow import progress
from betaflow.errors import BetaflowError, InputError, RunError
from betaflow.files import digest, file_digest, read_json, write_json, write_text
from betaflow.runs import locks
from betaflow.solvers.processes import Interrupted
from betaflow.stages import layout
from betaflow.stages.chosen import at_optimum
from betaflow.stages.setup import Job
from betaflow.workflow.plan import Task

_AT_THE_OPTIMUM = ("sample", "simulate", "laws", "resonance", "interference", "fault_tree")
_IMPORTING = threading.Lock()  # two threads importing NumPy and its kin at once can see half-made modules
_ERRORS: list[BetaflowError] = []


@cache
def _single_threaded_algebra() -> None:
    """Our own threads share out the cores, and results must not depend on their number.

    An environment variable would do the same, but the user's solver would inherit it.
    """
    import_module("scipy.linalg")
    import_module("threadpoolctl").threadpool_limits(1, "blas")


def _stage(name: str) -> Callable[[Job], None]:
    with _IMPORTING:
        if name not in ("results", "report", "fault_tree"):
            _single_threaded_algebra()
        return import_module(f"betaflow.stages.{name}").run


def explained(error: Exception, doing: str, log: Path) -> BetaflowError:
    """Any error as one that can be shown without a traceback."""
    if isinstance(error, BetaflowError):
        return error
    if isinstance(error, OSError):
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        mend = "Free some disk space" if full else "Mend that"
        return RunError(f"{doing} failed: {error}. {mend} and run again; finished solver runs are kept.")
    if isinstance(error, MemoryError):
        return RunError(f"{doing} ran out of memory. Give it more and run again; finished solver runs are kept.")
    return RunError(f"{doing} failed ({type(error).__name__}: {error}). This is a fault in Betaflow; see {log}.")


def _make(task: Task, job: Job, log: Path, work: Callable[[Job], None] | None) -> None:
    start = time.perf_counter()
    stage = work or _stage(task.stage)
    if job.study.design_variables and task.stage in _AT_THE_OPTIMUM:
        job = at_optimum(job).job(job.part, job.cores)
    stage(job)
    seconds = time.perf_counter() - start
    write_text(log, f"{task.name} finished in {seconds:.2f} s on {job.cores} core(s).\n")
    settings = {key: digest(value) for key, value in task.settings.items()}
    needs = sorted({need.key for need in task.needs})
    stamp = {"format": 2, "key": task.key, "settings": settings, "needs": needs, "seconds": seconds}
    stamp["products"] = {name: file_digest(job.out / name) for name in task.outputs[1:]}
    write_json(job.out / task.outputs[0], stamp)


def execute(
    task: Task,
    job: Job,
    ordered: str | None = None,
    *,
    outdated: bool = False,
    work: Callable[[Job], None] | None = None,
) -> None:
    """`ordered` is the key that a cluster job was sent with. It is `outdated` if the study has changed since.

    `work` stands in for the function of the task's stage.
    """
    log = job.out / layout.log(task.name)
    try:
        if outdated:
            raise RunError(f"The study changed while the job {task.name} was waiting. Run it again.")
        if ordered and (earlier := _stored_error(job.out, task.key)):  # Snakemake lets queued batches start regardless
            raise earlier
        # A cluster job outlives a launcher that was killed, and must not write beside its successor.
        with locks.holding(job.out.resolve(), [job.out / ".stages" / f"{task.name}.lock"]):
            _make(task, job, log, work)
        progress.watcher.finished(task.name)
    except Exception as cause:
        error = explained(cause, f"The stage {task.name}", log)
        _ERRORS.append(error)
        with contextlib.suppress(OSError):
            write_text(log, f"{error}\n" if error is cause else traceback.format_exc())
            if not isinstance(error, Interrupted):  # the cluster knows better why it ended a job
                stored = {"key": ordered or task.key, "exit": error.exit_code, "message": str(error)}
                write_json(job.out / ".stages" / f"{task.name}.error", stored)
        raise error from None


def _stored_error(out: Path, *keys: str) -> BetaflowError | None:
    """The error of a job with one of these keys. Jobs that an earlier study left in the queue have others."""
    for stored in map(read_json, sorted(out.glob(".stages/**/*.error"))):
        if stored["key"] in keys:
            return (InputError if stored["exit"] == InputError.exit_code else RunError)(stored["message"])
    return None


def first_error(out: Path, keys: Iterable[str]) -> BetaflowError | None:
    """Why a job failed, in this process or on a cluster, where jobs had these `keys`. It is told only once."""
    error = _ERRORS[0] if _ERRORS else _stored_error(out, *keys)
    _ERRORS.clear()
    return error
