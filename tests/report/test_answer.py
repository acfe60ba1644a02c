"""The target, the verdict and the advice."""

import json
import math
import re
from statistics import NormalDist

import pytest
from pydantic import ValidationError
from scipy import stats

import browsing
from betaflow.report.answer import Result
from betaflow.study.analysis import Report

NORMAL = {"distribution": "normal", "mean": 10, "std": 1}
PF = NormalDist().cdf(-3 / math.hypot(1, 0.5))


@pytest.mark.parametrize(
    ("allowed", "trusted", "doubtful"),
    [
        (0.5e-3, "missed", "missed"),
        (0.9e-3, "undecided", "undecided"),
        (1.1e-3, "undecided", "undecided"),
        (1.2e-3, "met", "undecided"),
    ],
)
def test_the_target_is_judged_against_the_interval(allowed, trusted, doubtful):
    found = [Result("system", "", "", 1e-3, (0.8e-3, 1.2e-3), flag, ()).against(allowed) for flag in (False, True)]
    assert found == [trusted, doubtful]


def test_the_three_ways_to_give_a_target():
    assert Report(target_reliability=0.999).allowed_pf == Report(target_pf=0.001).allowed_pf == 0.001
    assert Report(target_beta=3.8).allowed_pf == pytest.approx(7.2348e-5, rel=1e-4)
    assert Report().allowed_pf is None
    with pytest.raises(ValidationError, match="only one"):
        Report(target_beta=3.8, target_pf=1e-4)


def test_each_outcome_has_its_advice(run, browser):
    for target, outcome, advice in [
        (2 * PF, "Met", "Check the data"),
        (1.01 * PF, "Undecided", "Add margin"),
        (PF / 10, "Missed", "Change the design"),
    ]:
        with browsing.opened(browser, run(report={"target_pf": target}).out) as page:
            assert page.inner_text("#verdict strong") == "Trusted"
            assert page.inner_text("#target strong") == outcome
            assert advice in page.inner_text("#next")


def test_the_advised_shift_of_a_mean_meets_the_target(run):
    page = (run(report={"target_beta": 3.5}).out / "report.html").read_text()
    shift = float(re.search(r"lowering the mean of a by ([\d.]+) kN", page)[1])
    assert shift == pytest.approx(3.5 * math.hypot(1, 0.5) - 3, rel=0.08)


@pytest.mark.parametrize("family", ["lognormal", "gumbel", "normal"])
def test_the_advised_shift_keeps_a_given_cov(run, family):
    load = {"distribution": family, "mean": 20_000, "cov": 0.15, "unit": "N"}
    sigma, scale = math.sqrt(math.log1p(0.15**2)), 0.15 * math.sqrt(6) / math.pi
    per_mean = {
        "lognormal": stats.lognorm(sigma, scale=math.exp(-(sigma**2) / 2)),
        "gumbel": stats.gumbel_r(1 - 0.5772157 * scale, scale),
        "normal": stats.norm(1, 0.15),
    }[family]
    limit = round(20_000 * per_mean.isf(1e-3))
    job = run(
        variables={"a": load},
        solver={"kind": "expression", "outputs": {"y": "a"}},
        failure_modes={"overload": {"response": "y", "above": limit}},
        report={"target_pf": 1e-4},
    )
    page = (job.out / "report.html").read_text()
    shift = float(re.search(r"lowering the mean of a by ([\d.]+) N .* same coefficient of variation", page)[1])
    assert shift == pytest.approx(20_000 - limit / per_mean.isf(1e-4), rel=0.1)


def test_a_doubtful_result_says_why_and_never_meets_the_target(run, browser):
    out = run(failure_modes={"overload": {"response": "y", "above": 1e6}}, report={"target_pf": 0.01}).out
    system = json.loads((out / "results.json").read_text())["reliability"]["system"]
    assert system["pf"] == 0
    with browsing.opened(browser, out) as page:
        assert page.inner_text("#verdict strong") == "Doubtful"
        assert page.inner_text("#target strong") == "Undecided"
        assert float(page.inner_text("#pf strong").removeprefix("< ")) == pytest.approx(system["interval"][1], 0.01, 0)
        assert all(reason in page.inner_text("#doubts") for reason in system["reasons"])
        assert "Do not sign off" in page.inner_text("#next")
        assert "far off this scale" in page.inner_text("#limits")


def test_the_target_does_not_apply_to_a_redundant_part(run, browser):
    modes = {name: {"response": "y", "above": limit} for name, limit in [("one", 20), ("two", 22), ("three", 23)]}
    out = run(failure_modes=modes, system="(one and two) or three", report={"target_pf": 0.1}).out
    with browsing.opened(browser, out) as page:
        found = {name: row["Target"] for name, row in browsing.summary(page).items()}
    assert found == {"System": "✓ met", "one": "–", "two": "–", "three": "✓ met"}


def test_bounds_on_both_sides_of_the_target_leave_it_undecided(run, browser):
    variables = {"a": NORMAL, "b": {"interval": [10, 11]}}
    out = run(variables=variables, hybrid={"method": "decoupled"}, report={"target_pf": 0.005}).out
    with browsing.opened(browser, out) as page:
        system = browsing.summary(page)["System"]
        assert float(system["Best case"]) == pytest.approx(NormalDist().cdf(-3), rel=0.05)
        assert float(system["Pf, worst case"]) == pytest.approx(NormalDist().cdf(-2), rel=0.05)
        assert page.inner_text("#target strong") == "Undecided"
        rows = page.locator("#bounds table").first.locator("tbody tr").all_inner_texts()
        assert [row.split()[:2] for row in rows] == [["System", "simulation"], ["System", "decoupled"]]


def test_a_fuzzy_top_event_is_judged_by_its_widest_cut(run_alone, browser):
    events = {"a": {"fuzzy": "triangular", "mean": 0.01, "spread": 0.005}, "b": 0.1}
    tree = {"gates": {"top": {"and": ["a", "b"]}}, "events": events}
    for target, outcome in [(4e-4, "Missed"), (1.2e-3, "Undecided"), (1.6e-3, "Met")]:
        with browsing.opened(browser, run_alone(fault_tree=tree, report={"target_pf": target}).out) as page:
            assert page.inner_text("#target strong") == outcome


def test_a_result_apart_from_the_system_can_miss_the_target(run, browser):
    resonance = {"bending": {"frequency": NORMAL, "excitation": 11, "margin": 1}}
    with browsing.opened(browser, run(resonance=resonance, report={"target_pf": 0.1}).out) as page:
        assert browsing.summary(page)["System"]["Target"] == "✓ met"
        assert page.inner_text("#target strong") == "Missed"
        assert "bending" in page.inner_text("#target")
