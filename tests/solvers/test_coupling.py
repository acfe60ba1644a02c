"""What counts as a good run, models in another Python, and the places of values."""

import ast
import subprocess
import sys
import venv
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from betaflow import solvers
from betaflow.errors import InputError, RunError
from betaflow.model.extraction import derive
from betaflow.outputs import Output, Run
from betaflow.runs.archive import read_responses, write_responses
from betaflow.runs.fingerprint import current_fingerprint
from betaflow.solvers.elsewhere import OLDEST
from betaflow.study.loading import load_study
from betaflow.study.responses import Response


def failures(runs):
    return [run.failure for run in runs]


def test_success_codes_judge_stored_runs_anew_and_repeat_none(bench):
    bench.command(after="exit $x")
    assert [bool(failure) for failure in failures(bench.solve(3))] == [False, True, True]
    runs = bench.solve(3, success_codes=[0, 1])
    assert failures(runs)[:2] == [None, None] and runs[1].outputs["y"].values.max() == 1.5
    assert "exit code 2" in runs[2].failure
    assert "exit code 0" in bench.solve(3, success_codes=[2])[0].failure
    assert bench.calls == [0, 1, 2]


def test_a_solver_that_never_exits_with_0_is_not_retried(bench):
    bench.command(after="exit 8", success_codes=[8], retries=2)
    assert failures(bench.solve(6)) == [None] * 6 and bench.calls == list(range(6))


def test_runs_that_stopped_the_study_by_their_exit_code_are_taken_back(bench):
    bench.command(after="exit 8")
    with pytest.raises(RunError, match="exit code 8"):
        bench.solve(7)
    assert bench.runner(success_codes=[8]).missing([{"x": x} for x in range(7)]) == 2
    assert failures(bench.solve(7, success_codes=[8])) == [None] * 7 and bench.calls == list(range(7))


def test_a_pattern_in_the_logs_fails_a_run_and_repeats_none(bench):
    bench.command(before='[ $x = 1 ] && echo " *** USER FATAL MESSAGE 9050" > a.f06; [ $x = 2 ] && echo FATAL; true')
    assert failures(bench.solve(3)) == [None] * 3
    assert failures(bench.solve(3, failure_pattern="FATAL"))[:2] == [None, None]
    first, second, third = failures(bench.solve(3, failure_pattern="FATAL", log_files="*.f06"))
    assert first is None and "a.f06 says: *** USER FATAL MESSAGE 9050" in second and "the log says: FATAL" in third
    assert bench.calls == [0, 1, 2]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("read: [{file: a.csv, end_time: 1}]", "'end_time' needs 'time'"),
        ("read: [{file: a.csv}], log_files: [a.log]", "needs 'failure_pattern'"),
        ("read: [{file: a.csv}], failure_pattern: 'FATAL|'", "matches any text"),
        ("read: [{file: a.csv}], failure_pattern: '*ERROR'", "no regular expression"),
        ("read: [{file: a.csv}], success_codes: [256]", "255"),
    ],
)
def test_a_wrong_setting_gives_one_error(tmp_path, settings, message):
    (tmp_path / "study.yaml").write_text(f"solver: {{kind: command, command: [a], {settings}}}\n")
    with pytest.raises(InputError, match=message) as error:
        load_study(tmp_path / "study.yaml")
    assert "\n" not in str(error.value)


