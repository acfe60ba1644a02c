"""The methods as a user meets them: a study file, the command, and results.json."""

import json

import pytest
import yaml
from scipy import stats

from betaflow.errors import InputError
from commands import command
from stages import run_stages

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
MODEL = """
def solve(inputs):
    with open(CALLS, "a") as calls:
        print(sorted(inputs.items()), file=calls)
    if inputs["x"] > CRASH:
        raise RuntimeError("diverged")
    return {"g": 2 - inputs["x"] + inputs["y"] / 4}
"""


def write(folder, g=None, **sections):
    study = {
        "variables": {"x": NORMAL, "y": {"interval": [-1, 1]}},
        "solver": {"kind": "expression", "outputs": {"g": g}},
        "failure_modes": {"g": {"response": "g", "below": 0}},
        "hybrid": {"method": "decoupled"},
    }
    (folder / "study.yaml").write_text(yaml.safe_dump(study | sections))
    return folder / "study.yaml"


def python_solver(folder, crash=99):
    (folder / "model.py").write_text(f"CALLS, CRASH = {str(folder / 'calls')!r}, {crash}\n{MODEL}")
    return {"kind": "python", "function": "model.py:solve"}


def run(study):
    return run_stages(study, study.parent / "results")


def run_command(study):
    return command("run", study), json.loads((study.parent / "results/results.json").read_text())["hybrid"]


def test_a_study_that_ran_out_of_runs_says_so_and_goes_on_without_repeating_one(tmp_path):
    solver = python_solver(tmp_path)
    printed, hybrid = run_command(write(tmp_path, solver=solver, hybrid={"method": "decoupled", "max_runs": 7}))
    assert hybrid["decoupled"]["system"]["verdict"] == "doubtful"
    assert "DOUBTFUL (decoupled system" in printed
    assert "hybrid.max_runs" in printed

    printed, hybrid = run_command(write(tmp_path, solver=solver))
    entry = hybrid["decoupled"]["system"]
    assert [entry["pf_min"], entry["pf_max"]] == pytest.approx(stats.norm.sf([2.25, 1.75]), rel=0.03)
    assert entry["verdict"] == "trusted"
    assert f"{entry['pf_max']:.2e}" in printed
    assert "y = -1" in printed
    calls = (tmp_path / "calls").read_text().splitlines()
    assert len(calls) == len(set(calls)) > hybrid["decoupled"]["solver"]["runs"] > 7


def test_one_of_two_design_points_is_not_trusted(tmp_path):
    study = write(tmp_path, "2.5 - y*x", hybrid={"method": "nested"})
    entry = run(study)["hybrid"]["nested"]["system"]
    assert entry["worst"]["converged"]
    assert entry["pf_max"] == pytest.approx(stats.norm.sf(2.5), rel=0.03)  # half of the truth
    assert entry["verdict"] == "doubtful"
    assert "g has at least 2 design points" in " ".join(entry["reasons"])
    assert "differs from the default's" in " ".join(entry["reasons"])


def test_a_life_that_spans_decades_is_fitted_as_a_logarithm(tmp_path):
    variables = {"a": NORMAL, "b": NORMAL, "y": {"interval": [-1, 1]}}
    modes = {"g": {"response": "g", "below": 100}}
    study = write(tmp_path, "100*exp(2.5 - 0.6*a - 0.8*b + y/3)", variables=variables, failure_modes=modes)
    entry = run(study)["hybrid"]["decoupled"]["system"]
    assert [entry["pf_min"], entry["pf_max"]] == pytest.approx(stats.norm.sf([2.5 + 1 / 3, 2.5 - 1 / 3]), rel=0.03)


def test_failed_runs_are_reported(tmp_path):
    found = run(write(tmp_path, solver=python_solver(tmp_path, 3), refinement=False))["hybrid"]["decoupled"]
    assert found["solver"]["failed"] == len(found["solver"]["failures"]) > 0
    assert all("diverged" in each["reason"] and each["inputs"]["x"] > 3 for each in found["solver"]["failures"])
    assert found["system"]["pf_min"] == pytest.approx(stats.norm.sf(2.25), rel=0.03)
    assert found["system"]["verdict"] == "doubtful"


@pytest.mark.parametrize("method", ["decoupled", "nested", "double_loop"])
def test_equal_bounds_give_one_probability(analyse, method):
    found, _ = analyse(method, {"x": NORMAL, "y": {"interval": [1, 1]}}, {"g": "1 - x", "h": "2 - x"}, samples=3000)
    assert found["system"]["pf_min"] == found["system"]["pf_max"] == pytest.approx(stats.norm.sf(1), rel=0.1)


def test_a_table_is_refused(tmp_path):
    (tmp_path / "runs.csv").write_text("x,y,g\n" + "".join(f"{x / 3},{x % 3 - 1},{2 - x / 3}\n" for x in range(-9, 9)))
    with pytest.raises(InputError, match=r"hybrid\.method: decoupled .* table"):
        run(write(tmp_path, solver={"kind": "table", "file": "runs.csv"}))
