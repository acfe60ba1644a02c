import numpy as np
import pytest

from betaflow.errors import InputError
from betaflow.solvers.table import load_runs, table_files
from betaflow.study.table import TableSolver

POINTS = np.random.default_rng(4).normal([1500, 0.12], [150, 0.01], (12, 2)).tolist()
DESIGN = {str(number): {"a": a, "b": b} for number, (a, b) in enumerate(POINTS, 1)}


def rows(form="{n},{a!r},{b!r},{y}", skip=()):
    """The design's runs, last first. Each has the result 10 n."""
    kept = [(int(n), point) for n, point in reversed(DESIGN.items()) if int(n) not in skip]
    return "".join(form.format(n=n, y=10 * n, before=n - 1, **point) + "\n" for n, point in kept)


@pytest.fixture
def load(tmp_path):
    def run(files, design=DESIGN, names=("a", "b"), **keys):
        for name, text in (files if isinstance(files, dict) else {"runs.csv": files}).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_text(text)
        spec = TableSolver(**{"kind": "table", "file": "runs.csv"} | keys)
        return load_runs(spec, tmp_path, names, ["y"], design, ["limit"])

    return run


def results(table):
    return {run.id: None if run.failure else run.outputs["y"].values.tolist() for run in table.runs}


@pytest.mark.parametrize("form", ["{n},{a!r},{b!r},{y}", "{n}.0,{a:.4g},{b:.3e},{y}", "{n},{a:.0f},{b:.4f},{y}"])
def test_round_trip_in_any_order_and_rounded(load, form):
    table = load("Run,A [N],b,y\n" + rows(form))
    assert {run.id: run.inputs for run in table.runs} == DESIGN
    assert list(results(table).items()) == [(n, [10 * int(n)]) for n in DESIGN]
    assert not table.warnings


def test_coarse_values_are_used_as_they_stand(load):
    table = load("run,a,b,y\n" + rows("{n},{a},{b:.2f},{y}"))
    assert table.runs[0].inputs["b"] == round(DESIGN["1"]["b"], 2)


def test_mismatched_run_is_named(load):
    text = "run,a,b,y\n" + rows(skip=[7]) + f"7,{DESIGN['7']['a'] * 1.01},{DESIGN['7']['b']},70\n"
    with pytest.raises(InputError, match=r"run 7 \(.*line 13\) has a = .*from_design: false"):
        load(text)
    assert load(text, from_design=False).runs[6].inputs["a"] == DESIGN["7"]["a"] * 1.01


def test_swapped_ids_are_named(load):
    text = "run,a,b,y\n" + rows().replace("\n3,", "\nx,").replace("\n4,", "\n3,").replace("\nx,", "\n4,")
    with pytest.raises(InputError, match="run 3 .*run 4 "):
        load(text)


def test_an_input_in_other_units_is_named(load):
    table = load("run,a,b,y\n" + rows("{n},{a},{b}e3,{y}", skip=[2]))
    assert "b has other values" in table.warnings[0]
    assert results(table)["2"] is None


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("run,a,b,y", "{n},{a},{b},{y}"),
        ("a,b,y", "{a},{b},{y}"),
        ("run,a,b,y", "{before},{a},{b},{y}"),
        ("id,y", "r{n:03},{y}"),
    ],
)
def test_runs_that_did_not_come_back_have_failed(load, header, form):
    table = load(f"{header}\n" + rows(form, skip=[3, 12]))
    assert [run.inputs for run in table.runs if run.failure] == [DESIGN["3"], DESIGN["12"]]
    assert len({run.id for run in table.runs}) == 12
    assert all(run.inputs == DESIGN[f"{run.outputs['y'].values[0] / 10:g}"] for run in table.runs if not run.failure)
    assert "count as failed: 3, 12" in table.warnings[-1]


def test_further_runs_are_taken(load):
    table = load("run,a,b,y\n" + rows() + "13,2000,0.1,5\n,2100,0.1,6\n")
    assert (len(table.runs), table.runs[12].inputs, table.warnings) == (14, {"a": 2000, "b": 0.1}, [])


def test_an_unrelated_table_with_the_same_ids(load):
    table = load("run,a,b,y,limit\n1,1000,0.1,5,9\n2,1500,0.12,6,8\n3,2000,0.14,7,7\n")
    assert (results(table), table.warnings) == ({"1": [5], "2": [6], "3": [7]}, [])
    assert table.runs[1].inputs == {"a": 1500, "b": 0.12, "limit": 8}


@pytest.mark.parametrize("cell", ["", "NaN", "failed", "*****", "inf", "#VALUE!", "see log"])
def test_a_cell_without_a_number_fails_its_run(load, cell):
    table = load(f"a,b,y,unused\n1,2,{cell},1\n3,4,5,\n")
    assert results(table) == {"1": None, "2": [5]}
    assert "line 2" in table.runs[0].failure


@pytest.mark.parametrize(
    ("name", "bad", "good"), [("status", "Not converged", "no error"), ("converged", "FALSE", "TRUE")]
)
def test_status_column(load, name, bad, good):
    table = load(f"a,b,y,{name}\n1,2,0,{bad}\n3,4,5,{good}\n")
    assert results(table) == {"1": None, "2": [5]}


def test_repeats_and_reruns(load):
    table = load("run,a,b,y\n1,1,2,\n2,3,4,5\n3,5,6,7\n2,3,4,5\n1,1,2,9\n")
    assert results(table) == {"1": [9], "2": [5], "3": [7]}
    assert results(load("run,a,b,y\n" + rows() * 3)) == results(load("run,a,b,y\n" + rows()))
    assert len(load("a,b,y\n1,2,3\n1,2,3\n4,5,6\n").runs) == 2


