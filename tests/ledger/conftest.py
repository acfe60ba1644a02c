"""A plate's stress behind a solver that logs its calls, asked one question after another in the same folder."""

import copy
import json

import numpy as np
import pytest
from scipy import stats

from stages import run_stages

PLATE = {
    "variables": {
        "force": {"distribution": "gumbel", "mean": 20000, "cov": 0.12},
        "radius": {"distribution": "normal", "mean": 10, "std": 0.5},
        "width": {"distribution": "normal", "mean": 60, "std": 0.6},
        "thick": {"distribution": "normal", "mean": 5, "std": 0.1},
        "strength": {"distribution": "lognormal", "mean": 355, "cov": 0.07},
    },
    "failure_modes": {"yield": {"response": "mises", "above": "strength"}},
}
STRESS = "2.12 * force / (thick * (width - 2 * radius))"
LOGGING = """import json, os
from pathlib import Path
def log(x):
    with open(os.environ["CALLS"], "a") as calls:
        print(json.dumps(x), file=calls)
"""


class Folder:
    def __init__(self, path):
        self.path, self.out, self.study = path, path / "out", copy.deepcopy(PLATE)

    def python(self, text):
        (self.path / "model.py").write_text(LOGGING + text)
        self.study["solver"] = {"kind": "python", "function": "model.py:solve"}

    def by_name(self, more=""):
        """A model that looks up its inputs one by one."""
        self.python(
            "def solve(x):\n    force, radius, width, thick = x['force'], x['radius'], x['width'], x['thick']\n"
            f"    log([force, radius, width, thick])\n    mises = {STRESS}\n    {more}\n    return {{'mises': mises}}\n"
        )

    def command(self, formula=STRESS, templated=False):
        """A command that takes its inputs from a template, or else from inputs.json."""
        names = ["force", "radius", "width", "thick"]
        (self.path / "deck.inp").write_text("".join(f' "{name}": {{{{ {name} }}}},\n' for name in names))
        source = "deck.inp" if templated else "inputs.json"
        (self.path / "solve.sh").write_text(
            f"set -- $(sed -n 's/^ \"\\(.*\\)\": \\([^,]*\\),*$/-v \\1=\\2/p' {source})\n"
            f'echo "$@" >> "$CALLS"\nawk "$@" \'BEGIN {{ printf "mises\\n%.15g\\n", {formula} }}\' > out.csv\n'
        )
        self.study["solver"] = {"kind": "command", "command": ["sh", "solve.sh"], "read": [{"file": "out.csv"}]}
        self.study["solver"] |= {"templates": ["deck.inp"] * templated}

    @property
    def calls(self):
        return (self.path / "calls").read_text().splitlines() if (self.path / "calls").exists() else []

    def write(self, variables=(), **sections):
        self.study |= sections | {"variables": self.study["variables"] | dict(variables)}
        (self.path / "study.yaml").write_text(json.dumps(self.study))
        return self.path / "study.yaml"

    def ask(self, variables=(), **sections):
        """Edit the study and run it. Afterwards `new` is the number of solver calls that this took."""
        before = len(self.calls)
        results = run_stages(self.write(variables, **sections), self.out)
        self.new = len(self.calls) - before
        return results

    def exact(self, stress=lambda x: 2.12 * x["force"] / (x["thick"] * (x["width"] - 2 * x["radius"]))):
        """Pf by quasi-Monte Carlo on the true stress, with the lognormal strength integrated out."""
        variables = self.study["variables"]
        cube = stats.qmc.Sobol(len(variables), seed=1).random_base2(19)
        x = {
            name: _law(spec).ppf(u) if isinstance(spec, dict) else spec
            for (name, spec), u in zip(variables.items(), cube.T, strict=True)
        }
        return _law(variables["strength"]).cdf(stress(x)).mean()

    def holds(self, results, *stress):
        system = results["reliability"]["system"]
        return system["verdict"] == "trusted" and system["pf"] == pytest.approx(self.exact(*stress), rel=0.1)


def _law(spec):
    mean, std = spec["mean"], spec.get("std") or spec["cov"] * spec["mean"]
    if spec["distribution"] == "gumbel":
        return stats.gumbel_r(mean - np.euler_gamma * std * np.sqrt(6) / np.pi, std * np.sqrt(6) / np.pi)
    sigma = np.sqrt(np.log1p((std / mean) ** 2))
    return (
        stats.norm(mean, std)
        if spec["distribution"] == "normal"
        else stats.lognorm(sigma, scale=mean / np.exp(sigma**2 / 2))
    )


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    return Folder(tmp_path)
