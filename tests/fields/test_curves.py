"""Curves against closed forms, and what they cost."""

import numpy as np
import pytest
from scipy.stats import norm

from betaflow.errors import InputError, RunError
from betaflow.model.extraction import extract
from betaflow.model.responses import UpTo
from betaflow.outputs import Output, Run
from betaflow.reliability.crossing import crossings, statement
from betaflow.runs.ledger import Ledger
from betaflow.stages.setup import load_setup
from betaflow.stages.variants import require_curves

FEW = {"samples": 100_000, "method": "importance"}
MARGIN = {
    "variables": {
        "R": {"distribution": "normal", "mean": 10, "std": "scatter"},
        "S": {"distribution": "normal", "mean": 5, "std": 1},
        **{"scatter": 1, "area": 1, "reserve": 0},
    },
    "solver": {"kind": "expression", "outputs": {"g": "area * R - S"}},
    "failure_modes": {"g": {"response": "g", "below": "reserve"}},
    "simulation": FEW,
}
WEAR = {
    "variables": {name: {"distribution": "normal", "mean": 1, "std": 0.2} for name in ("start", "rate")},
    "responses": {"worst": {"from": "wear", "extremum": "max"}},
    "failure_modes": {"worn": {"response": "worst", "above": 4}},
    "simulation": FEW,
}
OWN_STEPS = """time = 2 * np.linspace(0, 1, 5 + int(1e4 * x["rate"]) % 4) ** abs(x["start"])
return {"time": time, "wear": x["start"] + x["rate"] * time}"""


def exact(scatter=1, area=1, reserve=0):
    return norm.cdf((reserve + 5 - 10 * area) / np.hypot(area * scatter, 1))


def stored(folder):
    return len(list(folder.glob("runs/*/*/betaflow.json")))


def test_a_limit_a_scatter_and_a_solver_input(analyse, tmp_path):
    values = {"reserve": [2, -2, 0], "scatter": [1.5], "area": [0.8]}
    curves = {name: {"vary": name, "values": each} for name, each in values.items()}
    results = analyse(MARGIN | {"curves": curves, "report": {"target_pf": 1e-3}}, skip=())
    for name, curve in results["curves"].items():
        assert curve["values"] == values[name]
        for value, entry in zip(curve["values"], curve["modes"]["g"], strict=True):
            assert entry["pf"] == pytest.approx(exact(**{name: value}), rel=0.04)
            assert entry["verdict"] == "trusted"
    assert results["reliability"]["solver"]["runs"] == stored(tmp_path / "out")
    (crossing,) = results["curves"]["reserve"]["crossings"]
    assert crossing["interval"][0] < 5 + np.sqrt(2) * norm.ppf(1e-3) < crossing["interval"][1]
    assert "The target holds up to reserve = 0.6" in (tmp_path / "out/report.html").read_text()
    assert not (tmp_path / "out/logs/report.faults.log").exists()


def test_time_between_the_steps_of_each_run(analyse):
    curve = analyse(WEAR | {"curves": {"service": {"vary": "time", "values": [1.3, 2]}}}, OWN_STEPS)["curves"][
        "service"
    ]
    for time, entry in zip(curve["values"], curve["system"], strict=True):
        assert entry["pf"] == pytest.approx(norm.cdf((time - 3) / (0.2 * np.hypot(1, time))), rel=0.05)
    with pytest.raises(InputError, match="the histories end at 2"):
        analyse(WEAR | {"curves": {"service": {"vary": "time", "values": [3]}}}, OWN_STEPS)


def test_a_history_of_several_nodes_is_cut_node_by_node():
    output = Output(np.array([0.0, 4, 0, 10]), np.array([0.0, 0, 2, 2]), np.array([7, 8, 8, 7]), "node")
    rules = {"top": UpTo.model_validate({"from": "s", "extremum": "max", "until": 1})}
    assert extract(Run("1", {}, {"s": output}), rules) == {"top": 5}


def test_max_runs_caps_all_points_and_a_point_without_runs_has_no_number(analyse, tmp_path):
    curves = {"size": {"vary": "area", "values": [0.8, 0.9, 1.1, 1.2]}}
    results = analyse(MARGIN | {"curves": curves, "refinement": {"max_runs": 40}})
    assert results["reliability"]["solver"]["runs"] == stored(tmp_path / "out") <= 40
    last = results["curves"]["size"]["system"][-1]
    assert (last["pf"], last["verdict"]) == (None, "doubtful")
    assert "max_runs" in last["reasons"][0]


def test_an_interrupted_curve_ends_as_an_unbroken_one(analyse, tmp_path, monkeypatch):
    study, solve = MARGIN | {"curves": {"c": {"vary": "reserve", "values": [-2, 2]}}}, Ledger.solve
    whole = analyse(study, out="whole", cores=2)
    own = whole["reliability"]["solver"]["runs"] - whole["reliability"]["solver"]["for_curves"]

    def breaking(self, points, *rest):
        solve(self, points[:1], *rest)
        if stored(tmp_path / "out") > own:
            raise RunError("interrupted")
        solve(self, points, *rest)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="interrupted"):
        patch.setattr(Ledger, "solve", breaking)
        analyse(study)
    assert analyse(study) == whole
    assert stored(tmp_path / "out") == stored(tmp_path / "whole")


@pytest.mark.parametrize(
    ("curve", "message"),
    [
        ({"vary": "R", "values": [1]}, "not a constant"),
        ({"vary": "aera", "values": [1]}, "area"),
        ({"vary": "area", "values": [1, 1]}, "twice"),
        ({"vary": "time", "values": [1]}, "no response takes an extremum"),
        ({"vary": "scatter", "values": [-1]}, "at scatter = -1"),
        ({"vary": "scatter", "values": [0]}, "'R' would no longer vary"),
    ],
)
def test_a_curve_that_cannot_be_computed_is_refused(curve, message, tmp_path):
    (tmp_path / "study.yaml").write_text(str(MARGIN | {"curves": {"c": curve}}))
    with pytest.raises(InputError, match=message):
        require_curves(load_setup(tmp_path / "study.yaml", tmp_path / "out"))


@pytest.mark.parametrize("index", [lambda n: 16 - 1.2 * np.log(n), lambda n: 6 - n / 2e4, lambda n: np.sqrt(n) / 60])
def test_the_crossing_holds_the_true_one(index):
    values, dense = [1e4, 2e4, 5e4, 1e5], np.linspace(1e4, 1e5, 90_001)
    entries = [{"pf": p, "interval": [0.9 * p, 1.1 * p], "verdict": "trusted"} for p in norm.sf([*map(index, values)])]
    (found,), true = crossings(values, entries, 1e-3), dense[np.abs(norm.sf(index(dense)) - 1e-3).argmin()]
    assert found["interval"][0] < true < found["interval"][1]
    assert found["value"] == pytest.approx(true, rel=0.02)
    rises = entries[0]["pf"] < entries[-1]["pf"]
    said = statement({"vary": "n", "values": values, "crossings": [found]}, "cycles")
    assert said.startswith(f"The target holds {'up to' if rises else 'from'} n = {true // 1000:.0f},")
