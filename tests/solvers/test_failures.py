"""Failed runs, retries, and the difference between a bad run and a bad study."""

import pytest

from betaflow.errors import InputError, RunError
from betaflow.runs.review import FIRST_FEW


@pytest.mark.parametrize("bad", [0, 3])
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("exit 3", "exit code 3"),
        ("kill -SEGV $$", "signal 11"),
        ("rm out.csv", "out.csv"),
        (": > out.csv", "empty"),
        (r"printf 't,y,z\n' > out.csv", "out.csv"),
        (r"printf 't,y,z\n0,0,5\n1,NaN,6\n2,1,7\n' > out.csv", "NaN at time 1"),
        (r"printf 't,y,z\n0,0,5\n1,*****,6\n2,1,7\n' > out.csv", "NaN at time 1"),
        (r"printf 't,y,z\n0,0,5\n1,2,6\n2,1' > out.csv", "out.csv"),
        (r"printf 't,y,z\n0,0,5\n1,2,6\n2,1,7' > out.csv", "cut off"),
    ],
)
def test_one_bad_run_fails_alone_and_keeps_its_log(bench, fault, said, bad):
    bench.command(after=f"if [ $x = {bad} ]; then echo diverged >&2; {fault}; fi")
    runs = bench.solve(5)
    assert [run.failure is not None for run in runs] == [x == bad for x in range(5)]
    assert said in runs[bad].failure
    assert "diverged" in (bench.folder / "out" / runs[bad].log).read_text()
    bench.solve(5)
    assert bench.calls == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("expected", [{"end_time": 2}, {"rows": 3}])
def test_a_short_history_fails(bench, expected):
    bench.command(after="[ $x != 1 ] || { head -3 out.csv > short; mv short out.csv; }")
    runs = bench.solve(3, read=[{"file": "out.csv", "time": "t", **expected}])
    assert [run.failure is None for run in runs] == [True, False, True]


@pytest.mark.parametrize(("uneven", "failed"), [(False, 1), (True, 0)])
def test_a_history_shorter_than_the_others_has_failed_unless_runs_are_uneven(bench, uneven, failed):
    bench.command(after="[ $x != 1 ] || { head -3 out.csv > short; mv short out.csv; }", uneven=uneven)
    bench.solve(5)
    assert len(bench.runner().failed()) == failed


def test_files_that_never_end_their_last_line_are_whole(bench):
    bench.command(output=r'printf "t,y\n0,0\n1,$x.5" > out.csv')
    assert [run.outputs["y"].values[-1] for run in bench.solve(3)] == [0.5, 1.5, 2.5]


def test_names_are_matched_as_in_tables_and_the_exact_one_wins(bench):
    bench.command(output=r"printf 'Time [s];Y [MPa];Z\n0;1,5;7\n1;2,5;8\n' > out.csv; printf 'z\n3\n' > other.csv")
    (run,) = bench.solve(1, wanted=["y", "z"], read=[{"file": "out.csv", "time": "time"}, {"file": "other.csv"}])
    assert run.outputs["y"].values.tolist() == [1.5, 2.5] and run.outputs["y"].time.tolist() == [0, 1]
    assert run.outputs["z"].values.tolist() == [3]


def test_nan_in_an_unused_column_fails_nothing(bench):
    bench.command(output=r"printf 't,y,z\n0,1,nan\n1,2,3\n' > out.csv")
    assert bench.solve(1)[0].failure is None


@pytest.mark.parametrize("fault", ["exit 1", "exit 0", "touch job.lck; exit 0"])
@pytest.mark.parametrize("bad", [0, 2])
def test_retries(bench, fault, bad):
    bench.command(f'if [ $x = {bad} ] && [ $(grep -c $x "$SHARED/calls") -lt 3 ]; then {fault}; fi', retries=2)
    assert [run.failure for run in bench.solve(3)] == [None] * 3
    assert bench.calls == sorted([0, 1, 2, bad, bad])


def test_retries_run_out_and_failed_runs_are_retried_on_request(bench):
    bench.command('[ $x != 1 -o -e "$SHARED/mended" ] || { echo no licence; exit 1; }', retries=1)
    assert bench.solve(3)[1].failure == "exit code 1"
    assert bench.calls == [0, 1, 1, 2]
    (bench.shared / "mended").touch()
    runner = bench.runner()
    assert runner.missing([{"x": x} for x in range(3)], runner.failed()) == 1
    runner.forget(runner.failed())
    assert bench.solve(3)[1].failure is None
    assert bench.calls == [0, 1, 1, 1, 2]
    assert sum("no licence" in log.read_text() for log in bench.folder.rglob("betaflow.log")) == 2


