"""Refinement, and whether intervals and verdicts are honest."""

import csv
import re

import numpy as np
import pytest
from benchmarks.hard_problems import PROBLEMS
from scipy import integrate, stats

from betaflow.stages.frames import matrix, read_frame
from betaflow.study.analysis import Search
from betaflow.surrogates.fitted import Recipe
from betaflow.surrogates.training import TrainingSet, fit
from betaflow.uncertainty.space import Points

tail = stats.norm.sf
WAVY = "2.6 - x1 + 0.5*sin(1.5*x2)"
WAVY_PF = integrate.quad(lambda x: stats.norm.pdf(x) * tail(2.6 + 0.5 * np.sin(1.5 * x)), -8, 8)[0]


def total(dimensions):
    return "(" + " + ".join(f"x{j + 1}" for j in range(dimensions)) + ")"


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


def test_a_jump_that_leaves_some_runs_beyond_it_safe_is_counted(analyse):
    exact = stats.norm.cdf(2.9) * tail(3) + tail(2.9) * tail(0.4)
    system = analyse("3 - x1 - where(0.6*x2 + 0.8*x3 > 2.9, 2.6, 0)", 3)["reliability"]["system"]
    assert covers(system, exact)
    assert system["pf"] == pytest.approx(exact, rel=0.25)


def test_the_probe_of_a_single_input_clears_the_regions_of_the_final_estimate(analyse):
    law = {"distribution": "lognormal", "mean": 500, "std": 270}
    assert analyse("1500 - x1", variables={"x1": law}, seed=1)["reliability"]["system"]["verdict"] == "trusted"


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


@pytest.mark.parametrize("dimensions", [2, 6])
def test_crashes_on_the_side_that_seems_safe_may_hide_a_branch(analyse, dimensions):
    found = analyse(f"min(3 - x1, 10*(2.3 + x1)) + 0*sqrt(x1 + 2) + 0*{total(dimensions)}", dimensions)["reliability"]
    assert found["system"]["verdict"] == "doubtful" and "--retry-failed" in " ".join(found["system"]["reasons"])
    assert covers(found["system"], tail(3) + tail(2.3)) and found["solver"]["runs"] < 120


@pytest.mark.parametrize("crash", ["0.89 - sin(9000*x1 + 7000*x2)", "3.7 + x4"], ids=["at random", "far out"])
def test_crashes_that_hide_nothing_leave_the_verdict_alone(analyse, crash):
    found = analyse(f"3 - {total(4)}/2 + 0*sqrt({crash})", 4)["reliability"]
    assert found["solver"]["failed"] > 0
    assert found["system"]["verdict"] == "trusted" and covers(found["system"], tail(3))


def test_a_mechanism_that_is_quiet_in_the_bulk_is_found(analyse):
    g = "min(3.3 - (x1 + x2)/sqrt(2), 5 - 5*exp(0.9*((x3 - x4 + x5 - x6)/2 - 2.8)))"
    system, exact = analyse(g, 6)["reliability"]["system"], 1 - (1 - tail(3.3)) * (1 - tail(2.8))
    assert system["verdict"] == "trusted" and covers(system, exact)
    assert system["checked"]["ruled_out"] >= 0.95 and system["checked"]["radius"] == pytest.approx(
        stats.norm.isf(exact / 5), abs=0.05
    )


def test_the_stated_share_of_half_spaces_is_ruled_out_by_safe_runs(analyse, tmp_path):
    """Counted here from the table of runs alone, for flat regions well away from the known one."""
    system = analyse(f"3 - x1 + 0*{total(7)}", 7)["reliability"]["system"]
    frames = [read_frame(tmp_path / "out" / name) for name in ("extrema.parquet", "refinement.parquet")]
    u = np.vstack([matrix(frame, [f"x{j + 1}" for j in range(7)]) for frame in frames])
    normals = np.random.default_rng(5).standard_normal((20_000, 7))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    reach = (normals[normals[:, 0] < 0.3] @ u[u[:, 0] < 3].T).max(axis=1)
    assert system["verdict"] == "trusted" and np.mean(reach > stats.norm.isf(tail(3) / 5)) > 0.93


