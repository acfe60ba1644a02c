"""Which surrogates to try for a response."""

import contextlib
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from betaflow.errors import InputError
from betaflow.parallel import spread
from betaflow.study.analysis import Search, Surrogate
from betaflow.surrogates.fitted import Fitted, Recipe, ranked
from betaflow.surrogates.hot_spots import HotSpots
from betaflow.surrogates.kriging import PIECEWISE, NoPieces
from betaflow.surrogates.polynomial import quadratic_size
from betaflow.surrogates.training import TrainingSet, active_subspace, fit, fit_boundary, fit_process, validate
from betaflow.surrogates.transforms import logarithm, shifted_logarithm

KINDS = ("kriging", "rsm", "fsvr")
STEPS = 3
"""How often `validated_candidates` reports progress."""
_VARIANTS = (("gaussian", "constant"), ("gaussian", "linear"), ("gaussian", "sparse"), ("matern32", "constant"))
_WITH_REMOTE = (("matern52", "sparse"), ("gaussian", "linear"))
_CLEARLY_WORSE = 0.7  # in loss, about twice the error
_RUNS_PER_RIDGE_ENTRY = 3
_MOST_RIDGES = 4
_ROUGH = 0.05  # a held-out error, over the scatter, that a smooth place seldom has


def _transforms(sample: TrainingSet, settings: Surrogate) -> list[str]:
    has_logarithm = logarithm(sample.y) is not None
    if settings.transform == "log" and not has_logarithm:
        raise InputError("transform: log needs a response that keeps one sign, and this one does not. Use auto.")
    if settings.transform != "auto":
        return [settings.transform]
    return ["none", "log"] if has_logarithm and np.ptp(sample.y) > 0 else ["none"]


def _feature_sets(sample: TrainingSet) -> list[str]:
    """Scores are no use where they are linear in the values, or where runs lie outside a variable's support."""
    x, z = (side - side.mean(axis=0) for side in (sample.points.x, sample.points.z))
    affine = np.allclose(x * z.std(axis=0), z * x.std(axis=0), rtol=0, atol=1e-6 * x.std(axis=0) + 1e-300)
    return ["values"] if affine or np.abs(sample.points.z).max() > 9 else ["values", "scores"]


def is_exact(fitted: Fitted) -> bool:
    """Whether the held-out errors are down to rounding, so that no other candidate can do better."""
    return bool(np.abs(fitted.residuals).max() <= 1e-6 * fitted.transform(fitted.observed).std())


