"""Designs for a target, against closed forms and quadrature."""

import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import integrate, optimize, stats

from betaflow.cli.checking import check_numbers
from betaflow.cli.exchange import write_design
from betaflow.errors import InputError
from betaflow.optimization.designs import DesignSpace
from betaflow.stages.setup import load_setup
from betaflow.study.model import Study
from stages import run_stages

SIGMA = math.sqrt(math.log1p(0.15**2))
LOAD = stats.lognorm(SIGMA, scale=100 * math.exp(-(SIGMA**2) / 2))
PLATE = {
    "variables": {"t": {"design_range": [2, 9]}, "F": {"distribution": "lognormal", "mean": 100, "cov": 0.15}},
    "solver": {"kind": "expression", "outputs": {"stress": "30 * F / t**2"}},
    "failure_modes": {"yielding": {"response": "stress", "above": 300}},
    "optimize": {"minimize": "t", "targets": {"system": {"pf": 1e-2}}},
    "simulation": {"samples": 100_000},
}
MODEL = """
def solve(x):
    if x["t"] < 2 or x["t"] > 9:
        raise SystemExit("outside the range")
    if x["F"] > {capacity} * x["t"] ** 2:
        raise RuntimeError("did not converge")
    return {{"stress": 30 * x["F"] / x["t"] ** 2, "mass": 7.85 * x["t"]}}
"""


def plate_pf(t):
    return LOAD.sf(10 * t**2)


def write(folder, **sections):
    study = PLATE | sections | {"variables": PLATE["variables"] | sections.get("variables", {})}
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    return folder / "study.yaml"


def run(folder, cores=1, skip=("report",), **sections):
    return run_stages(write(folder, **sections), folder / "out", cores, skip)


def given(folder):
    return [json.loads(path.read_text())["inputs"] for path in folder.glob("out/runs/*/*/betaflow.json")]


