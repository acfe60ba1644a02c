"""Enrichment of the design, as in AK-MCS (Echard et al. 2011): which runs to make next, if any."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from betaflow.active_learning import exploration
from betaflow.active_learning.learning_function import informative_runs
from betaflow.active_learning.stopping_rule import aim, is_settled, is_steady
from betaflow.active_learning.wide_rounds import Goal, Seats, wide_round
from betaflow.arrays import Array
from betaflow.model.limit_state import LimitState, alpha_box, interval_box
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.reliability.assessment import assess
from betaflow.reliability.population import Band
from betaflow.study.analysis import Refinement
from betaflow.study.system import Logic
from betaflow.surrogates.fitted import Fitted

NARROWEST_ROUND = 3
"""The runs at the limit state in a round, by default. Later rounds have more."""
_SAMPLES = 12_000
_MODE_TOLERANCE = 0.18  # a mode has only to be trusted, while the system's estimate should also be close
_PROBES_PER_ROUND = 8  # the later ones are planned better once these are known
_ALL_PROBES = 60


@dataclass(frozen=True)
class Step:
    """The system's band on the runs so far, and the input values to run next: none when it is settled."""

    band: Band
    values: Array
    is_supported: bool
    """Whether enough runs lie near the limit state for the band to mean anything."""


def _wanted(goal: Goal, steady: bool, batch: int, rng: np.random.Generator, *, probing: int) -> Array:
    """Standard coordinates of the inputs, with at most `probing` probes."""
    assessment = goal.assessment
    found = [exploration.follow_ups(assessment, rng), exploration.into_the_unknown(assessment, goal.tolerance, rng)]
    found += [exploration.probes(assessment, probing, rng)] if probing else []
    if not (steady and goal.is_met):
        searching = sum(map(len, found)) if probing < _ALL_PROBES else 0
        found.insert(0, informative_runs(assessment, max(batch - searching, batch // 2), rng))
    return np.vstack(found)


def _other_states(system: LimitState, alpha_cuts: Sequence[float]) -> Iterator[LimitState]:
    problem = system.problem
    yield from [replace(system, best_case=True)] if system.box else []
    yield from (replace(system, logic=name) for name in problem.modes if name != problem.system)
    yield from (
        replace(system, box=alpha_box(problem, a), best_case=best) for a in alpha_cuts for best in (False, True)
    )


def _other_goals(
    system: LimitState,
    runs: Observations,
    tolerance: float,
    alpha_cuts: Sequence[float],
    strict: Sequence[Logic],
    rng: np.random.Generator,
) -> Iterator[Goal]:
    """The limit states besides the system's that runs can serve. Each is assessed only when it is asked for."""
    for state in _other_states(system, alpha_cuts):
        other = assess(state, runs, _SAMPLES, rng)
        if (other.is_sought or not is_settled(other, tolerance)) and not other.lies_behind_collapse:
            yield Goal(other, tolerance if state.logic in (system.logic, *strict) else max(tolerance, _MODE_TOLERANCE))


def _fresh(problem: Problem, runs: Observations, u: Array) -> Array:
    """The input values at `u`, without those that a run has had."""
    known = {tuple(row) for row in runs.points.x}
    rows = [row for row in dict.fromkeys(map(tuple, problem.inputs.solver_values(u))) if row not in known]
    return np.array(rows).reshape(len(rows), len(problem.inputs))


def _unrun_combinations(state: LimitState, runs: Observations) -> Array:
    """Of inputs that are all discrete, the nearest to the limit first. Samples keep falling on the few that are run."""
    problem = state.problem
    if (every := problem.inputs.combinations(_SAMPLES)) is None:
        return np.empty((0, len(problem.inputs)))
    points = problem.inputs.points_at(every)
    order = np.argsort(np.abs(state.margin_at(problem.padded(points))))
    return _fresh(problem, runs, problem.inputs.coordinates(points[order]))


def next_step(
    problem: Problem,
    surrogates: Mapping[str, Fitted],
    runs: Observations,
    settings: Refinement,
    previous_pf: float | None,
    rng: np.random.Generator,
    alpha_cuts: Sequence[float] = (),
    *,
    at_once: bool = False,
    strict: Sequence[Logic] = (),
    seats: Seats | None = None,
) -> Step:
    """The system comes first, then its best case if there are intervals, then each mode, however small.

    The system is not settled until the last round of runs has left its probability at `previous_pf`, if given.
    `at_once` asks for all that is lacking, for a user who makes the runs by hand. The modes in `strict` get the
    system's tolerance. `seats` change which runs a round has, and never whether there is one.
    """
    batch = settings.batch or max(NARROWEST_ROUND, len(runs) // 8)
    probing = _ALL_PROBES if at_once else _PROBES_PER_ROUND
    system = LimitState(problem, surrogates, problem.system, interval_box(problem))
    assessment = assess(system, runs, _SAMPLES, rng)
    band, tolerance = assessment.band, aim(assessment, settings)
    goals = [Goal(assessment, tolerance)]
    ready, steady = at_once or goals[0].may_probe, is_steady(band.pf, previous_pf, tolerance)
    values = _fresh(problem, runs, _wanted(goals[0], steady, batch, rng, probing=probing * ready))
    if not len(values) and not goals[0].is_met:
        values = _unrun_combinations(system, runs)[: seats.round_size(batch, len(runs)) if seats else batch]
    others = _other_goals(system, runs, tolerance, alpha_cuts, strict, rng)
    while (at_once or not len(values)) and (goal := next(others, None)):
        goals.append(goal)
        u = _wanted(goal, True, batch, rng, probing=probing * goal.assessment.is_sought * (not len(values)))
        values = np.vstack([values, _fresh(problem, runs, u)])
    if seats and len(values) and (size := seats.round_size(len(values), len(runs))) != len(values):
        wide = _fresh(problem, runs, wide_round([*goals, *others], size, rng))
        values = wide if len(wide) >= min(len(values), size) else values
    return Step(band, values, is_supported=not assessment.unsupported)


def forecasts(problem: Problem, surrogates: Mapping[str, Fitted], values: Array) -> dict[str, Array]:
    """What each surrogate expects at `values`, as (value, deviation before calibration), to be checked afterwards."""
    points = problem.inputs.points_at(values)
    expected = {}
    for response, fitted in surrogates.items():
        value = fitted.predict(points)
        deviation = np.hypot(fitted.deviation(points) / fitted.inflation, fitted.noise) * fitted.transform.stretch(
            value
        )
        expected[response] = np.column_stack([value, deviation])
    return expected
