"""Leaving on Ctrl-C, with no solver left running."""

import os
import signal
import sys
from types import FrameType

from betaflow import progress
from betaflow.runs import owners

INTERRUPTED = 130


def leave(_signal: int = 0, _frame: FrameType | None = None) -> None:
    """Every file is written atomically, so once the solvers are ended it is safe to leave at once."""
    try:
        if runner := sys.modules.get("betaflow.runs.runner"):
            getattr(runner, "stop_all", lambda: None)()
        owners.leave_all()
        progress.watcher.interrupted()
    finally:
        os._exit(INTERRUPTED)


def leave_on_signals() -> None:
    """Snakemake would wait for its threads, and so for a whole batch of solver runs. `nohup` is respected."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, leave)
