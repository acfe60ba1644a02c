"""How far the top event can move through linked events that depend on one another.

Failure modes come with their simulated joint outcomes. Other results that share variables with them, or with each
other, have no joint outcomes: they are called loose, and any dependence is allowed for.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from itertools import combinations, compress, product

import numpy as np

from betaflow.arrays import Array
from betaflow.fault_tree.evaluation import Evaluator, Joint
from betaflow.fault_tree.events import Outcome

Failed = frozenset[int]
_EVERY_SUBSET_UP_TO = 6  # modes; of more, only single ones, pairs and all together are tried
_MOST_LOOSE = 8  # their 2^n combinations are evaluated; the rarer ones add their whole probability
_Z = 1.96  # the normal quantile of a 95 % interval


def _most(gains: Array, weights: Array, mass: float) -> float:
    """The largest gain from an event of probability `mass` that may fall on whichever outcomes it likes."""
    order = np.argsort(-gains)
    before = np.r_[0, np.cumsum(weights[order])[:-1]]
    return float(gains[order] @ np.clip(mass - before, 0, weights[order]))


@dataclass(frozen=True)
class System:
    """The study's system. Runs and samples aim at it, so its errors are those of the combinations that it `covers`."""

    outcome: Outcome
    grain: float
    covers: Callable[[Failed], bool]


@dataclass(frozen=True)
class Dependence:
    """Events go by index. `grains` gives the probability that one simulated sample of each mode stands for."""

    modes: Mapping[int, Outcome] = field(default_factory=dict)
    outcomes: Mapping[Failed, float] = field(default_factory=lambda: {frozenset(): 1.0})
    grains: Mapping[int, float] = field(default_factory=dict)
    loose: tuple[int, ...] = ()
    system: System | None = None

    @property
    def joint(self) -> Joint:
        states = np.array([[mode in failed for failed in self.outcomes] for mode in self.modes], dtype=float)
        return Joint(list(self.modes), states.reshape(-1, len(self.outcomes)), np.array([*self.outcomes.values()]))

    def together(self, events: Iterable[int], p: Array) -> float:
        """The probability that all these events occur."""
        members = set(events)
        modes = members & self.modes.keys()
        share = math.fsum(weight for failed, weight in self.outcomes.items() if modes <= failed) if modes else 1.0
        return share * math.prod(p[event] for event in sorted(members - modes))

    def _given(self, evaluator: Evaluator, top: str, p: Array, cases: list[Failed], fixed: Iterable[int]) -> Array:
        """The top's probability when, of the `fixed` events, just those of each case occur."""
        table = np.repeat(p[:, None], len(cases), axis=1)
        for event in fixed:
            table[event] = [event in case for case in cases]
        return Evaluator(evaluator.diagram).probability([top], table)[0]

    def _combinations(self) -> list[Failed]:
        """Outcomes that could occur whether or not a sample showed them."""
        sizes = range(len(self.modes) + 1) if len(self.modes) <= _EVERY_SUBSET_UP_TO else (0, 1, 2, len(self.modes))
        return [frozenset(modes) for size in sizes for modes in combinations(self.modes, size)]

    def mode_errors(self, evaluator: Evaluator, top: str, p: Array) -> tuple[Array, Array]:
        """How far the top may fall and rise: from the modes' own intervals, and from too few joint samples."""
        if not self.modes:
            return np.zeros(2), np.zeros(2)
        possible = list(dict.fromkeys([*self.outcomes, *self._combinations()]))
        cases = list(dict.fromkeys([*possible, *(failed - {mode} for failed in possible for mode in failed)]))
        given = dict(zip(cases, self._given(evaluator, top, p, cases, self.modes), strict=True))
        return self._from_intervals(given, possible), self._from_sampling(given, possible)

    def _from_intervals(self, given: Mapping[Failed, float], possible: list[Failed]) -> Array:
        """Each outcome may shrink and grow as its modes do: by the most of any, or by all those that it needs."""
        simulated: dict[int, float] = defaultdict(float)
        for failed, weight in self.outcomes.items():
            for mode in failed:
                simulated[mode] += weight
        moves, ratios = np.zeros(2), {}
        for mode, outcome in self.modes.items():
            if simulated[mode]:
                ratios[mode] = np.maximum([1 - outcome.low / simulated[mode], outcome.high / simulated[mode] - 1], 0)
            else:
                effects = [given[failed] - given[failed - {mode}] for failed in possible if mode in failed]
                moves += outcome.high * np.maximum([-min(effects), max(effects)], 0)
        for failed, weight in self.outcomes.items():
            if not (failed and weight):
                continue
            own = np.array([ratios[mode] for mode in failed])
            steps = np.array([given[failed] - given[failed - {mode}] for mode in failed])
            if gain := given[failed] - given[frozenset()]:
                needed = own * np.clip(steps / gain, 0, 1)[:, None]
                change = np.maximum(own.max(axis=0), np.abs(np.prod(1 + needed * [-1, 1], axis=0) - 1))
                if self.system and self.system.covers(failed) and (whole := self.system.outcome).pf:
                    change = np.maximum(change, [1 - whole.low / whole.pf, whole.high / whole.pf - 1])
                moves += weight * abs(gain) * (change if gain > 0 else change[::-1])
            if len(failed) > 1:  # where a mode prevents the top, its limit and the others' can move apart
                moves += weight * max(-steps.min(), 0) * own.max(axis=1).sum()
        return moves

    def _from_sampling(self, given: Mapping[Failed, float], possible: list[Failed]) -> Array:
        """What modes add only together rests on few samples, or on none (the rule of three)."""
        variance = unseen = 0.0
        for failed in possible:
            if len(failed) > 1:
                gain = max(given[failed] - max(given[frozenset([mode])] for mode in failed), 0)
                grain = min(self.grains[mode] for mode in failed)
                if self.system and self.system.covers(failed):
                    grain = min(grain, self.system.grain)
                variance += self.outcomes.get(failed, 0) * grain * gain**2
                unseen = max(unseen, min(3 * grain, *(self.modes[mode].high for mode in failed)) * gain)
        return _Z * math.sqrt(variance) + np.array([0, unseen])

    def loose_errors(self, evaluator: Evaluator, top: str, p: Array) -> Array:
        """How far any dependence of the loose events can move the top from its value with independent ones.

        The top is its value without them, plus what each adds to those before it. Each such term is bounded as
        Fréchet's bounds are, so the result is sharp for one loose event, and for a plain and or a plain or.
        """
        if not self.loose:
            return np.zeros(2)
        loose = sorted(self.loose, key=lambda event: -p[event])
        joint, fixed = self.joint, [*self.modes, *loose]
        listed = loose[:_MOST_LOOSE]
        subsets = [frozenset(compress(listed, chosen)) for chosen in product((0, 1), repeat=len(listed))]
        cases = [failed | subset for failed in self.outcomes for subset in subsets]
        given = self._given(evaluator, top, p, cases, fixed).reshape(len(self.outcomes), *[2] * len(listed))
        low = high = float(joint.weights @ given.reshape(len(given), -1)[:, 0])
        for place, event in enumerate(listed):
            states = given.reshape(len(given), 2**place, 2, -1)[..., 0]
            steps = states[..., 1] - states[..., 0]
            low -= _most(-steps.min(axis=1), joint.weights, p[event])
            high += _most(steps.max(axis=1), joint.weights, p[event])
        rest, masked = float(p[loose[_MOST_LOOSE:]].sum()), p.copy()
        masked[joint.events] = np.nan
        independent = float(evaluator.probability([top], masked[:, None])[0, 0])
        return np.maximum([independent - low + rest, high + rest - independent], 0)
