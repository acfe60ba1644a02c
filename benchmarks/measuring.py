"""What the benchmarks share: clocks, Markdown tables, and the blade on a fixed design."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

CORES = 2
BLADE = Path(__file__).parents[1] / "config/blade/study.yaml"


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float
    cpu_seconds: float


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least wall time of `repeats` calls."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def command(*arguments: str | Path, folder: Path | None = None) -> Cost:
    """Wall time, peak memory and CPU time of `python -m ...`."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", *arguments], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    said = process.stderr.read() if process.stderr else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(said)
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime)


def run(folder: Path, study: dict[str, Any], cores: int = CORES) -> Cost:
    """Write `study` into `folder`, and run it there."""
    folder.mkdir(exist_ok=True)
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
    return command("betaflow", "run", folder / "study.yaml", f"--cores={cores}")


def results(folder: Path) -> Any:
    return json.loads((folder / "results/results.json").read_text())


def stage_seconds(folder: Path, stage: str) -> float:
    return sum(json.loads(path.read_text())["seconds"] for path in folder.glob(f"results/.stages/{stage}*.done"))


def blade(**changes: Any) -> dict[str, Any]:
    return yaml.safe_load(BLADE.read_text()) | changes


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()
