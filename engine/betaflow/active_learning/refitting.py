"""Refitting the surrogates as runs come in."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from betaflow.arrays import Array
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.reliability.proximity import best_near_limit, emphasis, nearest_limits
from betaflow.study.analysis import Surrogate
from betaflow.surrogates.candidates import pilot, quick_candidates, validated
from betaflow.surrogates.fitted import Fitted, ranked
from betaflow.surrogates.training import TrainingSet

_RETUNE = 1.2  # the genetic search runs again each time the runs have grown by this factor


def training_set(inputs: Sequence[str], runs: Observations, response: str, settings: Surrogate) -> TrainingSet:
    """The successful runs, with their fuzzy widths."""

    def width(name: str) -> Array:
        given = settings.widths.get(name, np.nan)
        return np.abs(runs.responses[given]) if isinstance(given, str) else np.full(len(runs), given)

    widths, y = np.column_stack([width(name) for name in inputs]), runs.responses[response]
    every = TrainingSet(runs.points, y, np.ones(len(runs)), widths, width(response), runs.remote.get(response))
    return every[runs.succeeded]


class SurrogateTrainer:
    """Fits that depend only on the runs, so that an interrupted refinement goes on exactly as it would have.

    `initial` holds each response's candidates on the design. Under `auto`, Kriging and the kind that won there
    stay in the race.
    """

    def __init__(self, problem: Problem, initial: Mapping[str, Sequence[Fitted]], seed: int, cores: int = 1) -> None:
        self._problem, self._initial, self._seed, self._cores = problem, initial, seed, cores
        self._settings = problem.responses.surrogate
        self._tunings: dict[tuple[str, int], list[Fitted]] = {}
        self._known_distances: dict[int, dict[str, Array]] = {}

    def _each(self, make: Callable[[str], Fitted]) -> dict[str, Fitted]:
        with ThreadPoolExecutor(self._cores) as pool:
            return dict(zip(self._initial, pool.map(make, self._initial), strict=True))

    def _training(self, response: str, runs: Observations) -> TrainingSet:
        return training_set(self._problem.inputs.names, runs, response, self._settings(response))

    def _distances(self, runs: Observations) -> dict[str, Array]:
        """Which runs lie near a limit decides the fits, and takes a fit to tell. A quick one serves."""

        def quick(response: str) -> Fitted:
            limits = self._problem.limits_on(response)
            best = ranked(self._initial[response], None, limits)[0]
            return pilot(self._training(response, runs), best.recipe, limits) if _has_grown(runs) else best

        if len(runs) not in self._known_distances:
            pilots = {name: quick(name) for name in self._initial}
            self._known_distances[len(runs)] = nearest_limits(self._problem, pilots, runs)
        return self._known_distances[len(runs)]

    def _weighted(self, response: str, runs: Observations) -> TrainingSet:
        return replace(self._training(response, runs), weights=emphasis(self._distances(runs)[response]))

    def _tuned(self, response: str, runs: Observations) -> Sequence[Fitted]:
        count = runs.design
        while int(count * _RETUNE) + 1 <= len(runs):
            count = int(count * _RETUNE) + 1
        if count == runs.design:
            return self._initial[response]
        if (response, count) not in self._tunings:
            training = self._weighted(response, runs.first(count))
            self._tunings[response, count] = quick_candidates(training, self._settings(response), self._seed, ["fsvr"])
        return self._tunings[response, count]

    def _best(self, response: str, runs: Observations) -> Fitted:
        candidates, limits = self._initial[response], self._problem.limits_on(response)
        if _has_grown(runs):
            kinds, settings = {"kriging", candidates[0].recipe.kind}, self._settings(response)
            tuned = self._tuned(response, runs) if "fsvr" in kinds else ()
            candidates = quick_candidates(self._weighted(response, runs), settings, self._seed, kinds, limits, tuned)
        value, deviation = runs.forecast(response)[runs.succeeded].T
        with np.errstate(divide="ignore", invalid="ignore"):
            scores = (runs.responses[response][runs.succeeded] - value) / deviation
        return best_near_limit(candidates, self._distances(runs)[response], limits, scores)

    def surrogates(self, runs: Observations) -> dict[str, Fitted]:
        """The best surrogate of each response, calibrated."""
        self._distances(runs)
        return self._each(lambda name: self._best(name, runs))

    def with_validation(self, surrogates: Mapping[str, Fitted], runs: Observations) -> dict[str, Fitted]:
        """The same surrogates, each with its nested held-out predictions as the detail `held_out`."""

        def check(response: str) -> Fitted:
            fitted = nested = surrogates[response]
            if _has_grown(runs):
                nested = validated(fitted, self._weighted(response, runs), self._settings(response), self._seed)
            return replace(fitted, details=fitted.details | {"held_out": nested.held_out})

        return self._each(check)


def _has_grown(runs: Observations) -> bool:
    return bool(runs.succeeded[runs.design :].any())
