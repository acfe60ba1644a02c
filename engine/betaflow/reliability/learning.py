"""Refitting the surrogates as runs come in."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from betaflow.arrays import Array
from betaflow.reliability import focus
from betaflow.reliability.problem import Observations, Problem
from betaflow.study.analysis import Surrogate, Surrogates
from betaflow.surrogates.candidates import quick_candidates, validated
from betaflow.surrogates.fitted import Fitted
from betaflow.surrogates.training import Sample

_RETUNE = 1.2  # the genetic search runs again each time the runs have grown by this factor


def training_sample(inputs: Sequence[str], runs: Observations, response: str, settings: Surrogate) -> Sample:
    """The successful runs, with their fuzzy widths."""

    def width(name: str) -> Array:
        given = settings.widths.get(name, np.nan)
        return np.abs(runs.responses[given]) if isinstance(given, str) else np.full(len(runs), given)

    widths = np.column_stack([width(name) for name in inputs])
    return Sample(runs.points, runs.responses[response], np.ones(len(runs)), widths, width(response))[runs.succeeded]


class Learner:
    """Fits that depend only on the runs, so that an interrupted refinement goes on exactly as it would have.

    `initial` holds each response's candidates on the design. Under `auto`, Kriging and the kind that won there
    stay in the race.
    """

    def __init__(
        self, problem: Problem, settings: Surrogates, initial: Mapping[str, Sequence[Fitted]], seed: int, cores: int = 1
    ) -> None:
        self._problem, self._settings, self._initial, self._seed, self._cores = problem, settings, initial, seed, cores
        self._tunings: dict[tuple[str, int], list[Fitted]] = {}

    def _sample(self, response: str, runs: Observations) -> Sample:
        sample = training_sample(self._problem.inputs.names, runs, response, self._settings.of(response))
        return replace(sample, weights=focus.weights(self._problem, response, runs))

    def _tuned(self, response: str, runs: Observations) -> Sequence[Fitted]:
        count = runs.design
        while int(count * _RETUNE) + 1 <= len(runs):
            count = int(count * _RETUNE) + 1
        if count == runs.design:
            return self._initial[response]
        if (response, count) not in self._tunings:
            sample, settings = self._sample(response, runs.first(count)), self._settings.of(response)
            self._tunings[response, count] = quick_candidates(sample, settings, self._seed, ["fsvr"])
        return self._tunings[response, count]

    def _best(self, response: str, runs: Observations) -> Fitted:
        candidates = self._initial[response]
        if runs.succeeded[runs.design :].any():
            kinds = {"kriging", candidates[0].recipe.kind}
            candidates = quick_candidates(
                self._sample(response, runs),
                self._settings.of(response),
                self._seed,
                kinds,
                focus.limits(self._problem, response),
                self._tuned(response, runs) if "fsvr" in kinds else (),
            )
        return focus.choose(self._problem, response, runs, candidates)[0]

    def surrogates(self, runs: Observations) -> dict[str, Fitted]:
        """The best surrogate of each response, calibrated."""
        with ThreadPoolExecutor(self._cores) as pool:
            return dict(zip(self._initial, pool.map(lambda name: self._best(name, runs), self._initial), strict=True))

    def with_validation(self, surrogates: Mapping[str, Fitted], runs: Observations) -> dict[str, Fitted]:
        """The same surrogates, each with its nested held-out predictions as the detail `held_out`."""

        def check(response: str) -> Fitted:
            fitted = nested = surrogates[response]
            if runs.succeeded[runs.design :].any():
                nested = validated(fitted, self._sample(response, runs), self._settings.of(response), self._seed)
            return replace(fitted, details=fitted.details | {"held_out": nested.held_out})

        with ThreadPoolExecutor(self._cores) as pool:
            return dict(zip(surrogates, pool.map(check, surrogates), strict=True))
