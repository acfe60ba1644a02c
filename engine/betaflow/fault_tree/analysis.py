"""From a tree's diagram and its events to probabilities, spreads, α-cuts and importances."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from betaflow.arrays import Array
from betaflow.fault_tree.dependence import Dependence
from betaflow.fault_tree.diagram import Diagram
from betaflow.fault_tree.evaluation import Evaluator
from betaflow.fault_tree.events import Events
from betaflow.fault_tree.tree import Tree

_EXTRA_WORK = 20_000_000
"""Nodes times cases that may go into making one bound exact."""
_LEAST_WORK = 200
"""What one pass costs at the least, in nodes for each level."""
_CANCELS = 1e-3
"""A conditional probability below this share of the top's has lost digits as a difference, and is computed anew."""
_CASES = 256
"""Conditional probabilities computed at once."""


@dataclass(frozen=True)
class TreeAnalysis:
    """The quantification of one tree, exact on its binary decision diagram (BDD). Events go by their index."""

    tree: Tree
    diagram: Diagram
    events: Events
    dependence: Dependence

    @cached_property
    def _evaluator(self) -> Evaluator:
        return Evaluator(self.diagram, self.dependence.joint)

    def _masked(self, p: Array) -> Array:
        """With the dependent events left to their joint outcomes. Events run along the last axis."""
        p = p.copy()
        p[..., list(self.dependence.modes)] = np.nan
        return p

    @cached_property
    def _p(self) -> Array:
        return self._masked(self.events.p)

    @cached_property
    def probability(self) -> float:
        return float(self._evaluator.probability([self.tree.top], self._p[:, None])[0, 0])

    def gates(self, names: list[str]) -> tuple[Array, list[str]]:
        """Each gate's mean and first-order left and right spread, and the gates whose spreads are only bounds.

        The array is (gates, 3). A spread is Σ |∂P/∂pᵢ| sᵢ, where a negative slope swaps the event's left and right.
        Where no event repeats, that is the L-R arithmetic of Li et al. (2012, eqs. 9 to 13).
        """
        found, own = np.zeros((len(names), 3)), self.events.spreads
        found[:, 0] = self._evaluator.probability(names, self._p[:, None])[:, 0]
        if not own.any():
            return found, []
        found[:, 1:] = self._evaluator.spreads(names, self._p, own)
        loose = [row for row, name in reversed(list(enumerate(names))) if own[self.tree.two_way(name)].any()]
        count = max(_EXTRA_WORK // (self._evaluator.work + _LEAST_WORK * len(self.diagram.levels)), 1)
        if exact := loose[:count]:
            slopes = self._evaluator.gradient([names[row] for row in exact], self._p)
            found[exact, 1:] = np.maximum(slopes, 0) @ own + np.maximum(-slopes, 0) @ own[:, ::-1]
        return found, [names[row] for row in loose[count:]]

    def _range(self, ends: Array) -> tuple[Array, bool]:
        """The top's range for events between `ends`, (2, events), and whether it is exact.

        The top is linear in each event, so its extremes lie at corners. Only events that can both cause and prevent
        it need both of their ends tried.
        """
        masked = self._masked(ends)
        both = [event for event in self.tree.two_way(self.tree.top) if masked[0, event] < masked[1, event]]
        tried = both[: max(_EXTRA_WORK // 10 // (self._evaluator.work + ends.shape[1]), 4).bit_length() - 1]
        corners = np.array(list(product((0, 1), repeat=len(tried))), dtype=int).T
        least, most = (np.repeat(end[:, None], corners.shape[1], axis=1) for end in masked)
        least[tried] = most[tried] = ends[corners, np.array(tried, dtype=int)[:, None]]
        low, high = self._evaluator.bounds(self.tree.top, least, most)
        return np.array([low.min(), high.max()]), len(tried) == len(both)

    def errors(self, p: Array) -> dict[str, Array]:
        """How far the top may fall and rise, at these probabilities, for each cause that `_range` leaves out."""
        intervals, sampling = self.dependence.mode_errors(self._evaluator, self.tree.top, p)
        loose = self.dependence.loose_errors(self._evaluator, self.tree.top, p)
        return {"intervals": intervals, "sampling": sampling, "dependence": loose}

    def _widened(self, ends: Array, share: float) -> tuple[Array, bool]:
        if (ends[0] == ends[1]).all():
            found, exact = np.full(2, self.probability), True
        else:
            found, exact = self._range(ends)
        if share and (self.dependence.modes or self.dependence.loose):
            at_low, at_high = (sum(self.errors(end).values(), np.zeros(2)) for end in ends)
            moves = [at_low[0], at_high[1]] if self.tree.is_coherent else np.maximum(at_low, at_high)
            found, exact = found + share * np.array([-1, 1]) * moves, False
        return np.clip([min(found[0], self.probability), max(found[1], self.probability)], 0, 1), exact

    def alpha_cut(self, alpha: float) -> tuple[Array, bool]:
        """The top's α-cut, (2,), by the extension principle: its range over the events' cuts; and if it is exact."""
        return self._widened(self.events.cuts(alpha), 1 - alpha)

    def interval(self) -> Array:
        """What the linked results' uncertainty allows, with every other event at its most plausible value."""
        ends = np.array([self.events.p, self.events.p])
        for index, outcome in self.events.linked.items():
            ends[:, index] = outcome.low, outcome.high
        return self._widened(ends, 1.0)[0]

    def importance(self) -> dict[str, Array]:
        """Importance measures, each (events,). P₁ and P₀ are the top's probability P with and without the event.

        Birnbaum is P₁ - P₀, Fussell-Vesely (P - P₀) / P, risk achievement worth P₁ / P, and risk reduction worth
        P / P₀. `fuzzy` is the event's share of the top's spread.
        Ratios are NaN or infinite where their denominator is 0.
        """
        top, p, whole = [self.tree.top], self.events.p, self.probability
        slopes = self._evaluator.gradient(top, self._p)[0]
        given = np.array([whole - p * slopes, whole + (1 - p) * slopes])
        # The straight line does not hold for a dependent event, and loses digits where it comes close to zero.
        states, events = np.nonzero((given < _CANCELS * whole) | np.isnan(self._p))
        for start in range(0, len(events), _CASES):
            state, event = states[start : start + _CASES], events[start : start + _CASES]
            table = np.repeat(self._p[:, None], len(event), axis=1)
            table[event, np.arange(len(event))] = state
            given[state, event] = self._evaluator.probability(top, table)[0]
        removed = np.where(np.isnan(self._p), whole - given[0], p * slopes)
        spread = np.abs(slopes) * self.events.spreads.sum(axis=1)
        with np.errstate(all="ignore"):
            return {
                "probability": p,
                "birnbaum": slopes,
                "fussell_vesely": removed / whole,
                "raw": given[1] / whole,
                "rrw": whole / given[0],
                "fuzzy": spread / (spread.sum() or 1),
            }
