"""Probabilities and sensitivities against closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from betaflow.reliability.subset_simulation import subset_simulation

tail = stats.norm.sf
EXACT = {"refinement": False, "design": {"samples": 20, "spread": 2.5}, "surrogate": {"kind": "rsm"}}


def outputs(**formulas):
    return {"kind": "expression", "outputs": formulas}


@pytest.mark.parametrize(
    ("method", "beta", "error"),
    [("auto", 1, 0.01), ("monte_carlo", 3, 0.03), ("importance", 4, 0.025), ("subset", 5, 0.1), ("auto", 6, 0.025)],
)
def test_each_method_finds_a_normal_tail(analyse, method, beta, error):
    found = analyse(f"{beta} - 0.6*x1 - 0.8*x2", simulation={"method": method}, **EXACT)["reliability"]
    assert found["system"]["pf"] == pytest.approx(tail(beta), rel=error)
    assert found["system"]["beta"] == pytest.approx(beta, abs=0.02)
    assert found["simulation"]["method"] == method or method == "auto"
    assert found["system"]["form"]["design_points"][0]["values"] == pytest.approx(
        {"x1": 0.6 * beta, "x2": 0.8 * beta}, abs=0.01
    )


def test_importance_sampling_counts_all_design_points(analyse):
    system = analyse("25 - x1**2", **EXACT)["reliability"]["system"]
    assert system["pf"] == pytest.approx(2 * tail(5), rel=0.025)
    assert sorted(round(point["values"]["x1"]) for point in system["form"]["design_points"]) == [-5, 5]


def test_no_failing_sample_gives_the_binomial_upper_bound(analyse):
    found = analyse("7 - x1", simulation={"method": "monte_carlo", "samples": 10_000}, **EXACT)["reliability"]["system"]
    assert (found["pf"], found["beta"], found["verdict"]) == (0, None, "doubtful")
    assert found["interval"] == pytest.approx([0, 1 - 0.025**1e-4], rel=1e-3)


def test_dependent_modes_share_their_samples(analyse):
    modes = {name: {"response": name, "above": 1.5} for name in "abc"}
    solver = outputs(a="x1", b="0.6*x1 + 0.8*x2", c="-x1")
    results = analyse(solver=solver, failure_modes=modes, system="a and b or c", **EXACT)
    both = integrate.quad(lambda x: stats.norm.pdf(x) * tail((1.5 - 0.6 * x) / 0.8), 1.5, 9)[0]
    assert results["reliability"]["system"]["pf"] == pytest.approx(both + tail(1.5), rel=0.01)
    joint = {tuple(outcome["failed"]): outcome["probability"] for outcome in results["joint"]}
    assert joint["a", "b"] == pytest.approx(both, rel=0.02)
    assert ("a", "c") not in joint


@pytest.mark.parametrize(
    ("mode", "degree"),
    [
        ({"above": {"fuzzy": "triangular", "points": [1, 2.5, 3]}}, stats.triang(0.75, 1, 2).cdf),
        ({"above": 2, "fuzzy_state": {"width": 1}}, lambda x: np.clip((x - 1) / 2, 0, 1)),
        ({"above": 2, "fuzzy_state": {"width": 0.5, "shape": "normal"}}, stats.norm(2, 0.5).cdf),
    ],
)
def test_fuzzy_limits_and_states_weight_by_their_membership(analyse, mode, degree):
    exact = integrate.quad(lambda x: stats.norm.pdf(x) * degree(x), -2, 8, points=[1, 3])[0]
    found = analyse("x1", failure_modes={"m": {"response": "g"} | mode}, **EXACT)
    assert found["reliability"]["system"]["pf"] == pytest.approx(exact, rel=0.02)


def test_cores_and_cluster_jobs_change_no_number(analyse):
    settings = {"refinement": False, "design": {"samples": 25}, "surrogate": {"kind": "kriging"}}
    found = [
        analyse("2 - x1 - sin(x2)", cores=cores, simulation={"samples": 300_001, "jobs": jobs}, **settings)
        for cores, jobs in ((1, 1), (3, 1), (2, 4))
    ]
    assert found[0] == found[1] == found[2]


def test_sensitivities_of_a_linear_margin(analyse):
    variables = {
        "r": {"distribution": "normal", "mean": 25, "std": 3},
        "s": {"distribution": "normal", "mean": 10, "std": 4},
    }
    found = analyse("r - s", variables=variables, **EXACT)["reliability"]["system"]["sensitivity"]
    density = stats.norm.pdf(3)
    assert found["r"] == pytest.approx(
        {"importance": 0.36, "dpf_dmean": -density / 5, "dpf_dstd": density * 3 * 3 / 25}, rel=0.1
    )
    assert found["s"] == pytest.approx(
        {"importance": 0.64, "dpf_dmean": density / 5, "dpf_dstd": density * 3 * 4 / 25}, rel=0.1
    )


def test_sobol_indices_and_quantiles(analyse):
    solver = outputs(g="9 + x1 + x1*x2 + sqrt(2)*x3", line="3*x1 + 4*x2")
    modes = {name: {"response": name, "below": -5} for name in ("g", "line")}
    found = analyse(dimensions=3, solver=solver, failure_modes=modes, **EXACT)["responses"]
    for name, first, total in (("x1", 0.25, 0.5), ("x2", 0, 0.25), ("x3", 0.5, 0.5)):
        assert found["g"]["sobol"][name] == pytest.approx({"first": first, "total": total}, abs=0.02)
    assert found["g"]["sobol_scale"] == "response"
    assert found["line"]["quantiles"] == pytest.approx(5 * np.array(found["line"]["scores"]), abs=0.15)


def test_subset_simulation_is_unbiased_in_many_dimensions():
    rng = np.random.default_rng(1)
    found = [subset_simulation(lambda u: 4 - u.sum(axis=1) / math.sqrt(50), 50, rng).probability for _ in range(60)]
    assert np.mean(found) == pytest.approx(tail(4), rel=0.12)
