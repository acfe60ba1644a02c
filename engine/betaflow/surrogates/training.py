"""Fitting and cross-validating one recipe."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.study.analysis import Search
from betaflow.surrogates import fsvr
from betaflow.surrogates.ensemble import Ensemble
from betaflow.surrogates.expansion import Expansion
from betaflow.surrogates.fitted import Fitted, Recipe, with_levels
from betaflow.surrogates.kriging import Kriging, fit_kriging
from betaflow.surrogates.polynomial import fit_quadratic
from betaflow.surrogates.transforms import Transform, logarithm, shifted_logarithm
from betaflow.uncertainty.space import Points

_FACET_HANDICAP = 0.15


@dataclass(frozen=True)
class RemoteRuns:
    """Runs far from the question. `x` (runs, inputs + constants) also holds the constants that they had otherwise,
    and `levels` (constants,) the question's own values of those."""

    x: Array
    y: Array
    levels: Array


@dataclass(frozen=True)
class TrainingSet:
    """The successful runs of one response. Fuzzy half-widths are NaN where the default applies."""

    points: Points
    y: Array
    weights: Array
    input_widths: Array
    output_widths: Array
    remote: RemoteRuns | None = None

    @classmethod
    def plain(cls, points: Points, y: Array) -> "TrainingSet":
        return cls(points, y, np.ones(len(y)), np.full(points.x.shape, math.nan), np.full(len(y), math.nan))

    def __getitem__(self, rows: Array | slice) -> "TrainingSet":
        return replace(self, **{name: each[rows] for name, each in vars(self).items() if name != "remote"})

    def features(self, recipe: Recipe) -> Array:
        return recipe.select(self.points, self.points.x.shape[1])


def transform_for(recipe: Recipe, sample: TrainingSet) -> Transform:
    if recipe.transform == "shifted_log":
        return shifted_logarithm(sample.features(recipe), sample.y)[0]
    return (logarithm(sample.y) if recipe.transform == "log" else None) or Transform()


def _folds(sample: TrainingSet, count: int, seed: int) -> list[tuple[Array, Array]]:
    """Training and test rows. Repeats of one point stay together, or they would predict each other."""
    groups = np.unique(sample.points.x, axis=0, return_inverse=True)[1].ravel()
    fold = (np.random.default_rng([seed, 1]).permutation(groups.max() + 1) % count)[groups]
    return [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in np.unique(fold)]


def _kriging(recipe: Recipe, sample: TrainingSet, transform: Transform) -> Kriging:
    features, y = sample.features(recipe), sample.y
    if recipe.remote and (remote := sample.remote):
        able = np.array([transform.holds(value) for value in remote.y], dtype=bool)
        features, y = np.vstack([with_levels(features, remote.levels), remote.x[able]]), np.append(y, remote.y[able])
    return fit_kriging(features, transform(y), str(recipe.kernel), str(recipe.trend))


def _support_vectors(
    recipe: Recipe, sample: TrainingSet, transform: Transform, search: Search, seed: int, tuning: dict[str, Any] | None
) -> tuple[Expansion, dict[str, Any]]:
    widths = sample.output_widths / transform.stretch(sample.y)
    training = fsvr.Training(sample.features(recipe), transform(sample.y), sample.input_widths, widths)
    if tuning is None:
        found, evolution = training.search(search, np.random.default_rng([seed, len(sample.y)]), sample.weights)
        tuning = {"parameters": asdict(found), "fitness": {"best": evolution.best, "median": evolution.median}}
    tuning = tuning | {"width": training.width}
    return training.fit(fsvr.Parameters(**tuning["parameters"])), tuning


def _quadratic(recipe: Recipe, sample: TrainingSet, transform: Transform, held_out: Array | None = None) -> Expansion:
    # Held-out runs keep a vanishing weight, so that a design with no run to spare still determines the surface.
    weights = sample.weights.copy()
    features, y = sample.features(recipe), transform(sample.y).copy()
    if held_out is not None:
        weights[held_out], y[held_out] = 1e-16 * weights.min(), np.delete(y, held_out).mean()
    return fit_quadratic(features, y, bool(recipe.cross_terms), weights)


