"""The failure probability when a variable has another law, on the same surrogates and without further runs."""

from collections.abc import Mapping
from copy import copy

import numpy as np

from betaflow.model.limit_state import LimitState, interval_box
from betaflow.model.problem import Problem
from betaflow.reliability.population import Band, populate
from betaflow.reliability.simulation import simulate
from betaflow.study.analysis import Simulation
from betaflow.surrogates.fitted import Fitted

_SAMPLES = 10_000
_SIMULATION = Simulation(method="importance", samples=1 << 17)  # a sampling error of about 1 %


def probability_under(other: Problem, fitted_under: Problem, surrogates: Mapping[str, Fitted], seed: int) -> Band:
    """The system's Pf in `other`, which differs from `fitted_under` only in its laws, with the surrogates' error.

    That error may be large, as another law may fail where no run has been.
    """
    other, laws = copy(other), fitted_under.inputs.laws
    other.space = other.space.scored_by({name: law for name, law in laws.items() if law != other.inputs.laws[name]})
    state = LimitState(other, surrogates, other.system, interval_box(other))
    population = populate(state, _SAMPLES, np.random.default_rng([seed, 12]))
    model, settings = population.band(), _SIMULATION if state.box is None else Simulation(method="importance")
    found = simulate([population], settings, seed, 1, lambda _total: lambda _done: None).bands[0]
    ratio = found.pf / model.pf if found.pf and model.pf else 1.0
    return Band(found.pf, min(found.low, model.low * ratio), min(max(found.high, model.high * ratio), 1))
