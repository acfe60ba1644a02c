"""Trends with kinks and jumps."""

import numpy as np
import pytest

from betaflow.estimators import Kriging
from betaflow.study.analysis import Surrogate
from betaflow.surrogates.candidates import validated_candidates
from betaflow.surrogates.storage import load_surrogates, save_surrogates
from betaflow.surrogates.training import TrainingSet
from betaflow.uncertainty.space import Points

X, NEW = np.random.default_rng(1).standard_normal((90, 4)), np.random.default_rng(2).standard_normal((2000, 4))


def best(response):
    return validated_candidates(TrainingSet.plain(Points(X, X), response(X)), Surrogate(kind="kriging"), seed=1)[0]


@pytest.mark.parametrize("extremum", [np.max, np.min])
def test_an_extremum_of_three_branches_is_recovered(extremum):
    def response(x):
        return extremum([x[:, 0] + 0.2 * x[:, 1] ** 2, 0.5 - x[:, 0] + x[:, 2], 2 * x[:, 3]], axis=0)

    assert best(response).predict(Points(NEW, NEW)) == pytest.approx(response(NEW), abs=1e-6)


def test_a_jump_is_uncertain_exactly_where_it_may_be_misplaced(tmp_path):
    def response(x):
        return np.where(x[:, 0] - x[:, 1] > 0.5, 9 + x[:, 2], x[:, 3])

    save_surrogates(tmp_path / "y.npz", "y", list("abcd"), [best(response)])
    (fitted,), points = load_surrogates(tmp_path / "y.npz"), Points(NEW, NEW)
    errors, deviations = fitted.predict(points) - response(NEW), fitted.deviation(points)
    wrong, unsure = np.abs(errors) > 1e-6, deviations > 1e-3
    assert 0 < wrong.mean() < 0.07  # the runs bracket the surface, and cannot tell that it is flat
    assert unsure[wrong].mean() > 0.9
    assert 0.5 < np.square(deviations).sum() / np.square(errors).sum() < 3
    near = np.abs(NEW[:, 0] - NEW[:, 1] - 0.5) < 0.5
    assert deviations[near].mean() > 3 * deviations[~near].mean()


def test_a_smooth_response_gets_no_pieces():
    assert best(lambda x: np.exp(0.5 * x[:, 0]) + np.hypot(3, x[:, 1] + x[:, 2])).model.mean.partition is None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("trend", ["kinks", "jump"])
def test_awkward_runs_never_break_a_fit(trend):
    rng = np.random.default_rng(3)
    for _ in range(120):
        x = rng.standard_normal((rng.integers(4, 70), rng.integers(1, 7)))
        x = [x, np.round(x), x * (np.arange(x.shape[1]) > 0), np.repeat(x, 2, axis=0), x[:, [0] * x.shape[1]]][
            rng.integers(5)
        ]
        shapes = [
            x[:, -1] > 1,
            np.abs(x).sum(axis=1),
            np.floor(x.sum(axis=1)),
            x.max(axis=1),
            np.ones(len(x)),
            x[:, -1],
        ]
        y = shapes[rng.integers(6)] + rng.choice([0, 1e-9, 0.05, 3]) * rng.standard_normal(len(x))
        mean, deviation = Kriging(trend=trend).fit(x, y).predict(np.vstack([x, 3 * x + 0.1]), return_std=True)
        assert np.isfinite(deviation).all()
        assert np.std(mean[: len(x)] - y) <= y.std() + 1e-9
