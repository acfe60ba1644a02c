"""A small study run by the real `betaflow` command, with a solver whose every call is counted outside its folder."""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

import needs
from commands import command
from watching import alive, end_all, until

BETAFLOW = Path(sys.executable).with_name("betaflow")
SOLVER = r"""
read a b < deck.inp
echo "$a $b" >> "$SHARED/calls"
[ ! -e "$SHARED/hook" ] || . "$SHARED/hook"
awk -v a=$a -v b=$b '{
    y = $1 * (a + b + sin(2 * a) * b / 8)
    printf "t,y,z\n0,0,%.12g\n1,%.12g,%.12g\n2,%.12g,0\n", a * b, y, a, 0.9 * y
}' factor.txt > out.csv
echo >> "$SHARED/finished"
"""
HANG = """
if [ $(wc -l < "$SHARED/finished") -ge {finished} ]; then
    sleep 300 &
    echo $! $$ >> "$SHARED/pids"
    echo "$a $b" >> "$SHARED/hung"
    wait
fi
"""
STUDY = """
name: small
seed: 3
variables:
  a: {distribution: normal, mean: 10, std: 1}
  b: {distribution: normal, mean: 5, std: 0.5}
solver:
  kind: command
  command: [sh, solve.sh]
  templates: [deck.inp]
  files: [factor.txt]
  read: [{file: out.csv, time: t, columns: {load: y}}]
responses:
  peak: {from: load, extremum: max}
failure_modes:
  overload: {response: peak, above: 17}
design: {samples: 12}
surrogate: {kind: rsm}
refinement: false
simulation: {method: monte_carlo, samples: 20000}
"""


class Project:
    """`shared/hook`, if there is one, is run by the solver before it writes its output."""

    def __init__(self, root, original=None):
        self.folder, self.shared = root / "Anna's $tudy #1", root / "shared"
        self.shared.mkdir(parents=True)
        (self.shared / "finished").touch()
        self.started, self.environment = [], {"SHARED": str(self.shared)}
        if original:
            shutil.copytree(original.folder, self.folder)
            return
        self.folder.mkdir()
        files = {"study.yaml": STUDY, "solve.sh": SOLVER, "deck.inp": "{{ a }} {{ b }}\n", "factor.txt": "1\n"}
        for name, text in files.items():
            (self.folder / name).write_text(text)

    @property
    def study(self):
        return self.folder / "study.yaml"

    @property
    def out(self):
        return self.folder / "results"

    def edit(self, **sections):
        """Replace sections of the study; `solver` is merged with the one that is there."""
        study = yaml.safe_load(self.study.read_text())
        if "kind" not in sections.get("solver", {}):
            sections["solver"] = study["solver"] | sections.get("solver", {})
        self.study.write_text(yaml.safe_dump(study | sections))

    def hook(self, script):
        (self.shared / "hook").write_text(script + "\n")

    def lines(self, name):
        path = self.shared / name
        return sorted(path.read_text().splitlines()) if path.exists() else []

    @property
    def calls(self):
        return self.lines("calls")

    def alive(self):
        return alive(self.shared)

    def launch(self, arguments, cwd=None, prepare=lambda: None):
        """Start a process as a terminal would: it leads a new group, and Ctrl-C is not ignored."""

        def before_exec():
            signal.signal(signal.SIGINT, signal.SIG_DFL)
            prepare()

        process = subprocess.Popen(
            list(map(str, arguments)),
            cwd=cwd or self.shared,
            env=os.environ | self.environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
            preexec_fn=before_exec,
        )
        self.started.append(process)
        return process

    def start(self, *arguments, cores=2, **options):
        return self.launch([BETAFLOW, "run", self.study, *[f"--cores={cores}"] * bool(cores), *arguments], **options)

    def finish(self, process, code=0, seconds=120):
        """What the process printed, on both streams."""
        said = "".join(process.communicate(timeout=seconds))
        assert process.returncode == code, said
        assert "Traceback" not in said, said
        return said

    def run(self, *arguments, code=0, cores=2, cold=False, **options):
        """Afterwards `stages` holds the stages that ran. With `cold`, the program starts from scratch."""
        before = self._stamps()
        if cold or options or "--profile" in arguments or "PYTHONPATH" in self.environment:
            said = self.finish(self.start(*arguments, cores=cores, **options), code)
        else:
            arguments = self.study, *[f"--cores={cores}"] * bool(cores), *arguments
            said = command("run", *arguments, code=code, cwd=self.shared, environment=self.environment)
        self.stages = {name.split(".")[0] for name, _ in self._stamps() - before}
        return said

    def _stamps(self):
        return {(path.name, path.stat().st_mtime_ns) for path in self.out.glob(".stages/*.done")}

    def hang(self, start, finished, workers):
        """Call `start`, and return its process once `workers` solvers hang. They do after `finished` runs in all."""
        self.hook(HANG.format(finished=finished))
        hung = len(self.lines("hung")) + workers
        process = start()
        until(lambda: len(self.lines("hung")) >= hung or process.poll() is not None)
        assert process.poll() is None, process.communicate()
        self.hook("")
        return process

    def signal_group(self, process, number):
        """The process is our child and is not yet reaped, so its id and the group that it leads are still its own."""
        assert process in self.started and process.returncode is None and os.getpgid(process.pid) == process.pid
        os.killpg(process.pid, number)

    def numbers(self, out=None):
        results = json.loads(((out or self.out) / "results.json").read_text())
        return {key: value for key, value in results.items() if key != "provenance"}


def _project(root, original=None):
    project = Project(root, original)
    yield project
    end_all(project.started, project.shared)


@pytest.fixture
def fresh(tmp_path):
    """The study, not yet run."""
    yield from _project(tmp_path / "fresh")


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    """The study after one run. Tests leave it as it is."""
    for project in _project(tmp_path_factory.mktemp("undisturbed")):
        project.said = project.run(cold=True)
        yield project


@pytest.fixture
def solved(tmp_path, undisturbed):
    """The finished study in another place, with no calls counted yet."""
    yield from _project(tmp_path / "moved", undisturbed)


@pytest.fixture
def calculix(fresh):
    """The example as `betaflow init` writes it."""
    needs.program("ccx", "calculix-ccx")
    shutil.rmtree(fresh.folder)
    command("init", fresh.folder, "--example", "calculix")
    return fresh
