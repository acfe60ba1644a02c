"""Errors, intervals and verdicts with default settings: python -m benchmarks.accuracy [standard|hard] [SEEDS]

python -m benchmarks.accuracy generated [COUNT [FIRST]] runs generated problems that did not guide the design.
"""

import json
import statistics
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from benchmarks.generated import FAMILIES, HELD_OUT, problem
from benchmarks.hard_problems import PROBLEMS
from benchmarks.measuring import CORES, print_table, results, run
from betaflow.stages.setup import load_setup
from betaflow.workflow.rules import Flow

STANDARD = Path(__file__).parent / "problems"


@dataclass(frozen=True)
class Outcome:
    error: float
    covered: bool
    trusted: bool
    runs: int
    seconds: float


def problems_of(family: str) -> dict[str, tuple[dict[str, Any], float]]:
    if family == "hard":
        return {f"{name} ({hard.feature})": (hard.study(1), hard.reference()) for name, hard in PROBLEMS.items()}
    references = json.loads((STANDARD / "references.json").read_text())
    return {name: (yaml.safe_load((STANDARD / f"{name}.yaml").read_text()), pf) for name, pf in references.items()}


def outcome_of(study: dict[str, Any], reference: float) -> Outcome:
    with tempfile.TemporaryDirectory() as name:
        seconds = run(Path(name), study, cores=1).cpu_seconds
        return _judged(results(Path(name))["reliability"], reference, seconds)


def _judged(found: dict[str, Any], reference: float, seconds: float) -> Outcome:
    system, (low, high) = found["system"], found["system"]["interval"]
    trusted = system["verdict"] == "trusted"
    return Outcome(system["pf"] / reference - 1, low <= reference <= high, trusted, found["solver"]["runs"], seconds)


def report(family: str, seeds: int) -> None:
    problems, rows, everything = problems_of(family), [], []
    with ThreadPoolExecutor(CORES) as pool:
        started = {
            name: [pool.submit(outcome_of, study | {"seed": seed + 1}, pf) for seed in range(seeds)]
            for name, (study, pf) in problems.items()
        }
    for name, futures in started.items():
        (study, pf), found = problems[name], [future.result() for future in futures]
        everything += found
        errors, runs = ", ".join(f"{100 * o.error:+.0f}" for o in found), statistics.mean(o.runs for o in found)
        counts = [sum(o.covered for o in found), sum(o.trusted for o in found)]
        rows.append([name, len(study["variables"]), f"{pf:.2e}", errors, f"{runs:.0f}", *counts])
    print_table(["Problem", "Variables", "Pf", "Error by seed (%)", "Mean runs", "Covered", "Trusted"], rows)
    print(
        f"Of {len(everything)} estimates, {sum(abs(o.error) <= 0.1 for o in everything)} are within 10 %,",
        f"{sum(o.covered for o in everything)} covered and {sum(o.trusted for o in everything)} trusted;",
        f"{sum(o.trusted and abs(o.error) > 0.25 for o in everything)} are trusted while over 25 % off.",
        f"The median study takes {statistics.median(o.runs for o in everything):.0f} solver runs",
        f"and {statistics.median(o.seconds for o in everything):.0f} s of CPU time.\n",
    )


def _generated(number: int) -> tuple[str, Outcome]:
    """Without Snakemake and the report, which would take as long as the study."""
    made = problem(number)
    with tempfile.TemporaryDirectory() as name:
        (path := Path(name, "study.yaml")).write_text(json.dumps(made.study))
        flow, start = Flow(load_setup(path, Path(name, "results")), 1), time.process_time()
        for task in list(flow.plan.tasks.values())[:-1]:
            flow.run(task.stage, [task.part], 1)
        outcome = _judged(results(Path(name))["reliability"], made.pf, time.process_time() - start)
    print(number, made.family, outcome, file=sys.stderr, flush=True)
    return made.family, outcome


def report_generated(count: int = 200, first: int = HELD_OUT) -> None:
    with ProcessPoolExecutor(CORES) as pool:
        found = list(pool.map(_generated, range(first, first + count)))
    rows = []
    for family in (*FAMILIES, "All"):
        own = [outcome for name, outcome in found if family in (name, "All")]
        tests = [(abs(o.error) <= 0.1, o.covered, o.trusted, o.trusted and abs(o.error) > 0.25) for o in own]
        rows.append(
            [family, len(own), *map(sum, zip(*tests, strict=True)), f"{statistics.median(o.runs for o in own):.0f}"]
        )
    print_table(["Response", "Problems", "Within 10 %", "Covered", "Trusted", "Trusted, 25 % off", "Median runs"], rows)
    print(f"The median study takes {statistics.median(o.seconds for _, o in found):.0f} s of CPU time.")


def main() -> None:
    if sys.argv[1:2] == ["generated"]:
        report_generated(*map(int, sys.argv[2:4]))
        return
    for family in sys.argv[1:2] or ("standard", "hard"):
        report(family, int(sys.argv[2]) if sys.argv[2:] else 3)


if __name__ == "__main__":
    main()
