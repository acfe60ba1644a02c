"""Stages that choose their solver runs as they go, on a cluster.

Such a stage runs in a thread on the login node, exactly as it does on one machine. Whenever it wants runs, it waits.
The checkpoint `propose` writes them to a file, the jobs of `solve_round` make them, and the next checkpoint wakes it.
"""

import threading
from dataclasses import replace
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from betaflow import progress
from betaflow.files import atomic, read_json, write_json
from betaflow.stages.setup import Job
from betaflow.workflow import execution
from betaflow.workflow.plan import Task

STAGES = ("refine", "hybrid", "curves")
FORMAT = 1
_NO_RUNS: dict[str, Any] = {"points": [], "purpose": ""}


def points_file(stage: str, number: str) -> str:
    return f".stages/rounds/{stage}.{number}.json"


def batch(stage: str, number: str, part: str) -> Task:
    """One job of a round."""
    return Task(f"rounds/{stage}.{number}", part, {}, (), "")


def read_round(path: Path) -> dict[str, Any]:
    """A job that outlived its launcher may find the file gone, and then has nothing to do."""
    try:
        return read_json(path)
    except FileNotFoundError:
        return _NO_RUNS


def solve_batch(path: Path, job: Job) -> None:
    from betaflow.stages.solving import open_ledger, solve_points

    asked, (index, count) = read_round(path), job.share
    with open_ledger(job, asked["purpose"]) as ledger:
        points = asked["points"][index::count]
        solve_points(job, ledger, points, "Solving a round", len(points))


class _Abandoned(BaseException):
    """Ends a waiting stage whose runs will not come. It is no error of that stage's."""


class WaitingStage:
    def __init__(self, task: Task, job: Job) -> None:
        self._task, self._job, self._rounds = task, replace(job, send=self._send), 0
        self._asked: SimpleQueue[dict[str, Any] | None] = SimpleQueue()
        self._solved: SimpleQueue[bool] = SimpleQueue()
        self._error: Exception | None = None
        self._products: dict[str, bytes] = {}
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def _send(self, points: list[dict[str, float]], purpose: str) -> None:
        self._asked.put({"points": points, "purpose": purpose})
        if not self._solved.get():
            raise _Abandoned

    def _work(self) -> None:
        try:
            execution.execute(self._task, self._job)
            # Snakemake clears a job's outputs when it starts, and the stage's own job is still to come.
            for name in self._task.outputs:
                self._products[name] = (self._job.out / name).read_bytes()
                (self._job.out / name).unlink()
        except _Abandoned:
            pass
        except Exception as error:
            self._error = error
        finally:
            self._asked.put(None)

    def propose(self, path: Path) -> None:
        """Go on until the stage wants runs, and write them to `path`. There are none once it has ended."""
        if self._rounds:
            self._solved.put(True)
        if (asked := self._asked.get()) is None:
            self._asked.put(None)  # Snakemake may try this job again
        if self._error:
            raise self._error
        if asked:
            self._rounds += 1
            progress.watcher.say(f"Round {self._rounds}: sending {len(asked['points'])} solver run(s) to the cluster")
        write_json(path, {"format": FORMAT} | (asked or _NO_RUNS))

    def deliver(self) -> None:
        """Put the finished stage's products in place, the stamp last."""
        for name, content in reversed(self._products.items()):
            with atomic(self._job.out / name) as scratch:
                scratch.write_bytes(content)

    def abandon(self) -> None:
        self._solved.put(False)
        self._thread.join()


def shares(path: Path, seats: int) -> list[str]:
    """The parts into which a round is cut, one for each job."""
    count = min(len(read_round(path)["points"]), seats)
    return [f"{n + 1}of{count}" for n in range(count)]
