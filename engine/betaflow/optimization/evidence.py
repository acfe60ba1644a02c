"""The runs and the surrogates of all designs, as the ordinary problem at one design sees them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from betaflow.arrays import Array
from betaflow.calibration import ENOUGH_NEAR
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.optimization.span import SpannedProblem, features
from betaflow.surrogates.fitted import Fitted
from betaflow.uncertainty.space import Points

_OF_RANGE, _OF_VALUE = 0.025, 0.03  # a run speaks for a design within both shares: about a machining tolerance
_LEAST_VALUE = 0.2  # of the range, for values near 0
_REMOTE = 8.5  # standard deviations; the runs for the rarest probability that is resolved stay within it
_DRIFT = 0.25  # standard deviations by which a design may move a law under the runs that were placed for it
_HOMES = 2


@dataclass(frozen=True, kw_only=True)
class Slice(Fitted):
    """A surrogate over all designs, held at one. Its runs are those that speak for that design."""

    whole: Fitted
    lift: Callable[[Points], Points]
    """Adds the design to points of the other inputs."""

    def features(self, points: Points) -> Array:
        return self.whole.features(self.lift(points))

    def _factors(self, features: Array) -> Array:
        return self.whole._factors(features)


class Evidence:
    """Which `runs`, made at any design, speak for one design, and what they say there.

    A run does if the solver was given that design or one very near it, and its other inputs lie where that design's
    scatter reaches. Its responses are carried over to the design itself: t + μ(x, design) - μ(x, its own design).
    All other runs only shape the surrogates, and are no evidence for a verdict.
    """

    def __init__(self, spanned: SpannedProblem, whole: Mapping[str, Fitted], runs: Observations, design: Array) -> None:
        self._spanned, self._whole, self._all, self.design = spanned, whole, runs, design
        self.problem: Problem = spanned.at(design)
        columns = [spanned.inputs.names.index(name) for name in self.problem.inputs.names]
        points = self.problem.inputs.points_at(runs.points.x[:, columns])
        self._points = Points(points.x, np.clip(np.nan_to_num(points.z, nan=9), -9, 9))
        scores = np.hstack([self._points.z, self.problem.inputs.coordinates(self._points)])
        self._distances = np.maximum(_gaps(spanned, runs, design), np.abs(scores).max(axis=1, initial=0) / _REMOTE)
        self.count = int((self._distances <= 1).sum())
        """The runs that speak for the design."""
        self.needed = ENOUGH_NEAR if columns else 1

    @cached_property
    def _rows(self) -> Array:
        """Where too few runs speak for the design, the nearest stand in. `doubts` then says so."""
        rows, good = self._distances <= 1, np.all([*map(self._all.known, self._whole)], axis=0)
        rows[np.flatnonzero(good)[np.argsort(self._distances[good], kind="stable")[: self.needed]]] = True
        return rows

    def doubts(self, more_runs: str) -> list[str]:
        text = "Too few solver runs were made at this design, so the result rests on those of other designs."
        return [f"{text} {more_runs}"] * bool(self._rows.sum() > self.count)

    def _lift(self, points: Points) -> Points:
        x = points.x[:, : len(self.problem.inputs)]
        return features(self._spanned.inputs, self._spanned.input_span.joined(self.design, x))

    def _carried(self, response: str, values: Array) -> Array:
        """The `values`, (runs,), of the runs that count, as they would be at the design."""
        if response not in self._whole or response in self._all.collapses:
            return values[self._rows]
        fitted = self._whole[response]
        change = fitted.mean(self._lift(self._points[self._rows])) - fitted.mean(self._all.points[self._rows])
        return fitted.transform.inverse(fitted.transform(values[self._rows]) + change)

    @cached_property
    def runs(self) -> Observations:
        every, rows = self._all, self._rows
        responses = {name: self._carried(name, values) for name, values in every.responses.items()}
        forecasts = {
            name: np.column_stack([self._carried(name, each[:, 0]), each[rows, 1]])
            for name, each in every.forecasts.items()
        }
        first = max(int(rows[: every.design].sum()), int(np.argmin(every.crashed[rows])) + self.needed)
        return Observations(self._points[rows], responses, first, forecasts, collapses=every.collapses)

    @cached_property
    def surrogates(self) -> dict[str, Fitted]:
        found: dict[str, Fitted] = {}
        for name, whole in self._whole.items():
            own, observed = self._rows[self._all.known(name)], self.runs.responses[name][self.runs.known(name)]
            details = dict(whole.details)
            if "held_out" in details:
                details["held_out"] = np.array(details["held_out"], dtype=float)[own] + observed - whole.observed[own]
            kept = {"residuals": whole.residuals[own], "deviations": whole.deviations[own], "details": details}
            part = replace(whole, observed=observed, **kept)  # type: ignore[arg-type]
            found[name] = Slice(**{f.name: getattr(part, f.name) for f in fields(Fitted)}, whole=whole, lift=self._lift)
        return found


def _read(problem: SpannedProblem) -> tuple[list[int], list[int]]:
    """The design variables that the solver reads, as columns of a design and as columns of the runs."""
    names = [name for name in problem.designs.names if name in problem.inputs.names]
    return [*map(problem.designs.names.index, names)], [*map(problem.inputs.names.index, names)]


def _tolerances(problem: SpannedProblem, design: Array) -> Array:
    """How far a run's design may be off, (variables,). Another stock size is another part."""
    widths = problem.designs.high - problem.designs.low
    found = np.minimum(_OF_RANGE * widths, _OF_VALUE * np.maximum(np.abs(design), _LEAST_VALUE * widths))
    for j, sizes in problem.designs.stock.items():
        found[j] = 0.01 * np.diff(sizes).min()
    return found


