"""A plate's stress behind a solver that logs its calls, asked one question after another in the same folder."""

import copy
import json

import pytest
from benchmarks.plate import PLATE, STRESS, exact_pf, script

from stages import run_stages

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
        (self.path / "solve.sh").write_text(script(formula, "deck.inp" if templated else "inputs.json"))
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

    def exact(self, *stress):
        return exact_pf(self.study["variables"], *stress)

    def holds(self, results, *stress):
        system = results["reliability"]["system"]
        return system["verdict"] == "trusted" and system["pf"] == pytest.approx(self.exact(*stress), rel=0.1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    return Folder(tmp_path)