def test_a_model_runs_in_an_environment_without_betaflow_and_numpy(bench):
    venv.create(bench.folder / "env", symlinks=True)
    (next((bench.folder / "env").glob("lib/*/site-packages")) / "only_there.py").write_text("FACTOR = 3\n")
    (bench.folder / "data.txt").write_text("2")
    body = f"""assert not any(map(importlib.util.find_spec, ["numpy", "betaflow", "record"]))
scale = only_there.FACTOR * int(open({str(bench.folder / "data.txt")!r}).read())
own = {{"t": [5, 6], "u": (7, 8)}}
return {{"y": scale, "time": range(2), "field": [[1, 2, 3], [4, 5, x]], "own": own, "status": "ok"}}"""
    bench.python(body, "import importlib.util, only_there", interpreter=["env/bin/python", "-E"])
    outputs = bench.solve(2)[1].outputs
    assert outputs["y"].values.tolist() == [6] and outputs["own"].time.tolist() == [5, 6]
    assert (outputs["field"].values.tolist(), outputs["field"].time.tolist()) == (
        [1, 2, 3, 4, 5, 1],
        [0, 0, 0, 1, 1, 1],
    )
    assert all(record["asked"] == ["x"] for record in bench.runner().store.records().values())
    banner = ["sh", "-c", 'echo Licence checked out; exec "$0" "$@"', str(bench.folder / "env/bin/python"), "-E"]
    assert failures(bench.solve(3, interpreter=banner)) == [None] * 3 and bench.calls == [0, 1, 2]
    before = current_fingerprint(bench.solver(interpreter=[]), bench.folder, bench.folder / "out")
    (bench.folder / "data.txt").write_text("10")
    assert current_fingerprint(bench.solver(), bench.folder, bench.folder / "out") != before


def test_a_missing_interpreter_is_named(bench):
    bench.python("return {'y': x}", interpreter="env/bin/python")
    with pytest.raises(InputError, match="solver.interpreter: 'env/bin/python' is not found"):
        bench.solve(1)


def test_the_workers_modules_need_no_newer_python_than_is_promised():
    paths = [
        Path(solvers.__file__).with_name(f"{name}.py")
        for name in ("elsewhere", "worker", "access", "record", "plain_arrays")
    ]
    for path in paths:
        nodes = list(ast.walk(ast.parse(path.read_text(), feature_version=OLDEST)))
        used = {getattr(node, "attr", None) or getattr(node, "arg", None) for node in nodes}
        assert not used & {"is_relative_to", "removeprefix", "removesuffix", "strict", "with_stem"}, path
    command = [
        sys.executable,
        "-c",
        f"import sys, runpy; sys.version_info = (3, 7); runpy.run_path({str(paths[0])!r}, run_name='__main__')",
    ]
    assert "needs Python 3.8" in subprocess.run(command, capture_output=True, text=True).stderr


STRESSES = r'printf "node,sxx,syy,szz,sxy,syz,szx\n11,$x,0,0,0,0,0\n25,0,0,0,0,2,0\n" > out.csv'


def test_invariants_are_offered_with_their_nodes_unless_the_user_has_an_output_of_that_name(bench):
    bench.command(output=STRESSES, after=r'printf "mises\n99\n" > own.csv', read=[{"file": "out.csv"}])
    outputs = bench.solve(2, wanted=["mises", "tresca"])[1].outputs
    assert outputs["mises"].values == pytest.approx([1, 2 * 3**0.5]) and outputs["tresca"].values == pytest.approx(
        [1, 4]
    )
    assert (outputs["mises"].ids.tolist(), outputs["mises"].entity) == ([11, 25], "node")
    own = bench.solve(1, wanted=["mises"], read=[{"file": "out.csv"}, {"file": "own.csv"}])
    assert own[0].outputs["mises"].values.tolist() == [99]


def test_ids_survive_formulas_and_the_archive_and_its_first_format_opens(tmp_path):
    field = Output(np.array([1.0, 2.0]), np.array([0.5, 0.5]), np.array([7, 2**40]), "element")
    runs = [Run("1", {"x": 2.0}, {"s": field, "mass": Output(np.ones(1))}), Run("2", {"x": 3.0}, {}, "crashed")]
    write_responses(path := tmp_path / "responses.parquet", runs)
    good, failed = read_responses(path)
    scaled = derive(good, "y", Response.model_validate({"from": "x * s / mass"}))
    assert (scaled.values.tolist(), scaled.ids.tolist(), scaled.entity) == ([2, 4], [7, 2**40], "element")
    assert (good.outputs["mass"].ids, good.outputs["mass"].entity, failed.failure) == (None, None, "crashed")
    pq.write_table(
        pq.read_table(path).drop_columns(["id", "entity"]).replace_schema_metadata({"betaflow.format": "1"}), path
    )
    old = next(read_responses(path)).outputs["s"]
    assert (old.values.tolist(), old.ids) == ([1, 2], None)
