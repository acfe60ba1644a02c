"""Locks that hold between machines, on any file system that can rename a folder.

A lock is a folder with one empty file, which has its owner's name. It is taken by renaming such a folder into place,
which fails while another is there. It is freed by removing that file, and then the folder if it is empty. So whoever
frees the lock of a dead owner, however late, can never free that of the next one.
"""

import contextlib
import errno
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from betaflow.files import names_in
from betaflow.runs.owners import Owner, Sighting, present

_FIRST_PAUSE, _LONGEST_PAUSE = 0.002, 0.2


def holder(owner: Owner, lock: Path) -> str | None:
    """The name of the lock's holder. A lock whose holder is gone is freed."""
    try:
        names = [path.name for path in lock.iterdir()]
    except FileNotFoundError:
        return None
    except NotADirectoryError:  # release 0.1.0 locked plain files
        with contextlib.suppress(OSError):
            lock.unlink()
        return None
    for name in names:
        if not owner.is_gone(name):
            return name
        (lock / name).unlink(missing_ok=True)
    with contextlib.suppress(OSError):
        lock.rmdir()
    return None


def _take(owner: Owner, lock: Path) -> bool:
    draft = lock.with_name(f".{uuid.uuid4().hex}.lock")
    draft.mkdir(parents=True)
    try:
        (draft / owner.name).touch(exist_ok=False)
        draft.rename(lock)
    except OSError as error:
        _free(owner, draft)
        # Another was quicker, or has cleared our draft away while it was empty.
        if error.errno in (errno.ENOTEMPTY, errno.EEXIST, errno.ENOENT) or names_in(lock):
            return False
        raise
    return True


def _free(owner: Owner, lock: Path) -> None:
    with contextlib.suppress(OSError):
        (lock / owner.name).unlink(missing_ok=True)
        lock.rmdir()


@contextlib.contextmanager
def holding(out: Path, locks: Sequence[Path], waiting: Callable[[Sighting], None] = lambda _: None) -> Iterator[None]:
    """Wait for any one of the `locks` of the output folder `out`, which is an absolute path without links.

    `waiting` is called again and again with what is known of a holder, and may end the wait by raising an error.
    """
    with present(out) as owner:
        pause = _FIRST_PAUSE
        while not (lock := _take_any(owner, locks, waiting)):
            time.sleep(pause := min(2 * pause, _LONGEST_PAUSE))
        try:
            yield
        finally:
            _free(owner, lock)


def _take_any(owner: Owner, locks: Sequence[Path], waiting: Callable[[Sighting], None]) -> Path | None:
    holders = set()
    for lock in locks:
        if name := holder(owner, lock):
            holders.add(name)
        elif _take(owner, lock):
            return lock
    for name in holders:
        waiting(owner.wait_for(name))
    return None


def clear(owner: Owner, folder: Path, pattern: str) -> None:
    """Remove the locks like `pattern` whose holders are gone, and the drafts that a kill left."""
    for lock in {*folder.glob(pattern), *folder.glob(".*.lock")}:
        holder(owner, lock)
