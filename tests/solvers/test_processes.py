"""Timeouts, seats, kills and full disks, with real processes."""

import os
import resource
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from betaflow.errors import RunError
from betaflow.runs.runner import stop_all
from betaflow.solvers.signalling import MARK, end_orphans, marked
from watching import until

HANG = 'if [ $x -ge 3 -a ! -e "$SHARED/go" ]; then sleep 200 & echo $! $$ >> "$SHARED/pids"; wait; fi'
STUBBORN = """
import os, signal, time
signal.signal(signal.SIGTERM, signal.SIG_IGN)
if os.fork() == 0:
    os.setsid()
    with open(os.environ["SHARED"] + "/pids", "a") as pids: print(os.getpid(), file=pids)
    time.sleep(200)
"""


def test_timeout_ends_a_detached_child_that_ignores_sigterm(bench):
    (bench.shared / "stubborn.py").write_text(STUBBORN)
    bench.command(f'[ $x = 0 ] || {{ "{sys.executable}" -S "$SHARED/stubborn.py"; sleep 200; }}', timeout=2)
    assert [run.failure for run in bench.solve(2)] == [None, "timeout after 2 s"]
    assert bench.numbers("pids") and not bench.alive()


def test_nothing_outlives_a_finished_run(bench):
    bench.command('sleep 200 & echo $! >> "$SHARED/pids"')
    with bench.runner() as runner:
        runner.solve([{"x": 0}])
        assert bench.numbers("pids") and not bench.alive()


def test_seats_are_shared_by_runners(bench):
    bench.command(
        'touch "$SHARED/seat$x"; sleep 0.1; ls "$SHARED" | grep -c seat >> "$SHARED/load"; rm "$SHARED/seat$x"',
        max_parallel=2,
    )
    with ThreadPoolExecutor(3) as pool:
        batches = [[{"x": x} for x in range(start, 18, 3)] for start in range(3)]
        list(pool.map(lambda points: bench.runner().solve(points, workers=3), batches))
    assert max(bench.numbers("load")) == 2
    assert bench.calls == list(range(18))


def test_two_processes_never_make_the_same_run(bench):
    bench.command("sleep 0.05")
    assert [process.wait() for process in [bench.start(range(30)), bench.start(range(30))]] == [0, 0]
    assert bench.calls == list(range(30))


def test_only_marked_processes_are_taken_for_orphans(bench):
    marks = [str(bench.shared / name) for name in ("ours", "ours2", "theirs")]
    bench.started += [subprocess.Popen(["sleep", "200"], env=os.environ | {MARK: mark}) for mark in marks]
    until(lambda: len(marked(marks)) == 3)
    end_orphans(marks[:1])
    assert bench.started[0].wait() == -signal.SIGKILL
    assert [process.poll() for process in bench.started[1:]] == [None, None]


def test_cores_reach_the_solver(bench):
    bench.command(command=["sh", "-c", "echo {{ cores }} $OMP_NUM_THREADS"], cores=3)
    (run,) = bench.solve(1, read=[{"pattern": r"(\d) (\d)$", "as": ["y", "threads"]}])
    assert run.outputs["y"].values == run.outputs["threads"].values == [3]


def resumes_with_only_the_runs_in_flight(bench):
    (bench.shared / "go").touch()
    runs = bench.solve(7, workers=2)
    assert not bench.alive()
    assert [run.outputs["y"].values.max() for run in runs] == [1, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5]
    assert bench.calls == [0, 1, 2, 3, 3, 4, 4, 5, 6]
    assert not any((bench.folder / "out/runs/pending").iterdir())


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize("kind", ["command", "python"])
def test_solvers_die_with_betaflow(bench, number, kind):
    bench.command(HANG, max_parallel=2)
    if kind == "python":
        bench.python(f"os.system(f'x={{int(x)}}; ' + {HANG!r})\nreturn {{'y': [1, x + 0.5]}}")
    process = bench.start(range(7), workers=2, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL))
    until(lambda: len(bench.alive()) == 4)
    process.send_signal(number)
    process.wait()
    until(lambda: not bench.alive())
    resumes_with_only_the_runs_in_flight(bench)