def _ensemble(
    recipe: Recipe, sample: TrainingSet, mean: Expansion, members: list[Expansion], tests: list[Array]
) -> tuple[Ensemble, Array, Array]:
    t, residuals = transform_for(recipe, sample)(sample.y), np.empty(len(sample.y))
    for member, test in zip(members, tests, strict=True):
        residuals[test] = t[test] - member(sample.features(recipe)[test])
    misfit = float(np.sqrt(np.average(residuals**2, weights=sample.weights))) + 1e-9 * float(t.std()) + 1e-150
    return Ensemble(mean, tuple(members), misfit), residuals, np.full(len(t), misfit)


def fit(recipe: Recipe, sample: TrainingSet, search: Search, seed: int, tuning: dict[str, Any] | None = None) -> Fitted:
    """Fit, with quick held-out errors that keep the tuning of the full fit. `tuning` skips the genetic search."""
    transform, runs = transform_for(recipe, sample), len(sample.y)
    if recipe.kind == "kriging":
        model = _kriging(recipe, sample, transform)
        chosen = (model.mean.terms[:, 1] >= 0).sum() + (recipe.transform == "shifted_log")
        if recipe.trend == "sparse" and len(model.mean.terms) <= sample.points.x.shape[1]:
            chosen = len(model.mean.terms) - 1
        if model.mean.partition:  # the runs also chose which facet each of them lies on
            chosen = len(model.mean.terms) + runs * _FACET_HANDICAP
        residuals, deviations = (each[:runs] for each in model.leave_one_out())
        fitted = Fitted(
            recipe, transform, model, sample.y, residuals, deviations, float(2 * chosen / len(model.mean.centres))
        )
        return replace(fitted, levels=sample.remote.levels) if recipe.remote and sample.remote else fitted
    folds = _folds(sample, 10 if recipe.kind == "rsm" else 5, seed)
    if recipe.kind == "rsm":
        mean, tuning = _quadratic(recipe, sample, transform), {}
        members = [_quadratic(recipe, sample, transform, test) for _, test in folds]
    else:
        mean, tuning = _support_vectors(recipe, sample, transform, search, seed, tuning)
        members = [_support_vectors(recipe, sample[train], transform, search, seed, tuning)[0] for train, _ in folds]
    ensemble, residuals, deviations = _ensemble(recipe, sample, mean, members, [test for _, test in folds])
    return Fitted(recipe, transform, ensemble, sample.y, residuals, deviations, details=tuning)


def validate(fitted: Fitted, sample: TrainingSet, search: Search, seed: int) -> Fitted:
    """With nested cross-validation: each fold is predicted by a model whose tuning never saw it either."""
    recipe, transform = fitted.recipe, fitted.transform
    if recipe.kind == "rsm":
        return fitted
    folds = _folds(sample, 10 if recipe.kind == "kriging" and len(sample.y) <= 80 else 5, seed)
    if recipe.kind == "fsvr":
        members = [_support_vectors(recipe, sample[train], transform, search, seed, None)[0] for train, _ in folds]
        ensemble, residuals, deviations = _ensemble(
            recipe, sample, fitted.model.mean, members, [test for _, test in folds]
        )
        return replace(fitted, model=ensemble, residuals=residuals, deviations=deviations)
    residuals, deviations = np.empty(len(sample.y)), np.empty(len(sample.y))
    for train, test in folds:
        model, features = _kriging(recipe, sample[train], transform), fitted.features(sample.points[test])
        residuals[test] = transform(sample.y[test]) - model.mean(features)
        deviations[test] = np.sqrt(model.predict_variances(features))
    return replace(fitted, residuals=residuals, deviations=deviations, optimism=0.0)
