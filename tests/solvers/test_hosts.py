"""Several machines that share one run store. They have real host names of their own, and locks that none sees."""

import os
import shutil
import signal

import pytest

import needs
from watching import until

WAIT = 'touch "$SHARED/at-$(hostname)"; until [ -e "$SHARED/go-$(hostname)" ]; do sleep 0.02; done'
# As on a file system whose locks hold within one node only, each of these machines gets any lock that it asks for.
LOCAL_LOCKS = "import fcntl; fcntl.flock = fcntl.lockf = lambda *_: None\n"


@pytest.fixture
def start(bench, monkeypatch):
    """Solve the first points on the named host."""
    unshare = needs.namespaces("--uts")
    monkeypatch.setenv("BETAFLOW_HEARTBEAT", "0.1")

    def start(host, points, workers=1):
        named = [*unshare, "sh", "-c", 'hostname "$0" && exec "$@"', host]
        return bench.start(points, workers, prefix=named, first=LOCAL_LOCKS)

    return start


def arrived(bench, host):
    until((bench.shared / f"at-{host}").exists)


def let_go(bench, *hosts):
    for host in hosts:
        (bench.shared / f"go-{host}").touch()


def finished(process):
    said = process.communicate(timeout=180)[1].decode()
    assert process.returncode == 0, said
    return said


def tidy(folder):
    return not [*folder.glob("out/runs/pending/*"), *folder.glob("out/runs/seats/*"), *folder.glob("out/.stages/*/*")]


def test_a_run_on_another_host_is_left_alone_and_not_repeated(bench, start, monkeypatch):
    monkeypatch.delenv("BETAFLOW_HEARTBEAT")
    bench.command(f"[ $x != 0 ] || {{ {WAIT}; }}")
    first = start("one", [0])
    arrived(bench, "one")
    second = start("two", [0, 1, 2], workers=2)
    until(lambda: bench.calls == [0, 1, 2])
    let_go(bench, "one")
    assert finished(first) == finished(second) == ""
    assert [run.failure for run in bench.solve(3)] == [None] * 3
    assert bench.calls == [0, 1, 2] and tidy(bench.folder)


def test_seats_are_counted_across_hosts(bench, start, monkeypatch):
    monkeypatch.delenv("BETAFLOW_HEARTBEAT")
    together = 'until [ $(ls "$SHARED" | grep -c seat) -gt 1 -o -s "$SHARED/load" ]; do sleep 0.02; done'
    count = 'ls "$SHARED" | grep -c seat >> "$SHARED/load"'
    bench.command(f'touch "$SHARED/seat$x"; {together}; sleep 0.1; {count}; rm "$SHARED/seat$x"', max_parallel=2)
    for process in [start(host, range(24), workers=2) for host in ("one", "two", "three")]:
        finished(process)
    assert max(bench.numbers("load")) == 2
    assert bench.calls == list(range(24)) and tidy(bench.folder)


def test_the_run_and_the_seat_of_a_dead_host_are_taken_over_in_a_copy_of_the_folder(bench, start):
    bench.command(f"[ $x = 0 ] || {{ {WAIT}; }}", max_parallel=1)
    lost = start("one", [0, 1])
    arrived(bench, "one")
    lost.kill()
    lost.wait()
    bench.folder = shutil.copytree(bench.folder, bench.folder.with_name("copy"))
    for record in bench.folder.glob("out/.stages/owners/*"):  # the other machine's clock was years ahead
        os.utime(record, (4e9, 4e9))
    let_go(bench, "two")
    said = finished(start("two", [0, 1]))
    assert f"Waiting for process {lost.pid} on one" in said and "after 1.5 s of silence" in said
    assert bench.calls == [0, 1, 1] and tidy(bench.folder)


def test_a_run_that_finishes_while_its_host_is_silent_is_not_repeated(bench, start):
    bench.command(f"[ $x != 0 ] || {{ {WAIT}; }}")
    silent = start("one", [0])
    arrived(bench, "one")
    waiting = start("two", [0, 1], workers=2)
    until(lambda: any(bench.folder.glob("out/runs/*/*/betaflow.json")))
    for process in (waiting, silent):
        process.send_signal(signal.SIGSTOP)
    let_go(bench, "one", "two")
    until(lambda: len([*bench.folder.glob("out/runs/*/*/betaflow.json")]) == 2)
    waiting.send_signal(signal.SIGCONT)
    finished(waiting)
    silent.send_signal(signal.SIGCONT)
    finished(silent)
    assert bench.calls == [0, 1] and tidy(bench.folder)


@pytest.mark.parametrize("order", [("one", "two"), ("two", "one")])
def test_a_host_that_was_wrongly_presumed_dead_loses_nothing(bench, start, order):
    """Both make the run. The first to finish stores it, and the other ends well."""
    bench.command(WAIT, after="hostname > maker")
    processes = {"one": start("one", [0])}
    arrived(bench, "one")
    processes["one"].send_signal(signal.SIGSTOP)
    processes["two"] = start("two", [0])
    arrived(bench, "two")
    for host in order:
        processes[host].send_signal(signal.SIGCONT)
        let_go(bench, host)
        finished(processes[host])
    (maker,) = bench.folder.glob("out/runs/*/*/maker")
    assert maker.read_text().strip() == order[0]
    assert bench.solve(1)[0].failure is None
    assert bench.calls == [0, 0] and tidy(bench.folder)
