"""A real-coded genetic algorithm: tournaments, blend crossover (BLX-α), Gaussian mutation and elitism."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.study.analysis import Search

_ELITE = 2  # the best survive unchanged, so the best cost never rises
_PROGRESS = 0.98  # a smaller gain is within the noise of cross-validation
_TOURNAMENT = 3  # entrants; more would make the population alike sooner
_BLEND = (-0.4, 1.4)  # a child lies from mother (0) to father (1) or beyond, or the population could only shrink
_MUTATION_RATE, _MUTATION_STD = 0.2, 0.15  # about one gene of five, by a step that can leave a local optimum


@dataclass(frozen=True)
class Evolution:
    """The best genes found, (genes,), and the best and median cost of each generation."""

    genes: Array
    best: list[float]
    median: list[float]


def evolve(cost: Callable[[Array], float], genes: int, rng: np.random.Generator, settings: Search) -> Evolution:
    """Minimise `cost` over the unit cube, until `settings.stall` generations together gain under 2 %."""
    population, generations, stall = settings.population, settings.generations, settings.stall
    strata = rng.permuted(np.tile(np.arange(population), (genes, 1)), axis=1).T
    people = (strata + rng.random(strata.shape)) / population
    costs = np.array([cost(person) for person in people])
    best: list[float] = []
    median: list[float] = []
    while True:
        order = np.argsort(costs, kind="stable")
        people, costs = people[order], costs[order]
        best.append(float(costs[0]))
        median.append(float(np.median(costs)))
        if len(best) >= generations or (len(best) > stall and best[-1] >= _PROGRESS * best[-1 - stall]):
            return Evolution(people[0], best, median)
        shape = (population - _ELITE, genes)
        # People are sorted, so the least of some random indices wins a tournament.
        mothers, fathers = people[rng.integers(population, size=(2, shape[0], _TOURNAMENT)).min(axis=2)]
        children = mothers + rng.uniform(*_BLEND, shape) * (fathers - mothers)
        mutations = (rng.random(shape) < _MUTATION_RATE) * rng.normal(0, _MUTATION_STD, shape)
        children = np.clip(children + mutations, 0, 1)
        people = np.vstack([people[:_ELITE], children])
        costs = np.concatenate([costs[:_ELITE], [cost(child) for child in children]])
