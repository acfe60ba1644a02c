"""Files that a solver opens where they lie, without the study listing them. A change in one makes another solver."""

import os
import re
from collections.abc import Iterable
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path
from typing import Any

from betaflow.errors import RunError
from betaflow.files import digest, file_stamp, read_json, require_format, write_json
from betaflow.runs.store import Store
from betaflow.solvers.access import is_users_file, made_since
from betaflow.solvers.attachments import attachments, content_digest
from betaflow.solvers.record import RECORD
from betaflow.study.solver import CommandSolver, PythonSolver, Solver

FORMAT = 1
_LARGEST_TEXT = 2**22  # bytes; a larger attachment is a mesh, not a script
_START_SECONDS = 0.1  # a run's folder is prepared before its clock starts
_PATH = re.compile(rb"""["']([^"'\r\n]{1,250})["']|(?<![\w./])(/[\w./+-]{1,250})""")
_RECORDS = {"", ".log", ".out", ".err", ".txt", ".csv", ".json", ".jsonl", ".lock", ".yaml", ".yml", ".py"}
"""Endings of files that a script is as likely to name for writing as for reading."""


class DataFiles:
    """The data files of one store's runs. Each has an entry with its digest, or with none if the solver writes it."""

    def __init__(self, spec: Solver, folder: Path, store: Store) -> None:
        self._spec, self._folder, self._store = spec, folder.absolute(), store
        self._entries = store.root / "opened"
        self._checked: dict[tuple[Path, str], list[int]] = {}
        self._noted: set[Path] = set()

    def _entry(self, path: Path) -> Path:
        return self._entries / f"{digest(os.path.relpath(path, self._folder))[:16]}.json"

    def _watched(self) -> Iterable[tuple[list[Path], str]]:
        """The places where each file may lie now that the study may have moved, and its digest."""
        patterns = getattr(self._spec, "unwatched", ())
        for file in sorted(self._entries.glob("[!.]*.json")):
            require_format(file, (entry := read_json(file)).get("format"), FORMAT)
            moved = Path(os.path.normpath(self._folder / entry["relative"]))
            paths = [moved] if entry["absolute"] is None else [moved, Path(entry["absolute"])]
            names = (entry["relative"], str(paths[-1]), moved.name)
            if entry["digest"] and not any(fnmatch(name, pattern) for name in names for pattern in patterns):
                yield paths, entry["digest"]

    def digests(self) -> dict[Path, str]:
        """Of the watched files, as the runs opened them."""
        return {paths[-1]: content for paths, content in self._watched()}

    def gone(self) -> dict[Path, str]:
        """The digests of the watched files that are no longer there."""
        return {paths[0]: content for paths, content in self._watched() if not any(map(Path.is_file, paths))}

    def changed(self) -> Path | None:
        """A file that differs from what the runs opened. One that is gone does not: stored runs do not need it."""
        present = [(path, content) for paths, content in self._watched() for path in paths if path.is_file()]
        for path, content in present:
            if (stamp := file_stamp(path)) and self._checked.get((path, content)) != stamp:
                if content_digest(path) != content:
                    return path
                self._checked[path, content] = stamp
        return None

    def require_unchanged(self) -> None:
        if path := self.changed():
            raise _changed(path)

    @cached_property
    def _declared(self) -> list[Path]:
        spec = self._spec
        return attachments(spec, self._folder).paths if isinstance(spec, PythonSolver | CommandSolver) else []

    @cached_property
    def _named(self) -> dict[Path, bool]:
        """Files that the solver's command, templates or scripts name, each with whether it is surely an input.

        What other programs and compiled libraries open cannot be recorded, so there the name has to do.
        """
        texts = [(self._folder, f'"{word.rpartition("=")[2]}"'.encode()) for word in getattr(self._spec, "command", ())]
        texts += [(path.parent, path.read_bytes()) for path in self._declared if path.stat().st_size <= _LARGEST_TEXT]
        listed = [self._folder / name for name in getattr(self._spec, "files", ())]
        named = {}
        for place, text in texts:
            for name in {os.fsdecode(quoted or bare) for quoted, bare in _PATH.findall(text)}:
                path = Path(os.path.normpath(place / name))
                # A command's relative names lie in the run's folder.
                reaches = name.startswith("/") or isinstance(self._spec, PythonSolver)
                if reaches and os.path.isfile(path) and path not in listed and not os.access(path, os.X_OK):  # noqa: PTH113
                    named[path] = path.suffix.lower() not in _RECORDS
        return {path: sure for path, sure in named.items() if is_users_file(path, self._folder)}

    def _add(self, path: Path, *, written: bool = False) -> None:
        own = path in self._declared or path.resolve().is_relative_to(self._store.out / "runs")
        if not own and (written or (not self._entry(path).exists() and os.access(path, os.R_OK))):
            entry: dict[str, Any] = {"relative": os.path.relpath(path, self._folder)}
            entry |= {"absolute": None if path.is_relative_to(self._folder) else str(path)}
            write_json(
                self._entry(path), {"format": FORMAT, **entry, "digest": None if written else content_digest(path)}
            )
        self._noted.add(path)

    def _add_named(self, before: int, *, unsure_too: bool) -> None:
        for path, sure in self._named.items():
            stamp = file_stamp(path) if (sure or unsure_too) and path not in self._noted else None
            if stamp and not made_since(stamp[1], before):
                self._add(path)

    def take_note(self, run: str, folder: Path) -> None:
        """Watch what the sealed run in `folder` opened. Raises if that changed under it, and sets the run aside."""
        if not isinstance(self._spec, PythonSolver | CommandSolver):
            return
        record: dict[str, Any] = self._store.record(folder)
        for name in record.get("wrote", ()):
            if name in record["opened"] or self._entry(Path(name)).exists():
                self._add(Path(name), written=True)
        started = (folder / RECORD).stat().st_mtime_ns - int((record["seconds"] + _START_SECONDS) * 1e9)
        self._add_named(started, unsure_too=False)
        for name, stamp in record.get("opened", {}).items():
            if (path := Path(name)) not in self._noted and file_stamp(path) == stamp:
                self._add(path)
            elif path not in self._noted and path.is_file() and not self._entry(path).exists():
                self._refuse(run, folder, path)
        if edited := self.changed():
            self._refuse(run, folder, edited)

    def _refuse(self, run: str, folder: Path, path: Path) -> None:
        self._store.set_aside(run, folder)
        raise _changed(path)

    def watch_for_unrecorded_runs(self) -> None:
        """Runs of the first release recorded no files. Watch those that the solver names and has left as they were."""
        runs = [] if self._entries.exists() or not self._declared else self._store.runs()
        if runs and all("asked" not in self._store.record(self._store.folder(run)) for run in runs[:5]):
            first = min((self._store.folder(run) / RECORD).stat().st_mtime_ns for run in runs)
            self._add_named(first, unsure_too=isinstance(self._spec, PythonSolver))


def _changed(path: Path) -> RunError:
    return RunError(
        f"{path} changed while the solver was running. Run again to solve with it as it is, or list it under "
        "solver.unwatched if it does not matter to the results."
    )
