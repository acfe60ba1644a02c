"""Solvers that return their outputs: Python models, expressions and the built-in models."""

import numpy as np
import pytest

from betaflow.errors import InputError, RunError
from betaflow.solvers.sources import require_function


def test_the_worker_stays_and_prints_go_to_each_runs_log(bench, capfd):
    bench.python("print('at', x); os.system('echo below'); return {'y': os.getpid(), 'status': 'fine'}")
    runs = bench.solve(3)
    assert len({run.outputs["y"].values[0] for run in runs}) == 1
    assert (bench.folder / "out" / runs[2].log).read_text() == "at 2.0\nbelow\n"
    assert capfd.readouterr() == ("", "")


def test_histories(bench):
    bench.python(
        "return {'t': [0, 1, 2], 'y': np.arange(3) * x, 'nodes': [[1, 2, 3], [4, 5, 6]]}", "import numpy as np"
    )
    outputs = bench.solve(3)[2].outputs
    assert outputs["y"].values.tolist() == [0, 2, 4] and outputs["y"].time.tolist() == [0, 1, 2]
    assert outputs["nodes"].values[outputs["nodes"].time == 1].tolist() == [2, 5]


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("1 / 0", "ZeroDivisionError"),
        ("raise SystemExit(0)", "SystemExit"),
        ("os._exit(0)", "exit code 0"),
        ("os.abort()", "signal 6"),
        ("return {'y': float('nan')}", "NaN"),
        ("return {'y': None}", "NaN"),
        ("return {'y': 1j}", "complex"),
        ("return {'y': [1, 2], 'time': [0, 1, 2]}", "3 values"),
        ("return {}", "no output 'y'"),
        ("return 3.0", "dict"),
    ],
)
def test_a_bad_call_fails_alone(bench, fault, said):
    bench.python(f"if x == 1: {fault}\nreturn {{'y': x}}")
    runs = bench.solve(3)
    assert said in runs[1].failure
    assert runs[2].outputs["y"].values == [2]


def test_timeout_of_a_model(bench):
    bench.python("while x == 1: time.sleep(1)\nreturn {'y': x}", timeout=3)
    assert [run.failure for run in bench.solve(3)] == [None, "timeout after 3 s", None]


def test_a_model_that_cannot_be_imported(bench):
    bench.python("return {}", top="import no_such_library")
    with pytest.raises(RunError, match="no_such_library"):
        bench.solve(9)


def test_a_model_in_a_package_with_data(bench):
    (package := bench.folder / "rotor").mkdir()
    (package / "__init__.py").touch()
    (package / "model.py").write_text("from .law import K\ndef f(inputs): return {'y': K * float(open('k').read())}")
    (package / "law.py").write_text("K = 2")
    (bench.folder / "k").write_text("4")
    bench.spec = {"kind": "python", "function": "rotor.model:f", "files": ["k"]}
    assert bench.solve(1)[0].outputs["y"].values == [8]
    (package / "law.py").write_text("K = 3")
    assert bench.solve(1)[0].outputs["y"].values == [12]


def test_expressions(bench):
    bench.spec = {"kind": "expression", "outputs": {"y": "2 * root", "root": "sqrt(x - 1)"}}
    runs = bench.solve(6)
    assert runs[0].failure == "'y' is NaN"
    assert runs[5].outputs["y"].values == [4]
    with pytest.raises(InputError, match="Did you mean 'root'"):
        bench.runner(["rot"])


def test_blade(bench):
    from betaflow.fe import blade

    bench.spec = {"kind": "blade", "mesh": [2, 1, 3]}
    points = [{"speed": 1100.0, "allowable": 5.0}, {"density": -1.0}]
    with bench.runner(["von_mises", "life"]) as runner:
        runner.solve(points)
        good, bad = map(runner.load, points)
    direct = blade.solve({"speed": 1100.0}, (2, 1, 3))
    np.testing.assert_array_equal(good.outputs["von_mises"].values, direct["von_mises"])
    np.testing.assert_array_equal(good.outputs["von_mises"].time, direct["time"])
    assert "density" in bad.failure


def test_blisk(bench):
    from betaflow.fe import blisk

    bench.spec = {"kind": "blisk", "mistuning": {"std": 0.03, "seed": 4}}
    with bench.runner(["amplitude"]) as runner:
        runner.solve([{"speed": 1000.0}])
        run = runner.load({"speed": 1000.0})
    direct = blisk.solve({"speed": 1000.0}, blisk.seeded_pattern(0.03, 4))
    np.testing.assert_array_equal(run.outputs["amplitude"].values, direct["amplitude"])


def test_histories_with_times_of_their_own(bench):
    bench.python(
        "t, v = [0, 10, 20], [1, 3, 2]\n"
        "return {'y': (t, v), 'keyed': {'time': t, 'value': v}, 'pairs': list(zip(t, v)), 'field': (v, t)}"
    )
    outputs = bench.solve(1)[0].outputs
    for name in ("y", "keyed", "pairs"):
        assert (outputs[name].time.tolist(), outputs[name].values.tolist()) == ([0, 10, 20], [1, 3, 2])
    assert outputs["field"].time is None


def test_an_array_that_may_hold_times_is_not_taken_for_a_field(bench):
    bench.python("return {'y': [[0, 1], [10, 3], [20, 2]]}")
    with pytest.raises(InputError, match="may hold times"):
        bench.solve(1)


@pytest.mark.parametrize("arguments", ["a, b", "", "**inputs", "inputs, *, mesh"])
def test_a_function_that_takes_no_dict_is_refused_before_any_run(tmp_path, arguments):
    (tmp_path / "model.py").write_text(f"def solve({arguments}): pass\ndef good(inputs, mesh=1): pass")
    require_function(tmp_path / "model.py", "good")
    with pytest.raises(InputError, match="one dict of inputs"):
        require_function(tmp_path / "model.py", "solve")
