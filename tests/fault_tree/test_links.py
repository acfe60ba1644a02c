"""Events that stand for other results."""

import pytest

from betaflow.study.system import Junction

A, B = ({"failure_mode": name} for name in "ab")


def result(pf, width=0.05, verdict="trusted"):
    sampled = [pf * 0.99, pf * 1.01]
    return {
        "pf": pf,
        "interval": [pf * (1 - width), pf * (1 + width)],
        "sampling_interval": sampled,
        "verdict": verdict,
    }


def simulation(only_a, only_b, both):
    outcomes = {(): 1 - only_a - only_b - both, ("a",): only_a, ("b",): only_b, ("a", "b"): both}
    return {
        "reliability": {"modes": {"a": result(only_a + both), "b": result(only_b + both)}},
        "joint": [{"failed": failed, "probability": p} for failed, p in outcomes.items() if p],
    }


@pytest.mark.parametrize(
    ("gate", "wanted"),
    [
        ({"and": ["a", "b"]}, 0.008),
        ({"or": ["a", "b"]}, 0.014),
        ({"xor": ["a", "b"]}, 0.006),
        ({"and": ["a", {"not": "b"}]}, 0.002),
        ({"or": [{"and": ["a", "x"]}, "b"]}, 0.013),
    ],
)
def test_modes_count_by_their_joint_outcomes(solve, gate, wanted):
    found = solve(simulation(0.002, 0.004, 0.008), gates={"top": gate}, events={"a": A, "b": B, "x": 0.5})
    low, high = found["interval"]
    assert found["probability"] == pytest.approx(wanted)
    assert found["gates"]["top"]["mean"] == pytest.approx(wanted)
    assert low <= 0.9501 * wanted and high >= 1.0499 * wanted
    assert [found["alpha_cuts"][0]["low"], found["alpha_cuts"][0]["high"]] == pytest.approx([low, high])


def test_a_difference_of_modes_carries_both_their_errors(solve):
    found = solve(simulation(0.001, 0, 0.01), gates={"top": {"and": ["a", {"not": "b"}]}}, events={"a": A, "b": B})
    assert found["interval"][1] >= 0.011 * 1.05 - 0.01 * 0.95 - 1e-12
    assert found["verdict"] == "doubtful"


def test_cut_sets_and_importance_use_the_joint_outcomes(solve):
    found = solve(simulation(0.002, 0.004, 0.008), gates={"top": {"and": ["a", "b"]}}, events={"a": A, "b": B})
    assert found["cut_sets"] == [{"events": ["a", "b"], "probability": pytest.approx(0.008)}]
    assert found["importance"]["a"]["fussell_vesely"] == pytest.approx(1)
    assert found["importance"]["a"]["raw"] == pytest.approx(0.012 / 0.008)
    assert found["verdict"] == "trusted"


def test_modes_that_never_failed_together_give_no_confident_zero(solve):
    found = solve(simulation(0.002, 0.004, 0), gates={"top": {"and": ["a", "b"]}}, events={"a": A, "b": B})
    assert found["probability"] == 0 < found["interval"][1]
    assert found["verdict"] == "doubtful" and "fail together" in found["reasons"][0]


@pytest.mark.parametrize(("width", "verdict"), [(0.2, "trusted"), (0.6, "doubtful")])
def test_a_rare_combination_that_is_the_system_has_the_systems_errors(solve, width, verdict):
    given, tree = simulation(0.002, 0.004, 1e-8), {"gates": {"top": {"and": ["a", "b"]}}, "events": {"a": A, "b": B}}
    given["reliability"]["system"] = result(1e-8, width, verdict)
    assert "fail together" in solve(given, None, None, {}, Junction("or", ("a", "b")), **tree)["reasons"][0]
    found = solve(given, None, None, {}, Junction("and", ("a", "b")), **tree)
    assert found["interval"] == pytest.approx([1e-8 * (1 - width), 1e-8 * (1 + width)], rel=0.03)
    assert found["verdict"] == verdict


def test_a_mode_that_never_failed_keeps_its_upper_bound(solve):
    given = simulation(0.002, 0, 0)
    given["reliability"]["modes"]["b"] = {"pf": 0, "interval": [0, 0.01], "verdict": "doubtful"}
    found = solve(given, gates={"top": {"or": ["a", "b"]}}, events={"a": A, "b": B})
    assert found["interval"][1] == pytest.approx(0.0121)


def test_two_names_for_one_result_are_one_event(solve):
    found = solve(simulation(0.01, 0, 0), gates={"top": {"and": ["a", "again"]}}, events={"a": A, "again": A})
    assert [found["probability"], *found["interval"]] == pytest.approx([0.01, 0.0095, 0.0105])


def test_a_doubtful_input_makes_the_top_doubtful(solve):
    linked = (None, {"r": result(0.01, 0.5, "doubtful")})
    found = solve(*linked, gates={"top": {"and": ["r", "x"]}}, events={"r": {"resonance": "r"}, "x": 0.1})
    assert found["interval"] == pytest.approx([0.0005, 0.0015])
    assert found["verdict"] == "doubtful" and "the resonance r" in found["reasons"][0]


def test_interval_variables_widen_the_interval_to_the_best_case(solve):
    given = simulation(0.01, 0, 0) | {"hybrid": {"modes": {"a": {"interval_min": [0.001, 0.002]}}}}
    found = solve(given, gates={"top": {"or": ["a"]}}, events={"a": A})
    assert found["interval"] == pytest.approx([0.001, 0.0105])
    assert found["verdict"] == "trusted" and "worst case" in found["reasons"][0]


@pytest.mark.parametrize("other", [A, {"interference": "i"}])
@pytest.mark.parametrize(("kind", "independent", "frechet"), [("and", 2e-4, [0, 0.01]), ("or", 0.0298, [0.02, 0.03])])
def test_unknown_dependence_gets_frechets_bounds(solve, other, kind, independent, frechet):
    given = {"reliability": {"modes": {"a": result(0.01, 0)}}}
    linked = (given, {"r": result(0.02, 0)}, {"i": result(0.01, 0)})
    tree = {"gates": {"top": {kind: ["r", "other"]}}, "events": {"r": {"resonance": "r"}, "other": other}}
    sources = {("resonance", "r"): {"speed"}, next(iter(other.items())): {"speed", "load"}}
    shared, apart = solve(*linked, sources, **tree), solve(*linked, sources | {("resonance", "r"): {"wind"}}, **tree)
    assert shared["probability"] == apart["probability"] == pytest.approx(independent)
    assert shared["interval"] == pytest.approx(frechet, abs=1e-12)
    assert shared["verdict"] == "doubtful" and "any dependence" in shared["reasons"][0]
    assert apart["interval"] == pytest.approx([independent] * 2) and apart["verdict"] == "trusted"
