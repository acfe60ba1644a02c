import numpy as np
import pytest
from pydantic import ValidationError
from scipy import stats
from scipy.integrate import trapezoid

from betaflow.stages.interference import analyse
from betaflow.study.interference import Interference

NOZZLE = {"distribution": "normal", "mean": 275, "std": 55}


def solve(peak=NOZZLE, spread=(34, 52), points=(396, 440, 528), simulation=None, **settings):
    given = {"stress": {"peak": peak, "spread": spread}, "strength": {"fuzzy": "half_ridge", "points": points}}
    return analyse({"i": Interference.model_validate(given | settings)}, {"load": 430.0}, simulation)["i"]


def on_a_grid(law, beyond_peak):
    """Equation 11 as it reads, with the trapezoid rule."""

    def ridge(s, points):
        return (1 - np.cos(np.pi * np.interp(s, points, [0, 1, 2][: len(points)]))) / 2

    x, s = np.linspace(344, 562, 2181), np.linspace(-34, 52, 431)
    strength, stress = (396, 440) if beyond_peak == "failed" else (396, 440, 528), ridge(s, (-34, 0, 52))
    degree = 0.8 * trapezoid(stress * ridge(x[:, None] + s, strength)) / trapezoid(stress) + 0.2 * ridge(x, strength)
    return trapezoid(degree, law.cdf(x)) + (beyond_peak == "failed") * law.sf(562)


def test_the_nozzle():
    failed, membership = solve(), solve(beyond_peak="membership")
    assert [failed["pf"], membership["pf"]] == pytest.approx([0.008113453, 0.007796157], rel=1e-7)
    history = membership["history"]
    assert history["terms"][-1] == membership["terms"] < 30
    assert history["pf"][-1] == membership["pf"] != pytest.approx(history["pf"][0], rel=0.1)
    assert solve(tolerance=1e-3)["terms"] < failed["terms"]


@pytest.mark.parametrize("beyond_peak", ["failed", "membership"])
@pytest.mark.parametrize(
    ("peak", "law"),
    [
        ({"distribution": "gumbel", "location": 250, "scale": 40}, stats.gumbel_r(250, 40)),
        ({"distribution": "lognormal", "mean": 200, "cov": 2}, stats.lognorm(np.log(5) ** 0.5, scale=200 / 5**0.5)),
        ({"distribution": "uniform", "lower": 300, "upper": 450}, stats.uniform(300, 150)),
        ({"distribution": "weibull", "shape": 0.6, "scale": 50}, stats.weibull_min(0.6, scale=50)),
        ({"distribution": "gamma", "shape": 30, "scale": 10}, stats.gamma(30, scale=10)),
        ({"distribution": "triangular", "lower": 200, "mode": 400, "upper": 600}, stats.triang(0.5, 200, 400)),
        (NOZZLE | {"upper": 400}, stats.truncnorm(-np.inf, 125 / 55, 275, 55)),
        (NOZZLE | {"mean": 450, "std": 2}, stats.norm(450, 2)),
    ],
)
def test_series_and_quadrature_for_any_peak(peak, law, beyond_peak):
    found = solve(peak, beyond_peak=beyond_peak)
    assert found["converged"] and found["verdict"] == "trusted"
    assert found["pf_series"] == pytest.approx(found["pf_quadrature"], rel=3e-8)
    assert found["pf"] == pytest.approx(on_a_grid(law, beyond_peak), rel=1e-5)


@pytest.mark.parametrize(("mean", "std"), [(275, 15), (100, 30), (-100, 40)])
def test_rare_failures_keep_their_digits(mean, std):
    found = solve(NOZZLE | {"mean": mean, "std": std})
    assert 0 < found["pf"] < 1e-10
    assert found["converged"] and found["pf_series"] == pytest.approx(found["pf_quadrature"], rel=1e-7, abs=0)


def test_crisp_limits_give_the_classical_result():
    found = solve(spread=0, points=(440, 440, 441))
    assert found["pf"] == pytest.approx(stats.norm.sf(3), rel=1e-7)
    assert solve(418, spread=0)["pf"] == pytest.approx(0.5)
    assert solve("load", weights=(0, 1))["pf"] == pytest.approx(np.sin(np.pi / 2 * 34 / 44) ** 2)


@pytest.mark.parametrize(("lower", "wanted"), [(0, 0), (1000, 1)])
def test_peaks_that_never_meet_the_strength(lower, wanted):
    found = solve({"distribution": "uniform", "lower": lower, "upper": lower + 100})
    assert found["pf"] == pytest.approx(wanted, rel=1e-8, abs=0) and found["converged"]


def test_a_series_that_does_not_converge_says_so():
    found = solve(max_terms=8)
    assert not found["converged"] and "did not converge" in found["reasons"][0]
    assert found["pf"] == found["pf_quadrature"] != pytest.approx(found["pf_series"], rel=1e-4)


def test_a_huge_stress_that_counts_as_safe_is_pointed_out():
    found = solve(NOZZLE | {"mean": 900}, beyond_peak="membership")
    assert found["pf"] < 1e-10 and "count as safe" in found["reasons"][0]


@pytest.mark.parametrize(("error", "verdict"), [(1, "trusted"), (10, "doubtful")])
def test_a_response_carries_its_surrogates_error(error, verdict):
    scores = np.linspace(-4.5, 4.5, 73)
    shifts = {"quantiles": 0, "quantiles_low": -error, "quantiles_high": error}
    response = {"scores": scores} | {key: 275 + shift + 55 * scores for key, shift in shifts.items()}
    found = solve({"response": "s"}, simulation={"responses": {"s": response}})
    wanted = [solve(NOZZLE | {"mean": 275 + shift})["pf"] for shift in shifts.values()]
    assert [found["pf"], *found["interval"]] == pytest.approx(wanted, rel=1e-7)
    assert found["verdict"] == verdict


def test_weights_must_add_up_to_one():
    with pytest.raises(ValidationError, match="add up to 1, not 1.1"):
        solve(weights=(0.8, 0.3))
