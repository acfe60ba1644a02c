"""Make the solver runs that are not stored yet, and load those that are."""

import contextlib
import errno
import threading
import weakref
from collections import deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from betaflow.errors import InputError, RunError, suggest
from betaflow.model.extraction import cut_short, even_outputs
from betaflow.outputs import Run
from betaflow.runs import locks, owners
from betaflow.runs.data_files import DataFiles
from betaflow.runs.divergence import is_collapse
from betaflow.runs.fingerprint import current_fingerprint
from betaflow.runs.reading import OutputReader
from betaflow.runs.review import Reviewer
from betaflow.runs.store import Store
from betaflow.solvers.attachments import check_program, unlisted_files
from betaflow.solvers.backends import InThread, Subprocess
from betaflow.solvers.inspection import known_outputs
from betaflow.solvers.processes import Interrupted, Supervisor
from betaflow.study.solver import AnyCalledSolver, CommandSolver, ExpressionSolver, ProcessSolver, PythonSolver

Point = Mapping[str, float]

# A shared file system may show another node's new run late. A job that finds it stored does not repeat it.
_SENDINGS = 3
_RUNNERS: "weakref.WeakSet[Runner]" = weakref.WeakSet()
_REGISTRY = threading.RLock()
# No thread starts a run while another is still ending the orphans that hold the seats.
_SWEEPING = threading.Lock()


def stop_all() -> None:
    """End the runs in flight of every Runner, which are then recorded neither as failed nor as done.

    Any thread or signal handler may call this. The Runners that exist raise `Interrupted` from then on.
    """
    with _REGISTRY:
        runners = list(_RUNNERS)
    for supervisor in [supervisor for runner in runners for supervisor in runner._stop()]:
        supervisor.wait()


@dataclass(frozen=True)
class _Job:
    id: str
    inputs: dict[str, float]
    attempt: int = 1


@dataclass
class _Batch:
    """What the threads of one `solve` share."""

    jobs: deque[_Job]
    on_done: Callable[[bool], None]
    stop_before: str | None
    doubtful: list[_Job] = field(default_factory=list)
    errors: list[BaseException] = field(default_factory=list)
    paused: bool = False
    lock: threading.Lock = field(default_factory=threading.Lock)


