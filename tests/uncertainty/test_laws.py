"""Every law in both tails, against closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

from betaflow.errors import InputError
from betaflow.study.correlation import Correlation
from betaflow.study.laws import FAMILIES
from betaflow.study.variables import Random, sign_of
from betaflow.uncertainty.distributions import law_with, marginal
from betaflow.uncertainty.space import Space
from betaflow.uncertainty.tabulated import expectation

SCORES = np.array([-8, -6.5, -4, -1, 0, 0.5, 3, 6.5, 8])
TAILS = special.ndtr(-np.abs(SCORES))
# -log F and -log(1 - F) at those scores, to all their digits
BELOW, ABOVE = -special.log_ndtr(SCORES), -special.log_ndtr(-SCORES)


def of(peer):
    return np.where(SCORES < 0, peer.ppf(TAILS), peer.isf(TAILS))


QUANTILES = [
    (dict(distribution="normal", mean=3, std=2), 3 + 2 * SCORES),
    (dict(distribution="lognormal", mu=4.5, sigma=0.4), np.exp(4.5 + 0.4 * SCORES)),
    (dict(distribution="lognormal", mu=1, sigma=0.4, location=-3), np.exp(1 + 0.4 * SCORES) - 3),
    (dict(distribution="gumbel", location=5, scale=2), 5 - 2 * np.log(BELOW)),
    (dict(distribution="gumbel_min", location=5, scale=2), 5 + 2 * np.log(ABOVE)),
    (dict(distribution="weibull", shape=2.5, scale=3, location=1), 1 + 3 * ABOVE**0.4),
    (dict(distribution="frechet", shape=5, scale=3), 3 * BELOW**-0.2),
    (dict(distribution="frechet", shape=0.8, scale=3, location=2), 2 + 3 * BELOW**-1.25),
    (dict(distribution="gev", location=100, scale=30, shape=0.2), 100 + 30 * (BELOW**-0.2 - 1) / 0.2),
    (dict(distribution="gev", location=100, scale=30, shape=-0.15), 100 - 30 * (BELOW**0.15 - 1) / 0.15),
    (dict(distribution="gev", location=5, scale=2, shape=0), 5 - 2 * np.log(BELOW)),
    (dict(distribution="rayleigh", scale=2), 2 * np.sqrt(2 * ABOVE)),
    (dict(distribution="rayleigh", mean=3, location=1), 1 + 4 * np.sqrt(ABOVE / np.pi)),
    (dict(distribution="exponential", rate=4), ABOVE / 4),
    (dict(distribution="student_t", location=1, scale=2, shape=5), of(stats.t(5, 1, 2))),
    (dict(distribution="student_t", location=1, scale=2, shape=1), 1 + 2 * np.sign(SCORES) / np.tan(np.pi * TAILS)),
    (dict(distribution="gamma", shape=3, scale=2), of(stats.gamma(3, scale=2))),
    (dict(distribution="beta", alpha=2, beta=5), of(stats.beta(2, 5))),
    (dict(distribution="uniform", lower=0, upper=2), 2 * special.ndtr(SCORES)),
    (dict(distribution="loguniform", lower=0.01, upper=100), 0.01 * 1e4 ** special.ndtr(SCORES)),
    (dict(distribution="triangular", lower=0, mode=0, upper=2), -2 * np.expm1(-ABOVE / 2)),
    (dict(distribution="triangular", lower=-2, mode=0, upper=0), 2 * np.expm1(-BELOW / 2)),
    (
        dict(distribution="histogram", edges=[-1, 0, 2, 3, 7], counts=[0, 30, 15, 5]),
        np.interp(special.ndtr(SCORES), [0, 0.6, 0.9, 1], [0, 2, 3, 7]),
    ),
    (dict(distribution="gumbel", location=5, scale=2, maximum_of=50), 5 + 2 * math.log(50) - 2 * np.log(BELOW)),
    (dict(distribution="frechet", shape=5, scale=3, maximum_of=1e6), 3 * (BELOW / 1e6) ** -0.2),
    (dict(distribution="uniform", lower=0, upper=1, maximum_of=2.5), np.exp(-BELOW / 2.5)),
    (dict(distribution="gumbel_min", location=0, scale=1, lower=-1), np.log(ABOVE + math.exp(-1))),
    (dict(distribution="frechet", shape=2, scale=1, upper=4), (BELOW + 1 / 16) ** -0.5),
    (dict(distribution="frechet", shape=2, scale=1, upper=4, maximum_of=9), (BELOW / 9 + 1 / 16) ** -0.5),
]
SPECS = [spec for spec, _ in QUANTILES]


def test_every_family_is_among_them():
    assert {spec["distribution"] for spec in SPECS} == FAMILIES.keys() - {"auto", "discrete"}


@pytest.mark.parametrize(("spec", "expected"), QUANTILES, ids=map(str, SPECS))
def test_both_tails_hold_to_eight_deviations(spec, expected):
    law = marginal(Random(**spec))
    assert law.from_normal(SCORES) == pytest.approx(expected, rel=1e-9, abs=1e-25)
    # Beside a finite end that is not 0, floating point cannot tell the values apart.
    resolved = np.abs(law.from_normal(SCORES + 0.01) - expected) > 1e-10 * np.abs(expected)
    assert law.to_normal(expected)[resolved] == pytest.approx(SCORES[resolved], abs=1e-6)
    assert resolved.sum() >= 5
    far = law.from_normal(np.array([-50, -30, -9, 0, 9, 30, 50.0]))
    assert np.isfinite(far).all() and (np.diff(far) >= 0).all()


@pytest.mark.parametrize("spec", SPECS, ids=str)
def test_the_density_integrates_to_the_probability(spec):
    law = marginal(Random(**spec))
    low, high = law.from_normal(np.array([-1.5, 2.0]))
    kinks = [2, 3] if "edges" in spec else None
    found = integrate.quad(lambda x: float(law.pdf(np.array(x))), low, high, points=kinks)[0]
    assert found == pytest.approx(special.ndtr(2) - special.ndtr(-1.5), rel=1e-7)


@pytest.mark.parametrize("spec", [spec for spec in SPECS if "edges" not in spec], ids=str)
def test_arrays_of_parameters_give_a_law_each(spec):
    numbers = Random(**spec).numbers
    factors = np.linspace(1, 1.3, len(SCORES))
    many = law_with(spec["distribution"], {key: value * factors for key, value in numbers.items()})
    each = [law_with(spec["distribution"], {key: value * f for key, value in numbers.items()}) for f in factors]
    expected = [law.from_normal(np.array([u]))[0] for law, u in zip(each, SCORES, strict=True)]
    assert many.each_from_normal(SCORES) == pytest.approx(expected, rel=1e-9)


def moments(law):
    u = np.linspace(-14, 14, 8001)
    x, weights = law.from_normal(u), stats.norm.pdf(u) * (u[1] - u[0])
    mean = weights @ x
    std = math.sqrt(weights @ (x - mean) ** 2)
    return mean, std, weights @ ((x - mean) / std) ** 3


BY_MOMENTS = [
    *({"distribution": law} for law in ("normal", "lognormal", "gumbel", "gumbel_min", "weibull", "frechet", "gamma")),
    *({"distribution": law, "location": 60} for law in ("lognormal", "weibull", "frechet", "gamma")),
    *({"distribution": "gev", "shape": shape} for shape in (-0.3, 0, 1e-4, 0.2)),
    {"distribution": "student_t", "shape": 5},
    {"distribution": "uniform"},
]


@pytest.mark.parametrize("keys", BY_MOMENTS, ids=str)
@pytest.mark.parametrize("scatter", [{"std": 12}, {"cov": 0.12}], ids=str)
def test_moments_and_code_values_are_those_asked_for(keys, scatter):
    law = marginal(Random(mean=100, **keys, **scatter))
    assert moments(law)[:2] == pytest.approx((100, 12), rel=1e-5)
    assert (law.mean, law.std) == pytest.approx((100, 12), rel=1e-5)
    assert law.from_normal(np.array([-30.0]))[0] >= keys.get("location", -np.inf)
    for fractile in (0.05, 0.98):
        value = float(law.ppf(np.array(fractile)))
        coded = marginal(Random(characteristic=value, fractile=fractile, **keys, **scatter))
        assert coded.from_normal(SCORES) == pytest.approx(law.from_normal(SCORES), rel=1e-7)
    many = law_with(keys["distribution"], Random(mean=100, **keys, **scatter).numbers | {"mean": np.full(9, 100.0)})
    assert many.each_from_normal(SCORES) == pytest.approx(law.from_normal(SCORES), rel=1e-4)


@pytest.mark.parametrize("skewness", [-0.8, 0, 0.5, 3])
def test_a_weibull_law_takes_three_moments(skewness):
    law = marginal(Random(distribution="weibull", mean=-5, std=2, skewness=skewness))
    assert moments(law) == pytest.approx((-5, 2, skewness), abs=1e-6)


@pytest.mark.parametrize(
    ("spec", "exist"),
    [
        (dict(distribution="student_t", location=0, scale=1, shape=2), False),
        (dict(distribution="student_t", location=0, scale=1, shape=2, lower=-50, upper=50), True),
        (dict(distribution="student_t", location=0, scale=1, shape=3), True),
        (dict(distribution="frechet", scale=1, shape=0.5), False),
        (dict(distribution="lognormal", mu=0, sigma=2.5), True),
        (dict(distribution="lognormal", data=[352, 371, 339, 366]), False),
        (dict(distribution="frechet", data=[352, 371, 339, 366]), False),
    ],
    ids=str,
)
def test_a_law_without_a_variance_says_so_and_still_has_a_scale(spec, exist):
    law = marginal(Random(**spec))
    assert law.moments.exist == exist
    assert 0 < law.std < 1e5


@pytest.mark.parametrize(
    ("spec", "said"),
    [
        (dict(distribution="student_t", mean=0, std=1, shape=2), "no deviation"),
        (dict(distribution="gev", mean=0, std=1, shape=0.5), "no deviation"),
        (dict(distribution="weibull", mean=0, std=1, skewness=-2), "skewness"),
        (dict(distribution="normal", characteristic=10, fractile=0.05, cov=0.7), "no such law"),
        (dict(distribution="histogram", edges=[0, 1], counts=[1], lower=2), "no probability"),
    ],
)
def test_impossible_parameters_are_refused(spec, said):
    with pytest.raises(InputError, match=f"variables.a: .*{said}"):
        Space({"a": Random(**spec)})


DISCRETE = Random(distribution="discrete", values=[5, 1 / 3, 4, 9], probabilities=[0.8, 1e-15, 0.2, 2e-15])


def test_a_discrete_law_gives_only_its_values_with_their_probabilities():
    space = Space({"n": DISCRETE})
    edges = special.ndtri([1e-15, 0.2]).tolist() + [-special.ndtri(2e-15)]
    u = np.array([[edge + step] for edge in edges for step in (-1e-6, 1e-6)])
    assert space.solver_values(u)[:, 0].tolist() == [1 / 3, 4, 4, 5, 5, 9]
    points = space.points(u)
    assert (points.z == space.points_at(points.x).z).all()
    assert (space.points(space.coordinates(points)).x == points.x).all()
    law = space.laws["n"]
    assert (law.mean, law.std) == pytest.approx((4.8, 0.4))
    assert expectation(law, np.square, np.array([4.5]))[0] == pytest.approx(23.2, rel=1e-12)


def test_a_discrete_law_is_truncated_and_repeated():
    law = marginal(Random(distribution="discrete", values=[1, 2, 3, 4, 5, 6], upper=4, maximum_of=3))
    assert law.pdf(np.arange(1.0, 7)) == pytest.approx(np.array([1, 7, 19, 37, 0, 0]) / 64)


def test_a_run_at_a_discrete_value_reaches_as_far_as_that_value_does():
    bolts = Random(distribution="discrete", values=[3, 4, 5], probabilities=[0.02, 0.18, 0.8])
    space = Space({"n": bolts, "r": Random(distribution="normal", mean=0, std=1)})
    u, normals = np.array([[2.0, 3], [-1, 0]]), np.array([[0.8, 0.6], [-1, 0]])  # five bolts, and four
    assert space.snapped(u) == pytest.approx(np.array([[special.ndtri(0.6), 3], [special.ndtri(0.11), 0]]))
    expected = [[5, 0.8 * special.ndtri(0.2)], [-special.ndtri(0.2), -special.ndtri(0.02)]]
    assert normals @ space.snapped(u).T + space.leeway(u, normals, np.full(2, 5)) == pytest.approx(np.array(expected))


PEERS = {"pearson": stats.pearsonr, "spearman": stats.spearmanr, "kendall": stats.kendalltau}
PARTNERS = [
    dict(distribution="gumbel_min", mean=5, std=2, maximum_of=4),
    dict(distribution="histogram", edges=[0, 1, 3], counts=[3, 1]),
    dict(distribution="discrete", values=[1, 2, 7], counts=[3, 4, 3]),
]


@pytest.mark.parametrize("measure", PEERS)
@pytest.mark.parametrize(("first", "second"), [(0, 1), (0, 2), (2, 2)])
def test_samples_have_the_correlation_asked_for(measure, first, second):
    variables = {"a": Random(**PARTNERS[first]), "b": Random(**PARTNERS[second])}
    space = Space(variables, [Correlation(between=("a", "b"), **{measure: -0.55})])
    u = special.ndtri(stats.qmc.Sobol(2, seed=1).random(1 << 15))
    assert PEERS[measure](*space.points(u).x.T)[0] == pytest.approx(-0.55, abs=0.002)


def test_a_rank_correlation_that_ties_forbid_is_refused():
    rare = Random(distribution="discrete", values=[0, 1], probabilities=[0.9, 0.1])
    with pytest.raises(InputError, match="cannot have spearman 0.7.*only -0.52 to 0.52"):  # √(3pq)
        Space({"a": rare, "b": Random(**PARTNERS[0])}, [Correlation(between=("a", "b"), spearman=0.7)])


SIGNED = [
    *SPECS,
    *({"mean": mean, "std": 12, **keys} for keys in BY_MOMENTS for mean in (70, 100)),
    dict(distribution="weibull", mean=1, std=1, skewness=0),
    dict(distribution="normal", mean=-6, std=1, maximum_of=1e9),
    dict(distribution="normal", characteristic=6, fractile=0.999, std=1),
    dict(distribution="normal", characteristic=-60, fractile=0.05, cov=0.1),
    dict(distribution="discrete", values=[0, 1], lower=0),
    dict(distribution="discrete", values=[-2, -1, 1], counts=[1, 1, 0]),
    dict(distribution="histogram", edges=[-3, -2, -1], counts=[1, 1]),
    dict(distribution="normal", data=[10, 11, 12]),
]


def test_a_sign_is_claimed_only_where_it_holds():
    signs = [sign_of(Random(**spec)) for spec in SIGNED]
    for spec, sign in zip(SIGNED, signs, strict=True):
        ends = marginal(Random(**spec)).from_normal(np.array([-4.9, 4.9]))
        assert not sign or (np.sign(ends) == sign).all(), spec
    assert signs.count(1) > 30 and signs.count(-1) == 3


def test_the_mean_of_a_code_value_matches_a_root_of_scipys_law():
    def quantile(mean):
        scale = 0.3 * mean * math.sqrt(6) / math.pi
        return stats.gumbel_r(mean - np.euler_gamma * scale, scale).ppf(0.98)

    law = marginal(Random(distribution="gumbel", characteristic=220, fractile=0.98, cov=0.3))
    assert law.mean == pytest.approx(optimize.brentq(lambda mean: quantile(mean) - 220, 50, 220))
