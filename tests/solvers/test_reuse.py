"""What repeats a run, and what does not."""

import json
import os
import py_compile
import shutil
import sys

import pytest

from betaflow.errors import InputError, RunError
from betaflow.runs.fingerprint import fingerprint
from betaflow.solvers.inspection import check_solver, named_variables


def test_only_new_points_are_solved(bench):
    bench.command()
    runs = bench.solve(3, workers=2)
    assert [run.outputs["y"].values.max() for run in runs] == [1, 1.5, 2.5]
    assert json.loads((bench.folder / "out" / runs[2].log).with_name("inputs.json").read_text()) == {"x": 2}
    points, fresh = [{"x": x} for x in (0, 1, 3, 3, 1 + 2**-52)], []
    with bench.runner() as runner:
        assert runner.missing(points) == 2
        runner.solve(points, on_done=fresh.append)
        assert runner.missing(points) == 0
    assert sorted(fresh) == [False] * 3 + [True] * 2
    assert bench.calls == [0, 1, 1, 2, 3]


def test_settings_and_moves_cost_no_run(bench):
    bench.command()
    bench.solve(2)
    os.utime(bench.folder / "solve.sh", (1, 1))
    bench.folder = bench.folder.rename(bench.folder.with_name("moved"))
    read = [{"file": "out.csv", "columns": {"w": "z"}}]
    runs = bench.solve(2, wanted=["w"], read=read, timeout=9, retries=2, cores=2, max_parallel=1, resources={"a": 1})
    assert runs[1].outputs["w"].values.tolist() == [5, 6, 7]
    assert bench.calls == [0, 1]


@pytest.mark.parametrize("name", ["solve.sh", "deck.inp", "mesh/nodes.inp"])
def test_a_changed_file_solves_again_and_the_old_runs_stay(bench, name):
    bench.command(
        "test -f mesh/nodes.inp && grep -q 'x=[01].0' deck.inp || exit 1", files=["mesh"], templates=["deck.inp"]
    )
    (bench.folder / "mesh").mkdir()
    (bench.folder / "mesh/nodes.inp").write_text("1, 0, 0\n")
    (bench.folder / "deck.inp").write_text("x={{ x }}\n")
    assert [run.failure for run in bench.solve(2)] == [None, None]
    before = (bench.folder / name).read_text()
    for text in (before + "\n", before):
        (bench.folder / name).write_text(text)
        bench.solve(2)
        assert bench.calls == [0, 0, 1, 1]


@pytest.mark.parametrize(
    "command",
    [
        ["./post.py"],
        ["post.py"],
        [sys.executable, "post.py"],
        [sys.executable, "-m", "post"],
        [sys.executable, "FOLDER/post.py"],
        ["sh", "-c", f"'{sys.executable}' post.py > out.csv; cat out.csv"],
    ],
)
def test_a_named_script_is_found_and_counts_with_its_imports(bench, command):
    (bench.folder / "post.py").write_text(f"#!{sys.executable}\nimport law\nprint('y =', law.K)\n")
    (bench.folder / "post.py").chmod(0o755)
    command = [word.replace("FOLDER", str(bench.folder)) for word in command]
    bench.spec = {"kind": "command", "command": command, "read": [{"pattern": r"y = (\S+)", "as": "y"}]}
    for k in (1, 22):
        (bench.folder / "law.py").write_text(f"K = {k}")
        assert bench.solve(1)[0].outputs["y"].values == [k]
    before = fingerprint(bench.solver(), bench.folder)
    (bench.folder / "out.csv").write_text("left by a trial run")
    copy = shutil.copytree(bench.folder, bench.folder.with_name("copy"))
    assert fingerprint(bench.solver(), copy) == before


def test_an_edited_module_is_never_taken_from_stale_bytecode(bench):
    bench.python(
        "return {'y': law.K * x}",
        top="import sys; sys.path.append(os.path.join(os.path.dirname(__file__), 'lib'))\nimport law",
    )
    (law := bench.folder / "lib/law.py").parent.mkdir()
    for k in (2, 3):
        law.write_text(f"K = {k}")
        os.utime(law, (1e9, 1e9))
        if k == 2:
            py_compile.compile(law)
        assert bench.solve(2)[1].outputs["y"].values == [k]
    (bench.folder / "unrelated.py").write_text("")
    bench.solve(2)
    assert bench.calls == [0, 0, 1, 1]


def test_an_edit_during_the_study_stops_it(bench):
    bench.command()
    with bench.runner() as runner:
        runner.solve([{"x": 0}])
        bench.command("# edited")
        with pytest.raises(RunError, match="solve.sh changed"):
            runner.solve([{"x": 1}])
    assert bench.calls == [0]


def test_stored_runs_need_no_program(bench, monkeypatch):
    bench.command()
    bench.solve(2)
    monkeypatch.setenv("PATH", str(bench.shared))
    assert len(bench.solve(2)) == 2
    with pytest.raises(InputError, match="'sh' is not found"):
        bench.solve(3)


def test_keys_of_the_store_never_change(bench):
    """A change of these would make every user repeat every run."""
    bench.command(templates=["solve.sh"])
    (bench.folder / "solve.sh").write_text("echo y=1\n")
    (run,) = bench.solve(1, read=[{"pattern": "y=(.)", "as": "y"}])
    assert run.log == "runs/ca92039960d789b3/36df60e28cdfcbd2/betaflow.log"


def test_a_later_format_is_refused(bench):
    bench.command()
    record = (bench.folder / "out" / bench.solve(1)[0].log).with_name("betaflow.json")
    record.write_text(json.dumps(json.loads(record.read_text()) | {"format": 99}))
    with pytest.raises(RunError, match="Upgrade"):
        bench.solve(1)
    record.write_text("")  # as after a power cut
    assert bench.solve(1)[0].failure is None
    assert bench.calls == [0, 0]


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        ({"kind": "expression", "outputs": {"g": "x + yy"}}, "'yy' is not a variable"),
        ({"kind": "expression", "outputs": {"a": "b", "b": "a"}}, "circle"),
        ({"kind": "python", "function": "model.py:slove"}, "Did you mean 'solve'"),
        ({"kind": "python", "function": "modle.py:solve"}, "Did you mean 'model.py'"),
        ({"kind": "python", "function": "deck.inp:solve"}, "deck.inp, line 1"),
        ({"kind": "command", "templates": ["deck.inp"]}, "deck.inp, line 2: 'X10' is not a variable"),
        ({"kind": "command", "files": ["mesh.inp"]}, "'mesh.inp' is not found"),
        ({"kind": "command", "files": ["."]}, "holds the study"),
        ({"kind": "blisk", "mistuning": [0.1, 0.2]}, "one for each"),
    ],
)
def test_refused_before_any_run(bench, spec, said):
    bench.python("return {}")
    (bench.folder / "deck.inp").write_text("** {{ X1 }}\n{{ X10 }}\n")
    bench.spec = spec | ({"command": ["ccx"], "read": [{}]} if spec["kind"] == "command" else {})
    with pytest.raises(InputError, match=said):
        check_solver(bench.solver(), bench.folder, ["x", "X1"])


def test_named_variables(bench):
    bench.command(templates=["deck.inp"])
    (bench.folder / "deck.inp").write_text("{{ 2 * radius | width(8) }} {{ e }}")
    assert named_variables(bench.solver(), bench.folder) == {"x", "radius", "e"}
