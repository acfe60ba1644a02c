from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import quad
from scipy.special import log_ndtr, ndtr

from betaflow.errors import InputError
from betaflow.stages.resonance import analyse
from betaflow.study.loading import load_study
from betaflow.study.resonance import Resonance
from betaflow.study.variables import Interval, Random

MODIFIED = {"distribution": "modified_truncated_normal", "c": 5, "std": 4.8}
OLD = [{"distribution": "uniform"}, {"distribution": "linear"}, {"distribution": "truncated_normal", "c": 6}]
SCORES = np.linspace(-4.5, 4.5, 73)


def normal(mean, std, **more):
    return {"distribution": "normal", "mean": mean, "std": std} | more


def trapezoid(left, right, low=171, high=189):
    return {"fuzzy": "trapezoidal", "points": [low - left, low, high, high + right]}


def solve(variables=None, simulation=None, **settings):
    paper = {"frequency": trapezoid(5.4, 5.4), "excitation": normal(220, 7), "margin": 20, "cut_set": MODIFIED}
    return analyse({"r": Resonance.model_validate(paper | settings)}, variables or {}, simulation, 1)["r"]


def chance(f, mean=220, std=7, margin=20):
    return ndtr((margin - abs(f - mean)) / std) - ndtr((-margin - abs(f - mean)) / std)


def by_nested_quadrature(cut, cut_set):
    def in_cut(level):
        a, b = cut(level)
        middle, scale = (a + b) / 2, min((b - a) / cut_set.get("c", 1), cut_set.get("std", np.inf))
        shape = {"uniform": lambda f: 1, "linear": lambda f: b - middle - abs(f - middle)}.get(
            cut_set["distribution"], lambda f: np.exp(-(((f - middle) / scale) ** 2) / 2)
        )
        return quad(lambda f: shape(f) * chance(f), a, b, points=[middle])[0] / quad(shape, a, b, points=[middle])[0]

    return quad(in_cut, 0, 1)[0]


def test_the_papers_example():
    study = load_study(Path(__file__).parents[2] / "config/resonance/study.yaml")
    found = analyse(study.resonance, {}, None, 1)
    assert [each["reliability"] for each in found.values()] == pytest.approx([0.9926, 0.9929], abs=6e-5)
    table = {
        (row["cut_set"]["distribution"], row["flank"]): row["reliability"] for row in found["trapezoidal"]["sweep"]
    }
    assert [table[law["distribution"], 0] for law in OLD] == pytest.approx([0.9903, 0.9945, 0.9958], abs=5e-5)
    assert [table[law["distribution"], 1000] for law in OLD] == pytest.approx([0.9323, 0.9063, 0.8889], abs=6e-3)


def test_table_3():
    cores = [[175, 185], [170, 190], [180, 190], [175, 195]]
    rows = solve(sweep={"core": cores, "flank": [5, 10]})["sweep"]
    wanted = [0.9958, 0.9938, 0.9920, 0.9915, 0.9765, 0.9696, 0.9644, 0.9634]
    assert [row["reliability"] for row in rows] == pytest.approx(wanted, abs=6e-4)
    rows = solve(frequency={"fuzzy": "flat_normal", "core": 180, "k": 1}, sweep={"core": cores, "k": [0.3, 0.1]})[
        "sweep"
    ]
    wanted = [0.9963, 0.9956, 0.9926, 0.9918, 0.9780, 0.9755, 0.9654, 0.9635]
    assert [row["reliability"] for row in rows] == pytest.approx(wanted, abs=6e-4)
    assert [row["fuzzy_degree"] for row in rows[:2]] == pytest.approx([1.3510, 2.3401], abs=1e-3)


@pytest.mark.parametrize("cut_set", [*OLD, MODIFIED])
@pytest.mark.parametrize(
    ("frequency", "cut"),
    [
        (trapezoid(3, 60), lambda a: (171 - 3 * (1 - a), 189 + 60 * (1 - a))),
        (
            {"fuzzy": "flat_normal", "core": 185, "k": [0.3, 0.01]},
            lambda a: (185 - np.sqrt(-np.log(a) / 0.3), 185 + np.sqrt(-np.log(a) / 0.01)),
        ),
        (
            {"fuzzy": "half_ridge", "points": [160, 180, 210]},
            lambda a: (180 - 20 * np.arccos(2 * a - 1) / np.pi, 180 + 30 * np.arccos(2 * a - 1) / np.pi),
        ),
    ],
)
def test_unequal_flanks_against_nested_quadrature_and_sampling(frequency, cut, cut_set):
    found = solve(frequency=frequency, cut_set=cut_set)
    assert found["pf"] == pytest.approx(by_nested_quadrature(cut, cut_set), rel=1e-6)
    low, high = found["sampling"]["interval"]
    assert abs(found["sampling"]["pf"] - found["pf"]) < high - low < 0.2 * found["pf"]
    assert found["verdict"] == "trusted"


@pytest.mark.parametrize("frequency", [trapezoid(1e8, 1e8), {"fuzzy": "flat_normal", "core": [171, 189], "k": 1e-16}])
def test_the_old_laws_tend_to_one_and_the_modified_law_to_the_random_model(frequency):
    *old, modified = solve(frequency=frequency, sweep={"cut_set": [*OLD, MODIFIED]})["sweep"]
    assert all(0 < row["pf"] < 1e-5 for row in old)
    assert modified["pf"] == pytest.approx(chance(180, std=np.hypot(7, 4.8)), rel=1e-7)
    assert solve(frequency=normal(180, 4.8), cut_set=None)["pf"] == pytest.approx(modified["pf"], rel=1e-7)


