"""Double-loop Monte Carlo: an interval search on the solver itself for every random sample.

pf_max = P(min over Y of g < 0) and pf_min = P(max over Y of g < 0) (Bai et al. 2017, eq. 1).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from betaflow.arrays import Array
from betaflow.hybrid import BEST, WORST, interval_search
from betaflow.hybrid.model import OutOfRuns, SolverMargins
from betaflow.model.limit_state import combine
from betaflow.study.system import Logic

_PILOT = 10  # samples that show the margins' scales, and what a sample costs
_BLOCK = 5000  # the most samples at a time; a block that the budget cuts short is not counted


@dataclass
class Counts:
    """For each limit state and bound: the samples that fail, and those that failed solver runs left undecided."""

    samples: int = 0
    found: dict[tuple[Logic, int], Array] = field(default_factory=dict)


def _margin(model: SolverMargins, logic: Logic, scales: dict[str, float], x: Array) -> Array:
    return combine(logic, {name: margin / scales[name] for name, margin in model.margins(x).items()})


def _extremes(
    u: Array, scales: dict[str, float], sign: int, logics: Sequence[Logic], model: SolverMargins
) -> dict[tuple[Logic, int], Array]:
    """Counts for the samples `u`, (samples, m). One failing point settles a worst case, and one safe point a best."""
    counts, starts = {}, interval_search.midpoint_and_corners(model, u)
    ends: list[Array] = []  # the system starts from its modes' extremes too, which cost no further run
    for logic in logics:
        own = starts if isinstance(logic, str) else ends + starts
        margin = partial(_margin, model, logic, scales)
        enough = 0.0 if sign == WORST else np.finfo(float).tiny  # a margin of exactly 0 is safe
        x, margins, hindered = interval_search.extreme(model, margin, sign, own, enough)
        undecided = hindered & ~(sign * margins < enough)
        counts[logic, sign] = np.array([((margins < 0) & ~undecided).sum(), undecided.sum()])
        ends.append(x)
    return counts


def _block(model: SolverMargins, u: Array, scales: dict[str, float]) -> dict[tuple[Logic, int], Array]:
    """Both bounds go in lockstep: first for all modes, and then for the system, which builds on them."""
    modes = list(model.problem.modes)
    model.solve_ahead([partial(_extremes, u, scales, sign, [mode]) for sign in (WORST, BEST) for mode in modes])
    logics = list(dict.fromkeys((*modes, model.problem.system)))
    worst, best = (partial(_extremes, u, scales, sign, logics) for sign in (WORST, BEST))
    model.solve_ahead([worst, best])
    return worst(model) | best(model)


def count(model: SolverMargins, samples: int, seed: int) -> Counts:
    """As many of the samples as the budget allows. More samples, or a larger budget, keep the earlier ones."""
    rng, counts = np.random.default_rng([seed, 11]), Counts()
    u = rng.standard_normal((_PILOT, len(model.space.random)))
    try:
        pilot = model.margins(model.values(u, model.midpoints))
        # Margins in different units must be comparable for the system's search.
        scales = {name: float(np.ma.masked_invalid(margins).std() or 1) for name, margins in pilot.items()}
        while len(u):
            for key, found in _block(model, u, scales).items():
                counts.found[key] = counts.found.get(key, 0) + found
            counts.samples += len(u)
            affordable = (model.max_runs - model.runs) * counts.samples // (2 * model.runs) + 1
            u = rng.standard_normal((min(_BLOCK, affordable, samples - counts.samples), u.shape[1]))
    except OutOfRuns:
        pass
    return counts
