"""What the solver runs so far say about one limit state. Refinement and the verdict both read this."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from betaflow.arrays import Array
from betaflow.calibration import ENOUGH_NEAR
from betaflow.model.limit_state import LimitState, combine
from betaflow.model.observations import Observations
from betaflow.reliability.failed_runs import may_crash, unknown_region
from betaflow.reliability.hidden_regions import Findings
from betaflow.reliability.population import Band, Population, populate
from betaflow.reliability.proximity import mode_proximity
from betaflow.reliability.subset_simulation import FLOOR
from betaflow.study.system import modes_in

_VERGE, _MOSTLY = 0.5, 0.8  # standard deviations from a collapse, and the share of a mode's Pf within them
_MATTERS = 0.05  # of the largest mode's part in the limit state


@dataclass(frozen=True)
class Assessment:
    population: Population
    runs: Observations
    band: Band
    """From the surrogates' error alone."""
    unknown: Array | None
    """The samples in the pockets that failed runs leave unknown."""
    near: dict[str, int]
    """For each mode that shapes this limit state, the runs near its limit."""
    findings: Findings

    @property
    def state(self) -> LimitState:
        return self.population.state

    @property
    def may_crash(self) -> bool:
        return may_crash(self.state.problem.inputs, self.runs)

    @property
    def is_sought(self) -> bool:
        """Whether further regions are searched for. A mode that is not seen to fail leaves that to the system."""
        return self.state.logic == self.state.problem.system or self.band.pf >= FLOOR

    @property
    def lies_behind_collapse(self) -> bool:
        """Whether a mode that no run has failed could do so only on the verge of a collapse.

        A deflection grows without bound there, so that any limit on it is passed in a sliver that no run can resolve.
        """
        population, state = self.population, self.state
        collapses = [population.margins[name] for name in state.modes if name not in modes_in(state.logic)]
        if not collapses or state.logic == state.problem.system or (self.findings.margins < 0).any():
            return False
        doubt = population.weights * ndtr(-population.scores)
        return bool(doubt @ (np.min(collapses, axis=0) < _VERGE) > _MOSTLY * doubt.sum())

    @property
    def unsupported(self) -> list[str]:
        """The modes that matter and have too few runs near their limit, unless every run that can be is made."""
        if self.state.problem.inputs.is_exhausted_by(self.runs.points[~self.runs.crashed]):
            return []
        return [name for name, count in self.near.items() if count < ENOUGH_NEAR]


def _shaping_modes(population: Population) -> list[str]:
    """The modes whose limits make up a noticeable part of the limit state."""
    distance = np.abs(combine(population.state.event, population.margins))
    surface = population.weights * (distance <= np.quantile(distance, 0.05))
    shares = {name: float(surface @ (np.abs(margins) == distance)) for name, margins in population.margins.items()}
    return [name for name, share in shares.items() if share >= _MATTERS * max(shares.values())]


def assess(state: LimitState, runs: Observations, samples: int, rng: np.random.Generator) -> Assessment:
    population, near = populate(state, samples, rng), {}
    for name in _shaping_modes(population):
        near[name] = min(
            int(each.near.sum()) for each in mode_proximity(state.problem, state.surrogates, name, runs).values()
        )
    band, unknown = population.band(min(near.values())), unknown_region(state, runs, population.points)
    return Assessment(population, runs, band, unknown, near, Findings(population, runs, band.pf))
