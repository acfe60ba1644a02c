"""Recording what a run reads: which of its inputs, and which files. Helper processes import this, so it is light."""

import ctypes
import os
import stat
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

_SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc", "/run", "/lib", "/usr/lib", "/usr/share", "/var/cache")
_INSTALLED = {"site-packages", "dist-packages", "__pycache__"}
_WRITING = os.O_WRONLY | os.O_RDWR
_IN_OPEN, _IN_MOVE_SELF, _IN_ONESHOT = 0x20, 0x800, 0x80000000


class RecordingInputs(dict[str, float]):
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
    setattr(RecordingInputs, _name, _as_a_whole(getattr(dict, _name)))


def is_users_file(path: Path, study_folder: Path) -> bool:
    """Whether a file may be part of a model, and is not installed software, its settings or the system's."""
    if _INSTALLED.intersection(path.parts) or path.is_relative_to(Path(__file__).parents[1]):
        return False
    if path.is_relative_to(study_folder):
        return not any((place / "pyvenv.cfg").exists() for place in path.parents if study_folder in place.parents)
    installed = (*_SYSTEM_FOLDERS, sys.prefix, sys.base_prefix)
    hidden = any(part.startswith(".") for part in path.relative_to(os.path.commonpath([path, study_folder])).parts)
    return not (hidden or path.suffix == ".py" or any(map(path.is_relative_to, installed)))


class OpenedFiles:
    """The files outside the run store that this process opens, as Python's audit events tell.

    `read` has the size and date of each when it was opened. It outlasts a run, as a model may keep what it has read.
    """

    def __init__(self, study_folder: Path) -> None:
        self.read: dict[str, list[int]] = {}
        self.written: set[str] = set()
        self._study_folder = study_folder
        self._run: tuple[Path, int] | None = None
        sys.addaudithook(self._notice)

    def begin(self, folder: Path) -> None:
        self._run = folder.parents[2], folder.stat().st_mtime_ns
        self.written = {name for name in self.written if name in self.read}

    def _notice(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event != "open" or self._run is None or isinstance(arguments[0], int):
            return
        try:
            path, (out, started) = Path(os.path.normpath(Path(os.fsdecode(arguments[0])).absolute())), self._run
            if not is_users_file(path, self._study_folder) or path.resolve().is_relative_to(out / "runs"):
                return
            status = path.stat()
        except (OSError, ValueError, TypeError):
            return
        if arguments[2] & _WRITING:
            self.written.add(str(path))
        elif stat.S_ISREG(status.st_mode) and status.st_mtime_ns < started:  # or else the run has made it
            self.read.setdefault(str(path), [status.st_size, status.st_mtime_ns])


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
