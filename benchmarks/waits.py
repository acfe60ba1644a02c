"""How long a user waits for `betaflow run`: python -m benchmarks.waits

The solver is free or nearly so, which leaves Betaflow's own time. The peer is an empty Snakemake run.
"""

import os
import pty
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import yaml

from benchmarks.accuracy import STANDARD
from benchmarks.hard_problems import LOGNORMAL
from benchmarks.measuring import CORES, blade, command, print_table, results, run

ROUGH = {
    "variables": {f"x{i}": LOGNORMAL for i in range(1, 7)},
    "solver": {
        "kind": "expression",
        "outputs": {"y": "max(x1*x2/sqrt(x3), x4*sqrt(x5/x6)) * (1 + 0.03*sin(900*x1 + 700*x4) + 0.03*sin(800*x3))"},
    },
    "failure_modes": {"y": {"response": "y", "above": 2.2}},
    "refinement": {"max_runs": 200, "tolerance": 0.001},
}
"""Two hot spots under the noise of remeshing. The tolerance is out of reach, so that all 200 runs are made."""
_REPEATS = 3


def _first_output(folder: Path) -> float:
    """Seconds until a run in a fresh output folder writes to its terminal."""
    screen, terminal = pty.openpty()
    with tempfile.TemporaryDirectory() as out:
        arguments = [sys.executable, "-m", "betaflow", "run", folder / "study.yaml", f"--out={out}"]
        start = time.perf_counter()
        with subprocess.Popen(arguments, stdout=terminal, stderr=terminal) as process:
            os.close(terminal)
            os.read(screen, 1)
            waited = time.perf_counter() - start
            process.terminate()
    os.close(screen)
    return waited


def main() -> None:
    truss = yaml.safe_load((STANDARD / "truss.yaml").read_text())
    studies = {"The blade example": blade(), "A rough study of 200 runs": ROUGH, "The truss": truss}
    with tempfile.TemporaryDirectory() as name:
        root, rows = Path(name), []
        run(root / "warm", truss)  # the first run after installation compiles the kernels
        (root / "Snakefile").write_text("rule all:\n    input: []\n")
        peer = min(command("snakemake", f"--cores={CORES}", folder=root).seconds for _ in range(_REPEATS))
        for number, (label, study) in enumerate(studies.items()):
            cost = run(folder := root / str(number), study)
            found, first = results(folder)["reliability"], min(_first_output(folder) for _ in range(_REPEATS))
            times = [f"{first:.2f}", f"{cost.seconds:.1f}", f"{cost.cpu_seconds:.1f}", f"{cost.seconds / peer:.1f}×"]
            rows.append([label, found["solver"]["runs"], found["system"]["verdict"], *times])
    header = ["Study", "Solver runs", "Verdict", "First output (s)", "Answer (s)", "CPU (s)", "Of an empty run"]
    print_table(header, rows)
    print(f"An empty Snakemake run takes {peer:.1f} s.")


if __name__ == "__main__":
    main()