def with_ridges(leader: Fitted, sample: TrainingSet) -> list[Fitted]:
    runs, inputs = sample.points.x.shape
    count = min(runs // (_RUNS_PER_RIDGE_ENTRY * inputs), _MOST_RIDGES, inputs - 1)
    if count < 1 or inputs < 3:
        return []
    recipe = Recipe("kriging", leader.recipe.features, leader.recipe.transform, "matern52", "linear", ridges=count)
    return [fit_process(recipe, sample, active_subspace(leader, sample, count))]


def in_pieces(like: Recipe, sample: TrainingSet, trends: Collection[str] = PIECEWISE) -> list[Fitted]:
    """Kriging on trends with kinks or a jump, where the runs show any."""
    base = Recipe("kriging", like.features, like.transform, "matern52", core=like.core)
    found = []
    for trend in trends:
        with contextlib.suppress(NoPieces):
            found.append(fit_process(replace(base, trend=trend), sample))
    return found


def _in_each_scale(sample: TrainingSet, settings: Surrogate) -> list[Fitted]:
    recipes = []
    for features in _feature_sets(sample):
        base = Recipe("kriging", features, kernel="matern52", trend="sparse")
        transforms = _transforms(sample, settings)
        if settings.transform == "auto" and shifted_logarithm(sample.features(base), sample.y)[1] > 3:
            transforms.append("shifted_log")
        recipes += [replace(base, transform=transform) for transform in transforms]
    return spread(partial(fit_process, sample=sample), recipes)


def smooth_candidates(sample: TrainingSet, limits: Sequence[float] = ()) -> list[Fitted]:
    """A short race, for the many places of a field."""
    found = _in_each_scale(sample, Surrogate())
    if is_exact(leader := ranked(found, sample.weights, limits)[0]):
        return found
    found.append(fit_process(replace(leader.recipe, kernel="gaussian", trend="linear"), sample))
    if min(np.std(each.observed - each.held_out) for each in found) > _ROUGH * sample.y.std():
        # An equivalent stress has a kink of its own, where the stress behind it passes through zero.
        found += in_pieces(replace(leader.recipe, transform="none"), sample, ["kinks"])
    return found


def _kriging(sample: TrainingSet, settings: Surrogate, limits: Sequence[float]) -> list[Fitted]:
    """First the features and transform, with a sparse trend; then other kernels and trends for the best of those."""
    found = _in_each_scale(sample, settings)
    leaders = ranked(found, sample.weights, limits)[:2]
    if is_exact(leaders[0]):
        return found
    has_outlying = sample.outlying.any() and (sample.outlying == 0).sum() >= sample.points.x.shape[1] + 4
    for leader in leaders[: 2 if len(sample.y) <= 60 else 1]:
        variants = [replace(leader.recipe, kernel=kernel, trend=trend) for kernel, trend in _VARIANTS]
        found += spread(partial(fit_process, sample=sample), variants)
    found += [fit_process(replace(leaders[0].recipe, core=True), sample)] if has_outlying else []
    found += with_ridges(ranked(found, sample.weights, limits)[0], sample)
    # The pieces of a response may be simple in another scale than the whole is.
    for like in dict.fromkeys(replace(leaders[0].recipe, transform=each) for each in _transforms(sample, settings)):
        found += in_pieces(like, sample)
        found += in_pieces(replace(like, core=True), sample, ["kinks"]) if has_outlying else []
    for transform in _transforms(sample, settings) if sample.remote and len(sample.remote.y) else ():
        # They compete like any other candidate, on the held-out runs that are not remote.
        recipes = [Recipe("kriging", "values", transform, kernel, trend, remote=True) for kernel, trend in _WITH_REMOTE]
        found += [fit_process(recipe, sample) for recipe in recipes]
    return found


def _quadratic(sample: TrainingSet, settings: Surrogate, seed: int) -> list[Fitted]:
    runs, inputs = sample.points.x.shape
    options = [settings.cross_terms]
    if settings.cross_terms is None:
        options = [False, True] if inputs > 1 and runs >= 1.2 * quadratic_size(inputs, True) else [False]
    if settings.kind == "auto":
        options = [cross for cross in options if runs >= 1.2 * quadratic_size(inputs, bool(cross))]
    recipes = [
        Recipe("rsm", transform=t, cross_terms=cross) for t in _transforms(sample, settings) for cross in options
    ]
    return [fit(recipe, sample, settings.search, seed) for recipe in recipes]


def _short(search: Search) -> Search:
    """For the fuzzy ν-SVR as one candidate among many, and in each fold, unless the study sets the search."""
    return Search(population=12, generations=8, stall=3) if search == Search() else search


def quick_candidates(
    sample: TrainingSet,
    settings: Surrogate,
    seed: int,
    kinds: Collection[str] = KINDS,
    limits: Sequence[float] = (),
) -> list[Fitted]:
    """Candidates of the `kinds` that the settings allow."""
    if sample.is_binary:
        return [fit_boundary(sample)]
    kinds = kinds if settings.kind == "auto" else [settings.kind]
    found = _kriging(sample, settings, limits) if "kriging" in kinds else []
    found += _quadratic(sample, settings, seed) if "rsm" in kinds else []
    if "fsvr" in kinds:
        recipes = [Recipe("fsvr", transform=transform) for transform in _transforms(sample, settings)]
        search = _short(settings.search) if settings.kind == "auto" else settings.search
        found += spread(lambda recipe: fit(recipe, sample, search, seed), recipes)
    return found


def validated(fitted: Fitted, sample: TrainingSet, settings: Surrogate, seed: int) -> Fitted:
    if isinstance(fitted, HotSpots):
        own = [
            replace(sample, y=spot.observed, remote=sample.remote if spot.recipe.remote else None)
            for spot in fitted.spots
        ]
        spots = [s if is_exact(s) else validated(s, o, settings, seed) for s, o in zip(fitted.spots, own, strict=True)]
        return HotSpots.of(spots, fitted.sign, fitted.observed)
    return validate(fitted, sample, _short(settings.search), seed)


def validated_candidates(
    sample: TrainingSet, settings: Surrogate, seed: int, advance: Callable[[int], None] = lambda _steps: None
) -> list[Fitted]:
    """The promising candidates, with nested cross-validation. The last word needs the limits, and comes later.

    The best without a transform is always among them: only that one can reach any limit.
    """
    found = ranked(quick_candidates(sample, settings, seed))
    advance(1)
    keep = [fitted for fitted in found if fitted.recipe.kind == "kriging"][:3]
    keep += [fitted for fitted in found if fitted.recipe.transform == "none"][:1]
    keep += [fitted for fitted in found if fitted.recipe.kind == "rsm"]
    checked = {recipe: validated(f, sample, settings, seed) for recipe, f in {f.recipe: f for f in keep}.items()}
    advance(1)
    bar = min((fitted.loss() for fitted in checked.values()), default=found[0].loss()) + _CLEARLY_WORSE
    for fitted in found:
        if fitted.recipe.kind == "fsvr" and fitted.recipe not in checked and fitted.loss() < bar:
            checked[fitted.recipe] = validated(fitted, sample, settings, seed)
    advance(1)
    return ranked(list(checked.values()))
