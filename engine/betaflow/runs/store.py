"""The run store: a folder per run, which appears by one rename once the run is over.

runs/SOLVER/ID/           a finished run, good or failed
runs/SOLVER/opened/       the data files that the runs opened, with their digests
runs/SOLVER/attempts/     failed runs that were set aside to be tried again
runs/pending/             runs in flight, and their locks
runs/seats/               locks that count the runs in flight
"""

import contextlib
import errno
import fcntl
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from betaflow.errors import RunError
from betaflow.files import require_format, write_text
from betaflow.solvers.record import FORMAT, RECORD
from betaflow.solvers.signalling import end_orphans

_ID_LENGTH = 16
SUCCEEDED = "succeeded"
"""The note that names the first good run."""
NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
"""How a file system says that it has no locks."""


class Lock:
    """An exclusive lock that the system releases when its process dies."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: int | None = None
        self.enforced = True
        """False once the file system has turned out to have no locks."""

    def acquire(self) -> bool:
        """Take the lock if it is free. On a file system without locks it always is."""
        file = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in NO_LOCKS:
                    raise
                self.enforced = False
            # The last holder may have removed the file between our open and our lock.
            if not self.enforced or os.path.samestat(os.fstat(file), self._path.stat()):
                self._file = file
        except (BlockingIOError, FileNotFoundError):
            pass
        finally:
            if self._file is None:
                os.close(file)
        return self._file is not None

    def release(self) -> None:
        if self._file is not None:
            self._path.unlink(missing_ok=True)
            os.close(self._file)
            self._file = None


class Store:
    """The runs of one solver."""

    def __init__(self, out: Path, fingerprint: str) -> None:
        self.out = out.resolve()
        self.pending = self.out / "runs" / "pending"
        self._seats = self.out / "runs" / "seats"
        self.fingerprint = fingerprint
        self.root = self.out / "runs" / fingerprint[:_ID_LENGTH]

    def identify(self, inputs: Mapping[str, float]) -> str:
        """A run's id. Inputs that differ in their last bit give another."""
        exact = sorted((name, value.hex()) for name, value in inputs.items())
        return hashlib.sha256(json.dumps([self.fingerprint, exact]).encode()).hexdigest()[:_ID_LENGTH]

    def folder(self, run: str) -> Path:
        return self.root / run

    def has(self, run: str) -> bool:
        return _is_sealed(self.root / run)

    def runs(self) -> list[str]:
        return sorted(name for name in _names(self.root) if len(name) == _ID_LENGTH and self.has(name))

    def record(self, folder: Path) -> dict[str, Any]:
        try:
            record = json.loads((folder / RECORD).read_bytes())
            version = record["format"]
        except (ValueError, KeyError, TypeError):
            raise RunError(f"{folder / RECORD} is damaged. Delete its folder, and that run is made again.") from None
        require_format(folder / RECORD, version, FORMAT)
        return record

    def records(self) -> dict[str, dict[str, Any]]:
        """The records of all finished runs by id, also of those that Betaflow did not live to commit."""
        records = {}
        for run, folder in sorted((self.sealed() | {run: self.folder(run) for run in self.runs()}).items()):
            with contextlib.suppress(FileNotFoundError):  # another job has just moved it
                if (record := self.record(folder))["solver"] == self.fingerprint:
                    records[run] = record
        return records

    def create(self) -> None:
        for folder in (self.root, self.pending, self._seats):
            folder.mkdir(parents=True, exist_ok=True)

    def claim(self, run: str) -> Lock:
        """The lock of whoever makes this run."""
        return Lock(self.pending / run)

    def seat(self, number: int) -> Lock:
        return Lock(self._seats / str(number))

    def begin(self, run: str, supervisor: str) -> Path:
        """A new, empty folder. Its name is never used again, so no orphan of an earlier attempt can write to it."""
        folder = self.pending / f"{run}.{supervisor}.{uuid.uuid4().hex[:8]}"
        folder.mkdir()
        return folder

    def commit(self, run: str, folder: Path) -> None:
        if self.folder(run).exists():  # what a power cut or a partial copy left
            self.set_aside(run)
        folder.rename(self.folder(run))

    def set_aside(self, run: str, folder: Path | None = None) -> Path | None:
        """Move a run, or its attempt in `folder`, to attempts/. None if another process was quicker."""
        attempts = self.root / "attempts" / run
        attempts.mkdir(parents=True, exist_ok=True)
        target = attempts / str(1 + max((int(name) for name in _names(attempts) if name.isdigit()), default=0))
        try:
            return (folder or self.folder(run)).rename(target)
        except FileNotFoundError:
            return None

    def tried_before(self) -> set[str]:
        return set(_names(self.root / "attempts"))

    def last_attempts(self) -> dict[str, Path]:
        """The finished attempt that was set aside last, of each run that is not stored."""
        found = {}
        for run in self.tried_before():
            attempts = self.root / "attempts" / run
            last = attempts / str(max((int(name) for name in _names(attempts) if name.isdigit()), default=0))
            if _is_sealed(last) and not self.has(run):
                found[run] = last
        return found

    def sealed(self) -> dict[str, Path]:
        """Runs that finished, and that Betaflow did not live to commit."""
        folders = (self.pending / name for name in _names(self.pending) if "." in name)
        return {folder.name[:_ID_LENGTH]: folder for folder in folders if _is_sealed(folder)}

    def sweep(self) -> None:
        """End the orphans of invocations that died, and remove the folders of their unfinished runs."""
        names = _names(self.pending)
        with contextlib.ExitStack() as held:
            dead = set()
            for run in {name[:_ID_LENGTH] for name in names}:
                if (lock := self.claim(run)).acquire():
                    held.callback(lock.release)
                    if lock.enforced:  # or else the run may be another job's, and alive
                        dead.add(run)
            folders = [self.pending / name for name in names if "." in name and name[:_ID_LENGTH] in dead]
            if folders := [folder for folder in folders if folder.is_dir() and not _is_sealed(folder)]:
                end_orphans({str(self.pending / folder.name.split(".")[1]) for folder in folders})
            for folder in folders:
                if not _is_sealed(folder):
                    shutil.rmtree(folder, ignore_errors=True)

    def note(self, name: str) -> str | None:
        """A small fact about this solver that processes share."""
        try:
            return (self.root / f"{name}.txt").read_text(encoding="utf-8", errors="replace")
        except (FileNotFoundError, NotADirectoryError):
            return None

    def has_succeeded(self) -> bool:
        """Whether a run was good under any settings."""
        first = self.note(SUCCEEDED)
        return bool(first and self.has(first))

    def write_note(self, name: str, text: str) -> None:
        write_text(self.root / f"{name}.txt", text)


def _is_sealed(folder: Path) -> bool:
    try:
        return (folder / RECORD).stat().st_size > 0
    except (FileNotFoundError, NotADirectoryError):
        return False


def _names(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir() if not path.name.startswith(".")]
    except (FileNotFoundError, NotADirectoryError):
        return []
