"""Rounds that fill the solver's seats: runs at every limit state, probes and follow-ups side by side.

Whether another round is needed is never decided here, so the number of seats cannot reopen a finished study.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betaflow.active_learning import exploration
from betaflow.active_learning.learning_function import informative_runs
from betaflow.active_learning.stopping_rule import is_settled
from betaflow.arrays import Array
from betaflow.reliability.assessment import Assessment
from betaflow.reliability.subset_simulation import FLOOR

_LEAST_USEFUL = 32  # runs in a round, or as many as were made before it. Further ones would repeat each other
_ROUNDS_IN_RESERVE = 3  # a round takes at most one in so many of the runs left, since later runs are placed better
_ROUGHLY_KNOWN = 1.5  # the width of the band, over Pf
_MOST_PER_LEAD = 8  # follow-ups in a round. Each is placed without knowing how the others came out
_THOROUGH = 0.4  # of what refinement lets probes leave open. The next round tests them on a fresh sample of regions


@dataclass(frozen=True)
class Seats:
    """`count` runs can be made at once. The budget has `left` runs, and keeps `reserve` of them for later needs."""

    count: int
    left: int
    reserve: int = 0

    def round_size(self, needed: int, made: int) -> int:
        """The runs for a round that asks for `needed` after `made` runs: whole waves, as far as they are useful."""
        waves = max(round(needed / self.count), 1)
        most = min(max(_LEAST_USEFUL, made), self.left // _ROUNDS_IN_RESERVE, self.left - self.reserve)
        return min(waves * self.count, max(most, needed))


@dataclass(frozen=True)
class Goal:
    """A limit state, and the share of its Pf by which the surrogates' error may move it."""

    assessment: Assessment
    tolerance: float

    @property
    def is_met(self) -> bool:
        return is_settled(self.assessment, self.tolerance)

    @property
    def may_probe(self) -> bool:
        """Probes wait until Pf says how far out they have to go, or until it is clear that it will not do so soon.

        Earlier ones fail where a poor surrogate takes them for safe, and each then has to be followed up as a lead.
        """
        runs = self.assessment.runs
        return self.assessment.band.width < _ROUGHLY_KNOWN or self.is_met or len(runs) >= 2 * runs.design + 10


def _leads(goals: Sequence[Goal], size: int, rng: np.random.Generator) -> Array:
    """Of the first limit state that has any. The others would follow up the same runs again."""
    each = max(exploration.RUNS_PER_LEAD, min(size // 3, _MOST_PER_LEAD))
    for goal in goals:
        found = [exploration.follow_ups(goal.assessment, rng, each)]
        found += [exploration.into_the_unknown(goal.assessment, goal.tolerance, rng)]
        if len(u := np.vstack(found)):
            break
    return u


def _with_probes(goals: Sequence[Goal], planned: Array, most: int, rng: np.random.Generator) -> Array:
    """The `planned` runs and probes, `most` in all. Each limit state counts on the probes of those before it."""
    for goal in goals:
        assessment = goal.assessment
        # Runs near the limit locate it well enough, long before the band is narrow.
        is_located = goal.may_probe or (assessment.band.pf >= FLOOR and not assessment.unsupported)
        if len(planned) < most and assessment.is_sought and is_located:
            more = exploration.probes(assessment, most - len(planned), rng, planned, _THOROUGH)
            planned = np.vstack([planned, more])
    return planned


def _seats_for_searching(goals: Sequence[Goal], size: int) -> int:
    """How much of a round may go to the search for further failure regions."""
    unmet = [goal for goal in goals if not goal.is_met]
    is_wide = any(goal.assessment.band.width > goal.tolerance for goal in unmet)
    # After a crash, many probes at once could all crash for the same cause.
    if is_wide or len(unmet) > 1 or goals[0].assessment.runs.crashed.any():
        return size - size // 2
    return size - size // (4 if unmet else 8)


def wide_round(goals: Sequence[Goal], size: int, rng: np.random.Generator) -> Array:
    """Standard coordinates of the inputs for up to `size` runs, (runs, inputs). The system is the first of the `goals`.

    Follow-ups and probes take what they need of their share. The learning function gets the other seats, in equal
    parts for the limit states that are not settled. If all are, it gets half of the round at most.
    """
    leads = _leads(goals, size, rng)[: size - size // 2]
    searching = _with_probes(goals, leads, _seats_for_searching(goals, size), rng)
    unmet = [goal for goal in goals if not goal.is_met]
    most, found = min(size - len(searching), size if unmet else size // 2), searching[:0]
    for place, goal in enumerate(sharing := unmet or [goals[0]]):
        count = math.ceil((most - len(found)) / (len(sharing) - place))
        found = np.vstack([found, informative_runs(goal.assessment, count, rng, found)])
    return np.vstack([found, searching])
