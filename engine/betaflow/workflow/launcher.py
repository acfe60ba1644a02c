"""Starting Snakemake on a prepared flow, in this process, with its chatter in a log."""

import contextlib
import errno
import os
import re
import shutil
import signal
import tempfile
import traceback
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import FrameType

from betaflow import caches, progress
from betaflow.errors import InputError, RunError
from betaflow.stages import layout
from betaflow.workflow import bundled, cluster, execution, invocation, stopping
from betaflow.workflow.arguments import Target, read_arguments
from betaflow.workflow.rules import Flow


def profile_folder(name: str) -> str:
    """A bundled profile, a folder of the user's, or a name for Snakemake to look up."""
    if Path(name).is_file() or any(Path(name).glob("*.y*ml")):
        return str(Path(name).absolute())
    return str(bundled.PROFILES / name) if (bundled.PROFILES / name).is_dir() else name


def find_target(profile: str | None, extra: Sequence[str]) -> Target:
    caches.prepare_snakemake()
    arguments = (*extra, *(("--profile", profile_folder(profile)) if profile else ()))
    if not arguments:
        return Target()
    return replace(read_arguments([*arguments, "--workflow-profile", "none"]), arguments=arguments)


def _arguments(flow: Flow, target: Target, directory: Path) -> list[str]:
    if target.jobs and (unsafe := re.search(r'[$`"\\%]', f"{flow.out}{bundled.SNAKEFILE}")):
        raise InputError(
            f"Snakemake passes paths to the cluster through a shell, which would misread the {unsafe[0]} "
            f"in {flow.out if unsafe[0] in str(flow.out) else bundled.ROOT}. Rename that folder, or use --out."
        )
    if target.slurm and not shutil.which("sbatch"):
        raise InputError(
            "The profile needs SLURM, and sbatch is not found. Start the study on the cluster's login node."
        )
    return [
        *target.arguments,
        *(f"{option}={path}" for option, path in target.written.items()),
        *("--snakefile", str(bundled.SNAKEFILE), "--directory", str(directory)),
        *("--config", f"{cluster.CONFIG_KEY}={flow.order().encode()}"),
        *("--workflow-profile", str(bundled.PROFILES / "default")),
        *("--local-cores" if target.jobs else "--cores", str(flow.cores)),
    ]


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


def _on_this_machine(arguments: list[str]) -> bool:
    """Snakemake gets a thread, so that the signals stay ours."""
    stopping.leave_on_signals()
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(_snakemake, arguments, local=True).result()


def _on_a_cluster(arguments: list[str]) -> bool:
    """Snakemake must see Ctrl-C, since it has jobs to cancel. A second one leaves at once."""

    def interrupt(_signal: int, _frame: FrameType | None) -> None:
        signal.signal(signal.SIGINT, stopping.leave)
        raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    progress.watcher.say("Solver runs go to the cluster as jobs; logs/snakemake.log in the output folder lists them.")
    try:
        return _snakemake(arguments, local=False)
    finally:
        if signal.getsignal(signal.SIGINT) is not interrupt:
            stopping.leave()


def look(flow: Flow, target: Target) -> bool:
    """For options such as --dag, with which Snakemake runs no job. It makes the folder that it works in."""
    invocation.prepared = flow, False
    with tempfile.TemporaryDirectory() as empty:
        return _snakemake(_arguments(flow, target, flow.out if flow.out.is_dir() else Path(empty)), local=True)


def launch(flow: Flow, target: Target, *, verbose: bool = False) -> None:
    """Run the jobs whose stamps are missing. Raises the first job's error."""
    invocation.prepared = flow, True
    arguments, log = _arguments(flow, target, flow.out), flow.out / layout.log("snakemake")
    log.parent.mkdir(exist_ok=True)
    with contextlib.ExitStack() as stack:
        if not verbose:
            chatter = log.open("w", buffering=1, encoding="utf-8", errors="backslashreplace")
            stack.callback(_close, chatter)
            stack.enter_context(contextlib.redirect_stderr(chatter))
        if (_on_a_cluster if target.jobs else _on_this_machine)(arguments):
            return
    flow.abandon()
    if error := execution.first_error(flow.out, flow.order().keys.values()):
        raise error
    if not shutil.disk_usage(flow.out).free:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    raise RunError(f"Snakemake stopped. {'' if verbose else _cause(log)}Finished solver runs are kept.")


def _cause(log: Path) -> str:
    """What the cluster said of the first job that failed, or else Snakemake's first error."""
    text = log.read_text(encoding="utf-8", errors="replace")
    said = re.findall(
        r"message: (?!None$)(.+?)(?:\s+sbatch call:|For further error|\n\s+jobid:)", text, re.DOTALL | re.M
    )
    said = said or re.findall(r"^\w+(?:Error|Exception)\b.*(?:\n.+)?", text, re.MULTILINE)
    return " ".join([*"".join(said[:1]).split(), f"See {log}. "])


def _close(log: contextlib.AbstractContextManager) -> None:
    with contextlib.suppress(OSError):  # a full disk must not hide the error that it caused
        log.__exit__(None, None, None)
