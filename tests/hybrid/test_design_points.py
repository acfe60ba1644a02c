"""The decoupled method and the nested algorithm against closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

NORMAL, UNIT = {"distribution": "normal", "mean": 0, "std": 1}, {"interval": [-1, 1]}
XY, XXY = {"x": NORMAL, "y": UNIT}, {"a": NORMAL, "b": NORMAL, "y": UNIT}
tail = stats.norm.sf
both = pytest.mark.parametrize("method", ["decoupled", "nested"])


def law(mean, std, distribution="normal"):
    return {"distribution": distribution, "mean": mean, "std": std}


def assert_bounds(entry, pf_min, pf_max, rel=0.04):
    assert entry["converged"]
    assert not entry["reasons"]
    assert [entry["pf_min"], entry["pf_max"]] == pytest.approx([pf_min, pf_max], rel=rel, abs=0)
    assert tail([entry["beta_max"], entry["beta_min"]]) == pytest.approx([entry["pf_min"], entry["pf_max"]])


@both
def test_an_interval_that_scales_a_random_variable(analyse, method):
    found, _ = analyse(method, {"R": law(500, 30), "S": law(300, 40), "k": {"interval": [0.9, 1.05]}}, "k*R - S")
    betas = [(500 * k - 300) / math.hypot(30 * k, 40) for k in (1.05, 0.9)]
    assert_bounds(found["system"], *tail(betas))
    worst, best = found["modes"]["g"]["worst"], found["modes"]["g"]["best"]
    assert (worst["interval_values"], best["interval_values"]) == ({"k": 0.9}, {"k": 1.05})
    strength = 500 - 30 * betas[1] * 27 / math.hypot(27, 40)
    assert worst["design_point"] == pytest.approx({"R": strength, "S": 0.9 * strength}, rel=0.003)
    assert [best["beta"], worst["history"][-1]["beta"]] == pytest.approx(betas, abs=0.01)


@both
@pytest.mark.parametrize(
    ("g", "least", "most", "y"),
    [("(y + 0.45)**2", 0, 1.45**2, -0.45), ("-exp(-4*(y - 0.4)**2)", -1, 0, 0.4), ("sin(2.2*y)/2", -0.5, 0.5, -0.714)],
)
def test_optima_inside_the_interval(analyse, method, g, least, most, y):
    found, _ = analyse(method, XY, f"3 - x + {g}")
    assert_bounds(found["system"], tail(3 + most), tail(3 + least))
    assert found["system"]["worst"]["interval_values"]["y"] == pytest.approx(y, abs=0.06)


@both
@pytest.mark.parametrize("seed", range(6))
def test_random_linear_margins_on_both_sides_of_the_origin(analyse, method, seed):
    rng = np.random.default_rng(seed)
    a, b, mean = rng.normal(size=1 + seed), rng.normal(size=1 + seed % 3) / 3, seed - 1.5
    a /= np.linalg.norm(a)
    terms = {f"x{i}": (NORMAL, v) for i, v in enumerate(a)} | {f"y{i}": (UNIT, v) for i, v in enumerate(b)}
    g = " + ".join([f"({mean})", *(f"({weight})*{name}" for name, (_, weight) in terms.items())])
    found, _ = analyse(method, {name: spec for name, (spec, _) in terms.items()}, f"1e6*({g})")
    assert_bounds(found["system"], tail(mean + np.abs(b).sum()), tail(mean - np.abs(b).sum()))


@both
@pytest.mark.parametrize("g", ["k*R - S", "log(k*R) - log(S)"])
def test_skewed_and_correlated_variables(analyse, method, g):
    variables = {"R": law(10, 6, "lognormal"), "S": law(1.5, 1.2, "lognormal"), "k": {"interval": [0.8, 1.3]}}
    found, batches = analyse(method, variables, g, correlation=[{"between": ["R", "S"], "pearson": 0.4}])
    r, s, shared = math.log1p(0.6**2), math.log1p(0.8**2), math.log1p(0.4 * 0.6 * 0.8)
    betas = (np.log(np.array([1.3, 0.8]) * 10 / 1.5) - r / 2 + s / 2) / math.sqrt(r + s - 2 * shared)
    assert_bounds(found["system"], *tail(betas), rel=0.06)
    runs = np.vstack(batches)
    assert (runs > 0).all()
    assert (runs[:, 2].min(), runs[:, 2].max()) == (0.8, 1.3)


def test_simulating_the_surface_counts_curvature_that_the_nested_algorithm_misses(analyse):
    def exact(shift):
        return integrate.quad(lambda b: stats.norm.pdf(b) * tail(shift + 0.2 * b**2), -9, 9)[0]

    g = "3 - a + 0.2*b**2 + 0.3*y"
    assert_bounds(analyse("decoupled", XXY, g)[0]["system"], exact(3.3), exact(2.7))
    assert_bounds(analyse("nested", XXY, g)[0]["system"], tail(3.3), tail(2.7))


def test_a_surface_costs_one_batch_of_axial_runs_and_no_run_is_repeated(analyse):
    found, batches = analyse("decoupled", XXY, "3 - a - b/2 + y/3")
    assert sorted(map(tuple, batches[0])) == sorted(map(tuple, np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])))
    runs = np.vstack(batches)
    assert len(np.unique(runs, axis=0)) == len(runs) == found["system"]["runs"]


@both
def test_a_limit_that_is_an_interval_or_random(analyse, method):
    found, _ = analyse(method, {"x": NORMAL, "L": {"interval": [-3, -2]}}, "x", limit="L")
    assert_bounds(found["system"], tail(3), tail(2))
    found, batches = analyse(method, XY | {"L": law(-4, 1)}, "x + y/2", limit="L")
    assert_bounds(found["system"], tail(4.5 / 2**0.5), tail(3.5 / 2**0.5))
    assert batches[0].shape[1] == 2


@both
def test_systems_of_independent_modes(analyse, method):
    outputs = {"g": "2 - a + y/4", "h": "1000*(1.5 - b + y/4)"}
    g, h = tail([2.25, 1.75]), tail([1.75, 1.25])
    assert_bounds(analyse(method, XXY, outputs)[0]["system"], *(g + h - g * h))
    assert_bounds(analyse(method, XXY, outputs, system="g and h")[0]["system"], *(g * h))


def test_modes_that_pull_an_interval_different_ways(analyse):
    """No y is best for both. The nested algorithm gives each mode its own, and so bounds the system from outside."""
    outputs = {"g": "2.5 - x + y/2", "h": "2.5 - x - y/2"}
    assert_bounds(analyse("decoupled", XY, outputs)[0]["system"], tail(2.5), tail(2))
    assert_bounds(analyse("nested", XY, outputs)[0]["system"], tail(3), tail(2))


@pytest.mark.parametrize(
    ("method", "settings", "share_of_rounds"),
    [
        ("decoupled", {}, 0.5),
        ("nested", {}, 0.5),
        ("double_loop", {"samples": 100}, 0.8),
        ("decoupled", {"max_runs": 45}, 1),
        ("nested", {"max_runs": 45}, 1),
    ],
)
def test_lockstep_saves_rounds_and_changes_no_run_and_no_result(
    analyse, monkeypatch, method, settings, share_of_rounds
):
    monkeypatch.setattr("betaflow.hybrid.probability._CHUNKS", 1)
    outputs = {"g": "2 - a - b**2/10 + (y - 0.3)**2/3", "h": "1.5 - b + (y + 0.4)**2/4 + a**2/20"}
    found, batches = analyse(method, XXY, outputs, **settings)
    monkeypatch.setattr("betaflow.hybrid.model.SolverMargins.solve_ahead", lambda *_: None)
    in_turn, single_batches = analyse(method, XXY, outputs, **settings)
    assert found == in_turn
    assert sorted(np.vstack(batches).tolist()) == sorted(np.vstack(single_batches).tolist())
    assert len(batches) <= share_of_rounds * len(single_batches)


@both
def test_a_failed_run_is_stepped_around(analyse, method):
    found, batches = analyse(method, XY, "exp(1.2) - exp(0.5*x + 0.1*y) + 0*sqrt(2.9 - x)")
    assert (np.vstack(batches)[:, 0] > 2.9).any()
    assert_bounds(found["system"], tail(2.6), tail(2.2))


@both
@pytest.mark.parametrize(
    ("g", "settings", "said"),
    [
        ("3 - x + y/3", {"max_runs": 8}, "hybrid.max_runs"),
        ("3 - x + y/3 + 0*sqrt(1.5 - x)", {}, "solver runs failed"),
        ("sqrt(-1 - x**2) + y", {}, "solver runs failed"),
        ("30 - x + y", {}, "no limit state within 8"),
        ("where(x > 3, -1, 1) + y/3", {}, "no random variable changes"),
        ("where(x > 2, -1, 4) - x/2 + y/9", {}, "did not settle"),
    ],
)
def test_non_convergence_is_said(analyse, method, g, settings, said):
    found, batches = analyse(method, XY, g, **settings)
    assert not found["system"]["converged"]
    assert said in " ".join(found["system"]["reasons"])
    assert sum(map(len, batches)) <= settings.get("max_runs", 500)
