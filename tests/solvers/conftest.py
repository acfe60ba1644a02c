"""A study folder with a real solver whose every call is counted outside the run store."""

import json
import subprocess
import sys

import pytest
from pydantic import TypeAdapter

from betaflow.runs.runner import Runner
from betaflow.study.solver import Solver
from watching import alive, end_all

SOLVER = TypeAdapter(Solver)
GOOD = r'printf "t,y,z\n0,0,5\n1,$x.5,6\n2,1,7\n" > out.csv'
DRIVER = """
import json, sys
from pathlib import Path
from pydantic import TypeAdapter
from betaflow.runs.runner import Runner
from betaflow.study.solver import Solver
spec, folder, points, workers = json.loads(sys.argv[1])
with Runner(TypeAdapter(Solver).validate_python(spec), Path(folder), Path(folder, "out"), ["y"]) as runner:
    runner.solve([{"x": x} for x in points], workers=workers)
"""


class Bench:
    """Scripts see the point as $x, and a folder outside the study as $SHARED."""

    def __init__(self, root):
        self.folder, self.shared = root / "Anna's study", root / "shared"
        self.folder.mkdir()
        self.shared.mkdir()
        self.spec = {}
        self.started = []

    def command(self, before="", after="", output=GOOD, **settings):
        script = f'#!/bin/sh\nx=$1\necho $x >> "$SHARED/calls"\n{before}\n{output}\n{after}\n'
        (self.folder / "solve.sh").write_text(script)
        read = [{"file": "out.csv", "time": "t"}]
        self.spec = {"kind": "command", "command": ["sh", "solve.sh", "{{ x | int }}"], "read": read, **settings}

    def python(self, body, top="", **settings):
        (self.folder / "model.py").write_text(
            f"import os, time\n{top}\ndef solve(inputs):\n    x = inputs['x']\n"
            "    with open(os.environ['SHARED'] + '/calls', 'a') as calls: print(int(x), file=calls)\n"
            + "".join(f"    {line}\n" for line in body.splitlines())
        )
        self.spec = {"kind": "python", "function": "model.py:solve", **settings}

    def solver(self, **changes):
        return SOLVER.validate_python(self.spec | changes)

    def runner(self, wanted=("y",), **changes):
        return Runner(self.solver(**changes), self.folder, self.folder / "out", wanted)

    def solve(self, count, workers=1, wanted=("y",), **changes):
        """One invocation, on the points x = 0, 1, ..."""
        points = [{"x": x} for x in range(count)]
        with self.runner(wanted, **changes) as runner:
            runner.solve(points, workers=workers)
            return [runner.load(point) for point in points]

    def start(self, points, workers=1, prefix=(), first="", **options):
        """The same in a process of its own, which runs the code `first`. `points` are the values of x."""
        arguments = json.dumps([self.spec, str(self.folder), list(points), workers])
        command = [*prefix, sys.executable, "-c", first + DRIVER, arguments]
        process = subprocess.Popen(command, stderr=subprocess.PIPE, **options)
        self.started.append(process)
        return process

    def numbers(self, name):
        path = self.shared / name
        return sorted(map(int, path.read_text().split())) if path.exists() else []

    @property
    def calls(self):
        return self.numbers("calls")

    def alive(self):
        return alive(self.shared)


@pytest.fixture
def bench(tmp_path, monkeypatch):
    bench = Bench(tmp_path)
    monkeypatch.setenv("SHARED", str(bench.shared))
    yield bench
    end_all(bench.started, bench.shared)
