"""The processes that work in an output folder, and how each finds out that another has died.

A file lock cannot tell, since many cluster file systems keep it to one node. So each process has a record in
.stages/owners/ for as long as it works there, and counts up a heartbeat in it. A process on the same machine is looked
up in the process table. Any other is presumed dead once its record has been watched and has stood still for long
enough, so no two clocks are ever compared. Whoever finds an owner dead removes its record, which frees its locks.
"""

import atexit
import contextlib
import json
import math
import os
import socket
import sys
import threading
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from betaflow import progress
from betaflow.errors import InputError
from betaflow.files import digest, names_in
from betaflow.runs import slurm

FORMAT = 1
HEARTBEAT = "BETAFLOW_HEARTBEAT"
"""The environment variable for the seconds between two beats."""
_DEFAULT_HEARTBEAT = 2.0
# The missed beats after which an owner is presumed dead. SLURM's word changes only their number: a job's id can be
# inherited by a process that outlives the job, and a process can die within a job that goes on.
_PATIENCE, _PATIENCE_JOB_ENDED, _PATIENCE_JOB_RUNNING = 15, 3, 60

_OWNERS: dict[Path, "Owner"] = {}
_REGISTRY = threading.Lock()


def _process_table() -> str:
    """Names the processes that share ids with this one: those of one host, boot and container."""
    try:
        table = [Path("/proc/sys/kernel/random/boot_id").read_text(), str(Path("/proc/self/ns/pid").readlink())]
    except OSError:
        table = []
    return digest([socket.gethostname(), *table])[:10]


def _start_time(pid: int) -> str | None:
    """Tells a process from a later one with its id. None once it has ended; PermissionError if it is hidden from us."""
    if sys.platform == "linux":  # in ticks since the boot, whereas psutil's time moves when the clock is set
        try:
            status = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
        except (FileNotFoundError, ProcessLookupError):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, 0)
                return "unknown"  # /proc is not mounted
            return None
        return None if status[0] == b"Z" else status[19].decode()
    import psutil

    try:
        process = psutil.Process(pid)
        return None if process.status() == psutil.STATUS_ZOMBIE else str(round(process.create_time()))
    except psutil.NoSuchProcess:
        return None


def is_running(owner: str) -> bool | None:
    """What the process table says of the owner with this name. None for one that it cannot know."""
    table, *process = owner.split("-")
    if table != _process_table():
        return None
    try:
        return _start_time(int(process[0])) == process[1]
    except PermissionError:
        return None


def _heartbeat_seconds() -> float:
    with contextlib.suppress(ValueError):
        if 0.01 <= (seconds := float(os.environ.get(HEARTBEAT) or _DEFAULT_HEARTBEAT)) <= 3600:
            return seconds
    raise InputError(f"The environment variable {HEARTBEAT} must be a number of seconds from 0.01 to 3600.")


def _patience(job: str) -> float:
    """The beats that a process in this SLURM job may miss."""
    if (states := slurm.queued(f"--jobs={job}")) is None:
        return _PATIENCE
    if {"SUSPENDED", "STOPPED"} & {*states.values()}:
        return math.inf
    return _PATIENCE_JOB_ENDED if {*states.values()} <= {*slurm.ENDED, "PENDING"} else _PATIENCE_JOB_RUNNING


@dataclass
class Sighting:
    """What has been seen of another owner. `silence` counts the beats that it has missed while it was watched."""

    record: dict[str, Any] = field(default_factory=dict)
    alive: bool = False
    silence: float = 0.0
    patience: float = _PATIENCE
    ask_after: float = _PATIENCE_JOB_ENDED
    explained: bool = False

    def __str__(self) -> str:
        if not {"pid", "host"} <= self.record.keys():
            return "another process"
        job = f", SLURM job {self.record['job']}" if self.record.get("job") else ""
        return f"process {self.record['pid']} on {self.record['host']}{job}"


