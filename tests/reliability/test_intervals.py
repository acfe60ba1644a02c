"""Bounds from interval variables and α-cuts, against closed forms."""

import pytest
from scipy import stats

tail = stats.norm.sf
X = {"distribution": "normal", "mean": 0, "std": 1}


@pytest.mark.parametrize(
    ("g", "least", "most"),
    [
        ("2.5 - x + 0.4*y", tail(2.9), tail(2.1)),
        ("2.2 - x + 0.5*(y - 0.3)**2", tail(2.2 + 0.5 * 1.3**2), tail(2.2)),
        ("2.4 - x*(0.9*y + 0.1)", 0, tail(2.4) + tail(3)),
    ],
    ids=["at a corner", "in the interior", "differing between samples"],
)
def test_the_worst_case_is_found_for_each_sample(analyse, g, least, most):
    system = analyse(g, variables={"x": X, "y": {"interval": [-1, 1]}})["hybrid"]["system"]
    assert (system["pf_min"], system["pf_max"]) == pytest.approx((least, most), rel=0.04)


def test_equal_bounds_give_one_probability(analyse):
    system = analyse("y - x", variables={"x": X, "y": {"interval": [2, 2]}})["hybrid"]["system"]
    assert system["pf_min"] == system["pf_max"] == pytest.approx(tail(2), rel=0.03)


def test_alpha_cuts_give_the_probability_as_a_fuzzy_number(analyse):
    variables = {"x": X, "y": {"fuzzy": "triangular", "points": [2, 2.5, 2.8]}}
    cuts = analyse("y - x", variables=variables, hybrid={"alpha_cuts": [0, 0.5, 1]})["possibility"]
    for cut, (low, high) in zip(cuts, [(2, 2.8), (2.25, 2.65), (2.5, 2.5)], strict=True):
        assert (cut["pf_min"], cut["pf_max"]) == pytest.approx((tail(high), tail(low)), rel=0.04)