def _gaps(problem: SpannedProblem, runs: Observations, design: Array) -> Array:
    """Of each run's design from `design`, in tolerances, (runs,)."""
    own, columns = _read(problem)
    return (np.abs(runs.points.x[:, columns] - design[own]) / _tolerances(problem, design)[own]).max(axis=1, initial=0)


def box_around(problem: SpannedProblem, design: Array) -> tuple[Array, Array]:
    """The designs (low, high) that the runs for `design` serve as well, as inputs or as parameters of their laws."""
    space, span = problem.designs, problem.input_span
    reach, own = np.full(len(space), np.inf), _read(problem)[0]
    reach[own] = _tolerances(problem, design)[own] / 2
    laws, steps = span.space_at(design), 1e-3 * (space.high - space.low) * np.where(design < space.high, 1, -1)
    medians = span.values(np.vstack([design, design + np.diag(steps)]), np.zeros((1, len(span.space))))
    scores = laws.points_at(medians[:, [span.names.index(name) for name in laws.names]]).z
    reach = np.minimum(reach, _DRIFT * np.abs(steps) / np.abs(scores[1:] - scores[0]).max(axis=1, initial=1e-300))
    return np.maximum(design - reach, space.low), np.minimum(design + reach, space.high)


def homes(problem: SpannedProblem, runs: Observations) -> list[tuple[Array, Array]]:
    """Boxes (low, high) around the designs with the most runs. Those runs speak for any design in the box."""
    (own, columns), space = _read(problem), problem.designs
    found: list[tuple[Array, Array]] = []
    designs = np.tile(space.low, (len(runs), 1))
    designs[:, own] = runs.points.x[:, columns]
    together = np.array([_gaps(problem, runs, design) <= 0.5 for design in designs])
    while own and len(found) < _HOMES and together.sum(axis=1).max() >= ENOUGH_NEAR:
        members = together[together.sum(axis=1).argmax()].copy()
        centre = np.median(designs[members], axis=0)
        reach = np.where(np.isin(np.arange(len(space)), own), _tolerances(problem, centre) / 2, np.inf)
        found.append((np.maximum(centre - reach, space.low), np.minimum(centre + reach, space.high)))
        together[members] = together[:, members] = False
    return [(low, high) for low, high in found if (low <= high).all()]
