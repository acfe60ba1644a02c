"""Probabilities, derivatives and bounds on a decision diagram.

Every node carries its probability and that of its complement. Both are sums of positive products, so neither
loses digits however small it is. Event probabilities have shape (events, cases); NaN marks a dependent event.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from betaflow.arrays import Array
from betaflow.fault_tree import double_double as dd
from betaflow.fault_tree.diagram import FALSE, TRUE, Diagram

_BLOCK = 1_000_000
"""Nodes times cases held at once."""


@dataclass(frozen=True)
class Joint:
    """The disjoint outcomes of dependent events: `states` has shape (events, outcomes) and holds 0 or 1."""

    events: list[int] = field(default_factory=list)
    states: Array = field(default_factory=lambda: np.zeros((0, 1)))
    weights: Array = field(default_factory=lambda: np.ones(1))


def _blank(diagram: Diagram, *shape: int) -> Array:
    values = np.zeros((len(diagram), 2, *shape))
    values[TRUE, 0] = values[FALSE, 1] = 1
    return values


def _values(diagram: Diagram, p: Array) -> Array:
    """The Shannon decomposition P(node) = p P(high) + (1 - p) P(low), from the bottom up (Rauzy 1993).

    Shape (nodes, 2, cases): each node's probability and its complement's.
    """
    values, given = _blank(diagram, p.shape[1]), np.stack([p, 1 - p], axis=1)
    for nodes, _, event, module in diagram.levels:
        yes, no = values[module] if event is None else given[event]
        values[nodes] = yes * values[diagram.high[nodes]] + no * values[diagram.low[nodes]]
    return values


def _steps(diagram: Diagram, p: Array) -> tuple[Array, Array]:
    """The nodes' values, and by how much each node's variable raises its probability (nodes, cases).

    That difference can be 1e-18 of its terms, so the values are computed to 32 digits.
    """
    values, errors = _blank(diagram, p.shape[1]), np.zeros((len(diagram), 2, p.shape[1]))
    q, q_error = dd.two_sum(np.ones_like(p), -p)
    given, given_errors = np.stack([p, q], axis=1), np.stack([np.zeros_like(p), q_error], axis=1)
    steps = np.zeros((len(diagram), p.shape[1]))
    for nodes, _, event, module in diagram.levels:
        weight, error = (values[module], errors[module]) if event is None else (given[event], given_errors[event])
        high, low = ((values[child[nodes]], errors[child[nodes]]) for child in (diagram.high, diagram.low))
        values[nodes], errors[nodes] = dd.add(dd.times(high, weight[0], error[0]), dd.times(low, weight[1], error[1]))
        rise = (high[0] - low[0]) + (high[1] - low[1])
        steps[nodes] = np.where(low[0][:, 0] < 0.5, rise[:, 0], -rise[:, 1])
    return values, steps


def _gradients(diagram: Diagram, roots: list[int], p: Array) -> Array:
    """Birnbaum importances ∂P/∂pᵢ = Σ P(reaching node) (P(high) - P(low)) over the event's nodes.

    Shape (roots, events, cases). A pass from the top down finds how likely each node is to be reached.
    """
    values, steps = _steps(diagram, p)
    gradients, given = np.zeros((len(roots), *p.shape)), np.stack([p, 1 - p], axis=1)
    for root, gradient in zip(roots, gradients, strict=True):
        reach = np.zeros_like(steps)
        reach[root] = 1
        for nodes, _, event, module in reversed(diagram.levels):
            here = reach[nodes].copy()
            slope = (here * steps[nodes]).sum(axis=0)
            if event is None:
                reach[module] += slope
            else:
                gradient[event] = slope
            yes, no = values[module] if event is None else given[event]
            np.add.at(reach, diagram.high[nodes], yes * here)
            np.add.at(reach, diagram.low[nodes], no * here)
    return gradients


def _spreads(diagram: Diagram, p: Array, spreads: Array) -> Array:
    """Shape (nodes, 2, cases): first-order left and right spreads, from the events' (events, 2)."""
    values, steps = _steps(diagram, p)
    found, given = np.zeros_like(values), np.stack([p, 1 - p], axis=1)
    for nodes, _, event, module in diagram.levels:
        (yes, no), own = (values[module], found[module]) if event is None else (given[event], spreads[event, :, None])
        step = steps[nodes, None]
        inherited = yes * found[diagram.high[nodes]] + no * found[diagram.low[nodes]]
        found[nodes] = inherited + np.where(step > 0, step * own, -step * own[::-1])
    return found


