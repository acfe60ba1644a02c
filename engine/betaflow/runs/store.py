"""The run store: a folder per run, which appears by one rename once the run is over.

runs/SOLVER/ID/           a finished run, good or failed
runs/SOLVER/opened/       the data files that the runs opened, with their digests
runs/SOLVER/attempts/     failed runs that were set aside to be tried again
runs/pending/             runs in flight, and the lock of whoever makes each
runs/seats/               locks that count the runs in flight
"""

import contextlib
import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from betaflow.errors import RunError
from betaflow.files import names_in, require_format, write_text
from betaflow.runs import locks, owners
from betaflow.solvers.record import FORMAT, RECORD, finish_sealing
from betaflow.solvers.signalling import end_orphans

_ID_LENGTH = 16
SUCCEEDED = "succeeded"
"""The note that names the first good run."""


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
        return sorted(name for name in names_in(self.root) if len(name) == _ID_LENGTH and self.has(name))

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

    def claim(self, run: str) -> Path:
        """The lock of whoever makes this run."""
        return self.pending / run

    def seat(self, number: int) -> Path:
        return self._seats / str(number)

    def has_by_now(self, run: str) -> bool:
        """Like `has`, where another machine may just have stored the run.

        NFS remembers for up to a minute that a name was missing, unless its folder is opened.
        """
        os.close(os.open(self.root, os.O_RDONLY))
        return self.has(run)

    def begin(self, run: str, supervisor: str) -> Path:
        """A new, empty folder. Its name is never used again, so no orphan of an earlier attempt can write to it."""
        with owners.present(self.out) as owner:
            folder = self.pending / f"{run}.{supervisor}.{uuid.uuid4().hex[:8]}.{owner.name}"
        folder.mkdir()
        return folder

    def begun(self, run: str = "") -> list[Path]:
        """The folders of the attempts that are not committed, at one run or at all."""
        return [self.pending / name for name in names_in(self.pending) if "." in name and name.startswith(run)]

    def commit(self, run: str, folder: Path) -> None:
        """A run is made twice if its first maker was wrongly presumed dead. The first to finish then counts."""
        if self.folder(run).exists() and not self.has(run):  # what a power cut or a partial copy left
            self.set_aside(run)
        try:
            folder.rename(self.folder(run))
        except OSError:
            if not self.has_by_now(run):
                raise
            self.set_aside(run, folder)

    def set_aside(self, run: str, folder: Path | None = None) -> Path | None:
        """Move a run, or its attempt in `folder`, to attempts/. None if another process was quicker."""
        attempts = self.root / "attempts" / run
        attempts.mkdir(parents=True, exist_ok=True)
        target = attempts / str(1 + max((int(name) for name in names_in(attempts) if name.isdigit()), default=0))
        try:
            return (folder or self.folder(run)).rename(target)
        except FileNotFoundError:
            return None

    def tried_before(self) -> set[str]:
        return set(names_in(self.root / "attempts"))

    def last_attempts(self) -> dict[str, Path]:
        """The finished attempt that was set aside last, of each run that is not stored."""
        found = {}
        for run in self.tried_before():
            attempts = self.root / "attempts" / run
            last = attempts / str(max((int(name) for name in names_in(attempts) if name.isdigit()), default=0))
            if _is_sealed(last) and not self.has(run):
                found[run] = last
        return found

    def sealed(self) -> dict[str, Path]:
        """Runs that finished, and that Betaflow did not live to commit."""
        return {folder.name[:_ID_LENGTH]: folder for folder in self.begun() if _is_sealed(folder)}

    def sweep(self) -> None:
        """End the orphans of invocations that died on this machine, and remove what is left of their attempts.

        An owner elsewhere is only presumed dead and may yet finish, so its folder stays until the run is stored.
        """
        makers = {folder: folder.suffix[1:] for folder in self.begun()}
        dead = [each for each, maker in makers.items() if owners.is_running(maker) is False and not _is_sealed(each)]
        if dead:
            end_orphans({str(self.pending / folder.name.split(".")[1]) for folder in dead})
        for folder in dead:
            finish_sealing(folder)
        with owners.present(self.out) as owner:
            for folder, maker in makers.items():
                superseded = self.has(folder.name[:_ID_LENGTH]) and owner.is_gone(maker)
                if superseded or (folder in dead and not _is_sealed(folder)):
                    shutil.rmtree(folder, ignore_errors=True)
            locks.clear(owner, self.pending, "?" * _ID_LENGTH)
            locks.clear(owner, self._seats, "*")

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
