"""Starting Snakemake on a prepared flow, in this process, with its chatter in a log."""

import contextlib
import io
import os
import signal
import sys
import threading
import traceback
from collections.abc import Sequence
from pathlib import Path
from types import FrameType

from betaflow import progress
from betaflow.errors import InputError, RunError
from betaflow.stages import layout
from betaflow.workflow import bundled, execution, rules
from betaflow.workflow.rules import Flow

INTERRUPTED = 130


def profile_folder(name: str) -> str:
    """A bundled profile, a folder of the user's, or a name for Snakemake to look up."""
    if Path(name).exists():
        return str(Path(name).absolute())
    return str(bundled.PROFILES / name) if (bundled.PROFILES / name).is_dir() else name


def cluster_jobs(profile: str | None, extra: Sequence[str]) -> int:
    """How many jobs may be on the cluster at once; 0 where Snakemake runs them on this machine."""
    if profile is None and not extra:
        return 0
    from snakemake.cli import parse_args

    arguments = [*extra, *(("--profile", profile_folder(profile)) if profile else ()), "--workflow-profile", "none"]
    with contextlib.redirect_stderr(io.StringIO()) as said:
        try:
            parsed = parse_args(arguments)[1]
        except SystemExit:
            refusal = said.getvalue().strip().rpartition("\n")[2].rpartition("rror:")[2].strip()
            if "--executor" in refusal and "slurm" in refusal:
                refusal = "its SLURM plugin is missing. Install Betaflow with the extra [slurm]."
            raise InputError(f"Snakemake refused the profile or its arguments: {refusal}") from None
    return 0 if parsed.executor in (None, "local", "dryrun", "touch") else min(parsed.jobs or 1, 1000)


def _arguments(flow: Flow, profile: str | None, extra: Sequence[str]) -> list[str]:
    config = {
        "betaflow_study": flow.case.path,
        "out": flow.out,
        "betaflow_cores": flow.cores,
        "betaflow_jobs": flow.cluster_jobs,
    }
    return [
        *extra,
        *("--snakefile", str(bundled.SNAKEFILE), "--directory", str(flow.out)),
        *("--config", *(f"{key}={value}" for key, value in config.items())),
        *(("--profile", profile_folder(profile)) if profile else ()),
        *("--workflow-profile", str(bundled.PROFILES / "default")),
        *(("--local-cores", str(flow.cores)) if flow.cluster_jobs else ("--cores", str(flow.cores))),
    ]


def _stop(_signal: int, _frame: FrameType | None) -> None:
    """Every file is written atomically, so once the solvers are ended it is safe to leave at once."""
    if runner := sys.modules.get("betaflow.solvers.runner"):
        getattr(runner, "stop_all", lambda: None)()
    progress.watcher.interrupted()
    os._exit(INTERRUPTED)


def _snakemake(arguments: list[str], local: bool) -> bool:
    from snakemake.cli import args_to_api, parse_args

    try:
        parser, parsed = parse_args(arguments)
        if local:
            parsed.max_jobs_per_timespan = None  # its timer would hold up every exit by a second
        return bool(args_to_api(parsed, parser))
    except SystemExit as stop:
        return not stop.code
    except Exception:
        traceback.print_exc()
        return False


def launch(flow: Flow, profile: str | None = None, extra: Sequence[str] = (), *, verbose: bool = False) -> None:
    """Run the jobs whose stamps are missing. Raises the first job's error."""
    rules.prepared = flow
    arguments, log, done = _arguments(flow, profile, extra), flow.out / layout.log("snakemake"), []
    log.parent.mkdir(exist_ok=True)
    with contextlib.ExitStack() as stack:
        if not verbose:
            chatter = log.open("w", buffering=1, encoding="utf-8")
            stack.callback(_close, chatter)
            stack.enter_context(contextlib.redirect_stderr(chatter))
        if flow.cluster_jobs:  # Snakemake keeps the signals, since it has jobs to cancel
            done.append(_snakemake(arguments, local=False))
        else:
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if signal.getsignal(number) is not signal.SIG_IGN or number != signal.SIGHUP:
                    signal.signal(number, _stop)
            thread = threading.Thread(target=lambda: done.append(_snakemake(arguments, local=True)))
            thread.start()
            thread.join()
    if done == [True]:
        return
    if error := execution.first_error(flow.out):
        raise error
    said = "" if verbose else log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2]
    raise RunError(f"Snakemake stopped. {said} See {log}. Finished solver runs are kept.")


def _close(log: contextlib.AbstractContextManager) -> None:
    with contextlib.suppress(OSError):  # a full disk must not hide the error that it caused
        log.__exit__(None, None, None)