class Runner:
    """Runs of one solver. `folder` holds the study file; `wanted` are the outputs without which a run has failed.

    `solver` is the fingerprint, if it was taken earlier. No run is made once the solver's files differ from it.
    `purpose` is recorded with runs that have a budget of their own.
    Any number of Runners may share `out`, from threads or from other machines. Each serves one thread at a time.
    """

    def __init__(
        self,
        spec: AnyCalledSolver,
        folder: Path,
        out: Path,
        wanted: Collection[str],
        solver: str = "",
        purpose: str = "",
    ) -> None:
        if (known := known_outputs(spec)) is not None:
            for name in sorted(set(wanted).difference(known)):
                raise InputError(f"The solver has no output '{name}'. {suggest(name, known)}")
        self._spec, self._folder, self._wanted = spec, folder.absolute(), frozenset(wanted)
        self._retries = spec.retries if isinstance(spec, ProcessSolver) else 0
        self._fingerprint = solver or current_fingerprint(spec, self._folder, out)
        self.store = Store(out, self._fingerprint)
        self.data_files = DataFiles(spec, self._folder, self.store)
        self.reader = OutputReader(spec, self._folder, self._wanted, self.store)
        self._review = Reviewer(self.store, self.reader, unlisted_files(spec, self._folder))
        self._labels = {"solver": self._fingerprint} | ({"purpose": purpose} if purpose else {})
        self._backend: InThread | Subprocess | None = None
        self._made: set[str] = set()
        self._supervisors: list[Supervisor] = []
        self._idle: deque[Supervisor] = deque()
        self._stopped = False
        self.collapses: Collection[bool | str] = ()
        """The patterns of `solver_fails` modes. A run that fails in such a way is a result, and is never retried."""
        self.send: Callable[[list[dict[str, float]]], None] | None = None
        """If set, runs are not made here: this has other processes store them, and returns when they have."""
        with _REGISTRY:
            _RUNNERS.add(self)
        weakref.finalize(self, _close, self._supervisors)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """End the helper processes. A later `solve` starts new ones."""
        self._idle.clear()
        _close(self._supervisors)

    def missing(self, points: Sequence[Point], forgotten: Collection[str] = ()) -> int:
        """How many runs `solve` would make, after `forget(forgotten)`."""
        jobs = self._jobs(points)
        absent = {run_id for run_id in jobs if not self.store.has(run_id)} - self.store.sealed().keys()
        absent -= self._review.wrongly_set_aside().keys()
        return len(
            absent | self._review.failed_before_first_success(jobs.keys() - self._made) | (jobs.keys() & forgotten)
        )

    def load(self, point: Point) -> Run:
        """The stored run, with its raw outputs read by the present settings."""
        (run_id,) = self._jobs([point])
        if not self.store.has(run_id):
            raise RunError(f"Run {run_id} is missing from {self.store.folder(run_id).parent}. Run the study again.")
        reading = self._review.read(run_id)
        if reading.unreadable and (failures := self._review.failures()):
            raise self._review.blame_settings(failures)
        return reading.run

    def inspect(self, point: Point) -> Run:
        """Like `load`, but outputs that cannot be read only fail this run, even if no run has succeeded yet."""
        (run_id,) = self._jobs([point])
        return self._review.read(run_id).run

    def failed(self) -> set[str]:
        """The ids of the stored runs that failed."""
        if (failures := self._review.failures()) and self.store.has_succeeded():
            raise self._review.blame_settings(failures)
        failed: set[str] = set()

        def runs() -> Iterator[Run]:
            for run_id in self.store.runs():
                yield (run := self._review.read(run_id).run)
                if run.failure is not None and not self._collapsed(run.failure, self.store.folder(run_id)):
                    failed.add(run_id)

        short = cut_short(runs(), even_outputs(self._spec, self._wanted))
        return failed.union(short)

    def _collapsed(self, failure: str, folder: Path) -> bool:
        return any(is_collapse(pattern, failure, folder) for pattern in self.collapses)

    def forget(self, run_ids: Collection[str]) -> None:
        """Set runs aside with their logs, so that they are made again."""
        for run_id in run_ids:
            self.store.set_aside(run_id)

    def solve(
        self, points: Sequence[Point], *, workers: int = 1, on_done: Callable[[bool], None] | None = None
    ) -> None:
        """Make the runs that are not stored, `workers` at a time. `on_done(fresh)` is called once for each point."""
        on_done = on_done or (lambda fresh: None)
        jobs = self._jobs(points)
        try:
            with _SWEEPING:
                for run_id, folder in self._review.wrongly_set_aside().items():
                    with contextlib.suppress(OSError):  # another machine was quicker
                        folder.rename(self.store.folder(run_id))
            self.forget(self._review.failed_before_first_success(jobs.keys() - self._made))
            todo = [job for job in jobs.values() if not self.store.has(job.id)]
            for _ in range(len(points) - len(todo)):
                on_done(False)
            if todo and self.send:
                self._send(self.send, todo, on_done)
            elif todo:
                with owners.present(self.store.out):
                    self._solve(todo, min(workers, self._spec.max_parallel or workers), on_done)
        except OSError as error:
            full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            raise RunError(
                f"A solver run in {self.store.pending.parent} could not be finished: {error}. "
                f"{'Free some disk space' if full else 'Mend that'} and run again; the finished runs are kept."
            ) from None

    def _jobs(self, points: Sequence[Point]) -> dict[str, _Job]:
        every = ({name: float(value) for name, value in point.items()} for point in points)
        return {(run_id := self.store.identify(inputs)): _Job(run_id, inputs) for inputs in every}

    def _send(self, send: Callable[..., None], todo: list[_Job], on_done: Callable[[bool], None]) -> None:
        missing = todo
        for _ in range(_SENDINGS):
            send([job.inputs for job in missing])
            if not (missing := [job for job in missing if not self.store.has_by_now(job.id)]):
                for _ in todo:
                    on_done(True)
                return
        raise RunError(f"Jobs ended without storing their runs in {self.store.root}. Do all nodes share that folder?")

    def _solve(self, todo: list[_Job], workers: int, on_done: Callable[[bool], None]) -> None:
        self.store.create()
        self._sweep()
        if self._backend is None:
            check_program(self._spec, self._folder)
            spec = self._spec
            backend = (
                Subprocess(spec, self._folder) if isinstance(spec, PythonSolver | CommandSolver) else InThread(spec)
            )
            if current_fingerprint(spec, self._folder, self.store.out) != self._fingerprint:
                raise RunError("The solver's files changed during the study. Run again to solve with them as they are.")
            self._backend = backend
        # Untried points go first, or else a few bad points at the head of a design would stop it every time.
        tried = self.store.tried_before()
        jobs = deque(sorted(todo, key=lambda job: job.id in tried))
        batch = _Batch(jobs, on_done, self._review.last_stop())
        self._review.stop_if_all_fail(batch.stop_before)
        while batch.jobs:
            self._drain(batch, 1 if isinstance(self._spec, ExpressionSolver) else min(workers, len(batch.jobs)))
            self._review.stop_if_all_fail(batch.stop_before)
            while self._review.proven and batch.doubtful:
                job = batch.doubtful.pop()
                self.store.set_aside(job.id)
                batch.jobs.append(job)

    def _drain(self, batch: _Batch, workers: int) -> None:
        """Work until the batch is done or paused. After an error, the other runs in flight are still finished."""
        batch.paused = False
        threads = [threading.Thread(target=self._work, args=(batch,), daemon=True) for _ in range(workers - 1)]
        try:
            for thread in threads:
                thread.start()
            self._work(batch)
            for thread in threads:
                thread.join()
        except BaseException:
            self._stop()
            for thread in threads:
                if thread.is_alive():
                    thread.join()
            raise
        if batch.errors:
            raise batch.errors[0]

    def _work(self, batch: _Batch) -> None:
        try:
            while True:
                with batch.lock:
                    if batch.paused or batch.errors or not batch.jobs:
                        return
                    job = batch.jobs.popleft()
                with self._holding([self.store.claim(job.id)]):
                    fresh = not self.store.has_by_now(job.id) and self._take_over(job, batch)
                if job.attempt == 1:
                    with batch.lock:
                        batch.on_done(fresh)
        except Exception as error:
            batch.errors.append(error)

    def _sweep(self) -> None:
        with _SWEEPING:
            self.store.sweep()

    def _take_over(self, job: _Job, batch: _Batch) -> bool:
        """Store a run that others may have begun. False if one of them had finished it."""
        if begun := self.store.begun(job.id):
            self._sweep()
        try:
            return self._make(job, batch, self.store.sealed().get(job.id) if begun else None)
        except (OSError, InputError):
            # If this process was presumed dead, another may have stored the run and cleared our folder away.
            if not self.store.has_by_now(job.id) or job.id in self._made:
                raise
            return False
        finally:
            if begun:
                self._sweep()

    def _make(self, job: _Job, batch: _Batch, finished: Path | None) -> bool:
        """Store the job's run, with retries. False if the attempt that had `finished` was all it took."""
        fresh, folder = finished is None, finished or self._attempt(job)
        reading = None
        while self._retries or not self._review.proven:
            reading = self._review.read(job.id, folder)
            job = replace(job, attempt=self.store.record(folder)["attempt"] + 1)
            if (
                (failure := reading.run.failure) is None
                or job.attempt > 1 + self._retries
                or self._collapsed(failure, folder)
            ):
                break
            if reading.unreadable and not self._review.proven:
                # A retry is wasted if the settings are at fault. Wait for a good run to show that they are not.
                batch.doubtful.append(job)
                break
            self.store.set_aside(job.id, folder)
            folder, fresh = self._attempt(job), True
        self.data_files.take_note(job.id, folder)
        self.store.commit(job.id, folder)
        self._made.add(job.id)
        if reading and reading.run.failure is None:
            self._review.accept(job.id)
        elif self._review.all_fail(batch.stop_before):
            batch.paused = True
        return fresh

    def _attempt(self, job: _Job) -> Path:
        """Call the solver once. Returns the sealed folder."""
        record = {**self._labels, "inputs": job.inputs, "attempt": job.attempt}
        with self._holding([self.store.seat(number) for number in range(self._spec.max_parallel or 0)]):
            self.data_files.require_unchanged()
            if isinstance(self._backend, InThread):
                self._backend.run(folder := self.store.begin(job.id, "thread"), record)
            elif self._backend:
                with self._supervisor() as supervisor:
                    self._backend.run(folder := self.store.begin(job.id, supervisor.token), record, supervisor)
        return folder

    @contextlib.contextmanager
    def _holding(self, any_of: Sequence[Path]) -> Iterator[None]:
        """Wait for any one of these locks, if there are any."""
        with locks.holding(self.store.out, any_of, self._unless_stopped) if any_of else contextlib.nullcontext():
            self._unless_stopped()
            yield

    def _unless_stopped(self, *_: object) -> None:
        if self._stopped:
            raise Interrupted

    @contextlib.contextmanager
    def _supervisor(self) -> Iterator[Supervisor]:
        try:
            supervisor = self._idle.pop()
        except IndexError:
            self._supervisors.append(supervisor := Supervisor(self.store.pending, self._spec.cores))
        try:
            self._unless_stopped()
            yield supervisor
        except BaseException:
            self._supervisors.remove(supervisor)
            supervisor.close()
            raise
        self._idle.append(supervisor)

    def _stop(self) -> list[Supervisor]:
        self._stopped = True
        supervisors = list(self._supervisors)
        for supervisor in supervisors:
            supervisor.stop()
        return supervisors


def _close(supervisors: list[Supervisor]) -> None:
    for supervisor in supervisors:
        supervisor.stop()
    while supervisors:
        supervisors.pop().close()
