"""The basic events' probabilities, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.fault_tree.model import Model
from betaflow.study.fault_tree import BasicEvent, FuzzyEvent
from betaflow.study.fuzzy import pair
from betaflow.uncertainty.fuzzy import FuzzyNumber, fuzzy_number
from betaflow.uncertainty.lr import HALF_HEIGHT, LR


@dataclass(frozen=True)
class Outcome:
    """A result of the study that an event stands for: its probability and 95 % interval."""

    pf: float
    low: float
    high: float


class Events:
    """`p` holds the most plausible probabilities. `fuzzy` holds the numbers that the study gives, by event index."""

    def __init__(self, model: Model, linked: Mapping[int, Outcome]) -> None:
        self.linked = linked
        self.fuzzy: dict[int, LR | FuzzyNumber] = {}
        self.p = np.zeros(len(model.events))
        shapes = set()
        for index, event in enumerate(model.events.values()):
            if index in linked:
                self.p[index] = linked[index].pf
            elif isinstance(event, FuzzyEvent):
                self.fuzzy[index] = number = fuzzy_number(event)
                self.p[index] = (number.low + number.high) / 2
                shapes.add("normal" if event.fuzzy == "flat_normal" else "triangular")
            elif isinstance(event, BasicEvent):
                self.p[index] = mean = event.mean or 0.0
                if event.fuzzy and any(pair(event.spread)):
                    self.fuzzy[index] = LR(mean, *pair(event.spread), event.fuzzy)
                    shapes.add(event.fuzzy)
            else:
                self.p[index] = event
        self.has_feet = shapes <= {"triangular"}
        self.shape = shapes.pop() if len(shapes) == 1 else "triangular"

    @property
    def spreads(self) -> Array:
        """Shape (events, 2), in the common `shape`. A number of another shape keeps its cut at α = 0.5."""
        spreads = np.zeros((len(self.p), 2))
        for index, number in self.fuzzy.items():
            if isinstance(number, FuzzyNumber):
                spreads[index] = np.abs(np.array(number.cut(0.5)) - self.p[index]) / HALF_HEIGHT[self.shape]
            else:
                spreads[index] = number.reshaped(self.shape).left, number.reshaped(self.shape).right
        for index, outcome in self.linked.items():
            triangle = LR(outcome.pf, outcome.pf - outcome.low, outcome.high - outcome.pf).reshaped(self.shape)
            spreads[index] = triangle.left, triangle.right
        return spreads

    def cuts(self, alpha: float) -> Array:
        """Shape (2, events). A linked event is a triangle on its interval. Cuts end at 0 and 1."""
        ends = np.array([self.p, self.p])
        for index, number in self.fuzzy.items():
            ends[:, index] = number.cut(alpha)
        for index, outcome in self.linked.items():
            ends[:, index] = alpha * outcome.pf + (1 - alpha) * np.array([outcome.low, outcome.high])
        return np.clip(ends, 0, 1)
