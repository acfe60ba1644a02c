"""Which surrogates to try for a response."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from betaflow.errors import InputError
from betaflow.study.analysis import Search, Surrogate
from betaflow.surrogates.fitted import Fitted, Recipe, ranked
from betaflow.surrogates.kriging import PIECEWISE
from betaflow.surrogates.polynomial import quadratic_size
from betaflow.surrogates.training import TrainingSet, fit, validate
from betaflow.surrogates.transforms import logarithm, shifted_logarithm

KINDS = ("kriging", "rsm", "fsvr")
STEPS = 3
"""How often `validated_candidates` reports progress."""
_VARIANTS = (("gaussian", "constant"), ("gaussian", "linear"), ("gaussian", "sparse"), ("matern32", "constant"))
_WITH_REMOTE = (("matern52", "sparse"), ("gaussian", "linear"))
_PILOT_RUNS = 200
_CLEARLY_WORSE = 0.7  # in loss, about twice the error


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


def _kriging(sample: TrainingSet, settings: Surrogate, seed: int, limits: Sequence[float]) -> list[Fitted]:
    """First the features and transform, with a sparse trend; then other kernels and trends for the best of those."""
    recipes = []
    for features in _feature_sets(sample):
        base = Recipe("kriging", features, kernel="matern52", trend="sparse")
        transforms = _transforms(sample, settings)
        if settings.transform == "auto" and shifted_logarithm(sample.features(base), sample.y)[1] > 3:
            transforms.append("shifted_log")
        recipes += [replace(base, transform=transform) for transform in transforms]
    found = [fit(recipe, sample, settings.search, seed) for recipe in recipes]
    for leader in ranked(found, sample.weights, limits)[: 2 if len(sample.y) <= 100 else 1]:
        variants = [replace(leader.recipe, kernel=kernel, trend=trend) for kernel, trend in _VARIANTS]
        found += [fit(recipe, sample, settings.search, seed) for recipe in variants]
    if np.median(np.abs(found[0].deviations)) > 1e-6 * found[0].transform(sample.y).std():
        pieces = [fit(replace(recipes[0], trend=trend), sample, settings.search, seed) for trend in PIECEWISE]
        found += [fitted for fitted in pieces if fitted.model.mean.partition]
    for transform in _transforms(sample, settings) if sample.remote and len(sample.remote.y) else ():
        # They compete like any other candidate, on the held-out runs that are not remote.
        recipes = [Recipe("kriging", "values", transform, kernel, trend, remote=True) for kernel, trend in _WITH_REMOTE]
        found += [fit(recipe, sample, settings.search, seed) for recipe in recipes]
    return found


def pilot(sample: TrainingSet, like: Recipe, limits: Sequence[float]) -> Fitted:
    """One quick Kriging of the latest runs, in the scale of the recipe `like` where that reaches the limits."""
    log = logarithm(sample.y) if like.transform != "none" else None
    transform = "log" if log and all(map(log.holds, limits)) else "none"
    return fit(Recipe("kriging", like.features, transform, "matern52", "sparse"), sample[-_PILOT_RUNS:], Search(), 0)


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


def _search(settings: Surrogate) -> Search:
    """As one candidate among many, the fuzzy ν-SVR gets a shorter search unless the study sets one."""
    if settings.kind == "auto" and settings.search == Search():
        return Search(population=12, generations=8, stall=3)
    return settings.search


def quick_candidates(
    sample: TrainingSet,
    settings: Surrogate,
    seed: int,
    kinds: Collection[str] = KINDS,
    limits: Sequence[float] = (),
    tuned: Sequence[Fitted] = (),
) -> list[Fitted]:
    """Candidates of the `kinds` that the settings allow. Fuzzy ν-SVRs in `tuned` lend their parameters."""
    kinds = kinds if settings.kind == "auto" else [settings.kind]
    found = _kriging(sample, settings, seed, limits) if "kriging" in kinds else []
    found += _quadratic(sample, settings, seed) if "rsm" in kinds else []
    if "fsvr" in kinds:
        known = {fitted.recipe: fitted.details for fitted in tuned if fitted.recipe.kind == "fsvr"}
        recipes = [Recipe("fsvr", transform=transform) for transform in _transforms(sample, settings)]
        found += [fit(recipe, sample, _search(settings), seed, known.get(recipe)) for recipe in recipes]
    return found


def validated(fitted: Fitted, sample: TrainingSet, settings: Surrogate, seed: int) -> Fitted:
    return validate(fitted, sample, _search(settings), seed)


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
