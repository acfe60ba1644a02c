"""Laws from test data, against SciPy's fits, closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from betaflow.study.variables import Random
from betaflow.uncertainty.choice import Choice, plotting_positions
from betaflow.uncertainty.distributions import marginal
from betaflow.uncertainty.fitting import Fit

COUPONS = np.array([352.1, 371.4, 338.9, 366.0, 349.7, 381.2, 359.3, 327.8, 362.5, 344.6, 375.9, 355.0, 368.3, 341.2])
SCORES = np.array([-8, -6, -3, -1, 0, 2, 5, 8.0])
NONE = np.empty(0)


def student(values):
    count = len(values)
    peer = stats.t(count - 1, values.mean(), values.std(ddof=1) * math.sqrt(1 + 1 / count))
    return np.where(SCORES < 0, peer.ppf(special.ndtr(SCORES)), peer.isf(special.ndtr(-SCORES)))


def test_normal_and_lognormal_tests_predict_by_students_law():
    normal, lognormal = (marginal(Random(distribution=law, data=list(COUPONS))) for law in ("normal", "lognormal"))
    assert normal.from_normal(SCORES) == pytest.approx(student(COUPONS), rel=1e-9)
    assert lognormal.from_normal(SCORES) == pytest.approx(np.exp(student(np.log(COUPONS))), rel=1e-9)
    exact = marginal(Random(distribution="normal", data=list(COUPONS), statistical_uncertainty=False))
    assert (exact.mean, exact.std) == pytest.approx((COUPONS.mean(), COUPONS.std(ddof=1)))


@pytest.mark.parametrize("count", [3, 6, 40, 2000])
def test_the_posterior_grid_gives_students_law_to_eight_deviations(count):
    values = np.random.default_rng(count).normal(0, 3, count)
    law = Fit("normal", values, NONE).predictive(count=1)  # the closed form is not used for repetitions
    assert law.to_normal(student(values)) == pytest.approx(SCORES, abs=2e-3)


@pytest.mark.parametrize(("law", "power"), [("exponential", 1), ("rayleigh", 2)])
def test_censored_exponential_tests_predict_by_lomaxs_law(law, power):
    failures, run_outs = np.array([0.3, 1.1, 2.0, 2.9]), np.array([3.0, 3.0, 3.0])
    found = marginal(Random(distribution=law, data=list(failures), run_outs=list(run_outs)))
    total = (failures**power).sum() + (run_outs**power).sum()
    expected = (total * np.expm1(-special.log_ndtr(-SCORES) / 4)) ** (1 / power)
    assert found.to_normal(expected) == pytest.approx(SCORES, abs=2e-3)


def test_censored_weibull_tests_match_a_quadrature_over_the_shape():
    """The scale integrates out: P(X > x) = ∫ w(k) (S/(S + xᵏ))ʳ dk, with S = Σ xᵢᵏ and w = kʳ⁻² Π xᵢᵏ / Sʳ."""
    failures, run_outs = np.array([0.41, 0.77, 0.52, 0.93, 0.68]), np.ones(7)
    law, r = marginal(Random(distribution="weibull", data=list(failures), run_outs=list(run_outs))), len(failures)

    def mass(tail):
        def integrand(log_k):
            k = math.exp(log_k)
            total = (failures**k).sum() + len(run_outs)
            return k ** (r - 1) * np.prod(failures**k) / total**r * tail(k, total)

        return integrate.quad(integrand, -14, 4.5, points=[-8, -4, -2, 0, 1, 2], epsabs=0, limit=200)[0]

    for u, x in zip([-5, -2, 0, 2, 5], np.log(law.from_normal(np.array([-5, -2, 0, 2, 5.0]))), strict=True):
        exponent = lambda k, total, x=x: -r * np.logaddexp(0, k * x - math.log(total))  # noqa: E731
        tail = (lambda *at: -np.expm1(exponent(*at))) if u < 0 else (lambda *at: np.exp(exponent(*at)))  # noqa: B023
        assert mass(tail) / mass(lambda *_: 1) == pytest.approx(special.ndtr(-abs(u)), rel=2e-3)


PEERS = {
    "normal": (stats.norm(50, 5), {}),
    "lognormal": (stats.lognorm(0.5, scale=3e6), {"floc": 0}),
    "gumbel": (stats.gumbel_r(50, 5), {}),
    "gumbel_min": (stats.gumbel_l(50, 5), {}),
    "weibull": (stats.weibull_min(3, scale=7), {"floc": 0}),
    "frechet": (stats.invweibull(4, scale=7), {"floc": 0}),
    "gamma": (stats.gamma(2.5, scale=7), {"floc": 0}),
    "exponential": (stats.expon(scale=7), {"floc": 0}),
    "rayleigh": (stats.rayleigh(scale=7), {"floc": 0}),
    "gev": (stats.genextreme(-0.15, 50, 5), {}),
    "student_t": (stats.t(4, 50, 5), {}),
}


@pytest.mark.parametrize("name", PEERS)
def test_a_censored_fit_is_scipys_and_few_tests_widen_it(name):
    peer, fixed = PEERS[name]
    values, stop = peer.rvs(80, random_state=2), peer.ppf(0.85)
    spec = Random(distribution=name, data=list(values[values < stop]), run_outs=[stop] * int((values >= stop).sum()))
    censored = stats.CensoredData.right_censored(np.minimum(values, stop), values >= stop)
    start = {"scale": peer.std()} | (fixed or {"loc": peer.median()})
    fitted = peer.dist(*peer.dist.fit(censored, *peer.args[: peer.dist.numargs], **start))
    fit, p = Choice(spec).fit, np.array([0.001, 0.5, 0.999])
    assert fit.law.ppf(p) == pytest.approx(fitted.ppf(p), rel=1e-3)
    assert marginal(Random(distribution=name, **fit.parameters)).ppf(p) == pytest.approx(fitted.ppf(p), rel=1e-3)
    logs = fitted.logpdf(spec.data).sum() + fitted.logsf(spec.run_outs).sum()
    assert fit.log_likelihood == pytest.approx(logs, abs=1e-3)
    predictive, far = marginal(spec), np.array([1e-6])
    assert predictive.ppf(p[1:2]) == pytest.approx(fitted.median(), rel=0.02)
    assert predictive.isf(far) > fit.law.isf(far)
    assert np.isfinite(predictive.from_normal(np.array([-40.0, 40]))).all()


def test_repetitions_share_their_unknown_parameters():
    """Under a fit taken as exact, or the power of the predictive law, the median would be elsewhere."""
    values, rng, draws = COUPONS[:5], np.random.default_rng(0), 200_000
    sigma = values.std(ddof=1) * np.sqrt(4 / rng.chisquare(4, draws))
    mu = rng.normal(values.mean(), sigma / math.sqrt(5))
    largest = mu + sigma * special.ndtri(rng.random(draws) ** (1 / 50))
    law = marginal(Random(distribution="normal", data=list(values), maximum_of=50))
    assert law.cdf(np.quantile(largest, [0.05, 0.5, 0.95])) == pytest.approx([0.05, 0.5, 0.95], abs=0.004)


def test_bounds_truncate_the_predictive_law():
    whole = marginal(Random(distribution="weibull", data=list(COUPONS)))
    cut = marginal(Random(distribution="weibull", data=list(COUPONS), lower=320))
    assert cut.sf(np.array(350.0)) == pytest.approx(whole.sf(np.array(350.0)) / whole.sf(np.array(320.0)))


@pytest.mark.parametrize("name", ["normal", "lognormal", "weibull", "gumbel", "frechet"])
def test_auto_finds_the_law_of_many_tests(name):
    peer = stats.norm(5, 3) if name == "normal" else PEERS[name][0]
    choice = Choice(Random(distribution="auto", data=list(peer.rvs(3000, random_state=1))))
    assert (choice.fit.name, choice.warnings) == (name, [])
    assert "highest likelihood for 3,000 tests" in choice.reason


def test_few_tests_leave_rivals_and_poor_fits_are_warned_of():
    choice = Choice(Random(distribution="auto", data=list(COUPONS)))
    assert {choice.fit.name, *(fit.name for fit in choice.rivals)} >= {"normal", "lognormal", "weibull"}
    skewed = stats.lognorm(1).rvs(100, random_state=1)
    assert "lognormal far better than normal" in Choice(Random(distribution="normal", data=list(skewed))).warnings[0]
    batches = np.r_[COUPONS, COUPONS + 1, COUPONS + 200, COUPONS + 201]
    assert "mixed batches" in Choice(Random(distribution="auto", data=list(batches))).warnings[0]


def test_run_outs_move_the_ranks_of_later_failures():
    """Johnson's increments: 1, then (6 - 1)/(1 + 3), then (6 - 2.25)/(1 + 1)."""
    found = plotting_positions(np.array([1.0, 3, 5]), np.array([2.0, 3]))
    assert found == pytest.approx((np.array([1, 2.25, 4.125]) - 0.3) / 5.4)
