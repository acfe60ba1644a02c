"""Errors, intervals and verdicts with default settings: python -m benchmarks.accuracy [standard|hard] [SEEDS]"""

import json
import statistics
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from benchmarks.hard_problems import PROBLEMS
from benchmarks.measuring import CORES, print_table, results, run

STANDARD = Path(__file__).parent / "problems"


@dataclass(frozen=True)
class Outcome:
    error: float
    covered: bool
    trusted: bool
    runs: int
    seconds: float


def _problems(family: str) -> dict[str, tuple[dict[str, Any], float]]:
    if family == "hard":
        return {f"{name} ({hard.feature})": (hard.study(1), hard.reference()) for name, hard in PROBLEMS.items()}
    references = json.loads((STANDARD / "references.json").read_text())
    return {name: (yaml.safe_load((STANDARD / f"{name}.yaml").read_text()), pf) for name, pf in references.items()}


def _outcome(study: dict[str, Any], reference: float) -> Outcome:
    with tempfile.TemporaryDirectory() as name:
        seconds = run(Path(name), study, cores=1).seconds
        found = results(Path(name))["reliability"]
    system, (low, high) = found["system"], found["system"]["interval"]
    trusted = system["verdict"] == "trusted"
    return Outcome(system["pf"] / reference - 1, low <= reference <= high, trusted, found["solver"]["runs"], seconds)


def report(family: str, seeds: int) -> None:
    problems, rows, everything = _problems(family), [], []
    with ThreadPoolExecutor(CORES) as pool:
        started = {
            name: [pool.submit(_outcome, study | {"seed": seed + 1}, pf) for seed in range(seeds)]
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
        f"and {statistics.median(o.seconds for o in everything):.0f} s on one core.\n",
    )


def main() -> None:
    for family in sys.argv[1:2] or ("standard", "hard"):
        report(family, int(sys.argv[2]) if sys.argv[2:] else 3)


if __name__ == "__main__":
    main()
