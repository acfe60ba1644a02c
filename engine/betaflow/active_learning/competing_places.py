"""Finding the places and times that compete for an extremum, and whether fitting them apart does better."""

import contextlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from betaflow.arrays import Array
from betaflow.model.fields import Field
from betaflow.model.limit_state import LimitState, interval_box
from betaflow.model.problem import Problem
from betaflow.reliability.screening import Level, critical_severity, screen
from betaflow.reliability.subset_simulation import FLOOR, subset_simulation
from betaflow.surrogates.candidates import smooth_candidates
from betaflow.surrogates.fitted import Fitted, Recipe, ranked
from betaflow.surrogates.hot_spots import HotSpots
from betaflow.surrogates.kriging import Kriging, NoPieces
from betaflow.surrogates.training import TrainingSet, fit_process, transform_for

_ALIKE = ((0.998, 24), (0.98, 24), (0.9, 64))
"""Columns with this correlation make one hot spot, if that gives no more than so many. The kinks within are slight."""
_WANDERING = 0.75  # hot spots for each run, beyond which the peak moves freely and has none
_MOST_SPOTS = 64
_GROWTH = 1.5  # a choice is made anew once the runs have grown by this factor
_HOPELESS = 3.0  # a spot whose held-out error is so many times the scalar fit's ends the attempt
_TIE = 0.1  # in loss. It goes to the spots, which see a change of the lead coming
_FURTHER_OUT = 1.5  # how far a screened index may lie above the mode's own, as a plane is a poor guide to a tail
_PREDICTABLE = 0.5  # the largest held-out error, over its scatter, of a place that has never led
_VAGUE = 1.0  # a deviation, in units of the scatter, at which a predicted failure says nothing
_MATTERS = 0.005  # the share of Pf that such a place must be able to add
_MOST_REJECTED = 4
_SAMPLES = 400


def _alike(severity: Array, pool: Array, seeds: Array, correlation: float) -> Iterator[tuple[int, Array]]:
    """Each of the `seeds` that no earlier group took, with the columns of the sorted `pool` that move with it."""
    shapes = severity[:, pool]
    shapes -= shapes.mean(axis=0)
    shapes /= np.sqrt(np.einsum("ij,ij->j", shapes, shapes)) + 1e-300
    free = np.ones(len(pool), dtype=bool)
    for at in np.searchsorted(pool, seeds):
        if free[at]:
            members = free & (shapes[:, at] @ shapes >= correlation)
            members[at] = True
            free &= ~members
            yield int(pool[at]), pool[members]


def _error(fitted: Fitted, weights: Array) -> float:
    return float(np.sqrt(np.average((fitted.observed - fitted.held_out) ** 2, weights=weights)))


def _unexpected(spot: LimitState, others: LimitState, rng: np.random.Generator) -> float:
    """The probability that the spot fails where the others are clearly safe."""
    found = subset_simulation(spot.margin, spot.dimensions, rng, _SAMPLES)
    points, name = spot.points(found.samples), str(spot.logic)
    known = spot.mode_deviations(points)[name] < _VAGUE
    return found.probability * float(np.mean(known & (others.pessimistic_margin(found.samples) > 0)))


