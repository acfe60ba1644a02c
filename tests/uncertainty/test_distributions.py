import math

import numpy as np
import pytest
from scipy import integrate, stats

from betaflow.errors import InputError
from betaflow.study.correlation import Correlation
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.variables import Interval, Random
from betaflow.uncertainty.distributions import marginal
from betaflow.uncertainty.space import EDGE, Space

PEERS = [
    (dict(distribution="normal", mean=-3, cov=0.5), stats.norm(-3, 1.5)),
    (dict(distribution="lognormal", mean=2, std=1), stats.lognorm(math.sqrt(math.log(1.25)), scale=2 / 1.25**0.5)),
    (dict(distribution="gumbel", location=5, scale=2), stats.gumbel_r(5, 2)),
    (dict(distribution="weibull", shape=12, scale=75), stats.weibull_min(12, scale=75)),
    (dict(distribution="weibull", shape=0.8, scale=2, location=0), stats.weibull_min(0.8, scale=2)),
    (dict(distribution="uniform", lower=0, upper=8), stats.uniform(0, 8)),
    (dict(distribution="exponential", rate=4), stats.expon(scale=0.25)),
    (dict(distribution="exponential", mean=4), stats.expon(scale=4)),
    (dict(distribution="gamma", shape=3, rate=2), stats.gamma(3, scale=0.5)),
    (dict(distribution="beta", alpha=2, beta=5, lower=0, upper=4), stats.beta(2, 5, 0, 4)),
    (dict(distribution="triangular", lower=0, mode=1, upper=4), stats.triang(0.25, 0, 4)),
    (dict(distribution="normal", mean=0, std=1, lower=-1, upper=2), stats.truncnorm(-1, 2)),
    (dict(distribution="normal", mean=0, std=1, lower=9), stats.truncnorm(9, np.inf)),
]


@pytest.mark.parametrize(("spec", "peer"), PEERS, ids=[str(spec) for spec, _ in PEERS])
def test_quantiles_density_and_moments_match_scipy(spec, peer):
    law, u = marginal(Random(**spec)), np.linspace(-6, 6, 25)
    expected = np.where(u < 0, peer.ppf(stats.norm.cdf(u)), peer.isf(stats.norm.sf(u)))
    assert law.from_normal(u) == pytest.approx(expected, rel=1e-6)
    assert law.to_normal(law.from_normal(u)) == pytest.approx(u, abs=1e-4)
    assert law.pdf(expected[8:17]) == pytest.approx(peer.pdf(expected[8:17]), rel=1e-8)
    assert (law.mean, law.std) == pytest.approx((peer.mean(), peer.std()), rel=1e-3)


@pytest.mark.parametrize("spec", [spec for spec, _ in PEERS], ids=str)
def test_far_tails_stay_finite_and_ordered(spec):
    x = marginal(Random(**spec)).from_normal(np.array([-50, -30, -9, 0, 9, 30, 50.0]))
    assert np.isfinite(x).all()
    assert (np.diff(x) >= 0).all()


@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "weibull", "uniform", "gamma", "beta"])
def test_a_law_given_by_its_moments_has_them(family):
    rng = np.random.default_rng(1)
    x = (np.arange(200_000) + 0.5) / 200_000
    for mean, cov in rng.uniform([0.2, 0.02], [0.6, 0.4], (4, 2)):
        values = marginal(Random(distribution=family, mean=mean, cov=cov)).from_normal(stats.norm.ppf(x))
        assert (values.mean(), values.std()) == pytest.approx((mean, mean * cov), rel=1e-3)


def test_a_fuzzy_random_variable_has_density_times_membership():
    membership = Fuzzy(fuzzy="triangular", points=[-1, 0.5, 3])
    law = marginal(Random(distribution="normal", mean=0, std=1, membership=membership))

    def mass(end):
        return integrate.quad(lambda x: stats.norm.pdf(x) * np.interp(x, [-1, 0.5, 3], [0, 1, 0]), -1, end)[0]

    for x in (-0.9, 0.2, 2.7):
        assert law.cdf(np.array(x)) == pytest.approx(mass(x) / mass(3), rel=1e-4)


def test_an_empty_truncation_names_its_variable():
    with pytest.raises(InputError, match="variables.gap.*no probability"):
        Space({"gap": Random(distribution="lognormal", mean=1, std=0.1, upper=-1)})


def test_correlation_of_two_lognormals_matches_its_closed_form():
    law = Random(distribution="lognormal", mean=1, std=0.8)
    space = Space({"a": law, "b": law}, [Correlation(between=("a", "b"), pearson=0.5)])
    assert space.factor[1, 0] == pytest.approx(math.log(1 + 0.5 * 0.64) / math.log(1.64), rel=1e-8)


def test_samples_have_the_pearson_correlation_asked_for():
    variables = {
        "a": Random(distribution="gumbel", mean=5, std=2),
        "b": Fuzzy(fuzzy="triangular", points=[0, 1, 5]),
        "c": Random(distribution="exponential", mean=1),
    }
    pairs = [Correlation(between=("a", "b"), pearson=-0.6), Correlation(between=("c", "a"), pearson=0.4)]
    space, u = Space(variables, pairs), np.random.default_rng(1).standard_normal((300_000, 3))
    points = space.points(u)
    assert np.corrcoef(points.x.T)[0, 1:] == pytest.approx([-0.6, 0.4], abs=0.006)
    assert space.coordinates(space.points_at(points.x[:50])) == pytest.approx(u[:50], abs=1e-7)


def test_impossible_correlations_are_refused():
    skewed, normal = Random(distribution="lognormal", mean=1, std=2), Random(distribution="normal", mean=0, std=1)
    with pytest.raises(InputError, match="allow only -0.2 to 1"):
        Space({"a": skewed, "b": skewed}, [Correlation(between=("a", "b"), pearson=-0.5)])
    with pytest.raises(InputError, match="positive definite"):
        Space(
            dict.fromkeys("abc", normal), [Correlation(between=pair, pearson=0.9) for pair in (("a", "b"), ("b", "c"))]
        )


def test_solver_values_stay_inside_their_bounds():
    space = Space({"a": Interval(interval=(1 / 3, 2 / 3)), "b": Random(distribution="uniform", lower=0, upper=1 / 7)})
    values = space.solver_values(np.array([[-EDGE, -12], [EDGE, 12]]))
    assert (values >= [1 / 3, 0]).all()
    assert (values <= [2 / 3, 1 / 7]).all()
