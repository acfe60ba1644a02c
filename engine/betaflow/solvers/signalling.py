"""The one place where a solver's processes are signalled.

A signal goes to single processes, never to a bare number or a group: psutil knows a process by its id and its start
time, so it refuses an id that has since passed to a stranger.
"""

import contextlib
import os
import signal
import time
from collections.abc import Collection, Iterable
from typing import Any

MARK = "BETAFLOW_KEEPER"
"""A variable that every process of a run inherits. Its value is unique to one supervisor."""


def marked(marks: Collection[str]) -> list[Any]:
    """The other processes on this machine that carry one of the marks."""
    import psutil

    every = psutil.process_iter(["environ"])
    return [each for each in every if (each.info["environ"] or {}).get(MARK) in marks and each.pid != os.getpid()]


def send(processes: Iterable[Any], number: int) -> None:
    import psutil

    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.send_signal(number)


def end_orphans(marks: Collection[str]) -> None:
    """Kill what the supervisors with these marks left running on this machine."""
    deadline = time.monotonic() + 10
    while (orphans := marked(marks)) and time.monotonic() < deadline:
        send(orphans, signal.SIGKILL)
        time.sleep(0.01)
