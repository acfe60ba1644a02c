"""Rounds, runs and errors of refinement with seats to fill, against the default: python -m benchmarks.rounds [SEATS]"""

import json
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from benchmarks.generated import FAMILIES, problem
from benchmarks.measuring import print_table, results
from betaflow.stages.setup import load_setup
from betaflow.workflow.rules import Flow

STANDARD = Path(__file__).parent / "problems"
SMOOTH = ("truss", "oscillator", "rp8", "rp14", "rp38", "rp54")


def _problems() -> Iterator[tuple[str, dict[str, Any], float]]:
    """Smooth standard problems, and then a generated one of each family, with their exact Pf."""
    references = json.loads((STANDARD / "references.json").read_text())
    for name in SMOOTH:
        yield name, yaml.safe_load((STANDARD / f"{name}.yaml").read_text()), references[name]
    for number in range(len(FAMILIES)):
        made = problem(number)
        yield f"{made.family} ({number})", made.study, made.pf


def _outcome(study: dict[str, Any], seats: int | None, reference: float) -> list[object]:
    """Without Snakemake and the report, which change no number."""
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "study.yaml")
        path.write_text(json.dumps(study | {"solver": study["solver"] | {"max_parallel": seats}}))
        flow = Flow(load_setup(path, Path(name, "results")), 1)
        for task in list(flow.plan.tasks.values())[:-1]:
            flow.run(task.stage, [task.part], 1)
        found = results(Path(name))["reliability"]
    system, (low, high) = found["system"], found["system"]["interval"]
    remarks = [system["verdict"]] + ["not covered"] * (not low <= reference <= high)
    error = f"{system['pf'] / reference - 1:+.0%}, {', '.join(remarks)}"
    return [found["refinement"]["rounds"], found["solver"]["runs"], error]


def main() -> None:
    seats = int(sys.argv[1]) if sys.argv[1:] else 16
    header = ["Problem", "Rounds", "Runs", "Error", f"Rounds, {seats} seats", "Runs", "Error"]
    print_table(
        header, ([name, *_outcome(study, None, pf), *_outcome(study, seats, pf)] for name, study, pf in _problems())
    )


if __name__ == "__main__":
    main()
