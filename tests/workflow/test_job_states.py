"""However a SLURM job ends, its end is noticed. The answers here are those that a real cluster gives only rarely."""

import asyncio
import os
from types import SimpleNamespace

import pytest

from betaflow.workflow import cluster

REFUSES = "echo 'error: Unable to contact slurm controller' >&2; exit 1"
NO_ACCOUNTS = "echo 'Slurm accounting storage is disabled' >&2; exit 1"
SISTER = "case \"$*\" in *--clusters=all*) printf 'CLUSTER: sister\\n7|RUNNING\\n';; esac"


def says(state):
    return f"echo '7|{state}'"


@pytest.fixture
def fate(tmp_path, monkeypatch):
    """What becomes of job 7 if squeue and sacct are these scripts, at the first query and two minutes later."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")

    def fate(squeue, sacct, outputs=()):
        for name, script in {"squeue": squeue, "sacct": sacct}.items():
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
        aux, reports = {"slurm_logfile": tmp_path / "7.log"}, []
        job = SimpleNamespace(external_jobid="7", job=SimpleNamespace(output=outputs), aux=aux)
        settings = SimpleNamespace(keep_successful_logs=False, init_seconds_before_status_checks=3)
        executor = SimpleNamespace(
            workflow=SimpleNamespace(executor_settings=settings),
            run_uuid="name",
            _submitted_job_clusters=set(),
            report_job_success=lambda _: reports.append("done"),
            report_job_error=lambda _, msg, aux_logs: reports.append(msg.removeprefix("SLURM job 7 ").strip(". ")),
        )

        async def check():
            reports.extend(["waits" async for _ in cluster._check_active_jobs(executor, [job])])

        for now in (0, 120):
            monkeypatch.setattr(cluster, "time", SimpleNamespace(monotonic=lambda now=now: now))
            if reports in ([], ["waits"]):
                asyncio.run(check())
        return reports

    return fate


@pytest.mark.parametrize(
    ("squeue", "sacct", "state"),
    [
        ("", says("CANCELLED by 1000"), "CANCELLED"),
        ("", says("CANCELLED+"), "CANCELLED"),
        ("", says("OUT_OF_ME+"), "OUT_OF_MEMORY"),
        ("", says("PREEMPTED"), "PREEMPTED"),
        (says("SPECIAL_EXIT"), says("RUNNING"), "SPECIAL_EXIT"),
        (says("NODE_FAIL"), NO_ACCOUNTS, "NODE_FAIL"),
        (REFUSES, says("TIMEOUT"), "TIMEOUT"),
    ],
)
def test_a_job_that_ended_badly_fails_at_once(fate, squeue, sacct, state):
    assert fate(squeue, sacct) == [f"ended as {state}"]


@pytest.mark.parametrize(
    ("squeue", "sacct"),
    [
        (says("PENDING"), says("PREEMPTED")),  # it was requeued
        (says("COMPLETING"), says("COMPLETED")),
        (says("A_NEW_STATE"), NO_ACCOUNTS),
        (REFUSES, REFUSES),
        (REFUSES, says("COMPLET+")),
        (SISTER, says("RUNNING")),
    ],
)
def test_a_job_that_may_be_alive_is_waited_for(fate, squeue, sacct):
    assert fate(squeue, sacct) == ["waits", "waits"]


@pytest.mark.parametrize("sacct", ["", NO_ACCOUNTS, says("RUNNING"), says("A_NEW_STATE")])
def test_a_job_that_has_vanished_is_judged_by_its_stamp(fate, tmp_path, sacct):
    stamp, other = tmp_path / ".stages" / "solve.1of2.done", tmp_path / "mesh.inp"
    other.touch()
    lost = "has left the queue unfinished, and SLURM does not say why"
    assert fate("", sacct, [stamp, other]) == ["waits", lost]
    stamp.parent.mkdir()
    stamp.touch()
    assert fate("", sacct, [stamp, other]) == ["done"]