class Owner:
    """This process in one output folder. Its `name` holds all that `is_running` needs."""

    def __init__(self, out: Path) -> None:
        self.name = f"{_process_table()}-{os.getpid()}-{_start_time(os.getpid())}-{uuid.uuid4().hex[:6]}"
        self.users = 0
        self._records = out / ".stages" / "owners"
        self._seconds, self._job = _heartbeat_seconds(), os.environ.get("SLURM_JOB_ID")
        self._record = {"format": FORMAT, "host": socket.gethostname(), "pid": os.getpid(), "job": self._job}
        self._record |= {"folder": str(out), "seconds": self._seconds}
        self._others: dict[str, Sighting] = {}
        self._waiting = False
        self._left, self._writing = threading.Event(), threading.RLock()
        self._records.mkdir(parents=True, exist_ok=True)
        (self._records / self.name).touch()
        self._write(0)
        self._look(0.0)
        for work in (self._beat, self._watch):  # apart, so that a slow answer from SLURM holds up no beat
            threading.Thread(target=work, daemon=True).start()

    def leave(self) -> None:
        with self._writing, contextlib.suppress(OSError):
            self._left.set()
            (self._records / self.name).unlink()

    def is_gone(self, other: str) -> bool:
        """Whether an owner has left, has died, or is presumed dead."""
        return other != self.name and (is_running(other) is False or not (self._records / other).exists())

    def is_alone(self) -> bool:
        return all(self.is_gone(other) for other in names_in(self._records) if other != self.name)

    def wait_for(self, other: str) -> Sighting:
        """Note that this process waits for an owner, and tell the user if that one has fallen silent."""
        self._waiting = True
        seen = self._others.get(other, Sighting())
        if seen.silence >= 2 and not seen.explained:
            seen.explained, seconds = True, seen.record.get("seconds", self._seconds)
            unless = ", unless SLURM says that its job has ended or goes on" if seen.record.get("job") else ""
            _tell(
                f"Waiting for {seen}, which was working in this folder and shows no sign of life. "
                f"Its work is taken over after {_PATIENCE * seconds:g} s of silence{unless}."
            )
        return seen

    def _write(self, beat: int) -> None:
        """In place, which needs no free block. This also restores the record of an owner wrongly presumed dead."""
        with self._writing, contextlib.suppress(OSError):
            if not self._left.is_set():
                with os.fdopen(os.open(self._records / self.name, os.O_WRONLY | os.O_CREAT, 0o666), "w") as record:
                    json.dump(self._record | {"beat": beat}, record)

    def _beat(self) -> None:
        beat = 0
        while not self._left.wait(self._seconds):
            self._write(beat := beat + 1)

    def _watch(self) -> None:
        """Only the pauses count as silence, and not the time for which the file system stalls for everybody."""
        while not self._left.wait(pause := self._seconds / 2):
            if self._waiting or not self._job:  # hundreds of jobs must not all keep reading each other's records
                self._waiting = False
                self._look(pause)

    def _look(self, seconds: float) -> None:
        with contextlib.suppress(OSError):
            others = {*names_in(self._records)} - {self.name}
            self._others = {other: self._others.get(other, Sighting()) for other in others}
        for other, seen in self._others.items():
            with contextlib.suppress(OSError):
                if self._has_died(other, seen, seconds):
                    (self._records / other).unlink()

    def _has_died(self, other: str, seen: Sighting, seconds: float) -> bool:
        try:
            record = dict(json.loads((self._records / other).read_bytes()))
        except (ValueError, TypeError):  # it was never filled, or is being written
            record = seen.record
        if (running := is_running(other)) is False:
            return True
        # A process that runs here may be working in the folder of which ours is a copy.
        here = bool(running) and record.get("folder") in (None, self._record["folder"])
        if here or record != seen.record:
            seen.record, seen.alive = record, here or bool(seen.record)
            seen.silence, seen.patience, seen.ask_after = 0.0, _PATIENCE, _PATIENCE_JOB_ENDED
            return False
        seen.silence += seconds / record.get("seconds", self._seconds)
        if record.get("job") not in (None, self._job) and seen.silence >= seen.ask_after:
            seen.patience, seen.ask_after = _patience(record["job"]), seen.silence + _PATIENCE / 2
            seen.alive = seen.patience == math.inf
            return False  # the answer took time, so look once more
        return seen.silence >= seen.patience


def _tell(line: str) -> None:
    """Before the progress display starts, and in a cluster job, the line goes to standard error."""
    if type(progress.watcher) is progress.Watcher:
        print(line, file=sys.stderr, flush=True)
    else:
        progress.watcher.say(line)


@contextlib.contextmanager
def present(out: Path) -> Iterator[Owner]:
    """Be an owner in `out`, which is an absolute path without links. The threads of a process share one."""
    with _REGISTRY:
        owner = _OWNERS[out] = _OWNERS.get(out) or Owner(out)
        owner.users += 1
    try:
        yield owner
    finally:
        with _REGISTRY:
            owner.users -= 1
            if not owner.users:
                _OWNERS.pop(out).leave()


@atexit.register
def leave_all() -> None:
    """Free all locks of a process that is about to end, so that no other machine has to wait for its silence."""
    for owner in list(_OWNERS.values()):
        owner.leave()
