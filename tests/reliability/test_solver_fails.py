"""Divergence as failure."""

import csv

import numpy as np
import pytest
from scipy import stats

from betaflow.errors import InputError
from betaflow.runs.divergence import is_collapse, with_error_line
from betaflow.stages.setup import load_setup
from betaflow.stages.solving import open_ledger
from betaflow.surrogates.classifier import fit_classifier
from stages import run_stages

tail = stats.norm.sf
MODEL = """
import os

def solve(x):
    with open(os.environ["CALLS"], "a") as calls:
        print(x["x1"], x["x2"], file=calls)
    if {mishap}:
        raise RuntimeError("no convergence: the licence server is unavailable")
    if x["x1"] + x["x2"] > 2.7 * 2**0.5:
        raise RuntimeError("no convergence")
    return {{"sag": x["x1"] - x["x2"]}}
"""
MODES = {"collapse": {"solver_fails": "NO CONV"}, "sag": {"response": "sag", "above": 3 * 2**0.5}}


@pytest.fixture
def model(tmp_path, monkeypatch):
    def model(mishap=False):
        monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
        (tmp_path / "model.py").write_text(MODEL.format(mishap=mishap))
        return {"kind": "python", "function": "model.py:solve", "retries": 1}

    return model


def test_a_collapse_is_a_failure_and_is_never_run_again(analyse, model, tmp_path):
    results = analyse(solver=model(), failure_modes=MODES)
    found, calls = results["reliability"], (tmp_path / "calls").read_text().splitlines()
    for name, exact in (("collapse", tail(2.7)), ("sag", tail(3) * (1 - tail(2.7)))):
        entry = found["modes"][name]
        assert entry["verdict"] == "trusted" and entry["interval"][0] < exact < entry["interval"][1]
    assert found["solver"]["collapsed"] == found["solver"]["failed"] > 4 and not results["warnings"]
    assert len(calls) == len(set(calls)) < 120
    with open_ledger(load_setup(tmp_path / "study.yaml", tmp_path / "out")) as ledger:
        assert not ledger.runner.failed()
    run_stages(tmp_path / "study.yaml", tmp_path / "out", skip=())
    page = (tmp_path / "out" / "report.html").read_text()
    assert "The boundary of collapse" in page and "What the solver runs rule out" in page and "incomplete" not in page


def test_without_the_mode_the_advice_names_it_and_following_it_keeps_the_runs(analyse, model):
    before = analyse(solver=model(), failure_modes={"sag": MODES["sag"]})["reliability"]
    assert before["system"]["verdict"] == "doubtful" and "{solver_fails: true}" in before["system"]["reasons"][0]
    after = analyse(solver=model(), failure_modes=MODES | {"collapse": {"solver_fails": True}})["reliability"]
    assert after["system"]["verdict"] == "trusted" and after["solver"]["earlier"] == before["solver"]["runs"]
    assert after["system"]["pf"] == pytest.approx(tail(2.7) + tail(3), rel=0.12)


def test_a_lost_licence_is_no_collapse(analyse, model):
    found = analyse(solver=model('int(x["x1"] * 1e6) % 8 == 0'), failure_modes=MODES)["reliability"]
    assert found["solver"]["failed"] > found["solver"]["collapsed"]
    assert found["modes"]["collapse"]["pf"] == pytest.approx(tail(2.7), rel=0.15)


def test_a_solver_that_never_fails_costs_no_further_runs(analyse, tmp_path):
    modes = {"collapse": {"solver_fails": True}, "g": {"response": "g", "below": 0}}
    found = analyse("2.8 - x1 + 0*x2", failure_modes=modes)["reliability"]
    assert found["system"]["verdict"] == "trusted" and found["solver"]["runs"] < 40
    assert found["modes"]["collapse"]["pf"] == 0 < found["modes"]["collapse"]["interval"][1] < 0.01


