"""Fuzzy numbers against quadrature and the formulas of Zhang, Lu and Li (2014)."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import quad

from betaflow.study.fuzzy import Fuzzy
from betaflow.uncertainty.fuzzy import fuzzy_number

SPECS = [
    {"fuzzy": "triangular", "points": [1, 2, 5]},
    {"fuzzy": "triangular", "points": [0, 0, 3]},
    {"fuzzy": "trapezoidal", "points": [-3, -1, 4, 4]},
    {"fuzzy": "trapezoidal", "points": [1, 1, 2, 2]},
    {"fuzzy": "half_ridge", "points": [396, 440, 528]},
    {"fuzzy": "half_ridge", "points": [0, 0, 1]},
    {"fuzzy": "half_ridge", "points": [0, 1, 2, 5]},
    {"fuzzy": "flat_normal", "core": [171, 189], "k": [0.15, 0.01]},
    {"fuzzy": "flat_normal", "core": 0, "k": 2},
]


def number(spec):
    return fuzzy_number(Fuzzy.model_validate(spec))


@pytest.mark.parametrize("spec", SPECS)
def test_equivalent_density_integrates_the_membership(spec):
    n = number(spec)
    low, high = n.cut(1e-30)
    for x in np.linspace(low, high, 9)[1:]:
        area = quad(n.membership, low, x, points=[c for c in n.core if low < c < x] or None, epsabs=1e-13)[0]
        assert n.cdf(x) == pytest.approx(area / n.area, abs=1e-9)
        assert n.sf(x) == pytest.approx(1 - area / n.area, abs=1e-9)


@pytest.mark.parametrize("spec", SPECS)
def test_quantiles_invert_the_distribution(spec):
    n = number(spec)
    p = np.r_[1e-7, np.random.default_rng(1).random(300), 1 - 1e-7]
    assert n.cdf(n.ppf(p)) == pytest.approx(p, rel=1e-8, abs=0)
    assert n.sf(n.isf(p)) == pytest.approx(p, rel=1e-8, abs=0)
    assert (n.ppf(0), n.isf(0)) == pytest.approx(n.support)


@pytest.mark.parametrize("spec", [SPECS[1], SPECS[5], SPECS[7]])
def test_far_tails_keep_their_digits(spec):
    n, p = number(spec), np.array([1e-12, 1e-30, 1e-200])
    assert n.cdf(n.ppf(p)) == pytest.approx(p, rel=1e-9, abs=0)


@pytest.mark.parametrize("spec", [SPECS[0], SPECS[4], SPECS[7]])
def test_cuts_end_where_the_membership_is_alpha(spec):
    n, alpha = number(spec), np.array([1e-6, 0.2, 0.5, 1])
    for end in n.cut(alpha):
        assert n.membership(end) == pytest.approx(alpha)


def test_fuzzy_degree_is_that_of_equations_5_and_6():
    assert number({"fuzzy": "trapezoidal", "points": [0, 5, 15, 22]}).fuzzy_degree == pytest.approx(3)
    assert number({"fuzzy": "flat_normal", "core": [175, 185], "k": 0.3}).fuzzy_degree == pytest.approx(1.351, 1e-3)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"fuzzy": "triangular", "points": [1, 2]}, "takes 3 points, not 2"),
        ({"fuzzy": "trapezoidal", "points": [1, 3, 2, 4]}, r"Write \[1, 2, 3, 4\]"),
        ({"fuzzy": "half_ridge", "points": [2, 2, 2]}, "no width"),
        ({"fuzzy": "flat_normal", "points": [1, 2, 3]}, "takes core and k"),
        ({"fuzzy": "flat_normal", "core": [2, 1], "k": 1}, "reversed"),
        ({"fuzzy": "flat_normal", "core": [1, 2], "k": [1, 0]}, "greater than 0"),
        ({"fuzzy": "flat_normal", "core": [1, 2, 3], "k": 1}, "list of two"),
        ({"fuzzy": "triangular", "points": [-1e308, 0, 1e308]}, "too wide"),
    ],
)
def test_bad_numbers_say_what_to_mend(spec, message):
    with pytest.raises(ValidationError, match=message):
        Fuzzy.model_validate(spec)
