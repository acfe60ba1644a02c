"""Fitting and cross-validating one recipe."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.parallel import spread
from betaflow.study.analysis import Search
from betaflow.surrogates import fsvr
from betaflow.surrogates.classifier import fit_classifier
from betaflow.surrogates.ensemble import Ensemble
from betaflow.surrogates.expansion import Expansion
from betaflow.surrogates.fitted import Fitted, Recipe, with_levels
from betaflow.surrogates.kriging import NoPieces, fit_kriging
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
    outlying: Array
    """0 for a run where failure may be decided, and growing with the square of the distance beyond, (runs,)."""
    remote: RemoteRuns | None = None
    guides: Array | None = None
    """Only where y is ±1 for whether the solver failed: directions in the scores, (inputs, guides), along which other
    responses rise. The boundary is likely to lie across one of them."""

    @property
    def is_binary(self) -> bool:
        return self.guides is not None

    @classmethod
    def plain(cls, points: Points, y: Array) -> "TrainingSet":
        return cls(
            points, y, np.ones(len(y)), np.full(points.x.shape, math.nan), np.full(len(y), math.nan), np.zeros(len(y))
        )

    def __getitem__(self, rows: Array | slice) -> "TrainingSet":
        return replace(
            self, **{name: each[rows] for name, each in vars(self).items() if name not in ("remote", "guides")}
        )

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


def fit_process(
    recipe: Recipe, sample: TrainingSet, directions: Array | None = None, last: Array | None = None
) -> Fitted:
    """Kriging, with its leave-one-out errors. Raises NoPieces for a piecewise trend that the runs do not show."""
    transform, features, y, outlying = transform_for(recipe, sample), sample.features(recipe), sample.y, sample.outlying
    (runs, inputs), levels = features.shape, np.empty(0)
    if recipe.remote and (remote := sample.remote):
        able, levels = np.array([transform.holds(value) for value in remote.y], dtype=bool), remote.levels
        features, y = np.vstack([with_levels(features, levels), remote.x[able]]), np.append(y, remote.y[able])
        outlying = np.append(outlying, np.zeros(able.sum()))
    settings = {"outlying": outlying, "trend_on_all": not recipe.core, "directions": directions, "last": last}
    model = fit_kriging(features, transform(y), str(recipe.kernel), str(recipe.trend), **settings)  # type: ignore[arg-type]
    chosen = (model.mean.terms[:, 1] >= 0).sum() + (recipe.transform == "shifted_log")
    if recipe.trend == "sparse" and len(model.mean.terms) <= inputs:
        chosen = len(model.mean.terms) - 1
    if model.mean.partition:  # the runs also chose which facet each of them lies on
        chosen = len(model.mean.terms) + runs * _FACET_HANDICAP
    optimism = 2 * float(chosen + model.projection.size) / len(y)  # twice Akaike's, as they were also picked from many
    residuals, deviations = (each[:runs] for each in model.leave_one_out())
    fitted = Fitted(recipe, transform, model, sample.y, residuals, deviations, optimism)
    return replace(fitted, levels=levels, projection=model.projection)


def active_subspace(fitted: Fitted, sample: TrainingSet, count: int) -> Array:
    """The directions, (features, count), in which a surrogate's slope mostly lies (Constantine 2015)."""
    own = sample.features(fitted.recipe)
    spread = np.where(np.ptp(own, axis=0) > 0, own.std(axis=0), 1)
    moved = np.vstack([own, *(own + 0.01 * step for step in np.diag(spread))])
    values = fitted.mean(Points(moved, moved)).reshape(-1, len(own))
    slopes = values[1:] - values[0]
    slopes *= np.sqrt(sample.weights) / (np.linalg.norm(slopes, axis=0) + 1e-300)
    return np.linalg.svd(slopes, full_matrices=False)[0][:, :count] / spread[:, None]


def fit_boundary(sample: TrainingSet) -> Fitted:
    """The classifier of the runs that failed. Its `held_out` values are those of the latent function."""
    scores, guides = np.clip(sample.points.z, -9, 9), np.empty((0, 0)) if sample.guides is None else sample.guides
    model, means, deviations, noise = fit_classifier(np.hstack([scores, scores @ guides]), sample.y, scores.shape[1])
    recipe = Recipe("classifier", "scores")
    return Fitted(recipe, Transform(), model, sample.y, sample.y - means, deviations, projection=guides, noise=noise)


def _core(sample: TrainingSet) -> TrainingSet:
    """A global model would bend to the outlying runs, so it leaves them out if enough others remain."""
    inside = sample.outlying == 0
    return sample[inside] if inside.sum() >= max(len(inside) / 3, 8) else sample


def _support_vectors(
    recipe: Recipe, sample: TrainingSet, transform: Transform, search: Search, seed: int, tuning: dict[str, Any] | None
) -> tuple[Expansion, dict[str, Any]]:
    sample = _core(sample)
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
    if recipe.kind == "kriging":
        return fit_process(recipe, sample)
    transform = transform_for(recipe, sample)
    folds = _folds(sample, 10 if recipe.kind == "rsm" else 5, seed)
    if recipe.kind == "rsm":
        mean, tuning = _quadratic(recipe, sample, transform), {}
        members = [_quadratic(recipe, sample, transform, test) for _, test in folds]
    else:
        mean, tuning = _support_vectors(recipe, sample, transform, search, seed, tuning)
        members = [_support_vectors(recipe, sample[train], transform, search, seed, tuning)[0] for train, _ in folds]
    ensemble, residuals, deviations = _ensemble(recipe, sample, mean, members, [test for _, test in folds])
    return Fitted(recipe, transform, ensemble, sample.y, residuals, deviations, details=tuning)


def _refitted(recipe: Recipe, sample: TrainingSet) -> Fitted:
    """From these runs alone: ridges that started from those of all runs would remember the ones held out."""
    if recipe.ridges:
        plain = fit_process(replace(recipe, ridges=None), sample)
        return fit_process(recipe, sample, active_subspace(plain, sample, recipe.ridges))
    try:
        return fit_process(recipe, sample)
    except NoPieces:
        return fit_process(replace(recipe, trend="constant"), sample)


def validate(fitted: Fitted, sample: TrainingSet, search: Search, seed: int) -> Fitted:
    """With nested cross-validation: each fold is predicted by a model whose tuning never saw it either."""
    recipe, transform = fitted.recipe, fitted.transform
    if recipe.kind in ("rsm", "classifier"):
        return fitted
    folds = _folds(sample, 10 if recipe.kind == "kriging" and len(sample.y) <= 80 else 5, seed)
    if recipe.kind == "fsvr":
        members = spread(
            lambda fold: _support_vectors(recipe, sample[fold[0]], transform, search, seed, None)[0], folds
        )
        ensemble, residuals, deviations = _ensemble(
            recipe, sample, fitted.model.mean, members, [test for _, test in folds]
        )
        return replace(fitted, model=ensemble, residuals=residuals, deviations=deviations)
    residuals, deviations = np.empty(len(sample.y)), np.empty(len(sample.y))
    for fold, (_, test) in zip(spread(lambda fold: _refitted(recipe, sample[fold[0]]), folds), folds, strict=True):
        points = sample.points[test]
        value, deviation = fold.predict(points), fold.deviation(points)
        residuals[test] = transform(sample.y[test]) - transform(value)
        deviations[test] = deviation * fold.transform.stretch(value) / transform.stretch(value) + 1e-150
    return replace(fitted, residuals=residuals, deviations=deviations, optimism=0.0)
