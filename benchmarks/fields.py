"""A whole study of 200 runs on a large field, at a tenth of the size and at full size.

The part has five notches under three loads. Its solver is a formula, so nearly all of the time is Betaflow's own.
"""

import sys
import tempfile
from pathlib import Path

from benchmarks.measuring import print_table, results, run, stage_seconds

_STAGES = ("solve", "collect", "refine", "simulate", "report")
_MODEL = """import numpy as np

along = np.linspace(0, 1, {nodes})
notches = np.exp(-(((along[:, None] - np.linspace(0.1, 0.9, 5)) / 0.03) ** 2))


def solve(x):
    radii = np.array([x[f"r{{k}}"] for k in range(5)])
    normal = x["pull"] + x["left"] * (1 - along) + x["right"] * along
    shear = 0.4 * (x["left"] - x["right"])
    return {{"stress": (1 + notches @ (1.5 / np.sqrt(radii))) * np.sqrt(normal**2 + 3 * shear**2)}}
"""
_STUDY = {
    "variables": {f"r{k}": {"distribution": "lognormal", "mean": 1, "cov": 0.2} for k in range(5)}
    | {name: {"distribution": "gumbel", "mean": 40, "cov": 0.25} for name in ("pull", "left", "right")},
    "solver": {"kind": "python", "function": "model.py:solve"},
    "responses": {"peak": {"from": "stress", "extremum": "max"}},
    "failure_modes": {"yield": {"response": "peak", "above": 400}},
    "refinement": {"max_runs": 200, "tolerance": 1e-4},  # a tolerance that cannot be met, so that all runs are made
}


def _row(nodes: int) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.py").write_text(_MODEL.format(nodes=nodes))
        cost, found = run(folder, _STUDY), results(folder)
        stages = [f"{stage_seconds(folder, stage):.1f}" for stage in _STAGES]
    sizes = [f"{nodes:,}", found["reliability"]["solver"]["runs"], found["surrogates"]["peak"].get("hot_spots", 0)]
    if "locations" not in found:
        raise SystemExit("The study gave no locations, so its time says too little.")
    return [*sizes, f"{cost.cpu_seconds:.1f}", f"{cost.seconds:.1f}", *stages, f"{cost.megabytes:.0f}"]


def main() -> None:
    header = ["Nodes", "Runs", "Hot spots", "CPU (s)", "Wall (s)", *_STAGES, "Peak memory (MB)"]
    print_table(header, map(_row, [int(float(each)) for each in sys.argv[1:]] or [10_000, 100_000]))


if __name__ == "__main__":
    main()
