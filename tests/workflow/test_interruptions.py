"""Whatever stops a study, the same command resumes it, repeats only the runs in flight and gives the same numbers."""

import os
import resource
import shutil
import signal
import sys
from collections import Counter
from functools import partial
from pathlib import Path

import pytest

import needs
from commands import forked
from watching import until

BETAFLOW = Path(sys.executable).with_name("betaflow")
REFINED = {"max_runs": 21, "tolerance": 0.001}


class Launcher:
    """`betaflow run` without its imports, with as much of Popen as `Project.hang` needs."""

    def __init__(self, project, cores):
        self.printed = project.shared / f"printed-{len(project.lines('hung'))}"
        arguments = "run", project.study, f"--cores={cores}"
        self.process = forked(*arguments, printed=self.printed, environment=project.environment)

    def poll(self):
        return self.process.exitcode

    def communicate(self):
        self.process.join(120)
        return self.printed.read_text()


@pytest.fixture
def hanging(fresh):
    """Start the study, and return its launcher once a solver hangs on each core."""
    started = []

    def start(cores):
        started.append(Launcher(fresh, cores))
        return started[-1]

    yield lambda finished, cores: fresh.hang(partial(start, cores), finished, cores)
    for launcher in started:
        launcher.process.kill()


def test_kills_in_design_and_refinement_and_a_raised_budget(fresh, hanging, solved, undisturbed):
    """`solved` is refined in one go on two cores. `fresh` gets there through five kills and a smaller budget."""
    solved.edit(refinement=REFINED)
    said = solved.run("--dry-run")
    assert "costs 0 solver runs" in said and "up to 9 more" in said
    solved.run()
    assert len(solved.calls) == 9

    fresh.edit(refinement=REFINED | {"max_runs": 19})
    kills = [
        (2, 2, signal.SIGKILL, "process"),
        (5, 2, signal.SIGINT, "group"),
        (9, 1, signal.SIGTERM, "process"),
        (13, 1, signal.SIGKILL, "group"),
        (16, 1, signal.SIGINT, "group"),
    ]
    for finished, cores, number, target in kills:
        launcher = hanging(finished, cores)
        assert len(fresh.alive()) == 2 * cores
        (os.killpg if target == "group" else os.kill)(launcher.process.pid, number)
        said = launcher.communicate()
        if number == signal.SIGKILL:
            assert launcher.poll() == -number
            until(lambda: not fresh.alive())
        else:
            assert launcher.poll() == 130 and "the same command resumes" in said
            assert not any(fresh.out.glob(".stages/owners/*")), "another machine would have to wait"
        assert "Traceback" not in said and "Waiting for" not in said
        assert not fresh.alive() and not (fresh.out / "results.json").exists()
    fresh.run(cores=1)
    assert fresh.numbers()["reliability"]["solver"] == {"runs": 19, "failures": []} | dict.fromkeys(
        ("failed", "earlier", "remote", "paired"), 0
    )

    fresh.edit(refinement=REFINED)
    assert "2 new, 19 reused" in fresh.run(cores=1)
    assert fresh.stages == {"refine", "simulate", "results", "report"}
    resumed, whole = fresh.numbers(), solved.numbers()
    # `solved` made its design for a question without refinement.
    assert [each["reliability"]["solver"].pop("earlier") for each in (resumed, whole)] == [0, 12]
    assert resumed == whole
    assert len(fresh.lines("hung")) == 7
    assert Counter(fresh.calls) == Counter(undisturbed.calls + solved.calls + fresh.lines("hung"))

    fresh.edit(failure_modes={"overload": {"response": "peak", "above": 16}}, surrogate={"kind": "kriging"})
    fresh.run("--", "--until", "refine")
    assert fresh.stages == {"fit", "refine"}
    assert len(fresh.calls) == 21 + 7


def test_a_second_process_is_told_so_and_disturbs_nothing(fresh, hanging):
    first = hanging(0, 2)
    assert f"process {first.process.pid}" in fresh.run(code=1)
    assert first.poll() is None and len(fresh.alive()) == 4 and len(fresh.calls) == 2


def test_a_launcher_on_another_host_is_respected_while_it_lives(fresh, undisturbed):
    """Its folder has a half-written file, and so has the copy that is made of it."""
    elsewhere = [*needs.namespaces("--uts"), "sh", "-c", 'hostname login2 && exec "$@"', "sh"]
    fresh.environment["BETAFLOW_HEARTBEAT"] = "0.2"
    first = fresh.hang(lambda: fresh.launch([*elsewhere, BETAFLOW, "run", fresh.study, "--cores=1"]), 3, 1)
    (scratch := fresh.out / ".half.tmp.json").touch()
    assert f"already running in {fresh.out} (process {first.pid} on login2" in fresh.run(code=1)
    assert scratch.exists() and len(fresh.alive()) == 2

    fresh.folder = shutil.copytree(fresh.folder, fresh.folder.with_name("copy"))
    assert fresh.run().count(f"Waiting for process {first.pid} on login2") == 1
    assert not [*fresh.out.glob(".*.tmp*"), *fresh.out.glob("runs/pending/*")]
    assert Counter(fresh.calls) == Counter(undisturbed.calls + fresh.lines("hung"))
    assert fresh.numbers() == undisturbed.numbers() and len(fresh.alive()) == 2


def test_files_that_cannot_grow(fresh, undisturbed):
    """A limit on file size stands for a quota. It lets the runs through, and stops a later stage."""
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (20_000, 20_000))
    assert "Free some disk space" in fresh.run(code=1, prepare=limit)
    fresh.run(cold=True)
    assert not [*fresh.out.glob(".stages/*lock"), *fresh.out.glob(".stages/owners/*")], "a copy would have to wait"
    assert (fresh.calls, fresh.numbers()) == (undisturbed.calls, undisturbed.numbers())


# A small file system that only these processes see. The solver's fifth call fills it up.
FULL_DISK = """
out=$1; shift
mount -t tmpfs -o size=16m none "$out" || exit 77
OUT=$out "$@"; echo "first exit $?"
[ ! -e "$out/results.json" ] || echo "has results"
OUT=$out "$@"; echo "second exit $?"
rm "$out/ballast"
"$@" && cp "$out/results.json" "$SHARED"
"""


def test_a_disk_that_fills_up(fresh, undisturbed):
    private = needs.namespaces("--mount")
    fresh.out.mkdir()
    fresh.hook('[ $(wc -l < "$SHARED/calls") != 5 ] || cat /dev/zero > "$OUT/ballast" 2> /dev/null')
    command = [BETAFLOW, "run", fresh.study, "--cores=1"]
    said = fresh.finish(fresh.launch([*private, "sh", "-c", FULL_DISK, "sh", fresh.out, *command]))
    assert "first exit 1\nsecond exit 1\n" in said and said.count("Free some disk space") == 2
    assert len(fresh.calls) == 13 and sorted(set(fresh.calls)) == undisturbed.calls
    assert fresh.numbers(fresh.shared) == undisturbed.numbers()
