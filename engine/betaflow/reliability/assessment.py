"""What the solver runs so far say about one limit state. Refinement and the verdict both read this."""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.model.limit_state import LimitState, combine
from betaflow.model.observations import Observations
from betaflow.reliability import exploration, failed_runs, proximity
from betaflow.reliability.population import Band, Population, populate

UNSEEN = 0.05
"""The share of a failure probability that may lie beyond the reach of refinement's runs."""
_MATTERS = 0.05


@dataclass(frozen=True)
class Assessment:
    population: Population
    runs: Observations
    band: Band
    """From the surrogates' error alone."""
    unknown: Array | None
    """The samples in the region that failed runs leave unknown."""
    near: dict[str, int]
    """For each mode that shapes this limit state, the runs near its limit."""

    @property
    def state(self) -> LimitState:
        return self.population.state

    @property
    def unsupported(self) -> list[str]:
        """The modes that matter and have too few runs near their limit."""
        return [name for name, count in self.near.items() if count < proximity.ENOUGH_NEAR]

    def unexplored(self, *, thorough: bool) -> tuple[Array, float]:
        """Directions in which a share of the failure probability could hide, and the distance along them.

        Refinement is `thorough`, so that what satisfies it also satisfies the verdict.
        """
        far, usual, close = (exploration.radius(self.band.pf, share) for share in (UNSEEN, 0.2, 0.3))
        distance, expected = (far, [close]) if thorough else (usual, [close, usual, far])
        centre = self.population.density.shares @ self.population.density.centres
        return exploration.unexplored(self.state, self.runs, centre, distance, expected), distance


def _shaping_modes(population: Population) -> list[str]:
    """The modes whose limits make up a noticeable part of the limit state."""
    margin = combine(population.state.logic, population.margins)
    surface = population.weights * (np.abs(margin) <= np.quantile(np.abs(margin), 0.05))
    shares = {name: float(surface @ (margins == margin)) for name, margins in population.margins.items()}
    return [name for name, share in shares.items() if share >= _MATTERS * max(shares.values())]


def assess(state: LimitState, runs: Observations, samples: int, rng: np.random.Generator) -> Assessment:
    population = populate(state, samples, rng)
    near = {}
    for name in _shaping_modes(population):
        distances = proximity.limit_distances(state.problem, state.surrogates, name, runs)
        near[name] = min(int((each <= 1).sum()) for each in distances.values())
    return Assessment(
        population, runs, population.band(), failed_runs.unknown_region(state, runs, population.points), near
    )
