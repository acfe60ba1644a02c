"""Refinement, and whether intervals and verdicts are honest."""

import csv

import numpy as np
import pytest
from benchmarks.hard_problems import PROBLEMS
from scipy import integrate, stats

tail = stats.norm.sf
WAVY = "2.6 - x1 + 0.5*sin(1.5*x2)"
WAVY_PF = integrate.quad(lambda x: stats.norm.pdf(x) * tail(2.6 + 0.5 * np.sin(1.5 * x)), -8, 8)[0]


def covers(entry, exact):
    return entry["interval"][0] <= exact <= entry["interval"][1]


@pytest.mark.parametrize("kind", ["auto", "kriging", "fsvr"])
def test_refinement_reaches_a_trusted_answer(analyse, kind):
    found = analyse(WAVY, surrogate={"kind": kind})["reliability"]
    assert found["system"]["pf"] == pytest.approx(WAVY_PF, rel=0.1)
    assert covers(found["system"], WAVY_PF)
    assert (found["system"]["verdict"], found["refinement"]["stopped"]) == ("trusted", "settled")
    assert found["solver"]["runs"] < 100


def test_refinement_moves_a_quadratic_surface_to_the_limit(analyse):
    sections = {"surrogate": {"kind": "rsm", "transform": "none"}, "g": "exp(1.5) - exp(0.5*x1) + 0.01*x2"}
    fixed, refined = (analyse(refinement=switch, **sections)["reliability"]["system"] for switch in (False, True))
    assert fixed["verdict"] == "doubtful"
    assert abs(refined["pf"] / tail(3) - 1) < min(0.1, abs(fixed["pf"] / tail(3) - 1))
    assert covers(refined, tail(3))


@pytest.mark.parametrize("name", ["steep_branch", "oblique_branch", "plateau", "very_rare"])
def test_hidden_flat_and_rare_failures_are_found(analyse, name):
    system = analyse(**PROBLEMS[name].study(1))["reliability"]["system"]
    assert system["pf"] == pytest.approx(PROBLEMS[name].exact, rel=0.1)
    assert covers(system, PROBLEMS[name].exact)


def test_a_perfect_fit_that_misses_a_failure_region_is_doubtful(analyse):
    results = analyse(PROBLEMS["steep_branch"].g, refinement=False, design={"samples": 60})
    assert results["surrogates"]["g"]["cv_r2"] > 0.9999
    assert results["reliability"]["system"]["pf"] < PROBLEMS["steep_branch"].exact / 3
    assert results["reliability"]["system"]["verdict"] == "doubtful"


def test_a_spent_budget_is_doubtful_and_says_what_to_raise(analyse):
    found = analyse(**PROBLEMS["starved"].study(1))["reliability"]
    assert (found["solver"]["runs"], found["system"]["verdict"]) == (25, "doubtful")
    assert "refinement.max_runs" in " ".join(found["system"]["reasons"])


def test_a_response_that_never_moves_gives_a_wide_upper_bound(analyse):
    system = analyse("where(x1 > 3.2, -1, 1)", refinement=False, design={"samples": 40})["reliability"]["system"]
    assert (system["pf"], system["verdict"]) == (0, "doubtful")
    assert covers(system, tail(3.2))


def test_too_few_samples_are_named_as_the_cause(analyse):
    system = analyse("2.5 - x1", simulation={"method": "monte_carlo", "samples": 1000})["reliability"]["system"]
    assert system["verdict"] == "doubtful"
    assert "simulation.samples" in system["reasons"][0]


def test_crashes_at_high_load_widen_the_interval_to_cover_them(analyse):
    found = analyse("3 - x1 + 0*sqrt(2 - x1)")["reliability"]
    assert found["solver"]["failed"] > 0
    assert found["system"]["verdict"] == "doubtful"
    assert "--retry-failed" in " ".join(found["system"]["reasons"])
    assert found["system"]["interval"][1] > 0.8 * tail(2)


def test_crashes_far_on_the_safe_side_leave_the_verdict_alone(analyse):
    found = analyse("3 - x1 + 0*sqrt(x1 + 1.2)")["reliability"]
    assert found["solver"]["failed"] > 0
    assert found["system"]["verdict"] == "trusted"
    assert covers(found["system"], tail(3))


def test_cross_validation_is_not_flattered_by_tuning(analyse):
    search = {"population": 10, "generations": 6}
    results = analyse(
        "sin(9000*x1*x2)", refinement=False, design={"samples": 30}, surrogate={"kind": "fsvr", "search": search}
    )
    assert results["surrogates"]["g"]["cv_r2"] < 0.1


def test_a_life_is_fitted_as_its_logarithm(analyse):
    modes = {"life": {"response": "g", "below": 10}}
    results = analyse("1000*exp(1.5*x1 - 0.2*x2**2)", failure_modes=modes, refinement=False, surrogate={"kind": "rsm"})
    assert results["surrogates"]["g"]["transform"] == "log"


def test_running_the_suggested_points_makes_a_table_trusted(analyse, tmp_path):
    x, verdicts = np.random.default_rng(1).standard_normal((20, 2)), []
    while len(verdicts) < 8 and "trusted" not in verdicts:
        g = 2.6 - x[:, 0] + 0.5 * np.sin(1.5 * x[:, 1])
        np.savetxt(tmp_path / "runs.csv", np.column_stack([x, g]), delimiter=",", header="x1,x2,g", comments="")
        system = analyse(solver={"kind": "table", "file": "runs.csv"})["reliability"]["system"]
        verdicts.append(system["verdict"])
        with (tmp_path / "out" / "next_runs.csv").open(encoding="utf-8-sig") as suggested:
            x = np.vstack([x, *([float(row["x1"]), float(row["x2"])] for row in csv.DictReader(suggested))])
    assert (verdicts[0], verdicts[-1]) == ("doubtful", "trusted")
    assert covers(system, WAVY_PF)


def test_a_rare_mode_gets_its_evidence_without_many_runs(analyse):
    modes = {name: {"response": name, "above": limit} for name, limit in (("a", 2), ("b", 2.9))}
    found = analyse(dimensions=5, solver={"kind": "expression", "outputs": {"a": "x1", "b": "x2"}}, failure_modes=modes)
    assert found["reliability"]["modes"]["b"]["verdict"] == "trusted"
    assert found["reliability"]["solver"]["runs"] < 50
