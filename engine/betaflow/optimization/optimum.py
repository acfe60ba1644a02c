"""The designs to return. They are moved until the ordinary analysis finds that they meet the targets."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from betaflow.arrays import Array
from betaflow.optimization.learning import AIM
from betaflow.optimization.search import BINDING, Candidate, Search
from betaflow.reliability.verdict import Verdict

_CORRECTIONS = 5
_CLOSE = 0.95  # of the allowed Pf: a binding target is met this closely
_HOPELESS = 0.1  # standard deviations of shortfall, which no correction of the search's sample makes up
_MOST_CHANGE = 30.0  # of an aim, in one correction
Judge = Callable[[Array], dict[str, Verdict]]
"""Takes a design, and gives the verdict on each target."""


@dataclass(frozen=True)
class Judged:
    """`search` has the aims that led to the candidate."""

    search: Search
    candidate: Candidate
    verdicts: dict[str, Verdict]
    meets: bool


def _moved(search: Search, start: Candidate) -> Candidate:
    """On the same samples, so that the move follows the change of aims alone."""
    found = search.descended(start.design, search.simulated(start.tails))
    return search.near_runs(replace(found, tails=start.tails))


def meeting(
    search: Search,
    candidate: Candidate,
    allowed: Mapping[str, float],
    judge: Judge,
    measure: Callable[[Verdict], float],
    close: float = _CLOSE,
) -> Judged:
    """The best design from `candidate` on whose `measure` is within what each target allows, or else the last tried.

    Each aim is scaled by the ratio of what is allowed to what was measured, until the measure of a binding target
    lies between `close` and 1 times that.
    """
    tried: list[Judged] = []
    for _ in range(_CORRECTIONS):
        verdicts, aims = judge(candidate.design), dict(search.aims)
        ratios = {name: measure(verdicts[name]) / allowed[name] for name in allowed}
        tried.append(Judged(search, candidate, verdicts, max(ratios.values()) <= 1 and not candidate.broken))
        for (name, tail), reserve in zip(candidate.tails.items(), candidate.reserves, strict=True):
            binds = reserve < BINDING and len(search.model.designs.free)
            if ratios[name] > 1 or (binds and ratios[name] < close):
                reached = aims[name] if binds else min(tail.probability(candidate.design), aims[name]) or aims[name]
                aims[name] = min(reached * AIM / np.clip(ratios[name], 0.5, _MOST_CHANGE), 0.6)
        if aims == search.aims or candidate.broken or candidate.shortfall > _HOPELESS:
            break
        search = replace(search, aims=aims)
        candidate = _moved(search, candidate)
    return min((each for each in tried if each.meets), key=lambda each: each.candidate.cost, default=tried[-1])


def binding_targets(found: Judged) -> list[str]:
    """Those that hold the design back: they have no reserve, or a cheaper next stock size misses them."""
    search, best, space = found.search, found.candidate, found.search.model.designs
    binds = best.reserves < BINDING if best.is_feasible else best.reserves < 0
    if best.is_feasible and space.stock:
        for other in search.rated(space.neighbours(best.design, 1), search.simulated(best.tails)):
            binds = binds | ((other.reserves < 0) & (other.cost < best.cost) & (not other.broken))
    return [name for name, binding in zip(best.tails, binds, strict=True) if binding]