def _bounds(diagram: Diagram, least: Array, most: Array) -> Array:
    """Shape (nodes, 2, cases): bounds of the probability. Each node takes the end of its variable that suits it."""
    values = _blank(diagram, 2, least.shape[1])
    given = np.stack([np.stack([least, most], axis=1), np.stack([1 - most, 1 - least], axis=1)], axis=1)
    for nodes, _, event, module in diagram.levels:
        yes, no = values[module] if event is None else given[event]
        high, low = values[diagram.high[nodes]], values[diagram.low[nodes]]
        rare, frequent = yes[0] * high + no[1] * low, yes[1] * high + no[0] * low
        values[nodes, :, 0] = np.minimum(rare[:, :, 0], frequent[:, :, 0])
        values[nodes, :, 1] = np.maximum(rare[:, :, 1], frequent[:, :, 1])
    return values[:, 0]


@dataclass(frozen=True)
class Evaluator:
    """Results on a diagram, averaged over the joint outcomes of the dependent events."""

    diagram: Diagram
    joint: Joint = field(default_factory=Joint)

    @property
    def work(self) -> int:
        """The cost of one case, in nodes."""
        return len(self.diagram) * len(self.joint.weights)

    def _average(self, compute: Callable[..., Array], *tables: Array) -> Array:
        """`compute` takes the tables with each NaN replaced by an outcome. Its result's last axis runs over cases."""
        joint, cases = self.joint, tables[0].shape[1]
        columns, block = cases * len(joint.weights), max(_BLOCK // (len(self.diagram) + len(tables[0])), 1)
        total = np.zeros(0)
        for start in range(0, columns, block):
            case, outcome = np.divmod(np.arange(start, min(start + block, columns)), len(joint.weights))
            filled = [table[:, case] for table in tables]
            for table in filled:
                rows = table[joint.events]
                table[joint.events] = np.where(np.isnan(rows), joint.states[:, outcome], rows)
            part = (compute(*filled) * joint.weights[outcome]).T
            if not start:
                total = np.zeros((cases, *part.shape[1:]))
            np.add.at(total, case, part)
        return total.T

    def _roots(self, gates: list[str]) -> list[int]:
        return [self.diagram.roots[name] for name in gates]

    def probability(self, gates: list[str], p: Array) -> Array:
        """Shape (gates, cases)."""
        return np.minimum(self._average(lambda p: _values(self.diagram, p)[self._roots(gates), 0], p), 1)

    def gradient(self, gates: list[str], p: Array) -> Array:
        """Shape (gates, events), at probabilities of shape (events,)."""
        return self._average(lambda p: _gradients(self.diagram, self._roots(gates), p), p[:, None])[..., 0]

    def spreads(self, gates: list[str], p: Array, spreads: Array) -> Array:
        """Shape (gates, 2). Too wide for a gate that an event with a spread can both cause and prevent."""
        return self._average(lambda p: _spreads(self.diagram, p, spreads)[self._roots(gates)], p[:, None])[..., 0]

    def bounds(self, gate: str, least: Array, most: Array) -> Array:
        """Shape (2, cases). Too wide only if an event with a range can both cause and prevent the gate."""
        root = self.diagram.roots[gate]
        return np.minimum(self._average(lambda a, b: _bounds(self.diagram, a, b)[root], least, most), 1)
