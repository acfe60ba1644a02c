"""The compiled paths against plain float64 NumPy."""

import numpy as np
import pytest

from betaflow.model.limit_state import LimitState
from betaflow.model.problem import Problem
from betaflow.model.responses import build_responses
from betaflow.study.analysis import FailureMode, Search
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.model import Study
from betaflow.study.system import Junction
from betaflow.study.variables import Random
from betaflow.surrogates import compiled
from betaflow.surrogates.envelope import Envelope
from betaflow.surrogates.expansion import Expansion, term_table
from betaflow.surrogates.fitted import Recipe
from betaflow.surrogates.storage import load_surrogates, save_surrogates
from betaflow.surrogates.training import TrainingSet, fit


def random_expansion(seed):
    rng = np.random.default_rng(seed)
    d, count, reach = rng.integers(1, 15), rng.integers(1, 160), 10 ** rng.uniform(-1.5, 0.5)
    terms = [tuple(rng.integers(d, size=size)) for size in (0, 1, 2, 3, 4)]
    return Expansion(
        shift=rng.normal(size=d),
        scale=reach * rng.uniform(0.5, 2, d),
        terms=term_table(terms),
        coefficients=rng.normal(size=5),
        centres=reach * rng.normal(size=(count, d)),
        weights=rng.normal(size=count),
        kernel=seed % 3,
        power_weights=rng.normal(size=count) if seed % 4 else np.empty(0),
        power_factor=rng.uniform(0.1, 2),
        degree=seed % 4,
    ), rng


def plain(e, features):
    z = (features - e.shift) * e.scale
    r = np.linalg.norm(z[:, None] - e.centres, axis=2)
    kernel = {
        compiled.GAUSSIAN: np.exp(-(r**2) / 2),
        compiled.MATERN_52: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
        compiled.MATERN_32: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    }[e.kernel]
    total = kernel @ e.weights + sum(c * z[:, t[t >= 0]].prod(1) for c, t in zip(e.coefficients, e.terms, strict=True))
    return total + ((e.power_factor * z @ e.centres.T + 1) ** e.degree @ e.power_weights if e.degree else 0)


@pytest.mark.parametrize("seed", range(24))
def test_the_compiled_kernel_gives_the_plain_values(seed):
    expansion, rng = random_expansion(seed)
    for count in (0, 1, 128, 391):
        features = rng.normal(size=(count, len(expansion.shift))) * rng.choice([1, 3, 300], (count, 1))
        assert expansion(features) == pytest.approx(plain(expansion, features), rel=1e-10, abs=1e-10)


@pytest.mark.parametrize("seed", range(48))
def test_the_envelope_encloses_the_plain_values(seed):
    expansion, rng = random_expansion(seed)
    origin = expansion.shift + 0.3 * rng.normal(size=len(expansion.shift))
    features = origin + rng.normal(size=(1500, len(origin))) * 10 ** rng.uniform(-6, 1.5, (1500, 1))
    estimates, bounds = Envelope.about(expansion, origin)(features)
    assert (np.abs(plain(expansion, features) - estimates) <= bounds).all()
    assert bounds.min() < 1e-5


@pytest.mark.parametrize(
    "recipe", [Recipe("fsvr"), Recipe("kriging", "scores", "log", "gaussian", "constant")], ids=str
)
def test_screening_fails_the_same_samples_and_survives_storage(recipe, tmp_path):
    variables = {name: Random(distribution="lognormal", mean=1, std=0.06) for name in "abcde"}
    limit = Fuzzy(fuzzy="triangular", points=[1.4, 1.5, 1.6])
    modes = {"high": FailureMode(response="y", above=limit), "low": FailureMode(response="y", below=0.7)}
    study = Study(variables=variables, failure_modes=modes, solver={"kind": "table", "file": "runs.csv"})
    problem, rng = (
        Problem(study, build_responses(study, variables, None), list(variables), []),
        np.random.default_rng(1),
    )
    runs = problem.inputs.points(1.5 * rng.standard_normal((70, 5)))
    y = runs.x[:, 0] * runs.x[:, 1] ** 2 / np.sqrt(runs.x[:, 2]) + 0.3 * np.sin(3 * runs.x[:, 3])
    fitted = fit(recipe, TrainingSet.plain(runs, y), Search(population=10, generations=5), seed=1)
    save_surrogates(tmp_path / "y.npz", "y", list(variables), [fitted])
    points = problem.space.points(rng.standard_normal((40_000, 6)))
    values = fitted.transform.inverse(plain(fitted.model.mean, fitted.features(points)))
    state = LimitState(problem, {"y": load_surrogates(tmp_path / "y.npz")[0]}, Junction("or", ("high", "low")))
    signs = state.mode_signs(points)
    assert ((signs["high"] < 0) == (values > points.x[:, 5])).all()
    assert ((signs["low"] < 0) == (values < 0.7)).all()
    assert min((signs[name] < 0).sum() for name in modes) > 20
