"""Subset simulation (Au and Beck 2001) with adaptive conditional sampling (Papaioannou et al. 2015)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array

FLOOR = 1e-12
"""Probabilities below this are not resolved."""
_CHAIN = 8  # one sample in this many seeds the next level


@dataclass(frozen=True)
class Subsets:
    """`samples` follow the failure region; where none was found (`probability` 0), the region closest to failing."""

    probability: float
    samples: Array
    evaluations: int


def subset_simulation(
    margin: Callable[[Array], Array], dimensions: int, rng: np.random.Generator, samples: int = 1600
) -> Subsets:
    """The probability that `margin` of a standard normal vector is negative, with `samples` at each level."""
    chains = samples // _CHAIN
    u = rng.standard_normal((chains * _CHAIN, dimensions))
    g, probability, step, evaluations = margin(u), 1.0, 0.6, len(u)
    while True:
        order = np.argsort(g, kind="stable")
        threshold = g[order[chains - 1]]
        if threshold >= g[order[-1]] and g[order[0]] < threshold:
            threshold = g[g < threshold].max()  # a plateau: go on from the few samples that have left it
        inside = np.flatnonzero(g <= threshold)
        if threshold < 0 or len(inside) == len(g) or probability < FLOOR:
            failed = g < 0
            return Subsets(probability * float(failed.mean()), u[failed] if failed.any() else u[inside], evaluations)
        probability *= len(inside) / len(g)
        seeds = rng.choice(inside, chains, replace=len(inside) < chains)
        states, values = [u[seeds]], [g[seeds]]
        for _ in range(_CHAIN):
            trial = math.sqrt(1 - step**2) * states[-1] + step * rng.standard_normal((chains, dimensions))
            value = margin(trial)
            accepted = value <= threshold
            states.append(np.where(accepted[:, None], trial, states[-1]))
            values.append(np.where(accepted, value, values[-1]))
            step = min(1.0, step * math.exp(0.7 * (accepted.mean() - 0.44)))
        u, g, evaluations = np.vstack(states[1:]), np.concatenate(values[1:]), evaluations + len(u)
