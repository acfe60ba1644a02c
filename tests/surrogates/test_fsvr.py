import os
import subprocess
import sys

import numpy as np
import pytest
from sklearn.svm import NuSVR

from betaflow.estimators import FuzzyNuSVR, GeneticFuzzyNuSVR
from betaflow.study.analysis import Search
from betaflow.surrogates.fsvr import GENES, Parameters, Training
from betaflow.surrogates.genetic import evolve
from betaflow.surrogates.interior_point import solve_dual


def runs(seed, count=40):
    rng = np.random.default_rng(seed)
    x = rng.random((count, 3))
    return x, np.sin(3 * x[:, 0]) + x[:, 1] * x[:, 2] + 0.02 * rng.standard_normal(count)


def kernel(a, b, p):
    squares = ((a[:, None] - b) ** 2).sum(axis=2)
    return p.mix * (a @ b.T + 1) ** p.degree + (1 - p.mix) * np.exp(-squares / (2 * p.sigma**2))


@pytest.mark.parametrize("seed", range(4))
def test_predictions_match_libsvm_on_the_doubled_runs(seed):
    x, y = runs(seed)
    x, y = (x - x.min(0)) / np.ptp(x, axis=0), (y - y.min()) / np.ptp(y)
    widths = np.random.default_rng(seed).uniform(0.01, 0.06, len(y))
    p = Parameters(c=30.0 * (1 + seed), nu=0.33 + 0.14 * seed, sigma=0.5, mix=0.3, degree=1 + seed % 3)
    ours = FuzzyNuSVR(**vars(p), input_widths=0.005, output_widths=widths).fit(x * [1, 1e6, 1] + 4, y)
    excess, twice = widths - 0.005, np.vstack([x, x])
    oracle = NuSVR(kernel="precomputed", C=p.c / len(y), nu=p.nu / 2, tol=1e-9)
    oracle.fit(kernel(twice, twice, p), np.concatenate([y + excess, y - excess]))
    new = np.random.default_rng(9).uniform(-0.3, 1.3, (200, 3))
    assert ours.predict(new * [1, 1e6, 1] + 4) == pytest.approx(oracle.predict(kernel(new, twice, p)), abs=5e-4)
    assert ours.width_ == pytest.approx(0.005)


@pytest.mark.parametrize("seed", range(25))
def test_the_duality_gap_closes_over_the_whole_search_range(seed):
    training = Training(*runs(seed), output_widths=0.02)
    p = Parameters.from_genes(np.random.default_rng(seed).random(GENES), 3)
    matrix = kernel(training.x, training.x, p)
    beta, bias, tube = solve_dual(matrix, training.upper, training.lower, p.c, p.nu, 1e-7)
    errors = np.abs(np.array([training.upper, training.lower]) - matrix @ beta - bias)
    primal = beta @ matrix @ beta / 2 + p.c * (p.nu * tube + np.maximum(errors - tube, 0).sum() / 40)
    assert primal == pytest.approx(dual_bound(matrix, training, beta, p), rel=1e-3)


def dual_bound(matrix, training, beta, p):
    """The best dual objective with these weights, by linear programming: no primal point can be lower."""
    from scipy.optimize import linprog

    size, bound = len(beta), p.c / len(beta)
    gains = np.concatenate([training.upper, -training.upper, training.lower, -training.lower])
    sums = np.vstack([np.kron([1, -1, 1, -1], np.eye(size)), np.ones(4 * size)])
    best = linprog(-gains, A_eq=sums, b_eq=np.append(beta / bound, p.nu * size), bounds=(0, 1))
    return -best.fun * bound - beta @ matrix @ beta / 2


def test_the_search_finds_a_minimum_keeps_its_history_and_stops_when_it_stalls():
    target = np.array([0.2, 0.9, 0.5])
    found = evolve(lambda g: 1e-4 + ((g - target) ** 2).sum(), 3, np.random.default_rng(1), Search(generations=200))
    assert found.genes == pytest.approx(target, abs=0.02)
    assert (np.diff(found.best) <= 0).all()
    assert 5 < len(found.best) < 200


def test_tuning_beats_untuned_parameters_on_new_runs():
    (x, y), (new, truth) = runs(1, 60), runs(2, 300)
    tuned = GeneticFuzzyNuSVR().fit(x, y)
    errors = [np.std(model.predict(new) - truth) for model in (tuned, FuzzyNuSVR(c=3, sigma=0.1).fit(x, y))]
    assert errors[0] < min(0.04, errors[1] / 2)
    assert FuzzyNuSVR(**tuned.best_params_).fit(x, y).predict(new) == pytest.approx(tuned.predict(new))


def test_repeated_runs_on_a_plane_never_break_the_solver():
    rng = np.random.default_rng(0)
    for _ in range(500):
        x = rng.random((rng.integers(5, 40), rng.integers(1, 4)))
        x = np.vstack([x, x[:3]])
        y = x.sum(axis=1) + (np.arange(len(x)) < 3) * rng.choice([0, 1e-3, 1e-6])
        p = Parameters.from_genes(rng.uniform([0.7, 0.3, 0, 0.5, 0], 1), x.shape[1])
        assert FuzzyNuSVR(**vars(p)).fit(x, y).predict(x) == pytest.approx(y, abs=0.01)


def test_the_first_run_after_installation_gives_the_digits_of_later_ones(tmp_path):
    code = """
import numpy as np
from betaflow.surrogates.fsvr import Parameters, Training
from betaflow.surrogates.kriging import fit_kriging
for count in (30, 143, 157):
    x = np.random.default_rng(0).random((count, 13))
    print(Training(x, np.sin(x.sum(axis=1))).fit(Parameters(1e4, 0.5, 2, 0.5, 2)).weights.tolist())
for trend, y in (("kinks", x[:, :3].max(axis=1)), ("jump", x[:, 0] + (x[:, 1] > 0.5))):
    model = fit_kriging(x[:, :4], y + 0.01 * x[:, 4], trend=trend)
    print(model.tuning.tolist(), model.mean.partition.gates.tolist())
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiling, cached = (subprocess.check_output([sys.executable, "-c", code], env=environment) for _ in range(2))
    assert compiling == cached
    assert compiling == subprocess.check_output([sys.executable, "-c", code])  # compiled in another order
