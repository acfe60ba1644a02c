"""What Betaflow adds to a short command, against `xargs -P2`: python -m benchmarks.command_overhead [RUNS]."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from betaflow.solvers.runner import Runner
from betaflow.study.solver import CommandSolver

SCRIPT = "sleep 0.01; printf 'y\\n%s\\n' $1 > out.csv"


def measure(work: Callable[[], object]) -> tuple[float, float]:
    """Wall and CPU seconds, those of child processes included."""

    def cpu() -> float:
        return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))

    wall_before, cpu_before = time.perf_counter(), cpu()
    work()
    return time.perf_counter() - wall_before, cpu() - cpu_before


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 5000
    command = ["sh", "-c", SCRIPT, "solver"]
    spec = CommandSolver.model_validate(
        {"kind": "command", "command": [*command, "{{ x }}"], "read": [{"file": "out.csv"}]}
    )
    points = [{"x": float(x)} for x in range(count)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        runner = Runner(spec, folder, folder / "out", ["y"])
        lines = "\n".join(str(point["x"]) for point in points).encode()

        def solve() -> None:
            with runner:
                runner.solve(points, workers=2)

        def load() -> None:
            if [runner.load(point).outputs["y"].values[0] for point in points] != list(range(count)):
                raise SystemExit("The stored runs are wrong.")

        peer = measure(lambda: subprocess.run(["xargs", "-P2", "-n1", *command], input=lines, cwd=folder, check=True))
        solving, loading = measure(solve), measure(load)
        rows = {
            "`xargs -P2`": peer,
            "Betaflow: solve and store": solving,
            "Betaflow: solve, store and read": (solving[0] + loading[0], solving[1] + loading[1]),
            "Betaflow: find all runs stored": measure(solve),
        }
    print(f"| {count:,} runs of a 10 ms command | Wall, s | Ratio to xargs | CPU per run, ms |\n|---|---|---|---|")
    for label, (wall, cpu) in rows.items():
        print(f"| {label} | {wall:.2f} | {wall / peer[0]:.2f} | {1000 * cpu / count:.2f} |")


if __name__ == "__main__":
    main()
