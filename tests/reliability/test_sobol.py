"""Sobol indices of heavy-tailed responses, which are increasing functions of 0.6 x + 0.8 y."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from betaflow.reliability.sensitivity import sobol_indices
from betaflow.study.variables import Random
from betaflow.surrogates.transforms import Transform
from betaflow.uncertainty.space import Space

SPACE = Space(dict.fromkeys("xyz", Random(distribution="normal", mean=0, std=1)), [])


@dataclass
class Exact:
    shape: object
    transform: Transform

    def mean(self, points):
        return self.shape(points.x[:, :2] @ [0.6, 0.8])


@pytest.mark.parametrize(
    ("shape", "transform", "scale"),
    [
        (lambda s: 0.01 * s, Transform(1), "response"),
        (lambda s: 2.5 * s, Transform(1), "log"),
        (lambda s: 90 * s, Transform(-1, 5.0), "shifted_log"),
        (lambda s: np.exp(3 * s), Transform(), "normal_scores"),
        (lambda s: stats.cauchy.ppf(stats.norm.cdf(s)), Transform(1), "normal_scores"),
        (lambda s: np.where(s < -3.5, np.nan, np.where(s > 3.5, np.inf, s)), Transform(), "normal_scores"),
    ],
)
def test_a_heavy_tail_does_not_decide_the_indices(shape, transform, scale):
    found, indices = sobol_indices(SPACE, Exact(shape, transform), np.random.default_rng(3))
    assert found == scale
    for name, share in {"x": 0.36, "y": 0.64, "z": 0}.items():
        assert indices[name] == pytest.approx({"first": share, "total": share}, abs=0.02)
