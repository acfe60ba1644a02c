"""The search for further failure regions: probes, the follow-up of leads, and runs into what crashes left unknown."""

import numpy as np

from betaflow.arrays import Array
from betaflow.calibration import HIDDEN_SHARE, MARGIN_OF_REFINEMENT, UNCHECKED, WORTH_A_RUN
from betaflow.reliability.assessment import Assessment
from betaflow.reliability.leads import find_leads, halving_runs
from betaflow.reliability.probes import cover

RUNS_PER_LEAD = 3


def _inputs_at(assessment: Assessment, u: Array) -> Array:
    """Standard coordinates of all inputs for those of the random ones, with interval variables at their worst."""
    state, inputs = assessment.state, assessment.state.problem.inputs
    if not len(u):
        return np.empty((0, len(inputs)))
    found = inputs.coordinates(state.points(assessment.findings.embedded(u))[:, : len(inputs)])
    if not inputs.is_exact:  # the whole space's coordinates only come close to those in which the runs were planned
        found[:, assessment.findings.columns] = u
    return found


def probes(
    assessment: Assessment, most: int, rng: np.random.Generator, planned: Array | None = None, share: float = 1.0
) -> Array:
    """Standard coordinates of the inputs, (runs, inputs), here and below.

    The probes complement the `planned` runs, and leave open a `share` of the regions that refinement allows.
    """
    findings, margin = assessment.findings, share * MARGIN_OF_REFINEMENT
    if not len(findings.columns) or not assessment.may_crash:
        return _inputs_at(assessment, np.empty(0))
    pending = None if planned is None else planned[:, findings.columns]
    return _inputs_at(assessment, cover(findings, margin * UNCHECKED, margin * WORTH_A_RUN, most, rng, pending).probes)


def follow_ups(assessment: Assessment, rng: np.random.Generator, each: int = RUNS_PER_LEAD) -> Array:
    """So many runs for `each` of the two largest leads that could add to Pf."""
    findings = assessment.findings
    least, found = MARGIN_OF_REFINEMENT * HIDDEN_SHARE * findings.rarer, [np.empty((0, len(findings.columns)))]
    for lead in find_leads(findings) if len(findings.columns) else ():
        if lead.size >= least and len(found) <= 2 and (not lead.crashes or assessment.may_crash):
            found.append(halving_runs(findings, lead, least, each, rng))
    return _inputs_at(assessment, np.vstack(found))


def into_the_unknown(assessment: Assessment, tolerance: float, rng: np.random.Generator) -> Array:
    """Runs inside the pockets that failed runs leave unknown. Each success there shrinks them."""
    population, inputs = assessment.population, assessment.state.problem.inputs
    weights = population.weights * (False if assessment.unknown is None else assessment.unknown)
    if weights.sum() <= tolerance * assessment.findings.rarer / 2 or not assessment.may_crash:
        return np.empty((0, len(inputs)))
    rows = np.unique(rng.choice(len(weights), 2, p=weights / weights.sum()))
    return inputs.coordinates(population.points[rows][:, : len(inputs)])