@pytest.mark.parametrize("code", [0, 1])
def test_early_stop_shows_why_and_is_not_remembered(bench, code):
    bench.command(f'[ -e "$SHARED/mended" ] || {{ echo no licence; exit {code}; }}')
    with pytest.raises(RunError, match="no licence"):
        bench.solve(20, workers=2)
    assert FIRST_FEW <= len(bench.calls) <= FIRST_FEW + 1
    (bench.shared / "mended").touch()
    assert [run.failure for run in bench.solve(20)] == [None] * 20


def test_early_stop_counts_across_batches(bench):
    bench.command("exit 1")
    with pytest.raises(RunError, match="exit code 1"):
        for x in range(20):
            bench.runner().solve([{"x": x}])
    assert len(bench.calls) == FIRST_FEW


def test_a_trial_run_that_failed_is_tried_again(bench):
    bench.command('[ -e "$SHARED/mended" ] || exit 1')
    assert bench.solve(1)[0].failure
    (bench.shared / "mended").touch()
    assert bench.runner().missing([{"x": 0}]) == 1
    assert bench.solve(1)[0].failure is None


def test_bad_points_at_the_head_do_not_block_a_study_for_ever(bench):
    bench.command(f"[ $x -ge {FIRST_FEW} ] || exit 1")
    with pytest.raises(RunError):
        bench.solve(8)
    assert sum(run.failure is None for run in bench.solve(8)) == 8 - FIRST_FEW


def test_quick_failures_wait_for_a_slow_success(bench):
    bench.command(f'[ $x = 0 ] || exit 1; until [ $(wc -l < "$SHARED/calls") -gt {FIRST_FEW} ]; do sleep 0.05; done')
    assert sum(run.failure is None for run in bench.solve(12, workers=2)) == 1


@pytest.mark.parametrize(
    ("mistake", "said"),
    [
        ({"read": [{"file": "ot.csv", "time": "t"}]}, "Did you mean 'out.csv'"),
        ({"read": [{"file": "out.csv", "time": "seconds"}]}, "seconds"),
        ({"read": [{"file": "out.csv", "time": "t", "end_time": 20}]}, "end_time"),
        ({"read": [{"file": "out.csv", "pattern": "PEAK (.+)", "as": "y"}]}, "PEAK"),
        ({"wanted": ["yy"]}, "Did you mean 'y'"),
    ],
)
def test_a_wrong_read_costs_no_run(bench, mistake, said):
    bench.command(retries=2)
    for _ in range(2):
        with pytest.raises(InputError, match=said):
            bench.solve(8, **mistake)
        assert bench.calls == list(range(FIRST_FEW))
    assert [run.failure for run in bench.solve(8)] == [None] * 8
    for count in (8, 9):
        with pytest.raises(InputError, match=said):
            bench.solve(count, **mistake)
    with pytest.raises(InputError, match=said):
        bench.runner(**mistake).failed()
    bench.solve(8)
    assert bench.calls == list(range(8))


def test_an_unlisted_file_is_pointed_out(bench):
    bench.command(command=["cat", "mesh.inp"])
    (bench.folder / "mesh.inp").touch()
    with pytest.raises(RunError, match="mesh.inp, list that under solver.files"):
        bench.solve(9)


def test_a_file_that_the_deck_includes_is_pointed_out(bench):
    (bench.folder / "deck.inp").write_text("** notes.txt\n*INCLUDE, INPUT=mesh.inp\n")
    for name in ("mesh.inp", "notes.txt"):
        (bench.folder / name).touch()
    bench.command(command=["false"], templates=["deck.inp"])
    with pytest.raises(RunError, match="If it reads mesh.inp, list that"):
        bench.solve(9)


@pytest.mark.parametrize(
    ("read", "expected"),
    [({}, [1e3, 2.5]), ({"match": "last"}, [2.5]), ({"match": "first"}, [1e3]), ({"file": "stdout"}, [1e3, 2.5])],
)
def test_pattern(bench, read, expected):
    bench.command(output="echo 'MAX = 1.0D+03'; echo 'MAX = 2.5, at node 7'")
    (run,) = bench.solve(1, read=[{"pattern": r"^MAX = (\S+)", "as": "y", **read}])
    assert run.outputs["y"].values.tolist() == expected


def test_an_output_in_two_files_is_refused(bench):
    bench.command(after="cp out.csv other.csv")
    with pytest.raises(InputError, match="both"):
        bench.solve(1, read=[{"file": "out.csv"}, {"file": "other.csv"}])
