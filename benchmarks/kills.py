"""What SIGKILL at random moments costs: python -m benchmarks.kills [KILLS] [SEED].

Studies with refinement are killed and started again until they finish. A kill hits the launcher alone, or all its
processes at once. The solver counts its calls outside the output folder. The benchmark fails if a finished run is lost
or made again, if a start fails, if anything is left behind, or if the numbers differ from an uninterrupted run's.

A kill comes after 0 to 6 further steps (calls of the solver and ends of stages) and a random delay, so that the kills
spread over the whole study on a slow machine as on a fast one.
Each start is forked from a process that has imported the libraries, so that no kill is spent on an import.
"""

import contextlib
import itertools
import json
import multiprocessing
import os
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from benchmarks.measuring import CORES, print_table, results
from betaflow.cli import main as betaflow

SOLVER = """
echo "began $1 $2" >> "$CALLS"
sleep 0.1
awk -v a=$1 -v b=$2 'BEGIN { if (a < 8.5) exit 3; printf "y\\n%.12g\\n", a + b + sin(2 * a) * b / 8 }' > out.csv || exit
echo "ended $1 $2" >> "$CALLS"
"""
"""It fails for about one point in fifteen."""
STAGES = ("design", "solve", "collect", "extract", "fit", "refine", "simulate", "results", "report")
PRELOADED = ["betaflow.cli.running", *(f"betaflow.stages.{name}" for name in STAGES)]
PRELOADED += ["snakemake.cli", "snakemake.workflow", "snakemake.executors.local"]
LONGEST_DELAYS = (0.1, 0.2, 1.0)
"""Seconds: within a run, around its end, and well into what follows."""
Point = tuple[float, ...]


def studies() -> Iterator[dict[str, Any]]:
    command = ["sh", "-c", SOLVER, "solver", "{{ a }}", "{{ b }}"]
    for seed, seats in enumerate(({}, {"max_parallel": 1}, {"max_parallel": 4})):
        yield {
            "seed": seed,
            "variables": {
                "a": {"distribution": "normal", "mean": 10, "std": 1},
                "b": {"distribution": "normal", "mean": 5, "std": 0.5},
            },
            "solver": {"kind": "command", "command": command, "read": [{"file": "out.csv"}], **seats},
            "failure_modes": {"overload": {"response": "y", "above": 17}},
            "design": {"samples": 12},
            "surrogate": {"kind": "kriging"},
            "refinement": {"max_runs": 24, "tolerance": 0.001},
            "simulation": {"method": "monte_carlo", "samples": 20_000},
        }


def _launcher(folder: Path) -> None:
    with (folder / "printed").open("w") as printed:
        os.dup2(printed.fileno(), 1)
        os.dup2(printed.fileno(), 2)
    os.environ["CALLS"] = str(folder / "calls")
    sys.argv = ["betaflow", "run", str(folder / "study.yaml"), f"--cores={CORES}"]
    betaflow()


def _kill_tree(pid: int) -> None:
    """All are stopped first, so that none sees another die."""
    stopped: set[psutil.Process] = set()
    with contextlib.suppress(psutil.NoSuchProcess):
        root = psutil.Process(pid)
        while running := {root, *root.children(recursive=True)} - stopped:
            for process in running:
                with contextlib.suppress(psutil.NoSuchProcess):
                    process.suspend()
            stopped |= running
    for process in stopped:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()


def run(folder: Path, after_steps: int = 0, seconds: float | None = None, whole_tree: bool = False) -> bool:
    """Run the study, and kill it `seconds` after it has taken so many steps in all. True if it finished first."""
    process = multiprocessing.get_context("forkserver").Process(target=_launcher, args=(folder,))
    process.start()
    while process.is_alive() and steps(folder) < after_steps:
        time.sleep(0.02)
    process.join(seconds)
    if process.pid and process.is_alive():
        _kill_tree(process.pid) if whole_tree else process.kill()
        process.join()
    printed = (folder / "printed").read_text() if (folder / "printed").exists() else ""
    if process.exitcode not in (0, -9) or "Waiting for" in printed:
        raise SystemExit(f"A start failed or had to wait:\n{printed}")
    return process.exitcode == 0


