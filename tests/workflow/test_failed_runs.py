"""Failed runs and failed reruns, as the user of the command line meets them."""

FAULTS = """
case $(wc -l < "$SHARED/calls") in
    2) echo "no convergence"; exit 3 ;;
    4) printf 't,y,z\\n0,0,1\\n1,nan,1\\n2,1,1\\n' > out.csv; exit 0 ;;
    6) printf 't,y,z\\n0,0,1\\n' > out.csv; exit 0 ;;
    8) sleep 300 & echo $! >> "$SHARED/pids"; wait ;;
esac
"""


def test_failed_runs_are_reported_and_retried_only_on_request(fresh, undisturbed):
    fresh.hook(FAULTS)
    fresh.edit(solver={"timeout": 3}, responses={"peak": {"from": "load", "extremum": "max", "window": [1, 2]}})
    said = fresh.run(cores=1)
    assert "4 of 12 solver runs failed" in said and "--retry-failed" in said
    failures = fresh.numbers()["reliability"]["solver"]["failures"]
    assert [failure["run"] for failure in failures] == ["2", "4", "6", "8"]
    for failure, reason in zip(failures, ["exit code 3", "NaN", "cut short", "timeout"], strict=True):
        assert reason in failure["reason"]
    assert "no convergence" in (fresh.out / failures[0]["log"]).read_text()
    assert fresh.lines("pids") and not fresh.alive()

    fresh.run()
    assert "costs 4 solver runs" in fresh.run("--dry-run", "--retry-failed")
    assert len(fresh.calls) == 12
    fresh.run("--retry-failed")
    assert len(fresh.calls) == 16
    assert fresh.numbers() == undisturbed.numbers()
    fresh.run("--retry-failed")
    assert (fresh.stages, len(fresh.calls)) == (set(), 16)


def test_a_solver_that_always_fails_stops_early_and_leaves_no_old_results(solved):
    (solved.folder / "factor.txt").write_text("2\n")
    solved.edit(design={"samples": 60})
    solved.hook('echo "licence server is down"; exit 1')
    assert "licence server is down" in solved.run(code=1)
    assert 5 <= len(solved.calls) <= 7
    assert not (solved.out / "results.json").exists() and not (solved.out / "report.html").exists()

    failed = len(solved.calls)
    solved.hook("")
    solved.run("--", "--until", "collect")
    assert len(solved.calls) == failed + 60


def test_a_broken_study_retires_the_results_and_mending_it_costs_no_run(solved, undisturbed):
    good = solved.study.read_text()
    for wrong, right, said in (("abve", "above", "Did you mean 'above'"), ("{load: w}", "{load: y}", "no column 'w'")):
        solved.study.write_text(good.replace(right, wrong))
        assert said in solved.run(code=2)
        assert not (solved.out / "results.json").exists()
    solved.study.write_text(good)
    solved.run()
    assert (solved.calls, solved.numbers()) == ([], undisturbed.numbers())