def test_orphans_of_killed_supervisors_are_ended_by_the_next_invocation(bench):
    bench.command(HANG, max_parallel=2)
    process = bench.start(range(7), workers=2)
    until(lambda: len(bench.alive()) == 4)
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children()]
    for number in (signal.SIGSTOP, signal.SIGKILL):
        for member in family:
            member.send_signal(number)
    process.wait()
    assert len(bench.alive()) == 4
    resumes_with_only_the_runs_in_flight(bench)


def test_a_scheduler_that_signals_the_solvers_first_records_no_failure(bench):
    bench.command(HANG)
    process = bench.start(range(7), workers=2)
    until(lambda: len(bench.alive()) == 4)
    for solver in [each for each in bench.alive() if each.name() == "sh"]:
        solver.terminate()
    process.terminate()
    process.wait()
    resumes_with_only_the_runs_in_flight(bench)


def test_a_run_that_finished_unseen_is_not_repeated(bench):
    bench.command('until [ -e "$SHARED/go" ]; do sleep 0.02; done')
    process = bench.start(range(1))
    until(lambda: bench.calls)
    process.send_signal(signal.SIGSTOP)
    (bench.shared / "go").touch()
    until(lambda: any(bench.folder.glob("out/runs/pending/*/betaflow.json")))
    process.kill()
    process.wait()
    assert bench.solve(1)[0].failure is None
    assert bench.calls == [0]


def test_a_run_that_ends_as_betaflow_dies_is_not_repeated(bench):
    bench.command('echo $$ >> "$SHARED/pids"; until [ -e "$SHARED/go" ]; do sleep 0.02; done')
    process = bench.start([0])
    until(bench.alive)
    (supervisor,) = psutil.Process(process.pid).children()
    supervisor.suspend()
    (solver,) = bench.alive()
    (bench.shared / "go").touch()
    until(lambda: solver.status() == psutil.STATUS_ZOMBIE)
    process.kill()
    process.wait()
    supervisor.resume()
    process.communicate()  # the supervisor holds the pipe until it ends
    assert bench.solve(1)[0].failure is None
    assert bench.calls == [0]


def test_a_run_that_was_being_flushed_to_disk_is_not_repeated(bench):
    bench.spec = {"kind": "expression", "outputs": {"y": "x + 1"}}
    killed_in_the_flush = (
        "import os, betaflow.solvers.record as record\n"
        "record._DURABLE_SECONDS, os.fsync = 0, lambda _: os.kill(os.getpid(), 9)\n"
    )
    assert bench.start([0], first=killed_in_the_flush).wait() == -signal.SIGKILL
    fresh = []
    with bench.runner() as runner:
        runner.solve([{"x": 0}], on_done=fresh.append)
        assert (fresh, runner.load({"x": 0}).outputs["y"].values) == ([False], [1])


def test_stop_all(bench):
    bench.command(f'trap "exit 0" TERM; {HANG}')
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(bench.solve, 7, workers=2)
        until(lambda: len(bench.alive()) == 4)
        stop_all()
        assert not bench.alive()
        with pytest.raises(RunError, match="interrupted"):
            solving.result()
    resumes_with_only_the_runs_in_flight(bench)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("code", [0, 1])
def test_a_solver_that_meets_a_full_disk_is_neither_failed_nor_done(bench, code):
    bench.command(after=f'[ $x != 2 -o -e "$SHARED/go" ] || {{ LC_ALL=C cat out.csv > /dev/full; exit {code}; }}')
    with pytest.raises(RunError, match="Free some disk space"):
        bench.solve(4)
    (bench.shared / "go").touch()
    assert [run.failure for run in bench.solve(4)] == [None] * 4
    assert bench.calls == [0, 1, 2, 2, 3]


def test_output_cut_by_a_limit_on_file_size_is_not_stored(bench):
    bench.command(after="[ $x != 1 ] || { head -c 3000000 /dev/zero > scratch; } 2> /dev/null; exit 0")
    process = bench.start(range(3), preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)))
    assert b"Free some disk space" in process.communicate()[1]
    bench.solve(3)
    assert bench.calls == [0, 1, 1, 2]