def test_a_table_with_diverged_rows_and_no_other_mode(analyse, tmp_path):
    x, verdicts = 1.8 * np.random.default_rng(1).standard_normal((40, 2)), []
    while len(verdicts) < 8 and "trusted" not in verdicts:
        rows = [f"{a},{b},{'diverged' if a + b > 2.7 * 2**0.5 else 'ok'},{a - b}\n" for a, b in x]
        (tmp_path / "runs.csv").write_text("x1,x2,status,sag\n" + "".join(rows))
        modes = {"collapse": {"solver_fails": "diverged"}}
        system = analyse(solver={"kind": "table", "file": "runs.csv"}, failure_modes=modes)["reliability"]["system"]
        verdicts.append(system["verdict"])
        with (tmp_path / "out" / "next_runs.csv").open(encoding="utf-8-sig") as suggested:
            x = np.vstack([x, *([float(row["x1"]), float(row["x2"])] for row in csv.DictReader(suggested))])
    assert verdicts[-1] == "trusted" and system["interval"][0] < tail(2.7) < system["interval"][1]
    run_stages(tmp_path / "study.yaml", tmp_path / "out", skip=())
    assert "incomplete" not in (tmp_path / "out" / "report.html").read_text()


@pytest.mark.parametrize(
    ("failure", "printed", "collapse"),
    [
        ("exit code 201", " *ERROR: increment size smaller than minimum\n", True),
        ("exit code 1", "Abaqus License Manager checked out 5 tokens.\nToo many attempts made\n", True),
        ("exit code 1", "With NO WARRANTY; see the license.\nFile /lost_licence/model.py\ndiverged\n", True),
        ("timeout after 60 s", "iteration 9\n", False),
        ("killed by signal 9 (Killed)", "", False),
        ("exit code 1", "Error: license checkout failed for feature ansys\n", False),
        ("exit code 127", "sh: ccx: not found\n", False),
        ("it is not in runs.csv.", "", False),
    ],
)
def test_which_failed_runs_count(tmp_path, failure, printed, collapse):
    (tmp_path / "betaflow.log").write_text(printed)
    assert is_collapse(True, failure, tmp_path) == collapse


def test_the_solvers_own_error_line_is_the_reason(tmp_path):
    (tmp_path / "betaflow.log").write_text("error norm = 1e-3\n *ERROR:  too many cutbacks\n 0 errors in input\nbye\n")
    assert with_error_line("exit code 201", tmp_path) == "exit code 201: *ERROR: too many cutbacks"


@pytest.mark.parametrize(
    ("mode", "said"),
    [
        ({"solver_fails": "*ERROR"}, "no regular expression"),
        ({"solver_fails": True, "above": 1}, "stands alone"),
        ({}, "or solver_fails"),
    ],
)
def test_a_wrong_mode_is_refused(analyse, mode, said):
    with pytest.raises(InputError, match=said):
        analyse("x1", failure_modes={"m": mode})


def test_the_classifier_agrees_with_rejection_sampling_of_its_prior():
    x, new = np.array([[-1.0], [0.0], [1.5], [2.2], [3.1], [4.0]]), np.linspace(2, 3.3, 8)[:, None]
    labels = np.where(x[:, 0] > 2.6, 1.0, -1.0)
    model = fit_classifier(x, labels, 1)[0]
    z = np.vstack([model.mean.centres, model.mean.scaled(new)])
    prior, anchor = model._prior(z, z), len(x)
    draws = np.random.default_rng(1).multivariate_normal(np.zeros(len(z)), prior, 300_000, method="eigh")
    draws += np.outer(-3 - draws[:, anchor], prior[anchor] / prior[anchor, anchor])
    kept = draws[(draws[:, :anchor] * labels > 0).all(axis=1), anchor + 1 :]
    chances = stats.norm.cdf(model.mean(new) / np.sqrt(model.predict_variances(new)))
    assert chances == pytest.approx((kept > 0).mean(axis=0), abs=0.1)
