"""Refitting the surrogates as runs come in."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np
from scipy.special import stdtrit

from betaflow.active_learning.competing_places import HotSpotSearch
from betaflow.arrays import Array
from betaflow.calibration import CONFIDENCE, RECENT_FORECASTS
from betaflow.model.fields import FieldRuns
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.parallel import spread
from betaflow.reliability.proximity import Proximity, outlying, proximities
from betaflow.surrogates.candidates import quick_candidates, validated
from betaflow.surrogates.fitted import Fitted, Recipe, ranked
from betaflow.surrogates.hot_spots import HotSpots
from betaflow.surrogates.kriging import Kriging, NoPieces
from betaflow.surrogates.training import TrainingSet, fit, fit_boundary, fit_process, transform_for
from betaflow.surrogates.transforms import logarithm

_GROWTH = 1.3  # all candidates race again each time the runs have grown by this factor
_SHORTLIST = 3  # the best so many are refitted in between, from their last tuning
_MOST_GUIDES = 3
Memory = dict[str, dict[str, Any]]
"""As JSON data, for each response: how many runs its last race had, the candidates that are still in it, and by how
much forecasts have shown ridges to overfit."""
T = TypeVar("T")


def _guides(runs: Observations) -> Array:
    """The unit slopes of the other responses in the inputs' scores, (inputs, responses)."""
    slopes = [np.empty((runs.points.z.shape[1], 0))]
    for name in sorted(runs.responses.keys() - runs.collapses)[:_MOST_GUIDES]:
        z, y = np.clip(runs.points.z[runs.known(name)], -9, 9), runs.responses[name][runs.known(name)]
        if len(y) > z.shape[1] + 2:
            t = (logarithm(y) or np.asarray)(y)
            slope = np.linalg.lstsq(z - z.mean(axis=0), t - t.mean())[0]
            slopes.append(slope[:, None] / (np.linalg.norm(slope) + 1e-300))
    return np.hstack(slopes)


def training_set(problem: Problem, runs: Observations, response: str) -> TrainingSet:
    """The runs that have a value of the response, with their fuzzy widths."""

    def width(name: str) -> Array:
        given = problem.responses.surrogate(response).widths.get(name, np.nan)
        return np.abs(runs.responses[given]) if isinstance(given, str) else np.full(len(runs), given)

    widths, far = (
        np.column_stack([width(name) for name in problem.inputs.names]),
        outlying(problem.inputs.coordinates(runs.points)),
    )
    weights = Proximity(np.zeros(len(runs)), far).weights
    every = TrainingSet(runs.points, runs.responses[response], weights, widths, width(response), far)
    more = {"guides": _guides(runs)} if response in runs.collapses else {"remote": runs.remote.get(response)}
    return replace(every[runs.known(response)], **more)  # type: ignore[arg-type]


def _remembered(fitted: Fitted) -> dict[str, Any]:
    tuning = fitted.model.tuning.tolist() if isinstance(fitted.model, Kriging) else fitted.details
    return {"recipe": asdict(fitted.recipe), "tuning": tuning}


def _overconfidence(near: Proximity, runs: Observations, response: str) -> float:
    """The latest errors over the deviations that were predicted before the solver ran. No tuning can flatter those."""
    value, deviation = runs.forecast(response)[runs.known(response)].T
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = (runs.responses[response][runs.known(response)] - value) / deviation
    scores = scores[np.isfinite(scores) & (near.outlying == 0)][-RECENT_FORECASTS:]
    # A larger error is a surprise, which is followed up where it lies and must not blur all the rest.
    return float(np.sqrt(np.mean(np.minimum(scores**2, 25)))) if len(scores) else 1.0


def _calibrated(fitted: Fitted, near: Proximity, overconfidence: float, weights: Array | None = None) -> Fitted:
    fitted = fitted.calibrated(near.weights if weights is None else weights, overconfidence)
    # The error's scale is known only from the runs near the limit, so Student's t takes the normal law's place.
    caution = min(stdtrit(max(near.near.sum(), 1), 0.975) / CONFIDENCE, 2) if np.isfinite(near.distances).any() else 1
    return replace(fitted, inflation=caution * fitted.inflation)


