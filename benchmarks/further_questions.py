"""What a further question costs in the folder of a finished study: python -m benchmarks.further_questions [SEEDS]"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from shutil import copytree
from typing import Any

import numpy as np
from scipy import stats

from benchmarks.measuring import CORES, print_table, results, run

SCRIPT = """set -- $(sed -n 's/^ "\\(.*\\)": \\([^,]*\\),*$/-v \\1=\\2/p' inputs.json)
echo >> ../../../../calls
awk "$@" 'BEGIN { printf "mises\\n%.15g\\n", 2.12 * force / (thick * (width - 2 * radius)) }' > out.csv
"""
PLATE: dict[str, Any] = {
    "variables": {
        "force": {"distribution": "gumbel", "mean": 20000, "cov": 0.12},
        "radius": {"distribution": "normal", "mean": 10, "std": 0.5},
        "width": {"distribution": "normal", "mean": 60, "std": 0.6},
        "thick": {"distribution": "normal", "mean": 5, "std": 0.1},
        "strength": {"distribution": "lognormal", "mean": 355, "cov": 0.07},
    },
    "solver": {"kind": "command", "command": ["sh", "solve.sh"], "read": [{"file": "out.csv"}]},
    "failure_modes": {"yield": {"response": "mises", "above": "strength"}},
}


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


def reference(study: dict[str, Any]) -> float:
    """Quasi-Monte Carlo over all but the load, whose tail is known."""
    variables = dict(study["variables"])
    force = variables.pop("force")
    x = {"factor": 1.0}
    scores = stats.norm.ppf(stats.qmc.Sobol(len(variables), seed=1).random_base2(18)).T
    for (name, spec), z in zip(variables.items(), scores, strict=True):
        sigma = np.sqrt(np.log1p(spec.get("cov", 0) ** 2))
        x[name] = spec["mean"] * np.exp(sigma * z - sigma**2 / 2) + spec.get("std", 0) * z
    capacity = x["strength"] * x["thick"] * (x["width"] - 2 * x["radius"]) / (2.12 * x["factor"])
    scale = force["mean"] * force["cov"] * np.sqrt(6) / np.pi
    return float(stats.gumbel_r.sf(capacity, force["mean"] - np.euler_gamma * scale, scale).mean())


def _ask(folder: Path, study: dict[str, Any]) -> tuple[int, float, bool]:
    """The solver's calls, the error, and whether the result is trusted."""
    (folder / "solve.sh").write_text(SCRIPT)
    (folder / "calls").write_text("")
    run(folder, study, cores=1)
    system = results(folder)["reliability"]["system"]
    return len((folder / "calls").read_text()), system["pf"] / reference(study) - 1, system["verdict"] == "trusted"


def _series(seed: int) -> dict[str, tuple[int, float, bool]]:
    with tempfile.TemporaryDirectory() as scratch:
        (first := Path(scratch, "first")).mkdir()
        found = {"The first question": _ask(first, study := PLATE | {"seed": seed})}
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
