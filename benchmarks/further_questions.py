"""What a further question costs in the folder of a finished study: python -m benchmarks.further_questions [SEEDS]"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from shutil import copytree
from typing import Any

from benchmarks.measuring import CORES, print_table, results, run
from benchmarks.plate import PLATE, exact_pf, script, stress

SOLVER = {"kind": "command", "command": ["sh", "solve.sh"], "read": [{"file": "out.csv"}]}


def edits(study: dict[str, Any]) -> dict[str, dict[str, Any]]:
    def changed(name: str, **settings: Any) -> dict[str, Any]:
        variables = study["variables"]
        return study | {"variables": variables | {name: variables.get(name, {}) | settings}}

    factor = {
        "responses": {"true": {"from": "factor * mises"}},
        "failure_modes": {"yield": {"response": "true", "above": "strength"}},
    }
    return {
        "The load's cov from 0.12 to 0.16": changed("force", cov=0.16),
        "The thickness's mean up by 1.5 deviations": changed("thick", mean=5.15),
        "The load's mean up by 1.5 deviations": changed("force", mean=23600, cov=2400 / 23600),
        "The load's mean down by 1.5 deviations": changed("force", mean=16400, cov=2400 / 16400),
        "A new seed": study | {"seed": study["seed"] + 100},
        "A model factor added": changed("factor", distribution="lognormal", mean=1, cov=0.05) | factor,
    }


def _ask(folder: Path, study: dict[str, Any]) -> tuple[int, float, bool]:
    """The solver's calls, the error, and whether the result is trusted."""
    (folder / "solve.sh").write_text(script(log="../../../../calls"))
    (folder / "calls").write_text("")
    run(folder, study, cores=1)
    system = results(folder)["reliability"]["system"]
    reference = exact_pf(study["variables"], lambda x: x.get("factor", 1) * stress(x))
    calls = len((folder / "calls").read_text().splitlines())
    return calls, system["pf"] / reference - 1, system["verdict"] == "trusted"


def _series(seed: int) -> dict[str, tuple[int, float, bool]]:
    with tempfile.TemporaryDirectory() as scratch:
        (first := Path(scratch, "first")).mkdir()
        found = {"The first question": _ask(first, study := PLATE | {"solver": SOLVER, "seed": seed})}
        return found | {
            name: _ask(copytree(first, Path(scratch, str(at))), edited)
            for at, (name, edited) in enumerate(edits(study).items())
        }


def main() -> None:
    with ThreadPoolExecutor(CORES) as pool:
        series = list(pool.map(_series, range(1, 1 + int(sys.argv[1]) if sys.argv[1:] else 4)))
    rows = []
    for name in series[0]:
        calls, errors, trusted = zip(*(each[name] for each in series), strict=True)
        rows.append([name, ", ".join(map(str, calls)), ", ".join(f"{100 * e:+.0f}" for e in errors), sum(trusted)])
    print_table(["Question", "Solver calls by seed", "Error (%)", "Trusted"], rows)


if __name__ == "__main__":
    main()
