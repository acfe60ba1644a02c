"""Only what changed reruns. Each test starts from a finished study whose folder was moved."""

import os
import shutil
from pathlib import Path

import pytest

import betaflow
from betaflow.workflow import bundled

FROM_SIMULATE = {"simulate", "results", "report"}
FROM_FIT = FROM_SIMULATE | {"fit"}
FROM_EXTRACT = FROM_FIT | {"extract"}
FROM_COLLECT = FROM_EXTRACT | {"collect"}
FROM_SOLVE = FROM_COLLECT | {"solve"}
EVERY = FROM_SOLVE | {"design"}


def pf(project):
    return project.numbers()["reliability"]["system"]["pf"]


def planned(said):
    return {line.split()[0] for line in said.splitlines() if line.startswith("  ")}


def test_the_first_run_solves_each_point_once_in_parallel_jobs(undisturbed):
    assert undisturbed.stages == EVERY
    assert len(undisturbed.calls) == len(set(undisturbed.calls)) == 12
    assert len(list(undisturbed.out.glob("logs/solve.*.log"))) > 1
    assert "12 new, 0 reused" in undisturbed.said


def test_comments_dates_and_snakemakes_records_rerun_nothing(solved, undisturbed):
    solved.edit()
    solved.study.write_text("# reordered, too\n" + solved.study.read_text())
    shutil.rmtree(solved.out / ".snakemake")
    for path in (*solved.folder.glob("*.*"), solved.out / "design.parquet"):
        os.utime(path)
    assert "0 solver runs" in solved.run("--dry-run")
    solved.run(cores=1)
    assert (solved.stages, solved.calls) == (set(), [])
    solved.edit(solver={"timeout": 99, "retries": 2, "max_parallel": 1, "resources": {"mem_mb": 500}})
    solved.run()
    assert solved.stages <= {"report"} and not solved.calls
    assert solved.numbers() == undisturbed.numbers()


@pytest.mark.parametrize(
    ("edit", "stages"),
    [
        ({"failure_modes": {"overload": {"response": "peak", "above": 16}}}, FROM_SIMULATE),
        ({"simulation": {"method": "monte_carlo", "samples": 30000}}, FROM_SIMULATE),
        ({"surrogate": {"kind": "rsm", "transform": "log", "cross_terms": True}}, FROM_FIT),
        ({"responses": {"peak": {"from": "load", "extremum": "final"}}}, FROM_EXTRACT),
        ({"solver": {"read": [{"file": "out.csv", "time": "t", "columns": {"load": "z"}}]}}, FROM_COLLECT),
    ],
    ids=["limit", "samples", "surrogate", "extremum", "column"],
)
def test_an_edit_reruns_from_its_stage_on_and_calls_no_solver(solved, undisturbed, edit, stages):
    solved.edit(**edit)
    shutil.rmtree(solved.out / ".snakemake")
    os.utime(solved.out / "design.parquet")
    said = solved.run("--dry-run")
    assert planned(said) == stages and "costs 0 solver runs" in said
    solved.run()
    assert (solved.stages, solved.calls) == (stages, [])
    assert pf(solved) != pf(undisturbed)


def test_an_added_block_solves_only_its_points(solved, undisturbed):
    solved.edit(design={"samples": [12, 5]})
    assert "costs 5 solver runs; 12 are stored" in solved.run("--dry-run")
    assert (solved.stages, solved.calls, solved.numbers()) == (set(), [], undisturbed.numbers())
    assert "5 new, 12 reused" in solved.run()
    assert len(solved.calls) == 5 and set(solved.calls).isdisjoint(undisturbed.calls)


def test_another_release_installed_elsewhere_repeats_no_run(solved, undisturbed, tmp_path):
    package = tmp_path / "site" / "betaflow"
    shutil.copytree(Path(betaflow.__file__).parent, package)
    for name in ("rules", "workflow"):
        shutil.copytree(bundled.ROOT / name, package / "bundled" / name, dirs_exist_ok=True)
    shutil.copy(bundled.SNAKEFILE, package / "bundled")
    with (package / "runs" / "runner.py").open("a") as source:
        source.write("# a later release\n")
    solved.environment["PYTHONPATH"] = str(package.parent)
    solved.run()
    assert (solved.stages, solved.calls) == (EVERY, [])
    assert solved.numbers() == undisturbed.numbers()


@pytest.mark.parametrize("name", ["deck.inp", "factor.txt", "solve.sh"])
def test_a_changed_solver_file_solves_again(solved, undisturbed, name):
    path = solved.folder / name
    path.write_text(path.read_text().replace("\n", " \n", 1))
    solved.run("--", "--until", "solve")
    assert solved.calls == undisturbed.calls
    assert not (solved.out / "results.json").exists()


def test_a_changed_python_model_solves_again_and_the_old_runs_stay(fresh):
    fresh.edit(solver={"kind": "python", "function": "model.py:solve"})
    for factor, calls in ((1, 12), (2, 24), (1, 24)):
        (fresh.folder / "model.py").write_text(
            "import os\ndef solve(x):\n"
            "    with open(os.environ['SHARED'] + '/calls', 'a') as calls: print(x, file=calls)\n"
            f"    return {{'load': {factor} * x['a']}}\n"
        )
        fresh.run("--", "--until", "collect", cores=1)
        assert len(fresh.calls) == calls


def test_an_edit_while_the_study_runs_never_mixes_two_solvers(fresh):
    fresh.environment["DECK"] = str(fresh.folder / "deck.inp")
    fresh.edit(solver={"max_parallel": 1})
    fresh.hook('[ $(wc -l < "$SHARED/calls") != 12 ] || echo >> "$DECK"')
    fresh.run("--", "--until", "collect")
    assert len(fresh.calls) == 12

    fresh.hook('echo >> "$DECK"')
    assert "deck.inp changed" in fresh.run(code=1)
    assert len(fresh.calls) == 13
