"""Time and memory at ten times the runs, the variables and the modes, on a fixed design with the default surrogate."""

import tempfile
from pathlib import Path
from typing import Any

from benchmarks.hard_problems import NORMAL
from benchmarks.measuring import print_table, run, stage_seconds

_STAGES = ("design", "solve", "fit", "simulate", "report")


def _study(runs: int, variables: int, modes: int) -> dict[str, Any]:
    names = [f"x{i}" for i in range(variables)]
    total = f"({' + '.join(names)})/sqrt({variables})"
    outputs = {f"g{k}": f"{total} + 0.2*sin({k} + {names[k % variables]}) + 0.05*x0*x1" for k in range(modes)}
    return {
        "variables": dict.fromkeys(names, NORMAL),
        "solver": {"kind": "expression", "outputs": outputs},
        "failure_modes": {name: {"response": name, "above": 2.8} for name in outputs},
        "design": {"samples": runs},
        "refinement": False,
        "simulation": {"method": "monte_carlo", "samples": 1_000_000},
    }


def _row(size: tuple[int, int, int]) -> list[object]:
    with tempfile.TemporaryDirectory() as name:
        cost = run(Path(name), _study(*size))
        stages = [f"{stage_seconds(Path(name), stage):.1f}" for stage in _STAGES]
    return [*size, f"{cost.seconds:.1f}", *stages, f"{cost.megabytes:.0f}"]


def main() -> None:
    sizes = [(150, 10, 3), (1500, 10, 3), (150, 100, 3), (150, 10, 30)]
    print_table(["Runs", "Variables", "Modes", "Seconds", *_STAGES, "Peak memory (MB)"], map(_row, sizes))


if __name__ == "__main__":
    main()
