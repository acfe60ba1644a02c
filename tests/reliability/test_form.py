"""FORM and SORM against closed forms, quadrature and plain Monte Carlo."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from betaflow.model.limit_state import combine
from betaflow.reliability.multinormal import Polyhedron, union_probability
from betaflow.reliability.sorm import beyond_paraboloid
from betaflow.reliability.system_form import approximate
from betaflow.study.system import parse_system

tail, density = stats.norm.sf, stats.norm.pdf
EXACT = {"refinement": False, "design": {"samples": 20, "spread": 2.5}, "surrogate": {"kind": "rsm"}}


def form(system=None, dimensions=2, **modes):
    """From twelve starts that fail, or come nearest to it."""

    def margins(u):
        return {name: mode(*u.T) for name, mode in modes.items()}

    logic, u = parse_system(system, modes), 2 * np.random.default_rng(1).standard_normal((3000, dimensions))
    starts = u[np.argsort(np.maximum(combine(logic, margins(u)), 0), kind="stable")[:12]]
    return approximate(margins, logic, starts, {}).summary(list)


def both(first, second, rho):
    """P(X > first and Y > second) for standard normal variables with the correlation rho."""
    own = math.sqrt(1 - rho**2)
    return integrate.quad(lambda x: density(x) * tail((second - rho * x) / own), first, 12, epsabs=0)[0]


@pytest.mark.parametrize(("first", "second", "rho"), [(2, 2.5, 0.6), (5.5, 6, 0.9), (3, 1, -0.5), (4, -1, 0.2)])
def test_two_planes_in_series_and_in_parallel(first, second, rho):
    modes = {"a": lambda x, y: first - x, "b": lambda x, y: 7 * (second - rho * x - math.sqrt(1 - rho**2) * y)}
    parallel = both(first, second, rho)
    assert form("a and b", **modes)["pf_form"] == pytest.approx(parallel, rel=0.01)
    assert form("a or b", **modes)["pf_form"] == pytest.approx(tail(first) + tail(second) - parallel, rel=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_any_logic_of_planes_is_exact(seed):
    rng = np.random.default_rng(seed)
    normals, betas = rng.normal(0.5, 1, (5, 3)), rng.uniform(-0.5, 2, 5)
    normals /= np.linalg.norm(normals, axis=1)[:, None]
    modes = {name: lambda *u, n=n, b=b: b - n @ u for name, n, b in zip("abcde", normals, betas, strict=True)}
    system = ["a and b or c and d or e", "(a or b) and (c or d) and e", "a and (b or c and d) or d and e"][seed % 3]
    u = rng.standard_normal((3, 400_000))
    counted = np.mean(combine(parse_system(system, modes), {name: mode(*u) for name, mode in modes.items()}) < 0)
    assert form(system, 3, **modes)["pf_form"] == pytest.approx(counted, abs=4 * math.sqrt(counted / 400_000) + 1e-5)


def test_more_planes_than_dimensions():
    square = Polyhedron(np.array([[1.0, 0], [-1, 0], [0, 1], [0, -1]]), np.array([2, -2.5, 1, -1.5]))
    exact = (tail(2) - tail(2.5)) * (tail(1) - tail(1.5))
    assert union_probability([square, square]) == pytest.approx(exact, rel=0.03)


def test_a_curved_parallel_system_is_linearised_at_its_corner():
    found = form("a and b", a=lambda x, y: math.exp(2) - np.exp(x), b=lambda x, y: 6 - x * y)
    (point,) = found["design_points"]
    assert (point["values"], point["modes"]) == (pytest.approx([6**0.5, 6**0.5], abs=0.01), ["a", "b"])
    found = form("a and b", a=lambda x, y: math.exp(3) - np.exp(x), b=lambda x, y: 6 - x * y)
    assert found["design_points"][0]["values"] == pytest.approx([3, 2], abs=0.01)
    exact = integrate.quad(lambda x: density(x) * tail(6 / x), 3, 9)[0]
    assert found["pf_form"] == pytest.approx(exact, rel=0.15)
    assert found["pf_sorm"] is None and "corner" in found["reason"]


def test_four_branches_of_one_mode():
    def g(x, y):
        return np.minimum(3 + 0.2 * y**2 - np.abs(x), 3 - np.abs(y))

    found = form(g=g)
    exact = 2 * tail(3) + integrate.quad(lambda y: 2 * density(y) * tail(3 + 0.2 * y**2), -3, 3)[0]
    assert [point["beta"] for point in found["design_points"]] == pytest.approx([3] * 4, abs=1e-3)
    assert found["pf_form"] == pytest.approx(1 - (1 - 2 * tail(3)) ** 2, rel=2e-3)
    assert found["pf_sorm"] == pytest.approx(exact, rel=0.01)


def test_a_part_that_fails_at_its_medians():
    found = form(g=lambda x, y: x**2 - 0.7**2)
    assert [point["beta"] for point in found["design_points"]] == pytest.approx([-0.7] * 2, abs=1e-3)
    assert found["pf_form"] == pytest.approx(1 - 2 * tail(0.7), rel=1e-3)


@pytest.mark.parametrize(("offset", "tilt", "curvature"), [(3, 0, 0.4), (5, 0.2, -0.12), (0.1, 0, 2), (7, -0.3, 0)])
def test_the_probability_beyond_a_parabola(offset, tilt, curvature):
    exact = integrate.quad(lambda v: density(v) * tail(offset + tilt * v + curvature / 2 * v**2), -12, 12, epsabs=0)[0]
    assert beyond_paraboloid(offset, np.array([tilt]), np.array([curvature])) == pytest.approx(exact, rel=1e-3)


def test_second_order_for_a_sum_of_exponential_variables():
    found = form(dimensions=12, g=lambda *u: -stats.norm.logsf(u).sum(axis=0) - 4)
    exact = stats.gamma(12).cdf(4)
    assert found["pf_form"] > 10 * exact
    assert found["pf_sorm"] == pytest.approx(exact, rel=0.1)


def test_ripples_make_one_design_point_and_do_not_spoil_the_curvature():
    found = form(g=lambda x, y: 3 - x + 0.06 * np.sin(15 * y))
    exact = integrate.quad(lambda y: density(y) * tail(3 + 0.06 * np.sin(15 * y)), -8, 8, limit=200)[0]
    assert len(found["design_points"]) == 1
    assert found["pf_sorm"] == pytest.approx(exact, rel=0.05)


@pytest.mark.parametrize(
    ("g", "reason"),
    [
        (lambda x, y: 3 - x + 0.6 * np.sin(5 * y), "no paraboloid fits"),
        (lambda x, y: 3 - x - 0.16 * y**2, "bends too far"),
        (lambda x, y: 1 + x**2 + y**2, "no design point"),
    ],
)
def test_sorm_is_withheld_with_a_reason(g, reason):
    found = form(g=g)
    assert found["pf_sorm"] is None and reason in found["reason"]
    assert found["converged"] == (found["pf_form"] is not None) == (reason != "no design point")


def test_a_study_combines_its_modes(analyse):
    modes = {name: {"response": name, "above": 2.5} for name in "abc"}
    solver = {"kind": "expression", "outputs": {"a": "x1", "b": "0.6*x1 + 0.8*x2", "c": "-x1 - 1"}}
    found = analyse(solver=solver, failure_modes=modes, system="a and b or c", **EXACT)["reliability"]["system"]["form"]
    assert found["pf_form"] == pytest.approx(both(2.5, 2.5, 0.6) + tail(3.5), rel=0.01)
    assert [point["modes"] for point in found["design_points"]] == [["a", "b"], ["c"]]


def test_the_solvers_noise_counts(analyse):
    settings = {"refinement": False, "design": {"samples": 120, "spread": 2}, "surrogate": {"kind": "kriging"}}
    system = analyse("3 - x1 + 0.5 * sin(5000 * x1 + 3000 * x2)", **settings)["reliability"]["system"]
    assert len(system["form"]["design_points"]) == 1
    assert system["form"]["pf_sorm"] == pytest.approx(system["pf"], rel=0.08)
    assert system["form"]["pf_sorm"] > 1.3 * tail(3)


def test_a_discrete_variable_withholds_form_only_where_it_matters(analyse):
    bolts = {"distribution": "discrete", "values": [3, 4, 5], "probabilities": [0.02, 0.18, 0.8]}
    modes = {"joint": {"response": "g", "above": "bolts"}, "plate": {"response": "g", "above": 3}}
    variables = {"x1": {"distribution": "normal", "mean": 0, "std": 1}, "bolts": bolts}
    found = analyse("x1", variables=variables, failure_modes=modes, **EXACT)["reliability"]["modes"]
    assert found["joint"]["form"]["pf_form"] is None and "(bolts)" in found["joint"]["form"]["reason"]
    assert found["plate"]["form"]["pf_form"] == pytest.approx(tail(3), rel=1e-3)
