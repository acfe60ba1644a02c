"""Studies as newcomers write them, with their stages run in this process."""

import json
import subprocess
import sys
from statistics import NormalDist

import numpy as np
import pytest

from betaflow import progress
from betaflow.cli.exchange import write_design
from betaflow.errors import InputError, RunError
from betaflow.sampling.thinning import telling_runs
from betaflow.stages import observations
from betaflow.stages.setup import load_setup
from betaflow.workflow import execution
from betaflow.workflow.plan import Plan
from stages import run_stages

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
STUDY = {
    "variables": {"a": NORMAL, "b": NORMAL},
    "solver": {"kind": "expression", "outputs": {"g": "a + b"}},
    "failure_modes": {"high": {"response": "g", "above": 2}},
    "surrogate": "rsm",
    "simulation": {"samples": 100_000},
}
TABLE = {"kind": "table", "file": "runs.csv"}
PF = pytest.approx(NormalDist().cdf(-(2**0.5)), rel=0.05)


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.setattr(execution, "_ERRORS", [])

    def write(**sections):
        (tmp_path / "study.yaml").write_text(json.dumps(STUDY | sections))
        return tmp_path / "study.yaml"

    return write


@pytest.fixture
def run(write, tmp_path):
    def run(**sections):
        return run_stages(write(**sections), tmp_path / "out", skip=())

    return run


def load(path):
    return load_setup(path, path.parent / "out")


def add_results(path):
    header, *rows = path.read_text(encoding="utf-8-sig").splitlines()
    path.write_text(f"{header},g\n" + "".join(f"{row},{sum(map(float, row.split(',')[1:]))}\n" for row in rows))


def test_a_variable_may_be_called_run(run, write, tmp_path):
    variables = {"run": NORMAL, "b": NORMAL}
    found = run(variables=variables, solver={"kind": "expression", "outputs": {"g": "run + b"}})
    assert found["reliability"]["system"]["pf"] == PF
    write_design(write(variables=variables, solver=None), tmp_path / "runs.csv")
    add_results(tmp_path / "runs.csv")
    assert run(variables=variables, solver=TABLE)["reliability"]["system"]["pf"] == PF


def test_the_short_design_of_a_solver_that_refines_comes_back_whole(run, write, tmp_path):
    write_design(write(), tmp_path / "runs.csv")
    add_results(tmp_path / "runs.csv")
    assert run(solver=TABLE)["reliability"]["solver"] == {"runs": 12, "failed": 0, "failures": []}


def test_a_fixed_load_against_a_random_limit(run):
    variables = {"a": 1, "b": 2**0.5 - 1, "limit": NORMAL}
    found = run(variables=variables, failure_modes={"low": {"response": "g", "below": "limit"}})
    assert found["reliability"]["system"]["pf"] == PF


def test_a_solver_that_misses_a_limit_is_told_how_to_get_it(run, tmp_path):
    (tmp_path / "model.py").write_text("def f(a, b): return {'g': a}\ndef solve(inputs): return f(**inputs)\n")
    solver = {"kind": "python", "function": "model.py:solve"}
    with pytest.raises(RunError, match=r"design: \{inputs: \[b\]\}"):
        run(solver=solver, failure_modes={"high": {"response": "g", "above": "b"}}, design={"after_solver": ["b"]})


def test_an_input_never_stands_in_for_a_lost_output_of_its_name(write):
    solver = {"kind": "expression", "outputs": {"a": "2 * a"}}
    setup = load(write(solver=solver, failure_modes={"high": {"response": "a", "above": 2}}))
    assert setup.responses.outputs == {"a"}


def test_a_column_named_like_its_own_limit_is_an_output(run, tmp_path):
    (tmp_path / "runs.csv").write_text("a,b\n" + "".join(f"{a},{a + 2}\n" for a in range(-3, 4)))
    found = run(solver=TABLE, failure_modes={"low": {"response": "b", "below": "b"}})
    assert found["reliability"]["system"]["pf"] == PF
    assert list(found["responses"]["b"]["sobol"]) == ["a"]


def test_short_histories_in_a_table_may_be_declared_good(run, tmp_path):
    points = enumerate(np.random.default_rng(1).normal(size=(12, 2)))
    rows = [f"{n},{t},{a},{b},{a + b - t}\n" for n, (a, b) in points for t in range(4 if n else 2)]
    (tmp_path / "runs.csv").write_text("run,t,a,b,g\n" + "".join(rows))
    responses = {"g": {"extremum": "max"}}
    assert "solver.uneven" in run(solver=TABLE, responses=responses)["warnings"][-1]
    assert run(solver=TABLE | {"uneven": True}, responses=responses)["reliability"]["solver"]["failed"] == 0