def calls(folder: Path, event: str) -> Counter[Point]:
    lines = (line.split() for line in (folder / "calls").read_text().splitlines())
    return Counter(tuple(map(float, point)) for first, *point in lines if first == event)


def steps(folder: Path) -> int:
    return len(calls(folder, "began")) + len([*folder.glob("results/.stages/*.done")])


def finished_runs(folder: Path) -> set[Point]:
    """The runs that have a record, whether or not they have reached the store."""
    records = (json.loads(path.read_bytes()) for path in folder.glob("results/runs/*/*/betaflow.json"))
    return {(record["inputs"]["a"], record["inputs"]["b"]) for record in records}


def prepare(folder: Path, study: dict[str, Any]) -> Path:
    folder.mkdir()
    (folder / "study.yaml").write_text(json.dumps(study))
    (folder / "calls").touch()
    return folder


def interrupted(folder: Path, reference: Path, kills: int, rng: random.Random) -> Counter[str]:
    """Take one study to its end through at most so many kills, and count what happened."""
    count: Counter[str] = Counter()
    calls_when_finished: dict[Point, int] = {}
    for left in range(kills, -1, -1):
        whole_tree = rng.random() < 0.5
        after_steps, seconds = steps(folder) + rng.randrange(7), rng.uniform(0, rng.choice(LONGEST_DELAYS))
        if run(folder, after_steps, seconds if left else None, whole_tree):
            break
        count["Kills of all processes" if whole_tree else "Kills of the launcher alone"] += 1
        done = {stage for stage in ("collect", "refine") if (folder / f"results/.stages/{stage}.done").exists()}
        count[f"Of all kills, those {('in the design', 'in fitting and refinement', 'later')[len(done)]}"] += 1
        finished, began = finished_runs(folder), calls(folder, "began")
        calls_when_finished = {point: began[point] for point in finished} | calls_when_finished
    began, ended, stored = calls(folder, "began"), calls(folder, "ended"), finished_runs(folder)
    ours, theirs = ({**results(each), "provenance": None} for each in (folder, reference))
    left_behind = ("runs/pending/*", "runs/seats/*", ".*.tmp*")
    count.update(
        {
            "Studies": 1,
            "Runs stored": len(stored),
            "Runs cut short, and made again": began.total() - len(began),
            "Runs cut short between the solver's last line and their record": ended.total() - len(ended),
            "Fault: finished runs lost": len(calls_when_finished.keys() - stored),
            "Fault: finished runs made again": sum(began[point] > n for point, n in calls_when_finished.items()),
            "Fault: runs that an uninterrupted study does not make": len(began.keys() - finished_runs(reference)),
            "Fault: studies with other numbers": ours != theirs,
            "Fault: files left behind": sum(len([*folder.glob(f"results/{each}")]) for each in left_behind),
        }
    )
    return count


def main() -> None:
    kills, seed = (int(text) for text in [*sys.argv[1:], *("100", "0")[len(sys.argv) - 1 :]])
    multiprocessing.set_forkserver_preload(PRELOADED)
    rng, count = random.Random(seed), Counter[str]()
    with tempfile.TemporaryDirectory() as name:
        references = [(study, prepare(Path(name, f"reference{study['seed']}"), study)) for study in studies()]
        for _, reference in references:
            run(reference)
        for study, reference in itertools.cycle(references):
            if not (left := kills - sum(n for label, n in count.items() if label.startswith("Kills"))):
                break
            folder = prepare(Path(name, f"killed{count['Studies']}"), study)
            count.update(interrupted(folder, reference, left, rng))
    print_table([f"{kills} kills at random moments", "Count"], sorted(count.items()))
    if any(n for label, n in count.items() if label.startswith("Fault")):
        raise SystemExit("A kill did harm.")
    if not count["Runs cut short, and made again"]:
        raise SystemExit("No kill met a running solver, so this shows little. Ask for more kills.")


if __name__ == "__main__":
    main()
