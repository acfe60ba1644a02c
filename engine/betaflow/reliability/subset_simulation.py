"""Subset simulation (Au and Beck 2001) with adaptive conditional sampling (Papaioannou et al. 2015)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array

FLOOR = 1e-12
"""Probabilities below this are not resolved."""
_CHAIN = 8  # one sample in this many seeds the next level
_FIRST_STEP, _ACCEPTANCE = 0.6, 0.44  # the start of s, and the acceptance rate that it aims at (Papaioannou et al.)
_ADAPTATION = 0.7  # the change in log s for a unit error in that rate; below 1, so that it does not overshoot


@dataclass(frozen=True)
class Subsets:
    """`samples`, (samples, dimensions), follow the failure region.

    Where none was found, `probability` is 0, and they follow the region closest to failing.
    """

    probability: float
    samples: Array
    evaluations: int


def subset_simulation(
    margin: Callable[[Array], Array],
    dimensions: int,
    rng: np.random.Generator,
    samples: int = 1600,
    floor: float = FLOOR,
) -> Subsets:
    """Pf = Π P(g ≤ bₖ | g ≤ bₖ₋₁) for falling thresholds bₖ, with `samples` at each level.

    `margin` maps standard normal points, (points, dimensions), to g, (points,). The Markov chains propose
    u' = √(1 - s²) u + s ξ, which keeps the standard normal law, and accept whatever stays below the threshold.
    The levels end once their probability is below `floor`.
    """
    chains = samples // _CHAIN
    u = rng.standard_normal((chains * _CHAIN, dimensions))
    g, probability, step, evaluations = margin(u), 1.0, _FIRST_STEP, len(u)
    while True:
        order = np.argsort(g, kind="stable")
        threshold = g[order[chains - 1]]
        if threshold >= g[order[-1]] and g[order[0]] < threshold:
            threshold = g[g < threshold].max()  # a plateau: go on from the few samples that have left it
        inside = np.flatnonzero(g <= threshold)
        if threshold < 0 or len(inside) == len(g) or probability < floor:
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
            step = min(1.0, step * math.exp(_ADAPTATION * (accepted.mean() - _ACCEPTANCE)))
        u, g, evaluations = np.vstack(states[1:]), np.concatenate(values[1:]), evaluations + len(u)
