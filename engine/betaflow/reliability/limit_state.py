"""Safety margins on the surrogates. A negative margin is a failure."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from betaflow.arrays import Array
from betaflow.reliability.problem import Problem
from betaflow.reliability.worst_case import Box, WorstCase
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.system import Logic, modes_in
from betaflow.surrogates.envelope import Envelope
from betaflow.surrogates.fitted import Fitted
from betaflow.uncertainty.fuzzy import fuzzy_number
from betaflow.uncertainty.space import EDGE, Points

_CUT_SCORE = 5.5  # a cut ends where only 2e-8 of the membership's area lies beyond


def combine(logic: Logic, margins: Mapping[str, Array]) -> Array:
    if isinstance(logic, str):
        return margins[logic]
    return reduce(np.minimum if logic.kind == "or" else np.maximum, (combine(part, margins) for part in logic.parts))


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
    def modes(self) -> list[str]:
        return modes_in(self.logic)

    @cached_property
    def responses(self) -> list[str]:
        return list(dict.fromkeys(self.problem.modes[name].response for name in self.modes))

    @property
    def dimensions(self) -> int:
        return len(self.problem.space)

    @cached_property
    def scales(self) -> dict[str, float]:
        """Each margin's scatter. Dividing by it makes margins comparable, and roughly distances in `u`."""
        scales = {}
        for name in self.modes:
            mode = self.problem.modes[name]
            fitted = self.surrogates[mode.response]
            limit, scatter = self.problem.limit_moments(mode)
            stretch = float(fitted.transform.stretch(np.array(limit))) if fitted.transform.holds(limit) else np.inf
            probes = self.problem.space.points(np.random.default_rng(0).standard_normal((256, self.dimensions)))
            floor = 1e-3 * float(fitted.transform(fitted.observed).std())
            scales[name] = max(float(np.hypot(fitted.mean(probes).std(), scatter / stretch)), floor) or 1.0
        return scales

    def _limit(self, name: str, points: Points) -> Array:
        mode = self.problem.modes[name]
        return self.surrogates[mode.response].transform(mode.limit(points.x))

    def mode_margins(self, points: Points) -> dict[str, Array]:
        means = {response: self.surrogates[response].mean(points) for response in self.responses}
        modes = {name: self.problem.modes[name] for name in self.modes}
        return {
            name: (self._limit(name, points) - means[mode.response]) * (mode.side / self.scales[name])
            for name, mode in modes.items()
        }

    @cached_property
    def _envelopes(self) -> dict[str, Envelope]:
        typical = self.problem.space.points(np.zeros((1, self.dimensions)))
        fitted = {response: self.surrogates[response] for response in self.responses}
        return {
            response: Envelope.about(each.model.mean, each.features(typical)[0])
            for response, each in fitted.items()
            if len(each.model.mean.centres)
        }

    def mode_signs(self, points: Points) -> dict[str, Array]:
        """Numbers with the signs of `mode_margins`. A surrogate is evaluated in full only where its sign is open."""
        signs: dict[str, Array] = {}
        for response in self.responses:
            fitted, envelope = self.surrogates[response], self._envelopes.get(response)
            limits = {n: self._limit(n, points) for n in self.modes if self.problem.modes[n].response == response}
            features = fitted.features(points)
            if envelope is None:
                means = fitted.model.mean(features)
            else:
                means, bounds = envelope(features)
                clear = reduce(np.logical_and, (np.abs(limit - means) > bounds for limit in limits.values()))
                rows = np.flatnonzero(~clear)
                means[rows] = fitted.model.mean(features.T.take(rows, axis=1).T)
            signs |= {name: (limit - means) * self.problem.modes[name].side for name, limit in limits.items()}
        return signs

    def mode_deviations(self, points: Points) -> dict[str, Array]:
        deviations = {response: self.surrogates[response].deviation(points) for response in self.responses}
        return {name: deviations[self.problem.modes[name].response] / self.scales[name] + 1e-12 for name in self.modes}

    def margin_at(self, points: Points) -> Array:
        return combine(self.logic, self.mode_margins(points))

    @cached_property
    def _search(self) -> WorstCase | None:
        if self.box is None:
            return None
        sign = -1 if self.best_case else 1
        return WorstCase(self.problem.space, self.box, lambda points: sign * self.margin_at(points))

    def points(self, u: Array) -> Points:
        points = self.problem.space.points(u)
        return points if self._search is None else self._search(points)

    def margin(self, u: Array) -> Array:
        return self.margin_at(self.points(u))

    def pessimistic_margin(self, u: Array) -> Array:
        """Negative wherever the surrogates leave failure at all plausible."""
        points = self.points(u)
        margins, deviations = self.mode_margins(points), self.mode_deviations(points)
        return combine(self.logic, {name: margins[name] - 3 * deviations[name] for name in self.modes})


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
