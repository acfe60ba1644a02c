"""The three surrogates as scikit-learn regressors. `X` is (runs, inputs) and `y` is (runs,)."""

import math
from dataclasses import asdict
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from betaflow.arrays import Array
from betaflow.study.analysis import Search
from betaflow.surrogates import fsvr, kriging
from betaflow.surrogates.polynomial import fit_quadratic

__all__ = ["FuzzyNuSVR", "GeneticFuzzyNuSVR", "Kriging", "QuadraticSurface"]


class _Regressor(RegressorMixin, BaseEstimator):
    def _fit(self, x: Array, y: Array) -> None:
        raise NotImplementedError

    def fit(self, X: Any, y: Any) -> Self:
        x, y = validate_data(self, X, y, dtype=float, y_numeric=True, ensure_min_samples=3)
        self._fit(x, y.astype(float))
        return self

    def _features(self, X: Any) -> Array:
        check_is_fitted(self)
        return validate_data(self, X, dtype=float, reset=False)

    def predict(self, X: Any) -> Array:
        features = self._features(X)
        return self.mean_(features)


def _require(holds: bool, rule: str) -> None:
    if not holds:
        raise ValueError(rule)


class QuadraticSurface(_Regressor):
    """The quadratic response surface. It needs at least as many runs as it has coefficients."""

    def __init__(self, cross_terms: bool = False) -> None:
        self.cross_terms = cross_terms

    def _fit(self, x: Array, y: Array) -> None:
        self.mean_ = fit_quadratic(x, y, self.cross_terms)


class Kriging(_Regressor):
    """Kriging with a length scale for each input and a nugget, by restricted maximum likelihood.

    `kernel` is gaussian, matern52 or matern32; `trend` is constant, linear, sparse (PC-Kriging), kinks or jump.
    """

    def __init__(self, kernel: str = "matern52", trend: str = "sparse") -> None:
        self.kernel, self.trend = kernel, trend

    def _fit(self, x: Array, y: Array) -> None:
        _require(self.kernel in kriging.KERNELS, f"kernel must be one of {', '.join(kriging.KERNELS)}.")
        _require(self.trend in kriging.TRENDS, f"trend must be one of {', '.join(kriging.TRENDS)}.")
        try:
            self.process_ = kriging.fit_kriging(x, y, self.kernel, self.trend)
        except kriging.NoPieces:
            self.process_ = kriging.fit_kriging(x, y, self.kernel, "constant")
        self.mean_ = self.process_.mean

    def predict(self, X: Any, return_std: bool = False) -> Any:
        features = self._features(X)
        if not return_std:
            return self.mean_(features)
        jump_errors = np.linalg.norm(self.mean_.jump_errors(features), axis=0)
        noise = self.process_.variance * self.process_.nugget
        return self.mean_(features), np.sqrt(self.process_.predict_variances(features) + noise + jump_errors**2)


class _Fuzzy(_Regressor):
    input_widths: Any
    output_widths: Any

    def _parameters(self, training: fsvr.Training) -> fsvr.Parameters:
        raise NotImplementedError

    def _fit(self, x: Array, y: Array) -> None:
        widths = [
            np.asarray(math.nan if w is None else w, dtype=float) for w in (self.input_widths, self.output_widths)
        ]
        _require(not any((w < 0).any() for w in widths), "widths cannot be negative.")
        training = fsvr.Training(x, y, *widths)
        self.mean_ = training.fit(self._parameters(training))
        self.width_ = training.width


class FuzzyNuSVR(_Fuzzy):
    """The fuzzy ν-SVR of Zhang et al. (2018) at given (c, ν, σ, λ, d), on data that it scales to [0, 1].

    The kernel is mix·(x·x' + 1)^degree + (1 - mix)·exp(-|x - x'|²/2σ²). Widths are half-widths in the data's units,
    and broadcast to the shapes of X and y; by default they are 0.1 % of each range. A prediction is the centre of a
    triangular fuzzy number, whose half-width is `width_`.
    """

    def __init__(
        self,
        c: float = 1000.0,
        nu: float = 0.5,
        sigma: float = 1.0,
        mix: float = 0.5,
        degree: int = 2,
        input_widths: Any = None,
        output_widths: Any = None,
    ) -> None:
        self.c, self.nu, self.sigma, self.mix, self.degree = c, nu, sigma, mix, degree
        self.input_widths, self.output_widths = input_widths, output_widths

    def _parameters(self, training: fsvr.Training) -> fsvr.Parameters:
        _require(self.c > 0 and self.sigma > 0, "c and sigma must be positive.")
        _require(0 < self.nu <= 1 and 0 <= self.mix <= 1, "nu must be in (0, 1], and mix in [0, 1].")
        _require(self.degree in (1, 2, 3), "degree must be 1, 2 or 3.")
        return fsvr.Parameters(float(self.c), float(self.nu), float(self.sigma), float(self.mix), int(self.degree))


class GeneticFuzzyNuSVR(_Fuzzy):
    """`FuzzyNuSVR`, tuned by a genetic search on the k-fold RMSE.

    `best_params_` holds what the search found, and `fitness_` the best RMSE of each generation.
    """

    def __init__(
        self,
        population: int = 20,
        generations: int = 40,
        stall: int = 5,
        folds: int = 5,
        input_widths: Any = None,
        output_widths: Any = None,
        random_state: int = 1,
    ) -> None:
        self.population, self.generations, self.stall, self.folds = population, generations, stall, folds
        self.input_widths, self.output_widths, self.random_state = input_widths, output_widths, random_state

    def _parameters(self, training: fsvr.Training) -> fsvr.Parameters:
        search = Search(population=self.population, generations=self.generations, stall=self.stall, folds=self.folds)
        found, evolution = training.search(search, np.random.default_rng(self.random_state))
        self.best_params_, self.fitness_ = asdict(found), evolution.best
        return found
