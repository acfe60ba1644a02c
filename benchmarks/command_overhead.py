"""What `betaflow run` adds to a short command, against `xargs -P2`: python -m benchmarks.command_overhead [RUNS].

Betaflow's times lie between the ends of its stages, so start-up and drawing the design are left out.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pyarrow.parquet as pq

COMMAND = ["sh", "-c", "sleep 0.01; printf 'y\\n%s\\n' $1 > out.csv", "solver"]


def betaflow_seconds(folder: Path, count: int) -> tuple[float, float, list[float]]:
    """Seconds to solve and store, the same with reading every run's output, and the inputs."""
    study = {
        "variables": {"x": {"distribution": "uniform", "lower": 0, "upper": 1}},
        "solver": {"kind": "command", "command": [*COMMAND, "{{ x }}"], "read": [{"file": "out.csv"}]},
        "failure_modes": {"high": {"response": "y", "above": 0.9}},
        "design": {"samples": count},
        "refinement": False,
    }
    (folder / "study.yaml").write_text(json.dumps(study))
    run = [sys.executable, "-m", "betaflow", "run", str(folder / "study.yaml"), "--cores=2"]
    subprocess.run([*run, "--", "--until", "extract"], check=True, capture_output=True)
    runs = pq.read_table(folder / "results" / "extrema.parquet").to_pydict()
    if len(runs["y"]) != count or runs["y"] != runs["x"]:
        raise SystemExit("The stored runs are wrong.")

    def end(stage: str) -> float:
        return max(path.stat().st_mtime for path in folder.glob(f"results/.stages/{stage}*.done"))

    return end("solve") - end("design"), end("collect") - end("design"), runs["x"]


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 5000
    with tempfile.TemporaryDirectory() as name:
        solving, reading, inputs = betaflow_seconds(Path(name), count)
        start = time.perf_counter()
        subprocess.run(
            ["xargs", "-P2", "-n1", *COMMAND], input=" ".join(map(str, inputs)).encode(), cwd=name, check=True
        )
        peer = time.perf_counter() - start
    print(f"| {count:,} runs of a 10 ms command | Seconds | Ratio to xargs |\n|---|---|---|")
    rows = {"`xargs -P2`": peer, "Betaflow: solve and store": solving, "Betaflow: solve, store and read": reading}
    for label, seconds in rows.items():
        print(f"| {label} | {seconds:.1f} | {seconds / peer:.2f} |")


if __name__ == "__main__":
    main()
