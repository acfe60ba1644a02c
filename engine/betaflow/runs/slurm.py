"""Asking SLURM for the states of jobs."""

import os
import subprocess

ENDED = (
    "BOOT_FAIL",
    "CANCELLED",
    "COMPLETED",
    "DEADLINE",
    "FAILED",
    "NODE_FAIL",
    "OUT_OF_MEMORY",
    "PREEMPTED",
    "SPECIAL_EXIT",
    "TIMEOUT",
)
"""The states from which a job does not go on by itself. A job that is requeued shows as pending instead."""
_TIMEOUT_SECONDS = 60


def queued(*selection: str) -> dict[str, str] | None:
    """The states by job id that the controller has. It forgets a job some minutes after its end."""
    return _ask("squeue", "--all", "--array", "--states=all", "--noheader", "--format=%i|%T", *selection)


def accounted(*selection: str) -> dict[str, str] | None:
    """The same from the accounting database, which may lag, may miss a job's end, and which some clusters lack."""
    return _ask("sacct", "-X", "--parsable2", "--clusters", "all", "--noheader", "--format=JobID,State", *selection)


def _ask(*command: str) -> dict[str, str] | None:
    """None if SLURM gives no full answer."""
    unfiltered = {name: value for name, value in os.environ.items() if not name.startswith(("SQUEUE_", "SACCT_"))}
    try:
        answer = subprocess.run(
            command, capture_output=True, text=True, errors="replace", env=unfiltered, timeout=_TIMEOUT_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    if "Invalid job id" in answer.stderr:
        return {}
    rows = [line.split("|") for line in answer.stdout.splitlines() if "|" in line]
    if answer.returncode or ("error:" in answer.stderr and not rows):
        return None
    return {job.strip(): _state(text) for job, text, *_ in rows}


def _state(text: str) -> str:
    """The bare name of a state that has a remark, like `CANCELLED by 1000`, or was cut short, like `OUT_OF_ME+`."""
    word = text.strip().partition(" ")[0]
    if not word.endswith("+"):
        return word
    fitting = [name for name in (*ENDED, "COMPLETING") if name.startswith(word[:-1])]
    return fitting[0] if len(fitting) == 1 else word
