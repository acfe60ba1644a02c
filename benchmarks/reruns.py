"""Reruns of the blade study on a fixed design, and the quick commands, against an empty Snakemake run."""

import tempfile
from pathlib import Path

from benchmarks.measuring import CORES, blade, command, print_table, run

_REPEATS = 3


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, study = Path(name), blade(refinement=False)
        (folder / "Snakefile").write_text("rule all:\n    input: []\n")
        run(folder, study)

        def quickest(*arguments: str) -> float:
            return min(command(*arguments, folder=folder).seconds for _ in range(_REPEATS))

        def with_limit(limit: int) -> float:
            modes = study["failure_modes"] | {"stress": {"response": "stress", "above": limit}}
            return run(folder, study | {"failure_modes": modes}).seconds

        times = {
            "Empty Snakemake run": quickest("snakemake", f"--cores={CORES}"),
            "Nothing changed": quickest("betaflow", "run", "study.yaml"),
            "One limit changed": min(with_limit(650 + step) for step in range(_REPEATS)),
            "`betaflow --help`": quickest("betaflow", "--help"),
            "`betaflow check`": quickest("betaflow", "check", "study.yaml"),
        }
    rows = [[label, f"{time:.2f}", f"{time / times['Empty Snakemake run']:.2f}×"] for label, time in times.items()]
    print_table(["Rerun", "Seconds", "Of an empty run"], rows)


if __name__ == "__main__":
    main()