def test_an_infinite_bound_truncates_nothing(write):
    path = write(variables={"a": NORMAL | {"lower": 0, "upper": "HUGE"}, "b": NORMAL})
    path.write_text(path.read_text().replace('"HUGE"', ".inf"))
    assert load(path).study.variables["a"].upper is None


def test_edited_products_are_remade_and_typed_results_are_kept(run, tmp_path):
    rows = np.random.default_rng(1).normal(size=(12, 2))
    (tmp_path / "runs.csv").write_text("a,b,g\n0,0,\n" + "".join(f"{a},{b},{a + b}\n" for a, b in rows))
    first, out = run(solver=TABLE), tmp_path / "out"
    assert first["reliability"]["solver"]["failures"][0]["reason"].endswith("(runs.csv, line 2).")
    add_results(out / "next_runs.csv")
    typed = (out / "next_runs.csv").read_text()
    for name in ("results.json", "extrema.parquet"):
        (out / name).write_text("cut")
    assert run(solver=TABLE)["reliability"] == first["reliability"]
    assert [path.read_text() for path in out.glob("next_runs.edited-*.csv")] == [typed]


def test_thinning_keeps_the_extremes_and_the_failed_runs():
    scores = np.random.default_rng(1).normal(size=(500, 2))
    response = np.where(np.arange(500) < 7, np.nan, np.sin(9 * scores[:, 0]) * scores[:, 1])
    kept = telling_runs(scores, [response], 60, 1)
    assert len(kept) == 67
    assert {*range(7), *np.argsort(response)[:10], *np.argsort(-response)[:10]} <= set(kept)


def test_runs_that_the_fits_leave_out_still_count_against_the_budget(run, monkeypatch):
    monkeypatch.setattr(observations, "AUTO_TRAINING_RUNS", 15)
    found = run(surrogate="auto", design={"samples": 30}, refinement={"max_runs": 31, "tolerance": 1e-9})
    assert found["reliability"]["solver"]["runs"] <= 31
    assert found["reliability"]["system"]["pf"] == PF
    assert "rest on 1" in found["warnings"][0]


def test_too_many_runs_for_a_surrogate_are_refused_before_any_is_made(write):
    with pytest.raises(InputError, match="5,000 runs, not 6,000"):
        load(write(surrogate="kriging", design={"samples": 6000}))


def test_a_resumed_bar_counts_only_the_batches_that_are_left(write, tmp_path, monkeypatch):
    setup, totals = load(write()), []
    monkeypatch.setattr(progress.watcher, "task", lambda _label, total: totals.append(total) or (lambda _: None))
    for task in list(Plan(setup, slots=3).tasks.values())[:3]:
        execution.execute(task, setup.job(task.part))
    assert totals == [12, 8]


@pytest.mark.parametrize(
    "sections",
    [
        {"surrogate": {"kind": "fsvr", "responses": {"g": "rsm"}}},
        {"surrogate": {"kind": "fsvr", "g": {"kind": "rsm"}}},
        {"surrogate": None, "responses": {"g": {"surrogate": {"kind": "rsm"}}}},
    ],
)
def test_places_for_the_surrogate_of_one_response(write, sections):
    assert load(write(**sections)).responses.surrogate("g").kind == "rsm"


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"surrogate": {"g": "rsm"}, "responses": {"g": {"surrogate": "fsvr"}}}, "given twice"),
        ({"surrogate": {"knd": "rsm"}}, "Did you mean 'kind'"),
        ({"failure_modes": {"high": {"response": "a", "above": "g"}}}, 'from: "a - g"'),
    ],
)
def test_near_misses_say_the_mend(write, sections, said):
    with pytest.raises(InputError, match=said):
        load(write(**sections))


def test_a_folder_as_the_study_and_a_closed_pipe(write, tmp_path):
    write(refinement=False)
    command = [sys.executable, "-m", "betaflow", "run", tmp_path, "--cores=1"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert process.returncode == 0
    assert (tmp_path / "results" / "report.html").exists()


def test_no_stage_imports_pandas(write):
    script = """
import sys
from pathlib import Path
from betaflow.workflow.execution import execute
from betaflow.workflow.plan import Plan
from betaflow.stages.setup import load_setup
setup = load_setup(Path(sys.argv[1]), Path(sys.argv[1]).parent / "out")
for task in Plan(setup).tasks.values():
    execute(task, setup.job(task.part))
sys.exit("pandas" in sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script, write()]).returncode == 0
