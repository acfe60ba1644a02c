"""When a limit state needs no more runs near its limit."""

from dataclasses import replace

from betaflow.reliability.assessment import Assessment
from betaflow.reliability.subset_simulation import FLOOR
from betaflow.study.analysis import Refinement

_UNDER_NOISE = 0.7  # it takes twice the runs


def is_settled(assessment: Assessment, tolerance: float) -> bool:
    """Whether the surrogates' error moves Pf by at most `tolerance` of itself, with runs near the limit to show it."""
    band = assessment.band
    if band.high < FLOOR or band.low > 1 - FLOOR or (band.pf < FLOOR and band.high < assessment.findings.rarer):
        return True
    if assessment.unknown is not None:  # no run can help in there, so only the rest has to be tight
        population = assessment.population
        rest = replace(population, weights=population.weights * ~assessment.unknown).band(min(assessment.near.values()))
        unknown = float(population.weights @ assessment.unknown)
        if unknown > band.pf * tolerance:
            return rest.high - rest.low <= 2 * tolerance * max(band.pf, unknown)
    return band.width <= tolerance and not assessment.unsupported


def aim(assessment: Assessment, settings: Refinement) -> float:
    """The tolerance for the system. The band that noise leaves is exact, with none of the slack that a surrogate's
    own error estimate has, so it is narrowed further for as long as half the budget is left."""
    has_room = 2 * len(assessment.runs) < settings.max_runs
    return settings.tolerance * (_UNDER_NOISE if has_room and assessment.population.is_noisy else 1)


def is_steady(pf: float, previous: float | None, tolerance: float) -> bool:
    """Whether the last round of runs has left the estimate in place. With no `previous` one, nothing is asked."""
    return previous is None or abs(pf - previous) <= tolerance * pf + FLOOR
