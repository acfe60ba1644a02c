"""Deciding whether to run the solver again, and where."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from betaflow.active_learning.follow_up import follow_ups
from betaflow.active_learning.learning_function import informative_runs
from betaflow.arrays import Array
from betaflow.model.limit_state import LimitState, alpha_box, interval_box
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.reliability import exploration
from betaflow.reliability.assessment import UNSEEN, Assessment, assess
from betaflow.reliability.population import Band
from betaflow.reliability.subset_simulation import FLOOR
from betaflow.study.analysis import Refinement
from betaflow.surrogates.fitted import Fitted

_SAMPLES = 20_000
_MODE_SHARE = 0.01  # of the system's Pf, from which a mode is refined for its own sake
_MODE_TOLERANCE = 0.18
_CRASH_ALLOWANCE = 10  # failed runs that may be spent on tracing the edge of a region where the solver fails


@dataclass(frozen=True)
class Step:
    """The system's band on the runs so far, and the input values to run next: none when it is settled."""

    band: Band
    values: Array


def _settled(assessment: Assessment, tolerance: float) -> bool:
    band = assessment.band
    if band.high < FLOOR or band.low > 1 - FLOOR:
        return True
    if assessment.unknown is not None:  # no run can help in there, so only the rest has to be tight
        population = assessment.population
        rest = replace(population, weights=population.weights * ~assessment.unknown).band()
        unknown = float(population.weights @ assessment.unknown)
        if unknown > band.pf * tolerance:
            return rest.high - rest.low <= 2 * tolerance * max(band.pf, unknown)
    return band.width <= tolerance and not assessment.unsupported


def _into_the_unknown(assessment: Assessment, tolerance: float, rng: np.random.Generator) -> Array:
    """Runs inside the region that failed runs leave unknown. Each success there shrinks it."""
    runs, population, inputs = assessment.runs, assessment.population, assessment.state.problem.inputs
    weights = population.weights * (False if assessment.unknown is None else assessment.unknown)
    if (
        weights.sum() <= tolerance * assessment.band.pf / 2
        or (~runs.succeeded[runs.design :]).sum() >= _CRASH_ALLOWANCE
    ):
        return np.empty((0, len(inputs)))
    rows = np.unique(rng.choice(len(weights), 2, p=weights / weights.sum()))
    return inputs.coordinates(population.points[rows][:, : len(inputs)])


def _inputs_at(state: LimitState, u: Array) -> Array:
    """The solver's inputs at `u`, in standard coordinates, with interval variables at their worst."""
    inputs = state.problem.inputs
    return inputs.coordinates(state.points(u)[:, : len(inputs)]) if len(u) else np.empty((0, len(inputs)))


def _probes(assessment: Assessment, rng: np.random.Generator) -> Array:
    state, (directions, distance) = assessment.state, assessment.unexplored(thorough=True)
    return _inputs_at(
        state, exploration.probes(state, directions, 1.03 * distance, rng) if len(directions) else directions
    )


def _wanted(assessment: Assessment, tolerance: float, steady: bool, batch: int, rng: np.random.Generator) -> Array:
    """Probes wait until the probability is known well enough to say how far out they have to go."""
    runs = assessment.runs
    roughly_known = assessment.band.width < 1.5 or assessment.band.high < FLOOR or len(runs) >= 2 * runs.design + 10
    found = [_probes(assessment, rng)] if roughly_known else []
    found.append(_into_the_unknown(assessment, tolerance, rng))
    if not (steady and _settled(assessment, tolerance)) and sum(map(len, found)) < batch:
        found.insert(0, informative_runs(assessment, batch - sum(map(len, found)), rng))
    return np.vstack(found)


def next_step(
    problem: Problem,
    surrogates: Mapping[str, Fitted],
    runs: Observations,
    settings: Refinement,
    previous_pf: float | None,
    rng: np.random.Generator,
    alpha_cuts: Sequence[float] = (),
) -> Step:
    """The system comes first, then its best case if there are intervals, then the modes that matter to it.

    The system is not settled until the last round of runs has left its probability at `previous_pf`, if given.
    """
    batch = settings.batch or max(3, len(runs) // 10)
    system = LimitState(problem, surrogates, problem.system, interval_box(problem))
    assessment = assess(system, runs, _SAMPLES, rng)
    band = assessment.band
    steady = previous_pf is None or abs(band.pf - previous_pf) <= settings.tolerance * band.pf + FLOOR
    radius = exploration.radius(band.pf, UNSEEN)
    u = follow_ups(system, runs, radius)
    if len(u) < batch:
        u = np.vstack([u, _wanted(assessment, settings.tolerance, steady, batch - len(u), rng)])
    others = [replace(system, best_case=True)] if system.box else []
    others += [replace(system, logic=name) for name in problem.modes if name != problem.system]
    others += [replace(system, box=alpha_box(problem, a), best_case=best) for a in alpha_cuts for best in (False, True)]
    for state in others:
        if len(u):
            break
        other = assess(state, runs, _SAMPLES, rng)
        if state.logic == system.logic or other.band.high >= _MODE_SHARE * band.pf:
            tolerance = settings.tolerance if state.logic == system.logic else max(settings.tolerance, _MODE_TOLERANCE)
            u = _wanted(other, tolerance, True, batch, rng)
    if not len(u) and FLOOR < band.pf < 1 - FLOOR:
        u = _inputs_at(system, exploration.oblique_probes(system, runs, radius, rng))
    values = problem.inputs.solver_values(u)
    known = {tuple(row) for row in runs.points.x}
    fresh = [row for row in dict.fromkeys(map(tuple, values)) if row not in known]
    return Step(band, np.array(fresh).reshape(-1, len(problem.inputs)))


def forecasts(problem: Problem, surrogates: Mapping[str, Fitted], values: Array) -> dict[str, Array]:
    """What each surrogate expects at `values`, as (value, deviation before calibration), to be checked afterwards."""
    points = problem.inputs.points_at(values)
    expected = {}
    for response, fitted in surrogates.items():
        value = fitted.predict(points)
        deviation = fitted.deviation(points) / fitted.inflation * fitted.transform.stretch(value)
        expected[response] = np.column_stack([value, deviation])
    return expected