@pytest.fixture(scope="module")
def plate(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plate")
    return folder, run(folder, skip=())


def test_the_design_meets_its_target_closely_and_the_cautious_one_surely(plate):
    folder, results = plate
    optimum, system = results["optimum"], results["reliability"]["system"]
    assert (optimum["feasible"], optimum["binding"], system["verdict"]) == (True, ["system"], "trusted")
    assert 0.94e-2 < system["pf"] <= 1e-2
    assert plate_pf(optimum["design"]["t"]) == pytest.approx(1e-2, rel=0.1)
    assert optimum["cautious"]["targets"]["system"]["interval"][1] <= 1e-2
    assert 0.75e-2 < plate_pf(optimum["cautious"]["design"]["t"]) < plate_pf(optimum["design"]["t"])
    assert len(given(folder)) == results["reliability"]["solver"]["runs"] < 40
    assert all(2 <= inputs["t"] <= 9 for inputs in given(folder))


def test_the_price_and_the_region_follow_the_closed_form(plate):
    folder, results = plate
    assert len(points := results["optimum"]["price"]) == 5
    for point in points:
        assert point["objective"] == pytest.approx(math.sqrt(LOAD.isf(stats.norm.sf(point["beta"])) / 10), rel=5e-3)
    region = json.loads((folder / "out/optimum.json").read_text())["region"]
    assert [reserve >= 0 for reserve in region["reserve"]] == [plate_pf(t) <= 1e-2 for t in region["axes"]["t"]]
    page = (folder / "out/report.html").read_text()
    assert "The best design that meets the targets is t = 3.7" in page
    assert "incomplete" not in page
    assert all((folder / f"out/report/figures/{name}.svg").exists() for name in ("price", "feasible-region"))


def test_an_interrupted_study_ends_the_same_on_other_cores(plate, tmp_path):
    folder, results = plate
    shutil.copytree(folder / "out", tmp_path / "out")
    path = tmp_path / "out/runs/plans/current-refinement.json"
    stored = json.loads(path.read_text())
    lost = [row for each in stored["plan"]["rounds"][1:] for row in each["values"]]
    del stored["plan"]["rounds"][1:]
    path.write_text(json.dumps(stored))
    for record in tmp_path.glob("out/runs/*/*/betaflow.json"):
        if [value for _, value in sorted(json.loads(record.read_text())["inputs"].items())] in lost:
            shutil.rmtree(record.parent)
    assert len(given(tmp_path)) < len(given(folder))
    (tmp_path / "out/.stages/refine.done").unlink()
    assert run(tmp_path, cores=2) == results


def test_another_target_uses_every_run_and_max_runs_caps_them_all(plate, tmp_path):
    folder, first = plate
    shutil.copytree(folder / "out", tmp_path / "out")
    runs = first["reliability"]["solver"]["runs"]
    other = {"maximize": "-t**2", "targets": {"yielding": {"beta": 4}}}
    results = run(tmp_path, optimize=other, refinement={"max_runs": runs + 2}, simulation={})
    assert results["reliability"]["solver"]["earlier"] == runs
    assert len(given(tmp_path)) == runs + 2
    assert results["optimum"]["objective"] == pytest.approx(-LOAD.isf(stats.norm.sf(4)) / 10, rel=5e-3)
    assert "Raise refinement.max_runs" in results["reliability"]["system"]["reasons"][0]


def test_without_a_feasible_stock_size_the_nearest_is_given(tmp_path):
    results = run(tmp_path, variables={"t": {"design_values": [2, 3, 3.3]}})
    optimum = results["optimum"]
    assert (optimum["feasible"], optimum["design"], optimum["cautious"]) == (False, {"t": 3.3}, None)
    assert results["reliability"]["system"]["pf"] == pytest.approx(plate_pf(3.3), rel=0.05)
    assert {inputs["t"] for inputs in given(tmp_path)} == {2, 3, 3.3}


def test_design_variables_as_correlated_means_and_as_a_limit(tmp_path):
    """F + G is normal, so each grade's largest load solves one equation."""
    variables = {
        "t": {"design_values": [235, 275, 355, 420]},
        "load": {"design_range": [50, 400]},
        "F": {"distribution": "normal", "mean": "load", "cov": 0.1},
        "G": {"distribution": "normal", "mean": "0.5 * load", "std": 10},
    }
    optimum = run(
        tmp_path,
        variables=variables,
        correlation=[{"between": ["F", "G"], "pearson": 0.5}],
        solver={"kind": "expression", "outputs": {"stress": "F + G"}},
        failure_modes={"yielding": {"response": "stress", "above": "t"}},
        optimize={"maximize": "load - t**2 / 1300", "targets": {"yielding": {"beta": 2}}, "constraints": "t < 420"},
    )["optimum"]
    load = optimize.brentq(lambda x: 355 - 1.5 * x - 2 * math.sqrt((0.1 * x) ** 2 + 100 + x), 50, 400)
    assert optimum["design"] == {"t": 355, "load": pytest.approx(load, rel=3e-3)}


def test_the_worst_case_of_an_interval_meets_the_target_against_a_fuzzy_limit(tmp_path):
    results = run(
        tmp_path,
        variables={"w": {"interval": [0.9, 1.1]}},
        solver={"kind": "expression", "outputs": {"stress": "30 * F / t**2 / w"}},
        failure_modes={"yielding": {"response": "stress", "above": {"fuzzy": "triangular", "points": [270, 300, 330]}}},
        simulation={"samples": 40_000},
    )
    t, limit = results["optimum"]["design"]["t"], stats.triang(0.5, 270, 60)
    worst = integrate.quad(lambda r: limit.pdf(r) * LOAD.sf(0.9 * r * t**2 / 30), 270, 330)[0]
    assert results["optimum"]["feasible"]
    assert worst == pytest.approx(1e-2, rel=0.15)


def test_a_collapse_sizes_the_part_and_a_response_is_the_objective(tmp_path):
    (tmp_path / "model.py").write_text(MODEL.format(capacity=8))
    optimum = run(
        tmp_path,
        solver={"kind": "python", "function": "model.py:solve"},
        failure_modes={"collapse": {"solver_fails": "converge"}},
        optimize={"minimize": "mass", "targets": {"collapse": {"pf": 0.05}}},
        refinement={"max_runs": 50},
    )["optimum"]
    assert LOAD.sf(8 * optimum["design"]["t"] ** 2) == pytest.approx(0.05, rel=0.15)
    assert optimum["objective"] == pytest.approx(7.85 * optimum["design"]["t"], rel=1e-3)


def test_a_solver_may_read_nothing_but_the_design(tmp_path):
    results = run(
        tmp_path,
        skip=(),
        solver={"kind": "expression", "outputs": {"capacity": "10 * t**2"}},
        failure_modes={"yielding": {"response": "capacity", "below": "F"}},
    )
    assert plate_pf(results["optimum"]["design"]["t"]) == pytest.approx(1e-2, rel=0.1)
    assert results["reliability"]["system"]["verdict"] == "trusted"
    assert "incomplete" not in (tmp_path / "out/report.html").read_text()


def test_a_design_variable_may_be_the_speed_of_a_resonance(tmp_path):
    sections = {"variables": {"t": {"design_values": [2, 3, 5], "unit": "Hz"}}, "refinement": False}
    frequency, orders = {"distribution": "normal", "mean": 12, "std": 1}, {"speed": "t", "orders": [2]}
    resonance = {"r": {"frequency": frequency, "excitation": orders, "margin": 1}}
    with pytest.raises(InputError, match="the speed's unit is needed"):
        check_numbers(load_setup(write(tmp_path, resonance=resonance, **sections), tmp_path / "out"))
    orders["unit"] = "Hz"
    check_numbers(load_setup(write(tmp_path, resonance=resonance, **sections), tmp_path / "out"))
    results = run(tmp_path, resonance=resonance, design={"samples": 12}, surrogate="rsm", **sections)
    assert results["optimum"]["design"] == {"t": 5}
    assert results["resonance"]["r"]["pf"] == pytest.approx(stats.norm.cdf(-1) - stats.norm.cdf(-3))


def test_the_best_of_several_local_optima_is_found(tmp_path):
    """Only the wave's crests are safe. The first is too low, and the second only just high enough."""
    optimum = run(
        tmp_path,
        variables={"F": {"distribution": "normal", "mean": 0, "std": 0.1}},
        solver={"kind": "expression", "outputs": {"g": "sin(3 * t) + 0.15 * t - 1.4 + F"}},
        failure_modes={"g": {"response": "g", "below": 0}},
    )["optimum"]
    t = np.linspace(2, 9, 7001)
    safe = np.sin(3 * t) + 0.15 * t - 1.4 > 0.1 * stats.norm.isf(1e-2)
    assert np.count_nonzero(np.diff(safe * 1) == 1) == 3
    assert optimum["design"]["t"] == pytest.approx(t[safe][0], abs=0.01)


def test_a_table_gets_its_next_runs_until_the_design_is_trusted(tmp_path):
    study = write(tmp_path, solver={"kind": "table", "file": "runs.csv"}, design={"samples": 12})
    write_design(study, tmp_path / "runs.csv")
    table, verdicts = pd.read_csv(tmp_path / "runs.csv"), []
    while len(verdicts) < 4:
        table.assign(stress=30 * table.F / table.t**2).to_csv(tmp_path / "runs.csv", index=False)
        results = run_stages(study, tmp_path / "out")
        verdicts.append(results["reliability"]["system"]["verdict"])
        if verdicts[-1] == "trusted":
            break
        table = pd.concat([table, pd.read_csv(tmp_path / "out/next_runs.csv")])
    assert (verdicts[0], verdicts[-1]) == ("doubtful", "trusted")
    assert table.t.between(2, 9).all()
    assert plate_pf(results["optimum"]["design"]["t"]) == pytest.approx(1e-2, rel=0.1)


@pytest.mark.parametrize(
    ("constraint", "holds"),
    [
        ("a <= b", lambda a, b: a <= b),
        ("2 < a + b <= 5", lambda a, b: (a + b > 2) & (a + b <= 5)),
        ("(a > 1) and max(a, b) >= 3", lambda a, b: (a > 1) & (np.maximum(a, b) >= 3)),
        ("a == 2 * b", lambda a, b: a == 2 * b),
        ("a < 2 or not b < 3", lambda a, b: (a < 2) | (b >= 3)),
    ],
)
def test_constraints_allow_what_they_say(constraint, holds):
    sizes = dict.fromkeys("ab", {"design_values": [1, 2, 3, 4]})
    settings = {"minimize": "a", "targets": {"system": {"beta": 3}}, "constraints": [constraint]}
    space = DesignSpace(Study.model_validate(PLATE | {"variables": sizes, "optimize": settings}))
    assert (space.allows(space.pool) == holds(*space.pool.T)).all()
    assert holds(*space.made_valid(space.pool[:20]).T).all()


def optimizing(**settings):
    return {"optimize": PLATE["optimize"] | settings}


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"optimize": None}, "variables.t: a design variable needs the section optimize"),
        ({"variables": {"t": 3}}, "there is nothing to choose"),
        ({"variables": {"t": {"design_range": [9, 2]}}}, r"reversed. Write \[2, 9\]"),
        ({"variables": {"t": {"design_range": [2, 9], "design_values": [3]}}}, "exactly one of design_range"),
        ({"variables": {"F": {"distribution": "lognormal", "mean": "t - 3", "cov": 0.1}}}, "at the design t = 2"),
        ({"variables": {"F": {"distribution": "discrete", "values": ["t", 20]}}}, "cannot depend on the design"),
        (optimizing(minimize="stres"), "optimize.minimize: 'stres' .* 'stress'"),
        (optimizing(maximize="t"), "exactly one of minimize and maximize"),
        (optimizing(targets={"yeilding": {"beta": 3}}), "optimize.targets: 'yeilding' .* 'yielding'"),
        (optimizing(targets={"system": {"pf": 0.999}}), "from 1e-10 to 0.5"),
        (optimizing(constraints=["t - 7"]), "compares nothing"),
        (optimizing(constraints=["t <= F"]), "'F' in 't <= F' is no design variable"),
    ],
)
def test_bad_input_names_the_key_and_the_mend(tmp_path, sections, message):
    with pytest.raises(InputError, match=message):
        check_numbers(load_setup(write(tmp_path, **sections), tmp_path / "out"))