@pytest.mark.parametrize("flank", [1e4, 1e8, 1e12])
def test_very_wide_cuts_against_equation_15(flank):
    found = solve(frequency=trapezoid(flank, flank, 0, 400), cut_set=OLD[0])
    assert found["pf"] == pytest.approx(20 / flank * np.log1p(flank / 200), rel=1e-8, abs=0)


def test_a_narrow_band_that_the_cuts_middle_passes_once():
    found = solve(frequency=trapezoid(0, 2e7), excitation=5e6, margin=0.5)
    assert found["pf"] == pytest.approx(1e-7, rel=1e-6, abs=0)


@pytest.mark.parametrize("mean", [30, 300, 420])
def test_very_small_probabilities(mean):
    wanted = quad(lambda f: chance(f, mean) / 18, 171, 189, epsabs=0, epsrel=1e-12)[0]
    found = solve(frequency=trapezoid(0, 0), excitation=normal(mean, 7), cut_set=OLD[0])
    assert 0 < wanted < 1e-30 and found["pf"] == pytest.approx(wanted, rel=1e-8, abs=0)
    found = solve(frequency=trapezoid(1e15, 1e15), excitation=normal(mean, 7))
    assert np.log(found["pf"]) == pytest.approx(log_ndtr((20 - abs(mean - 180)) / np.hypot(7, 4.8)), abs=1e-6)


@pytest.mark.parametrize(("unit", "factor"), [("Hz", 1), ("rpm", 60), ("rad/s", 2 * np.pi)])
def test_engine_orders_whose_bands_overlap_count_once(unit, factor):
    speed = Random(distribution="uniform", lower=20 * factor, upper=60 * factor, unit=unit)
    found = solve({"n": speed}, frequency=180, cut_set=None, excitation={"speed": "n", "orders": [5, 4, 8]}, margin=30)
    # The bands are 18.75 to 26.25, 30 to 42 and 37.5 to 52.5 revolutions per second.
    assert found["pf"] == pytest.approx((6.25 + 22.5) / 40)


def test_sampling_as_the_method_reports_its_error():
    found = solve(method="sampling")
    assert found["interval"][0] < found["pf_quadrature"] < found["interval"][1]
    assert found["pf"] == found["sampling"]["pf"] != found["pf_quadrature"]
    assert solve(method="sampling", sampling={"levels": 30, "per_level": 1})["verdict"] == "doubtful"


def simulated(error=0.0, quantiles=180 + 4.8 * SCORES, **more):
    tables = {"quantiles": quantiles, "quantiles_low": quantiles - error, "quantiles_high": quantiles + error}
    return {"responses": {"f": {"mean": 180, "std": 4.8, "scores": SCORES} | tables | more}}


def test_a_simulated_frequency_with_the_papers_shares_is_the_papers_number():
    shares = {"response": "f", "core": 2 * ndtr(9 / 4.8) - 1, "support": 2 * ndtr(3) - 1}
    cut_set = {"distribution": "modified_truncated_normal"}
    found = solve(None, simulated(), frequency=shares, cut_set=cut_set)
    assert found["pf"] == pytest.approx(solve()["pf"], rel=1e-8)
    found = solve(None, simulated(), frequency=shares | {"fuzzy": "flat_normal"}, cut_set=cut_set)
    assert found["reliability"] == pytest.approx(0.9929, abs=6e-5)


def test_a_skewed_response_keeps_its_own_law_within_the_cuts():
    def value(u):
        return 180 * np.exp(0.05 * u)

    def in_cut(level):
        feet, core = value(3.890592 * np.array([-1, 1])), value(2.575829 * np.array([-1, 1]))
        a, b = np.log((level * core + (1 - level) * feet) / 180) / 0.05
        return quad(lambda u: chance(value(u)) * np.exp(-u * u / 2), a, b)[0] / (ndtr(b) - ndtr(a)) / np.sqrt(2 * np.pi)

    found = solve(None, simulated(0.1, value(SCORES)), frequency={"response": "f"}, cut_set=None)
    assert found["pf"] == pytest.approx(quad(in_cut, 0, 1)[0], rel=1e-3)
    assert found["sampling"]["pf"] == pytest.approx(found["pf"], rel=0.03)
    assert found["interval"][0] < found["pf"] < found["pf_random"] <= found["interval"][1]
    assert found["verdict"] == "trusted"


@pytest.mark.parametrize(
    ("simulation", "excitation", "reason"),
    [
        (simulated(error=2), normal(220, 7), "surrogate's error"),
        (simulated(observed=[176, 181]), normal(220, 7), "extrapolates"),
        (simulated(), normal(220, 0.1), "leaves out its tails"),
    ],
)
def test_doubts_about_a_simulated_frequency(simulation, excitation, reason):
    found = solve(None, simulation, frequency={"response": "f"}, cut_set=None, excitation=excitation)
    assert found["verdict"] == "doubtful" and reason in " ".join(found["reasons"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"cut_set": None}, "cut_set: say how"),
        ({"cut_set": {"distribution": "modified_truncated_normal"}}, "standard deviation as std"),
        ({"cut_set": {"distribution": "uniform", "c": 3}}, "takes no c"),
        ({"excitation": {"speed": normal(1, 1), "orders": [1]}}, "unit is needed"),
        ({"excitation": {"speed": normal(1, 1, unit="RPM"), "orders": [1], "unit": "Hz"}}, "declared in RPM"),
        ({"excitation": "range"}, "resonance.r: 'range' is an interval"),
        ({"sweep": {"k": [1]}}, "Sweep flank"),
        ({"sweep": {"flank": [1] * 30, "margin": [1] * 30}}, "900 combinations"),
    ],
)
def test_bad_settings_say_what_to_mend(settings, message):
    with pytest.raises((ValidationError, InputError), match=message):
        solve({"range": Interval(interval=(1, 2))}, **settings)
