"""Jobs on several nodes of a real SLURM cluster that are cancelled, are suspended, or outlive their launcher."""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

import needs
from betaflow.runs import locks, slurm
from betaflow.workflow import bundled
from watching import until

pytestmark = pytest.mark.slurm

HOLDER = """
import sys, time
from pathlib import Path
from betaflow.runs import locks
with locks.holding(out := Path(sys.argv[1]), [out / "seat"]):
    time.sleep(600)
"""


def ask(*command):
    return subprocess.check_output(command, text=True, timeout=120).strip()


@pytest.fixture(autouse=True)
def cluster():
    needs.program("sbatch", "slurm-client")
    if slurm.queued() is None or len(set(ask("sinfo", "--noheader", "--Node", "--format=%N").split())) < 2:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("no SLURM cluster of several nodes answers")


@pytest.fixture
def project(fresh):
    """Its path has no character that Snakemake's shell would misread."""
    fresh.folder = fresh.folder.rename(fresh.folder.with_name("study"))
    return fresh


def sent(project):
    logs = project.folder.glob("**/.snakemake/log/*.log")
    return re.findall(r"SLURM jobid (\d+)", "".join(log.read_text() for log in logs))


@pytest.mark.parametrize("program", ["betaflow", "snakemake"])
def test_a_cancelled_job_ends_the_run(project, program):
    """The controller forgets the job at once, as it does after MinJobAge, so only sacct knows of it."""
    if slurm.accounted() is None:
        pytest.skip("this cluster keeps no accounts")
    forgetful = project.shared / "squeue"
    forgetful.write_text(f'#!/bin/sh\n{shutil.which("squeue")} "$@" | grep -v CANCELLED\nexit 0\n')
    forgetful.chmod(0o755)
    project.environment["PATH"] = f"{project.shared}:{os.environ['PATH']}"
    project.edit(solver={"max_parallel": 1, "resources": {"slurm_extra": "--hold"}})
    if program == "betaflow":
        process = project.start("--profile", "slurm")
    else:
        options = "--snakefile", bundled.SNAKEFILE, "--profile", bundled.PROFILES / "slurm", "--configfile"
        process = project.launch([Path(sys.executable).with_name(program), *options, project.study], project.folder)
    until(lambda: sent(project) or process.poll() is not None)
    (job,) = sent(project)
    ask("scancel", job)
    assert f"SLURM job {job} ended as CANCELLED" in project.finish(process, code=1)
    assert ask("sacct", "-XPn", "--format=State", "--jobs", job) == f"CANCELLED by {os.getuid()}"


def test_jobs_that_outlive_their_launcher_keep_their_runs_and_seats(project, undisturbed):
    """No node sees another's file locks or can write to the home, and the new jobs' nodes are not the old one's."""
    project.environment |= {"HOME": os.devnull, "XDG_CACHE_HOME": "", "TMPDIR": str(project.shared)}
    (project.shared / "sitecustomize.py").write_text("import fcntl; fcntl.flock = fcntl.lockf = lambda *_: None\n")
    project.environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(project.shared), os.getenv("PYTHONPATH")]))
    project.edit(solver={"max_parallel": 1})
    project.hook('hostname >> "$SHARED/hosts"; until [ -e "$SHARED/go" ]; do sleep 0.1; done')
    first = project.start("--profile", "slurm")
    until(lambda: project.lines("hosts") or first.poll() is not None)
    first.kill()

    project.edit(solver={"max_parallel": 2, "resources": {"slurm_extra": f"--exclude={project.lines('hosts')[0]}"}})
    second = project.start("--profile", "slurm")
    until(lambda: len(set(project.lines("hosts"))) > 1 or second.poll() is not None)
    until(lambda: len([*project.out.glob(".stages/solve.*.lock")]) == 3 or second.poll() is not None)
    assert len(project.calls) == 2
    (project.shared / "go").touch()
    project.finish(second, seconds=300)
    until(lambda: set(slurm.queued(f"--jobs={','.join(sent(project))}").values()) == {"COMPLETED"})
    assert project.calls == undisturbed.calls
    assert project.numbers()["reliability"] == undisturbed.numbers()["reliability"]


def test_a_suspended_job_keeps_its_lock_and_a_killed_one_loses_it(tmp_path, monkeypatch):
    if os.geteuid():
        pytest.skip("only an administrator may suspend a job")
    monkeypatch.setenv("BETAFLOW_HEARTBEAT", "0.1")
    (tmp_path / "holder.py").write_text(HOLDER)
    script = f"'{sys.executable}' holder.py '{tmp_path}'"
    job = ask("sbatch", "--parsable", f"--chdir={tmp_path}", "--wrap", script)
    until((tmp_path / "seat").exists)
    ask("scontrol", "suspend", job)
    cancelled, deadline = [], time.monotonic() + 120

    def cancel_after_a_long_silence(holder):
        assert time.monotonic() < deadline
        if holder.silence > 70 and not cancelled:  # longer than even a running job may be silent
            assert f"SLURM job {job}" in str(holder)
            cancelled.append(ask("scancel", job))

    with locks.holding(tmp_path, [tmp_path / "seat"], cancel_after_a_long_silence):
        assert cancelled
