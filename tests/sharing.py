"""Work that several tests build on, done once for all of xdist's workers."""

import fcntl
import os
import shutil


def once(tmp_path_factory, name, make):
    """The folder that `make(folder)` has filled. Tests that change it take a copy."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root
    with (root / f"{name}.lock").open("a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not lock.seek(0, os.SEEK_END):
            shutil.rmtree(root / name, ignore_errors=True)
            (root / name).mkdir()
            make(root / name)
            lock.write("made")
    return root / name