def test_noise_averages_out_and_is_part_of_the_probability(analyse):
    results = analyse("2.8 - (x1 + x2)/sqrt(2) + 0.15*(sin(5000*x1) + sin(7000*x2) + sin(3000*x1 - 4100*x2))")
    system, noise = results["reliability"]["system"], 0.15 * np.sqrt(1.5)
    assert system["verdict"] == "trusted" and covers(system, tail(2.8 / np.hypot(1, noise)))
    assert results["surrogates"]["g"]["noise"] == pytest.approx(noise, rel=0.25)


def test_an_upper_bound_needs_evidence_too(analyse):
    g, exact = "20 - 0.1*x1 - 60*max((x1 + x2 + x3)/sqrt(3) - 2.6, 0)", tail(2.6 + 1 / 3)
    fixed = analyse(g, 3, design={"samples": 14}, refinement=False)["reliability"]["system"]
    assert fixed["pf"] < 1e-12 and fixed["verdict"] == "doubtful" and fixed["interval"][1] > exact
    assert analyse(g, 3)["reliability"]["system"]["pf"] == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize(
    ("sections", "said", "mended"),
    [
        ({"refinement": {"max_runs": 14}}, "Raise refinement.max_runs", {"refinement": {"max_runs": 100}}),
        ({"refinement": False}, "Remove `refinement: false`", {}),
        (
            {"simulation": {"method": "monte_carlo", "samples": 500}},
            "Remove simulation.method and simulation.samples",
            {},
        ),
    ],
)
def test_advice_works_when_it_is_followed(analyse, sections, said, mended):
    before = analyse(WAVY, **sections)["reliability"]["system"]
    assert before["verdict"] == "doubtful" and all(said in reason for reason in before["reasons"])
    assert not re.search(r"\d{4} ?%", " ".join(before["reasons"]))
    after = analyse(WAVY, **mended)["reliability"]["system"]
    assert after["verdict"] == "trusted" and covers(after, WAVY_PF)


def test_a_loose_tolerance_is_named_as_the_cause(analyse):
    g = "2.8 - (x1 + x2)/sqrt(2) + 0.2*sin(5000*x1)"
    before = analyse(g, refinement={"tolerance": 1})["reliability"]["system"]
    assert "Lower refinement.tolerance" in " ".join(before["reasons"])
    assert analyse(g)["reliability"]["system"]["verdict"] == "trusted"


def test_the_first_suggested_points_hold_all_that_the_verdict_asks_for(analyse, tmp_path):
    x, names = np.random.default_rng(1).standard_normal((30, 6)), [f"x{j + 1}" for j in range(6)]
    for verdict in ("doubtful", "trusted"):
        rows = np.column_stack([x, 3 - x[:, :4].sum(axis=1) / 2])
        np.savetxt(tmp_path / "runs.csv", rows, delimiter=",", header=",".join([*names, "g"]), comments="")
        assert (
            analyse(dimensions=6, solver={"kind": "table", "file": "runs.csv"})["reliability"]["system"]["verdict"]
            == verdict
        )
        with (tmp_path / "out" / "next_runs.csv").open(encoding="utf-8-sig") as suggested:
            x = np.vstack([x, *([float(row[name]) for name in names] for row in csv.DictReader(suggested))])


def test_the_band_of_a_quadratic_surface_has_the_jackknifes_factor():
    """Far from the runs its variance is that of least squares, which is known."""
    rng, ratios = np.random.default_rng(1), []
    for _ in range(40):
        x = rng.standard_normal((100, 1))
        fitted = fit(
            Recipe("rsm", cross_terms=False), TrainingSet.plain(Points(x, x), rng.standard_normal(100)), Search(), 1
        )
        basis, far = np.vander(x[:, 0], 3), np.vander([8.0], 3)[0]
        exact = 1 + far @ np.linalg.solve(basis.T @ basis, far)
        ratios.append(fitted.variance(Points(*[np.full((1, 1), 8.0)] * 2))[0] / exact)
    assert 0.7 < np.median(ratios) < 1.6  # the jackknife errs on the safe side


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
    modes = {name: {"response": name, "above": limit} for name, limit in (("a", 2), ("b", 4.2))}
    found = analyse(
        dimensions=5,
        design={"inputs": ["x3", "x4", "x5"]},
        solver={"kind": "expression", "outputs": {"a": "x1", "b": "x2"}},
        failure_modes=modes,
    )
    assert found["reliability"]["modes"]["b"]["verdict"] == "trusted"
    assert found["reliability"]["solver"]["runs"] < 70
