"""Recording what a run reads: which of its inputs, and which files. Helper processes import this, so it is light.

It runs in a model's own Python too, which may be 3.8.
"""

from __future__ import annotations

import ctypes
import os
import stat
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/run", "/lib", "/usr/lib", "/usr/share", "/var/cache")
_INSTALLED = {"site-packages", "dist-packages", "__pycache__"}
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND
_CLOCK_SKEW_NS = 60 * 10**9  # by which a file server may be ahead of this machine
_IN_OPEN, _IN_MOVE_SELF, _IN_ONESHOT = 0x20, 0x800, 0x80000000


class RecordingInputs(dict):
    """A model's inputs. `asked` lists the names that it looked up, also in vain.

    It is None once the model has taken the dict as a whole, as in `f(**inputs)`, which shows nothing of what it uses.
    """

    def __init__(self, *values: Any, **named: float) -> None:
        super().__init__(*values, **named)
        self.asked: list[str] | None = []

    def __reduce_ex__(self, _protocol: Any) -> tuple[Any, ...]:
        """Copies, and what goes to other processes, are plain dicts."""
        return dict, (dict(self),)


def _by_name(method: Callable[..., Any]) -> Callable[..., Any]:
    def recorded(self: RecordingInputs, name: Any, *rest: Any) -> Any:
        if self.asked is not None and isinstance(name, str) and name not in self.asked:
            self.asked.append(name)
        return method(self, name, *rest)

    return recorded


def _as_a_whole(method: Callable[..., Any]) -> Callable[..., Any]:
    def recorded(self: RecordingInputs, *rest: Any) -> Any:
        self.asked = None
        return method(self, *rest)

    return recorded


for _name in ("__getitem__", "__contains__", "get", "pop", "setdefault"):
    setattr(RecordingInputs, _name, _by_name(getattr(dict, _name)))
# With `__iter__` replaced, `**inputs`, `dict(inputs)` and `update` give up their short cut and call `keys`.
for _name in "__iter__ __reversed__ __len__ __repr__ __eq__ __or__ __ror__ keys values items copy popitem".split():  # noqa: SIM905
    if hasattr(dict, _name):
        setattr(RecordingInputs, _name, _as_a_whole(getattr(dict, _name)))


def lies_in(path: Path, folder: Path | str) -> bool:
    parts = Path(folder).parts
    return path.parts[: len(parts)] == parts


def is_users_file(path: Path, study_folder: Path) -> bool:
    """Whether a file may be part of a model, and is not installed software, its settings or the system's."""
    if _INSTALLED.intersection(path.parts) or lies_in(path, Path(__file__).parents[1]):
        return False
    if lies_in(path, study_folder):
        return not any((place / "pyvenv.cfg").exists() for place in path.parents if study_folder in place.parents)
    installed = (*_SYSTEM_FOLDERS, sys.prefix, sys.base_prefix)
    hidden = any(part.startswith(".") for part in path.relative_to(os.path.commonpath([path, study_folder])).parts)
    return not (hidden or path.suffix == ".py" or any(lies_in(path, place) for place in installed))


def made_since(modified: int, started: int) -> bool:
    """Whether a file may be the work of a run, by their dates in ns. An archive can leave a date in the future."""
    return started <= modified <= max(started, time.time_ns()) + _CLOCK_SKEW_NS


def _stamp(path: Path) -> list[int] | None:
    """Size and date of a regular file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return [status.st_size, status.st_mtime_ns] if stat.S_ISREG(status.st_mode) else None


class OpenedFiles:
    """The files outside the run store that this process opens, as Python's audit events tell.

    `read` has the size and date of each when it was opened. It outlasts a run, as a model may keep what it has read.
    """

    def __init__(self, study_folder: Path) -> None:
        self.read: dict[str, list[int]] = {}
        self._written: set[str] = set()
        self._updatable: set[str] = set()
        self._study_folder = study_folder
        self._run: tuple[Path, int] | None = None
        sys.addaudithook(self._notice)

    @property
    def written(self) -> set[str]:
        """A file that is opened for both, as `numpy.memmap` does, counts only once it has changed."""
        return self._written | {name for name in self._updatable if _stamp(Path(name)) != self.read[name]}

    def begin(self, folder: Path) -> None:
        self._run = folder.parents[2], folder.stat().st_mtime_ns
        self._written &= self.read.keys()

    def _notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or self._run is None or isinstance(arguments[0], int):
            return
        (out, started), flags = self._run, arguments[2]
        try:
            path = Path(os.path.normpath(Path(os.fsdecode(arguments[0])).absolute()))
            if not is_users_file(path, self._study_folder) or lies_in(path.resolve(), out / "runs"):
                return
        except (OSError, ValueError, TypeError):
            return
        if (stamp := _stamp(path)) is None:
            return
        if flags & _WRITING:
            self._written.add(str(path))
        elif not made_since(stamp[1], started):
            self.read.setdefault(str(path), stamp)
            if flags & os.O_RDWR:
                self._updatable.add(str(path))


class OpenWatch:
    """Whether any process opens a file: inotify sees those of this machine, and the file's access time the others."""

    def __init__(self) -> None:
        self._library = ctypes.CDLL(None)
        self._events = -1
        self._path: Path | None = None

    def _happened(self) -> bool:
        try:
            return bool(os.read(self._events, 4096))
        except BlockingIOError:
            return False

    def begin(self, path: Path) -> None:
        self._path = None
        if self._events < 0 and sys.platform == "linux":
            self._events = self._library.inotify_init1(os.O_NONBLOCK | os.O_CLOEXEC)
        if self._events >= 0:
            os.utime(path, ns=(0, path.stat().st_mtime_ns))
            self._happened()  # what the last run's file left
            mask = ctypes.c_uint32(_IN_OPEN | _IN_MOVE_SELF | _IN_ONESHOT)
            self._watch = self._library.inotify_add_watch(self._events, os.fsencode(path), mask)
            self._path = path if self._watch >= 0 else None

    def untouched(self) -> bool:
        """False also where that cannot be known."""
        if self._path is None:
            return False
        opened = self._happened()
        self._library.inotify_rm_watch(self._events, self._watch)
        return not opened and self._path.exists() and self._path.stat().st_atime_ns == 0
