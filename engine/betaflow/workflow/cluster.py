"""What a cluster job asks for, and what it is told."""

import json
import math
import subprocess
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from betaflow.study.solver import CalledSolver

CONFIG_KEY = "betaflow_order"
DEFAULT_CORES = 4
"""For the jobs that simulate. The login node's own number says nothing about the other nodes."""
LARGE_SIMULATION = 10**8
"""So many samples are no work for a login node."""

# Beyond the solver's needs: starting Python, and for a job that fits or samples, its arrays and its arithmetic.
_START_MINUTES, _OWN_MINUTES, _OWN_MB = 5, 30, 1000
_SAMPLES_PER_CORE_MINUTE = 3_000_000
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


def has_accounting() -> bool:
    """Whether `sacct` answers. SLURM's plugin takes that for granted if the program exists, and would wait for ever."""
    query = ["sacct", "-X", "--noheader", "--clusters", "all", "--starttime", "now", "--endtime", "now"]
    try:
        return subprocess.run(query, capture_output=True, timeout=20).returncode == 0
    except (OSError, subprocess.TimeoutExpired):
        return False