class SurrogateTrainer:
    """Fits that depend only on the runs and on `memory`, so that an interrupted refinement goes on as it would have.

    `initial` holds each response's candidates on the design. Under `auto`, Kriging and the kind that won there
    stay in the race. A response with one of the `fields` may be fitted by its hot spots.
    """

    def __init__(
        self,
        problem: Problem,
        initial: Mapping[str, Sequence[Fitted]],
        seed: int,
        fields: Mapping[str, FieldRuns] | None = None,
    ) -> None:
        self._fields = fields or {}
        self._problem, self._initial, self._seed = problem, initial, seed
        self._settings = problem.responses.surrogate
        self._samples: dict[str, TrainingSet] = {}
        self.memory: Memory = {}

    def _each(self, make: Callable[[str], T]) -> dict[str, T]:
        return dict(zip(self._initial, spread(make, self._initial), strict=True))

    def _refitted(self, response: str, sample: TrainingSet, entries: Sequence[Mapping[str, Any]]) -> list[Fitted]:
        found, limits = [], self._problem.limits_on(response)
        for recipe, tuning in ((Recipe(**entry["recipe"]), entry["tuning"]) for entry in entries):
            transform = transform_for(recipe, sample)
            if recipe.transform != "none" and not (transform.side and all(map(transform.holds, limits))):
                continue
            with contextlib.suppress(NoPieces):
                if recipe.kind == "kriging":
                    found.append(fit_process(recipe, sample, last=np.array(tuning)))
                elif recipe.kind == "classifier":
                    found.append(fit_boundary(sample))
                else:
                    found.append(fit(recipe, sample, self._settings(response).search, self._seed, tuning or None))
        return found

    def _pilot(self, response: str, sample: TrainingSet) -> Fitted:
        """Which runs lie near a limit decides the fits, and takes a fit to tell. The last winner serves."""
        first = ranked(self._initial[response], None, self._problem.limits_on(response))[0]
        if len(sample.y) == len(first.observed):
            return first
        entries = [*self.memory.get(response, {}).get("candidates", ()), _remembered(first)]
        found = next(filter(None, (self._refitted(response, sample, [entry]) for entry in entries)), None)
        return found[0] if found else fit_process(Recipe("kriging", kernel="matern52", trend="linear"), sample)

    def _candidates(self, response: str, sample: TrainingSet, pilot: Fitted, overconfidence: float) -> list[Fitted]:
        """Best first."""
        limits, found = self._problem.limits_on(response), list(self._initial[response])
        memory = self.memory.get(response, {"raced": 0, "candidates": [], "overfit": 0.0})
        if len(sample.y) == len(found[0].observed):
            return ranked(found, sample.weights, limits)
        if sample.is_binary:
            return [pilot]
        raced, entries = memory["raced"], memory["candidates"]
        # Kriging does not use the runs' weights, so the pilot is as good as another fit.
        kept = [pilot] * (pilot.recipe.kind == "kriging")
        others = [entry for entry in entries if not kept or entry["recipe"] != asdict(pilot.recipe)]
        if len(sample.y) >= _GROWTH * raced or not (found := kept + self._refitted(response, sample, others)):
            kinds, raced = {"kriging", self._initial[response][0].recipe.kind}, len(sample.y)
            found = quick_candidates(sample, self._settings(response), self._seed, kinds, limits)
            found += kept * (self._settings(response).kind in ("auto", "kriging"))
        # Ridges have parameters enough to fit noise, and then flatter even their leave-one-out errors.
        overfit = max(float(np.log(overconfidence + 1e-9)), 0) if pilot.recipe.ridges else memory["overfit"]
        found = [replace(each, optimism=each.optimism + overfit * bool(each.recipe.ridges)) for each in found]
        found = ranked(found, sample.weights, limits)
        best: dict[Recipe, dict[str, Any]] = {}
        for fitted in found:
            best.setdefault(fitted.recipe, _remembered(fitted))
        self.memory[response] = {"raced": raced, "candidates": list(best.values())[:_SHORTLIST], "overfit": overfit}
        return found

    def _by_places(self, name: str, scalars: Mapping[str, Fitted], near: Proximity, overconfidence: float) -> Fitted:
        sample = self._samples[name]
        field = self._fields[name].field(sample.points.x, sample.y) if name in self._fields else None
        if field is None or self._problem.inputs.is_exhausted_by(sample.points):
            return scalars[name]

        def calibrated(spot: Fitted, weights: Array) -> Fitted:
            return _calibrated(spot, near, overconfidence, weights)

        memory = self.memory.setdefault(f"places of {name}", {})
        return HotSpotSearch(self._problem, scalars, name, field, sample, calibrated, memory).surrogate()

    def _proximities(self, pilots: Mapping[str, Fitted], runs: Observations) -> dict[str, Proximity]:
        return proximities(self._problem, pilots, runs)

    def surrogates(self, runs: Observations) -> dict[str, Fitted]:
        """The best surrogate of each response, calibrated. It updates `memory`."""
        samples = {name: training_set(self._problem, runs, name) for name in self._initial}
        pilots = self._each(lambda name: self._pilot(name, samples[name]))
        near = self._proximities(pilots, runs)
        self._samples = {n: replace(s, weights=near[n].weights, outlying=near[n].outlying) for n, s in samples.items()}
        scores = {name: _overconfidence(near[name], runs, name) for name in samples}
        best = self._each(lambda name: self._candidates(name, self._samples[name], pilots[name], scores[name])[0])
        scalars = {name: _calibrated(fitted, near[name], scores[name]) for name, fitted in best.items()}
        return self._each(lambda name: self._by_places(name, scalars, near[name], scores[name]))

    def with_validation(self, surrogates: Mapping[str, Fitted]) -> dict[str, Fitted]:
        """The latest surrogates, each with its nested held-out predictions as the detail `held_out`."""

        def check(response: str) -> Fitted:
            fitted = nested = surrogates[response]
            if isinstance(fitted, HotSpots) or len(fitted.observed) > len(self._initial[response][0].observed):
                nested = validated(fitted, self._samples[response], self._settings(response), self._seed)
            return replace(fitted, details=fitted.details | {"held_out": nested.held_out})

        return self._each(check)
