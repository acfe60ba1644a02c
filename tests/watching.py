"""Watching real solver processes from outside. Scripts append to the files `calls` and `pids` in $SHARED."""

import contextlib
import time

import psutil


def alive(shared):
    """The processes listed in `pids` that still run. The variable tells them from a stranger with a reused id."""
    path, running = shared / "pids", []
    for pid in map(int, path.read_text().split() if path.exists() else ()):
        with contextlib.suppress(psutil.Error):
            process = psutil.Process(pid)
            if process.environ().get("SHARED") == str(shared):
                running.append(process)
    return running


def until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


def end_all(started, shared):
    """Leave nothing running, also after a test has failed."""
    for process in started:
        with process:
            process.kill()
    for process in alive(shared):
        with contextlib.suppress(psutil.Error):
            process.kill()
