"""Places for the caches of Numba and Snakemake where the installation and the home are read-only, as in a container.

Both run the code that they find in their caches, so a place that Betaflow chooses is closed to other users.
"""

import atexit
import contextlib
import getpass
import os
import shutil
import stat
import tempfile
from pathlib import Path


def _is_writable(folder: Path) -> bool:
    try:
        folder.mkdir(mode=0o700, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def _is_private(folder: Path) -> bool:
    """Whether no other user can write to the folder, or put another in its place."""
    own = folder.lstat()
    if not stat.S_ISDIR(own.st_mode) or own.st_uid != os.geteuid() or own.st_mode & 0o022:
        return False
    trusted = (0, os.geteuid(), Path("/").stat().st_uid)  # in a user namespace, root's files show another owner
    parents = (parent.stat() for parent in folder.resolve().parents)
    return all(each.st_uid in trusted and (not each.st_mode & 0o022 or each.st_mode & stat.S_ISVTX) for each in parents)


def _user_cache() -> Path | None:
    """The user's folder for caches, if there is one that can be written to."""
    with contextlib.suppress(RuntimeError):  # there is no home
        folder = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
        if folder.is_absolute() and _is_writable(folder):
            return folder
    return None


def private_folder() -> Path:
    """A folder of this user's alone. If possible, it is one that the next process finds again."""
    places = [cache / "betaflow"] if (cache := _user_cache()) else []
    for folder in (*places, Path(tempfile.gettempdir(), f"betaflow-{os.geteuid()}")):
        if _is_writable(folder) and _is_private(folder):
            return folder
    folder = Path(tempfile.mkdtemp(prefix="betaflow-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def prepare_numba(source: Path) -> None:
    """Call this before the functions in the folder `source` are declared. Numba caches beside them if it can."""
    chosen, beside = os.environ.get("NUMBA_CACHE_DIR"), source / "__pycache__"
    if os.access(beside if beside.exists() else source, os.W_OK) or (chosen and _is_writable(Path(chosen))):
        return
    from numba import config

    # Not through the environment, which jobs take to nodes where the same path may be another user's.
    config.CACHE_DIR = str(private_folder() / "numba")  # type: ignore[attr-defined]


def prepare_snakemake(*, in_job: bool = False) -> None:
    """Snakemake needs a home and a user's name, and a container's user often has only a number.

    The default profile keeps its cache out of the home. A cluster job starts a second Snakemake, which ignores that.
    """
    try:
        Path.home()
    except RuntimeError:
        os.environ["HOME"] = str(private_folder())
    try:
        getpass.getuser()
    except (KeyError, OSError):
        os.environ["USER"] = str(os.geteuid())
    if in_job and not ((cache := _user_cache()) and _is_writable(cache / "snakemake")):
        os.environ["XDG_CACHE_HOME"] = str(private_folder())
