"""Laws whose parameters are other variables."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from betaflow.errors import InputError
from betaflow.study.model import Study
from betaflow.uncertainty.review import law_warnings, whole_space
from betaflow.uncertainty.space import Space


def normal(mean, std):
    return {"distribution": "normal", "mean": mean, "std": std}


CHAIN = Study.model_validate(
    {
        "variables": {
            "a": normal("k * b + c", 1),
            "b": normal("c", 0.5),
            "c": normal(10, 2),
            "d": normal(0, 1),
            "k": 2,
        },
        "correlation": [{"between": ["c", "d"], "pearson": 0.6}],
    }
)
COVARIANCE = np.array([[38, 12.5, 12, 3.6], [12.5, 4.25, 4, 1.2], [12, 4, 4, 1.2], [3.6, 1.2, 1.2, 1]])


def space_of(study, names):
    return Space({name: study.variables[name] for name in names}, study.correlation, study.variables)


def covariance(space):
    """Exact where the variables are linear in the coordinates."""
    slopes = space.points(np.eye(len(space))).x - space.points(np.zeros((1, len(space)))).x
    return slopes.T @ slopes


def test_a_chain_of_normal_laws_is_jointly_normal():
    space, u = space_of(CHAIN, "abcd"), np.random.default_rng(0).normal(0, 2, (50, 4))
    assert covariance(space) == pytest.approx(COVARIANCE)
    assert space.coordinates(space.points_at(space.points(u).x)) == pytest.approx(u)
    scores = np.array([-5, -2, 0, 3, 5.0])
    assert space.laws["a"].to_normal(30 + math.sqrt(38) * scores) == pytest.approx(scores, abs=0.05)


def test_inputs_keep_their_joint_law_without_their_parents_and_lead_the_whole_space():
    inputs = space_of(CHAIN, "ad")
    assert covariance(inputs) == pytest.approx(COVARIANCE[np.ix_([0, 3], [0, 3])], rel=0.03)
    whole, order = space_of(CHAIN, "adbc").led_by(inputs), [0, 3, 1, 2]
    assert covariance(whole) == pytest.approx(COVARIANCE[np.ix_(order, order)])
    u = np.random.default_rng(0).standard_normal((50, 4))
    assert inputs.coordinates(whole.points(u)[:, :2]) == pytest.approx(u[:, :2], abs=0.06)
    assert whole.coordinates(whole.points(u)) == pytest.approx(u)


def test_children_follow_a_parent_that_is_moved():
    space = space_of(CHAIN, "abcd")
    points = space.points(np.random.default_rng(0).standard_normal((5, 4)))
    moved = space.rescored(points, 2, space.scores(points)[:, 2] + 1)
    assert moved.x - points.x == pytest.approx(np.tile([6, 2, 2, 0], (5, 1)))


def test_a_childs_own_law_matches_quadrature_in_both_tails():
    height = {"distribution": "weibull", "shape": 1.5, "scale": 2.6, "location": 0.8}
    period = {"distribution": "lognormal", "mean": "4.5 + 0.6 * Hs", "cov": 0.1}
    law = whole_space(Study.model_validate({"variables": {"Tz": period, "Hs": height}})).laws["Tz"]
    sigma = math.sqrt(math.log(1.01))
    for score in (-8, -3, 0, 3, 8):
        x, side = law.from_normal(np.array([float(score)]))[0], 1 if score < 0 else -1

        def integrand(u, x=x, side=side):
            mean = 4.5 + 0.6 * (0.8 + 2.6 * (-special.log_ndtr(-u)) ** (1 / 1.5))
            return stats.norm.pdf(u) * special.ndtr(side * (math.log(x / mean) / sigma + sigma / 2))

        tail = integrate.quad(integrand, -12, 12, points=[-4, 0, 4, 7], epsabs=0)[0]
        assert side * special.ndtri(tail) == pytest.approx(score, abs=0.02)


def test_a_discrete_parent_mixes_its_childs_laws():
    batch = {"distribution": "discrete", "values": [0, 1], "probabilities": [0.3, 0.7]}
    law = whole_space(Study.model_validate({"variables": {"x": normal("10 * b", 1), "b": batch}})).laws["x"]
    x = np.array([-2, 0, 5, 9, 13.0])
    assert law.cdf(x) == pytest.approx(0.3 * special.ndtr(x) + 0.7 * special.ndtr(x - 10), rel=2e-3)


@pytest.mark.parametrize(
    "child",
    [
        normal(0, "0.1 * m"),
        {"distribution": "weibull", "mean": "m", "std": 1},
        {"distribution": "uniform", "lower": 0, "upper": "m"},
        normal(0, "sqrt(m)"),
    ],
    ids=str,
)
def test_invalid_parameters_are_refused_if_likely_and_warned_of_if_rare(child):
    with pytest.raises(InputError, match="variables.x: with a probability of 0.023.*Truncate m"):
        whole_space(Study.model_validate({"variables": {"x": child, "m": normal(10, 5)}}))
    study = Study.model_validate({"variables": {"x": child, "m": normal(10, 2)}})
    assert "probability of 3e-07" in law_warnings(study)[0]
    assert np.isfinite(whole_space(study).points(np.array([[1.0, -8], [-1, -8]])).x).all()