class HotSpotSearch:
    """For one response. `surrogates` are the scalar fits, and `calibrated` scales a fit's error for given weights.

    `memory` is JSON data that lasts from round to round: each spot's last choices, and when the spots last lost.
    """

    def __init__(
        self,
        problem: Problem,
        surrogates: Mapping[str, Fitted],
        response: str,
        field: Field,
        sample: TrainingSet,
        calibrated: Callable[[Fitted, Array], Fitted],
        memory: dict[str, Any],
    ) -> None:
        self._problem, self._surrogates, self._response = problem, surrogates, response
        self._field, self._sample, self._calibrated = field, replace(sample, remote=None), calibrated
        self._memory, self._earlier = memory, memory.get("spots", {})
        self._limits = problem.limits_on(response)
        memory["spots"] = {}

    def _refitted(self, known: Mapping[str, Any], sample: TrainingSet) -> Fitted | None:
        transform = transform_for(recipe := Recipe(**known["recipe"]), sample)
        holds = recipe.transform == "none" or (transform.side and all(map(transform.holds, self._limits)))
        if not holds or len(sample.y) >= _GROWTH * known["raced"]:
            return None
        with contextlib.suppress(NoPieces):
            return fit_process(recipe, sample, last=np.array(known["tuning"]))
        return None

    def _spot(self, seed: int, members: Array) -> tuple[Fitted, Array]:
        """The fit of a group's extremum, and weights that favour the runs near the limit in which it leads."""
        y, whole = self._field.sign * self._field.severity[:, members].max(axis=1), self._sample
        weights = whole.weights / (1 + ((y - whole.y) / (whole.y.std() + 1e-300)) ** 2)
        sample, known = replace(whole, y=y, weights=weights), self._earlier.get(str(seed))
        if (fitted := self._refitted(known, sample) if known else None) is None:
            fitted, known = ranked(smooth_candidates(sample, self._limits), weights, self._limits)[0], {"raced": len(y)}
        if isinstance(fitted.model, Kriging):
            choices = {"recipe": asdict(fitted.recipe), "tuning": fitted.model.tuning.tolist()}
            self._memory["spots"][str(seed)] = known | choices
        return self._calibrated(fitted, weights), weights

    def _leading_groups(self) -> list[tuple[int, Array]]:
        """Of the columns that lead in some run, those that do so near the limit first. Empty if there are too many."""
        leaders, which = np.unique(self._field.severity.argmax(axis=1), return_inverse=True)
        seeds = leaders[np.argsort(-np.bincount(which, self._sample.weights), kind="stable")]
        for correlation, most in _ALIKE:
            groups = list(_alike(self._field.severity, leaders, seeds, correlation))
            if len(groups) > _WANDERING * len(self._sample.y):
                break
            if len(groups) <= most:
                return groups
        return []

    def _leading_spots(self, groups: list[tuple[int, Array]], scalar: Fitted) -> list[Fitted]:
        """The spots that have led in some run, or else the scalar fit as the only one: whichever validates better."""
        sample, spots = self._sample, []
        if len(groups) < 2 or len(sample.y) < _GROWTH * self._memory.get("lost", 0):
            return [scalar]
        for group in groups:
            spot, weights = self._spot(*group)
            if _error(spot, weights) > _HOPELESS * _error(scalar, sample.weights) + 1e-6 * sample.y.std():
                break
            spots.append(spot)
        else:
            if self._joined(spots).loss(sample.weights) < scalar.loss(sample.weights) + _TIE:
                return spots
        self._memory["lost"] = len(sample.y)
        return [scalar]

    def _joined(self, spots: list[Fitted]) -> Fitted:
        return HotSpots.of(spots, self._field.sign, self._sample.y) if len(spots) > 1 else spots[0]

    def _state(self, mode: str, fitted: Fitted) -> LimitState:
        surrogates = {**self._surrogates, self._response: fitted}
        return LimitState(self._problem, surrogates, mode, interval_box(self._problem))

    def _levels(self) -> list[tuple[str, Level]]:
        """Of the modes that the extremum drives toward failure, those with the least and the largest limit."""
        problem, found = self._problem, []
        for name, mode in problem.modes.items():
            if self._response in problem.responses.parts(mode.response):
                sign, points = self._field.sign, problem.typical
                if level := Level.of(critical_severity(problem, self._surrogates, name, self._response, sign, points)):
                    found.append((name, level))
        found.sort(key=lambda each: each[1].median)
        return found[:1] + found[1:][-1:]

    def _lurking_spots(self, mode: str, level: Level, spots: list[Fitted], moving: bool) -> Iterator[Fitted]:
        """Places that lead in no run, and yet would add to the mode's Pf. Each is to be added to `spots` at once.

        Beside a `moving` peak, which the scalar fit follows, only places that behave smoothly are tried.
        """
        severity, sample, rng = self._field.severity, self._sample, np.random.default_rng(0)
        screening = screen(severity, self._problem.inputs.coordinates(sample.points), sample.outlying == 0, level)
        if screening is None:
            return
        state = self._state(mode, self._joined(spots))
        pf = max(subset_simulation(state.margin, state.dimensions, rng, _SAMPLES).probability, FLOOR)
        leaders, reach = np.unique(severity.argmax(axis=1)), -ndtri(min(pf, 0.5)) + _FURTHER_OUT
        is_suspect = (screening.index < reach) & ~screening.shielded
        if moving:
            is_suspect[leaders], leaders = screening.index[leaders] < reach, leaders[:0]
            is_suspect &= screening.unexplained < _PREDICTABLE**2
        suspects = np.setdiff1d(np.flatnonzero(is_suspect), leaders)
        # Noise has a low index too, so places that the regression explains come first.
        order = np.argsort(screening.index[suspects] + 3 * screening.unexplained[suspects], kind="stable")
        rejected, seeds = 0, np.append(leaders, suspects[order])
        for seed, members in _alike(severity, np.sort(seeds), seeds, _ALIKE[0][0]):
            if rejected == _MOST_REJECTED or len(spots) >= _MOST_SPOTS:
                return
            if seed in leaders:
                continue
            spot, added = self._spot(seed, members)[0], 0.0
            if _error(spot, sample.weights) <= _PREDICTABLE * spot.observed.std():
                added = _unexpected(self._state(mode, spot), state, rng)
            if added < _MATTERS * pf:
                rejected += 1
                continue
            yield spot
            state = self._state(mode, self._joined(spots))

    def surrogate(self) -> Fitted:
        """The scalar fit itself, unless there is reason for more."""
        groups = self._leading_groups()
        spots = self._leading_spots(groups, self._surrogates[self._response])
        moving = len(spots) != len(groups)
        for mode, level in self._levels():
            for spot in self._lurking_spots(mode, level, spots, moving):
                spots.append(spot)
        return self._joined(spots)
