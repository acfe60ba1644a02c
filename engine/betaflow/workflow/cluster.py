"""What a cluster job asks for, what it is told, and how its end is noticed."""

import contextlib
import json
import math
import sys
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import asdict, dataclass
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from betaflow.runs import slurm
from betaflow.stages import layout
from betaflow.study.solver import CalledSolver

CONFIG_KEY = "betaflow_order"
DEFAULT_CORES = 4
"""For the jobs that simulate. The login node's own number says nothing about the other nodes."""
LARGE_SIMULATION = 10**8
"""So many samples are no work for a login node."""

# Beyond the solver's needs: starting Python, and for a job that fits or samples, its arrays and its arithmetic.
_START_MINUTES, _OWN_MINUTES, _OWN_MB = 5, 30, 1000
_SAMPLES_PER_CORE_MINUTE = 3_000_000
# Seconds for the accounts, and for the files of a job that the controller has forgotten, to arrive.
_LOST_AFTER = 60
# The pause between two queries is this share of the youngest job's age, up to the longest.
_PAUSE_SHARE, _LONGEST_PAUSE = 0.1, 120
_SOLVERS_ALONE = (
    "gpu",
    "gpu_model",
    "gres",
    "cpus_per_gpu",
    "cpus_per_task",
    "nodes",
    "tasks",
    "tasks_per_node",
    "mpi",
)


@dataclass(frozen=True)
class Order:
    """What the launcher tells its jobs. By the stages' `keys`, a job sees that the study was edited."""

    study: str
    out: str
    cores: int
    keys: dict[str, str]
    prefix: str = ""
    layers: Sequence[Sequence[Any]] = ()
    """The fields of each layer over the study file."""
    is_file: bool = True

    def encode(self) -> str:
        """As letters and digits, since the text passes through YAML and several shells."""
        return "x" + json.dumps(asdict(self)).encode().hex()

    @classmethod
    def decode(cls, text: str) -> "Order":
        return cls(**json.loads(bytes.fromhex(text[1:])))


def solving_resources(solver: CalledSolver, runs: int, *, fits: bool = False) -> dict[str, Any]:
    """The study's resources for one run, scaled to a job that makes `runs` of them in turn."""
    resources: dict[str, Any] = dict(solver.resources)
    if "runtime" in resources:
        turns = max(runs, 1) * (1 + getattr(solver, "retries", 0))
        resources["runtime"] = resources["runtime"] * turns + _START_MINUTES + _OWN_MINUTES * fits
    if "mem_mb" in resources:
        resources["mem_mb"] += _OWN_MB * fits
    return _finished(resources)


def sampling_resources(solver: CalledSolver, samples: float, cores: int) -> dict[str, Any]:
    """The study says where the job goes, such as the partition and account. Time and memory are the job's own."""
    sized = ("mem", "mem_mb_per_cpu", *_SOLVERS_ALONE)
    resources = {name: value for name, value in solver.resources.items() if name not in sized}
    minutes = _START_MINUTES + samples / (cores * _SAMPLES_PER_CORE_MINUTE)
    return _finished(resources | {"runtime": minutes, "mem_mb": _OWN_MB})


def _finished(resources: dict[str, Any]) -> dict[str, Any]:
    if cap := resources.pop("max_runtime", None):
        resources["runtime"] = min(resources.get("runtime", cap), cap)
    return {name: math.ceil(value) if isinstance(value, float) else value for name, value in resources.items()}


def watch_slurm_jobs() -> None:
    """Replace the status check of Snakemake's SLURM plugin, if that is loaded. Call this before a job is sent.

    The plugin's own check waits for ever for a job that is `CANCELLED by 1000`, is preempted or is no longer listed,
    for all jobs on a cluster without accounts, and for all that were active when a query failed.
    """
    if plugin := sys.modules.get("snakemake_executor_plugin_slurm"):
        plugin.Executor.check_active_jobs = _check_active_jobs


async def _check_active_jobs(executor: Any, jobs: list[Any]) -> AsyncIterator[Any]:
    """Report the jobs that have ended to Snakemake, and yield the others."""
    settings, now = executor.workflow.executor_settings, time.monotonic()
    states, ages = _states(executor, jobs) if jobs else {}, []
    for job in jobs:
        state, log = states.get(job.external_jobid), job.aux["slurm_logfile"]
        if state is not None:
            job.aux["listed"] = now
        if state == "COMPLETED" or (state is None and _left_its_stamp(job.job)):
            executor.report_job_success(job)
            if not settings.keep_successful_logs:
                with contextlib.suppress(OSError):
                    log.unlink()
        elif state in slurm.ENDED or now - job.aux.setdefault("listed", now) >= _LOST_AFTER:
            how = f"ended as {state}" if state else "has left the queue unfinished, and SLURM does not say why"
            executor.report_job_error(job, msg=f"SLURM job {job.external_jobid} {how}. ", aux_logs=[str(log)])
        else:
            ages.append(now - job.aux.setdefault("sent", now))
            yield job
    pause = min(_PAUSE_SHARE * min(ages), _LONGEST_PAUSE) if ages and len(ages) == len(jobs) else 0
    executor.next_seconds_between_status_checks = max(pause, settings.init_seconds_before_status_checks)


def _states(executor: Any, jobs: list[Any]) -> dict[str, str]:
    """The states by job id. A job is left out only if the controller is known to have forgotten it."""
    named, ids = ("--name", executor.run_uuid), {job.external_jobid for job in jobs}
    queue = slurm.queued(*named)
    if queue is not None and ids <= queue.keys():
        return queue
    # By their ids, since a query by time leaves out a job that was cancelled before it could start.
    accounts = slurm.accounted(*named, f"--jobs={','.join(sorted(ids))}") or {}
    ended = {job: state for job, state in accounts.items() if state in slurm.ENDED}
    # Jobs may have been sent to a sister cluster. The accounts may also show a job as running whose end they missed.
    if queue is not None and (ids & accounts.keys() - ended.keys() or executor._submitted_job_clusters):
        queue = slurm.queued(*named, "--clusters=all")
    return (dict.fromkeys(ids, "UNKNOWN") | ended) if queue is None else (ended | queue)


def _left_its_stamp(job: Any) -> bool:
    """A stage writes its stamp last. The outputs of another workflow's rule may be there and yet be half written."""
    return any(fnmatchcase(name, f"*{layout.stamp('*')}") and Path(name).exists() for name in map(str, job.output))
