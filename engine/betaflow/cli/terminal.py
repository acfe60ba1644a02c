"""Progress on the terminal: bars where it is one, plain lines where it is a pipe."""

import contextlib
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

from betaflow.progress import Advance, Watcher

_QUIET_SECONDS = 15
_NOTICEABLE_SECONDS = 0.4


@dataclass
class _Task:
    total: int | None
    started: float
    reported: float
    bar: Any = None
    done: int = 0


class Terminal(Watcher):
    """Writes to the standard error stream as it was when this was made."""

    def __init__(self) -> None:
        self.fresh_runs = 0
        self.jobs: list[str] = []
        self._stream, self._lock = sys.stderr, threading.RLock()
        self._tasks: dict[str, _Task] = {}
        self._bars: Any = None
        self._spoken = False

    def __enter__(self) -> Self:
        if self._stream.isatty():
            from rich.console import Console
            from rich.progress import Progress, TimeElapsedColumn

            columns = (*Progress.get_default_columns(), TimeElapsedColumn())
            console = Console(file=self._stream)
            self._bars = Progress(*columns, console=console, transient=True, redirect_stderr=False)
            self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._bars:
            self._bars.stop()

    @contextlib.contextmanager
    def unless_quick(self, line: str) -> Iterator[None]:
        """Say the line if the block takes a noticeable time, and nothing else has been said by then."""
        timer = threading.Timer(_NOTICEABLE_SECONDS, lambda: None if self._spoken else self.say(line))
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

    def task(self, description: str, total: int | None) -> Advance:
        with self._lock:
            if description not in self._tasks:
                bar = self._bars.add_task(description, total=total) if self._bars else None
                self._tasks[description] = _Task(total, time.monotonic(), time.monotonic(), bar)
            task = self._tasks[description]
        return lambda amount: self._advance(description, task, amount)

    def _advance(self, description: str, task: _Task, amount: int) -> None:
        with self._lock:
            task.done += amount
            now = time.monotonic()
            if task.total is not None and task.done >= task.total:
                if self._tasks.pop(description, None) and self._bars:
                    self._bars.remove_task(task.bar)
                if now - task.started > 1:
                    self.say(f"{description}: done in {now - task.started:.0f} s")
            elif self._bars:
                self._bars.update(task.bar, completed=task.done)
            elif task.total and now - task.reported > _QUIET_SECONDS:
                task.reported, left = now, (now - task.started) * (task.total / task.done - 1)
                self.say(f"{description}: {task.done:,} of {task.total:,}, about {left:.0f} s left")

    def solved(self, fresh: bool) -> None:
        with self._lock:
            self.fresh_runs += fresh

    def finished(self, job: str) -> None:
        self.jobs.append(job)

    def interrupted(self) -> None:
        self.__exit__()
        self.say("Interrupted. Finished solver runs are kept; the same command resumes.")

    def say(self, line: str) -> None:
        self._spoken = True
        with contextlib.suppress(OSError):  # a closed pipe is no reason to stop a study
            if self._bars:
                self._bars.console.print(line, markup=False, highlight=False)
            else:
                print(line, file=self._stream, flush=True)