def test_one_run_with_two_results(load):
    with pytest.raises(InputError, match="line 2 and .*line 5"):
        load("run,a,b,y\n1,1,2,3\n2,3,4,5\n3,5,6,7\n1,1,2,9\n")


def test_names_that_are_no_ids(load):
    assert results(load("Name,a,b,y\nDP 0,1,2,3\nDP 0,4,5,6\n")) == {"1": [3], "2": [6]}
    assert results(load("run,a,b,y\n1,1,2,3\n1,4,5,6\n")) == {"1": [3], "1 (2)": [6]}


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("id,t,a,b,y\n1,0,1,2,5\n2,0,3,4,7\n1,1,1,2,6\n2,1,3,4,8\n", {"run": "id", "time": "t"}),
        ("run,time,a,b,y\n1,0,1,2,5\n1,1,1,2,6\n2,0,3,4,7\n2,1,3,4,8\n", {}),
        ("run,s,a,b,y\n1,0,1,2,5\n,1,,,6\n2,0,3,4,7\n,1,,,8\n", {"time": "s"}),
        ("t,a,b,y\n0,1,2,5\n1,1,2,6\n0,3,4,7\n1,3,4,8\n", {"time": "t"}),
        ("1 0 1 2 5\n1 1 1 2 6\n2 0 3 4 7\n2 1 3 4 8\n", {"run": 1, "time": 2, "columns": {"a": 3, "b": 4, "y": -1}}),
    ],
)
def test_long_form(load, text, keys):
    table = load(text, **keys)
    assert results(table) == {"1": [5, 6], "2": [7, 8]}
    assert (table.runs[1].inputs, table.runs[1].outputs["y"].time.tolist()) == ({"a": 3, "b": 4}, [0, 1])


def test_a_file_for_each_run(load, tmp_path):
    files = {f"job_{n:03}/out.txt": f"t y\n0 0\n1 {n}\n" for n in range(1, 10)}
    files |= {"job_010/out.txt": "", "job_011/out.txt": "t y\n"}
    table = load(files, file="job_*/out.txt", time="t")
    assert results(table) == {str(n): [0, n] if n < 10 else None for n in range(1, 13)}
    assert {run.id: run.inputs for run in table.runs} == DESIGN
    assert len(table_files(TableSolver(kind="table", file="**/*.txt"), tmp_path)) == 11


def test_files_with_their_own_inputs(load):
    files = {"out/low.csv": "t,a,b,y\n0,1,2,5\n1,1,2,6\n", "out/high.csv": "t,a,b,y\n0,3,4,7\n"}
    assert results(load(files, file="out/*.csv", time="t")) == {"high": [7], "low": [5, 6]}


def test_time_steps_are_not_taken_for_runs(load):
    with pytest.raises(InputError, match="time steps, but the input 'a' changes"):
        load({"r1.csv": "time,a,b,y\n0,0,2,0\n1,5,2,6\n2,9,2,7\n"}, file="r*.csv")


def test_batches_of_runs(load):
    files = {"batch1.csv": "run,a,b,y\n" + rows(skip=[5]), "batch2.csv": "run,a,b,y\n" + rows(skip={*range(13)} - {5})}
    assert results(load(files, file="batch*.csv")) == {n: [10 * int(n)] for n in DESIGN}


def test_inputs_in_a_second_table(load):
    files = {"plan.csv": "case,a,b\n1,1,2\n2,3,4\n3,5,6\n", "r1.csv": "y\n5\n6\n", "r3.csv": "y\n7\n8\n"}
    table = load(files, file="*.csv", inputs="plan.csv", run="case")
    assert results(table) == {"1": [5, 6], "2": None, "3": [7, 8]}
    assert table.runs[2].inputs == {"a": 5, "b": 6}


def test_letter_case_tells_variables_apart(load):
    assert load("T,t,y\n300,2,1\n", None, ["T", "t"]).runs[0].inputs == {"T": 300, "t": 2}
    with pytest.raises(InputError, match="'t'"):
        load("T,y\n300,1\n", None, ["T", "t"])


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("a,b,why\n1,2,3\n", {}, "no column 'y'.*solver.columns"),
        ("run,a,y\n1,2,3\n2,3,4\n", {}, "no column 'b'"),
        ("run,P1,P2,y\n1,1,2,3\n2,3,4,5\n", {}, "no column 'a'.*from_design"),
        ("run,y\n0,1\n1,2\n", {}, "design has no run 0"),
        ("a,b,y\n1,2,3\n1,,3\n", {}, "line 3: the input 'b'"),
        ("a,b,y\n1,2,\n", {}, "no run has usable results"),
        ("a,b,y\n1,2,3\n", {"time": "t"}, "solver.time: .*no column 't'"),
        ("a,b,y\n1,2,3\n", {"file": "none/*.csv"}, "no file matches"),
        ("run,t,a,b,y\n1,0,1,2,3\n1,1,2,2,3\n", {"time": "t"}, "'a' changes within the run"),
    ],
)
def test_refusals(load, text, keys, message):
    with pytest.raises(InputError, match=message):
        load(text, **keys)


def test_round_numbers_are_never_taken_for_the_design(load):
    rng = np.random.default_rng(5)
    for _ in range(100):
        count = rng.integers(3, 10)
        a, b = rng.choice([1300, 1500, 1500, 1700], count), rng.choice([0.11, 0.12, 0.12, 0.13], count)
        table = load("run,a,b,y\n" + "".join(f"{n + 1},{a[n]},{b[n]},{n}\n" for n in range(count)))
        assert [run.inputs for run in table.runs] == [{"a": one, "b": other} for one, other in zip(a, b, strict=True)]
