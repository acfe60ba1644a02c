"""Limit-state functions g on the surrogates. A negative g, or safety margin, is a failure."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from betaflow.arrays import Array
from betaflow.model.derived import DerivedResponse
from betaflow.model.problem import Problem
from betaflow.model.worst_case import Box, WorstCase
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.system import Logic, modes_in
from betaflow.surrogates.envelope import Envelope
from betaflow.surrogates.fitted import Fitted
from betaflow.surrogates.hot_spots import HotSpots
from betaflow.surrogates.metamodel import Metamodel
from betaflow.uncertainty.fuzzy import fuzzy_number
from betaflow.uncertainty.space import EDGE, Points

UNDEFINED = -1e3
"""The margin where a formula has no value, as at the root of a negative number. It counts as a failure."""
_CUT_SCORE = 5.5  # a cut ends where only 2e-8 of the membership's area lies beyond


def combine(logic: Logic, margins: Mapping[str, Array]) -> Array:
    if isinstance(logic, str):
        return margins[logic]
    margin = reduce(np.maximum if logic.kind == "and" else np.minimum, (combine(part, margins) for part in logic.parts))
    return -margin if logic.kind == "nor" else margin


@dataclass(frozen=True)
class LimitState:
    """The failure of one mode or of a system, as a function of standard coordinates `u`, (samples, variables).

    With a `box`, its variables take for each sample the worst values in it, or with `best_case` the best
    (Bai et al. 2017, eq. 1).
    """

    problem: Problem
    surrogates: Mapping[str, Fitted]
    logic: Logic
    box: Box | None = None
    best_case: bool = False

    @cached_property
    def event(self) -> Logic:
        return self.problem.event(self.logic)

    @cached_property
    def modes(self) -> list[str]:
        return modes_in(self.event)

    @cached_property
    def responses(self) -> dict[str, Metamodel]:
        names = dict.fromkeys(self.problem.modes[name].response for name in self.modes)
        return {name: self.problem.metamodel(name, self.surrogates) for name in names}

    def model_of(self, mode: str) -> Metamodel:
        return self.responses[self.problem.modes[mode].response]

    @property
    def dimensions(self) -> int:
        return len(self.problem.space)

    @cached_property
    def scales(self) -> dict[str, float]:
        """Each margin's scatter. Dividing by it makes margins comparable, and roughly distances in `u`."""
        scales = {}
        for name in self.modes:
            mode, model = self.problem.modes[name], self.model_of(name)
            limit, scatter = self.problem.limit_moments(mode)
            stretch = float(model.transform.stretch(np.array(limit))) if model.transform.holds(limit) else np.inf
            floor = 1e-3 * float(model.transform(model.observed).std()) if isinstance(model, Fitted) else 0.0
            typical = np.ma.masked_invalid(model.mean(self.problem.typical[:512]))
            scales[name] = max(float(np.hypot(typical.std(), scatter / stretch)), floor) or 1.0
        return scales

    def _limit(self, name: str, points: Points) -> Array:
        return self.model_of(name).transform(self.problem.modes[name].limit(points.x))

    def _margin(self, name: str, limit: Array, means: Array) -> Array:
        mode = self.problem.modes[name]
        margin = (limit - means) * (mode.side / self.scales[name])
        is_plain = mode.formula is None and mode.response in self.surrogates
        return margin if is_plain else np.nan_to_num(margin, nan=UNDEFINED, posinf=1e9, neginf=-1e9)

    def _noise(self, count: int, rng: np.random.Generator | None) -> dict[str, Array]:
        """A draw of the solver's own scatter in each fitted response, or none without `rng`."""
        noisy = {name: fitted.noise for name, fitted in sorted(self.surrogates.items()) if fitted.noise}
        return {name: noise * rng.standard_normal(count) for name, noise in noisy.items()} if rng else {}

    def _mean(self, response: str, points: Points, noise: Mapping[str, Array]) -> Array:
        model = self.responses[response]
        if isinstance(model, DerivedResponse):
            return model.mean(points, noise)
        return model.mean(points) + noise.get(response, 0.0)

    def mode_margins(self, points: Points, rng: np.random.Generator | None = None) -> dict[str, Array]:
        """g = side·(limit - response)/scale for each mode, (points,), with both in the surrogate's transform.

        With `rng`, the responses carry the solver's noise.
        """
        noise = self._noise(len(points), rng)
        means = {response: self._mean(response, points, noise) for response in self.responses}
        return {n: self._margin(n, self._limit(n, points), means[self.problem.modes[n].response]) for n in self.modes}

    def margin_of(self, inputs: Points, responses: Mapping[str, Array]) -> Array:
        """g, (runs,), for given values of the fitted responses, with the other variables at their medians.

        A mode without a value there counts as safe.
        """
        points, margins = self.problem.padded(inputs), {}
        for name in self.modes:
            mode = self.problem.modes[name]
            known = np.all(
                [np.isfinite(responses[part]) for part in self.problem.responses.parts(mode.response)], axis=0
            )
            values = self.model_of(name).transform(self.problem.response(mode.response, responses, points.x))
            margins[name] = np.where(known, self._margin(name, self._limit(name, points), values), -UNDEFINED)
        return combine(self.event, margins)

    @cached_property
    def _envelopes(self) -> dict[str, Envelope]:
        typical = self.problem.space.points(np.zeros((1, self.dimensions)))
        fitted = {response: self.surrogates[response] for response in self.responses if response in self.surrogates}
        return {
            response: Envelope.about(each.model.mean, each.features(typical)[0])
            for response, each in fitted.items()
            if len(each.model.mean.centres) and not isinstance(each, HotSpots)
        }

    def mode_signs(self, points: Points, rng: np.random.Generator | None = None) -> dict[str, Array]:
        """Numbers with the signs of `mode_margins`. A surrogate is evaluated in full only where its sign is open."""
        signs: dict[str, Array] = {}
        noise = self._noise(len(points), rng)
        for response in self.responses:
            limits = {n: self._limit(n, points) for n in self.modes if self.problem.modes[n].response == response}
            if (envelope := self._envelopes.get(response)) is None:
                means = self._mean(response, points, noise)
            else:
                fitted = self.surrogates[response]
                features = fitted.features(points)
                means, bounds = envelope(features)
                limits = {name: limit - noise.get(response, 0.0) for name, limit in limits.items()}
                clear = reduce(np.logical_and, (np.abs(limit - means) > bounds for limit in limits.values()))
                rows = np.flatnonzero(~clear)
                means[rows] = fitted.model.mean(features.T.take(rows, axis=1).T)
            signs |= {name: self._margin(name, limit, means) for name, limit in limits.items()}
        return signs

    def mode_deviations(self, points: Points) -> dict[str, Array]:
        deviations = {response: model.deviation(points) for response, model in self.responses.items()}
        return {name: deviations[self.problem.modes[name].response] / self.scales[name] + 1e-12 for name in self.modes}

    def mode_noises(self, points: Points) -> dict[str, Array]:
        noises = {response: model.noise_deviation(points) for response, model in self.responses.items()}
        return {name: noises[self.problem.modes[name].response] / self.scales[name] for name in self.modes}

    def margin_at(self, points: Points, rng: np.random.Generator | None = None) -> Array:
        return combine(self.event, self.mode_margins(points, rng))

    @cached_property
    def _search(self) -> WorstCase | None:
        if self.box is None:
            return None
        sign = -1 if self.best_case else 1
        return WorstCase(self.problem.space, self.box, lambda points: sign * self.margin_at(points))

    def points(self, u: Array) -> Points:
        points = self.problem.space.points(u)
        return points if self._search is None else self._search(points)

    def margin(self, u: Array, rng: np.random.Generator | None = None) -> Array:
        return self.margin_at(self.points(u), rng)

    def pessimistic_margin(self, u: Array) -> Array:
        """Negative wherever the surrogates leave failure at all plausible."""
        points = self.points(u)
        margins, deviations = self.mode_margins(points), self.mode_deviations(points)
        toward = {name: 3 if name in modes_in(self.logic) else -3 for name in self.modes}
        return combine(self.event, {name: margins[name] - toward[name] * deviations[name] for name in self.modes})


def interval_box(problem: Problem) -> Box | None:
    """The full range of every interval variable."""
    columns = problem.space.intervals
    return Box(columns, np.full(len(columns), -EDGE), np.full(len(columns), EDGE)) if len(columns) else None


def alpha_box(problem: Problem, alpha: float) -> Box:
    """The interval variables' ranges, and every fuzzy variable's and limit's α-cut."""
    sides = {int(column): np.array([-EDGE, EDGE]) for column in problem.space.intervals}
    for column, (name, spec) in enumerate(problem.specs.items()):
        if isinstance(spec, Fuzzy):
            cut = np.array(fuzzy_number(spec).cut(alpha), dtype=float)
            sides[column] = np.clip(problem.space.laws[name].to_normal(cut), -_CUT_SCORE, _CUT_SCORE)
    low, high = np.array(list(sides.values())).T
    return Box(np.array(list(sides)), low, high)
