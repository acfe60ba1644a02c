"""Double-loop Monte Carlo against the same samples, classified by closed forms."""

import numpy as np
import pytest
from scipy import stats

NORMAL, UNIT = {"distribution": "normal", "mean": 0, "std": 1}, {"interval": [-1, 1]}
XXY = {"a": NORMAL, "b": NORMAL, "y": UNIT}
SIX = {"a": NORMAL, "b": NORMAL} | {f"y{i}": UNIT for i in range(6)}


def samples_in(batches):
    return np.unique(np.vstack(batches)[:, :2], axis=0).T


@pytest.mark.parametrize(
    ("variables", "outputs", "system", "least", "most"),
    [
        (XXY, "1 - y*a - b/2", None, lambda a, b: 1 - abs(a) - b / 2, lambda a, b: 1 + abs(a) - b / 2),
        (
            XXY,
            "0.3 - a + (y - b/3)**2",
            None,
            lambda a, b: 0.3 - a + np.maximum(abs(b) / 3 - 1, 0) ** 2,
            lambda a, b: 0.3 - a + (1 + abs(b) / 3) ** 2,
        ),
        (XXY | {"z": UNIT}, "1 - a + y*z/2", None, lambda a, b: 0.5 - a, lambda a, b: 1.5 - a),
        (SIX, "1 - a + (y0 - y1 + y2 - y3 + y4)/10 + y5**2/5", None, lambda a, b: 0.5 - a, lambda a, b: 1.7 - a),
        (
            XXY,
            {"g": "1 - a + y", "h": "1e4*(1 - b - y)"},
            "g and h",
            lambda a, b: np.max([2 - a - b, -a, -b], axis=0),
            lambda a, b: np.maximum(2 - a, 2 - b),
        ),
    ],
)
def test_every_sample_gets_its_own_extremes(analyse, variables, outputs, system, least, most):
    found, batches = analyse("double_loop", variables, outputs, system=system, samples=400)
    a, b = samples_in(batches)
    assert len(a) == found["system"]["samples"] == 400
    assert found["system"]["pf_max"] == pytest.approx((least(a, b) < 0).mean(), abs=0.003)
    assert found["system"]["pf_min"] == pytest.approx((most(a, b) < 0).mean(), abs=0.003)


def test_the_interval_is_that_of_the_count(analyse):
    entry = analyse("double_loop", XXY, "0.5 - a + y/4", samples=1000)[0]["system"]
    assert entry["interval_max"] == pytest.approx(stats.binomtest(round(1000 * entry["pf_max"]), 1000).proportion_ci())
    assert entry["interval_max"][0] < stats.norm.sf(0.25) < entry["interval_max"][1]
    assert not entry["reasons"]
    assert "Raise hybrid.samples" in analyse("double_loop", XXY, "3 - a + y/4", samples=50)[0]["system"]["reasons"][0]


def test_a_larger_budget_keeps_the_runs_of_a_smaller_one(analyse):
    found, few = analyse("double_loop", XXY, "1 - a + y*b", samples=300, max_runs=200)
    assert not found["system"]["converged"]
    assert "hybrid.max_runs" in found["system"]["reasons"][0]
    assert 180 < sum(map(len, few)) <= 200
    _, many = analyse("double_loop", XXY, "1 - a + y*b", samples=300)
    assert set(map(tuple, np.vstack(few))) < set(map(tuple, np.vstack(many)))
    assert analyse("double_loop", XXY, "1 - a + y*b", max_runs=5)[0]["system"]["pf_max"] is None


def test_failed_runs_widen_the_interval(analyse):
    entry = analyse("double_loop", XXY, "1 - a + y/4 + 0*sqrt(1 - a)", samples=1000)[0]["system"]
    assert entry["pf_max"] < 0.1 < stats.norm.sf(0.75) < entry["interval_max"][1]
    assert "undecided" in entry["reasons"][0]
