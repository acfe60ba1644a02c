"""Where to run the solver next: where a better design may hide, then at the best one, and last for its verdict."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from betaflow.active_learning.enrichment import Step, next_step
from betaflow.active_learning.refitting import SurrogateTrainer
from betaflow.active_learning.wide_rounds import Seats
from betaflow.arrays import Array, squared_distances
from betaflow.calibration import CONFIDENCE
from betaflow.files import plain
from betaflow.model.observations import Observations
from betaflow.optimization.evidence import Evidence, box_around, homes
from betaflow.optimization.model import DesignModel
from betaflow.optimization.search import Candidate, Search
from betaflow.optimization.span import SpannedProblem, features
from betaflow.optimization.tails import index_of
from betaflow.reliability.population import Band
from betaflow.reliability.proximity import Proximity
from betaflow.study.analysis import Refinement
from betaflow.study.optimize import Optimize
from betaflow.study.system import modes_in
from betaflow.surrogates.fitted import Fitted

OPTIMISM = 3.0
"""Deviations by which the surrogates may err in favour of another design. Few runs make them too sure of themselves."""
WORTH_EXPLORING = 0.01
"""The share of the objective that such a design has to promise."""
AIM = 0.98
"""The share of the allowed Pf to aim at, so that the sampling error of the final estimate does not miss the target."""
_NEARLY_BINDING = 0.3  # standard deviations of reserve
_KNOWN = 0.1  # standard deviations of error in a reserve, below which the design moves too little to lose its runs
_FOR_THE_VERDICT = 35  # runs that exploration leaves for it, or half of all if that is fewer
_CANDIDATES = 40
_NEIGHBOURHOOD = 0.1  # of each range: a round explores only one design within it
_MOST_HOPES = 8  # promising designs in one round. Each takes a search, and gets up to two runs
_SAME = 0.01  # in the feature space: a run so near an earlier one tells nothing new
_NEAR_RUNS = 8  # at least so many count as near the optimum, for the calibration of the error
STATE = ""
"""The entry of the trainer's memory that is no response's."""


def settings_of(problem: SpannedProblem) -> Optimize:
    if problem.study.optimize is None:
        raise ValueError("the study has no section optimize")
    return problem.study.optimize


def search_on(
    problem: SpannedProblem, surrogates: Mapping[str, Fitted], runs: Observations, anchor: Array | None = None
) -> Search:
    """`anchor` is the design that the runs for the verdict have been placed for, if that is known."""
    settings = settings_of(problem)
    share = AIM if len(problem.designs.free) else 1 / AIM  # a stock size that only just holds must not be passed over
    aims = {name: share * target.allowed_pf for name, target in settings.targets.items()}
    boxes = homes(problem, runs) if anchor is None else [box_around(problem, anchor), *homes(problem, runs)]
    return Search(DesignModel(problem, surrogates, settings), aims, problem.study.seed, homes=boxes)


def promise(search: Search, best: Candidate, runs: Observations, taken: Sequence[Array] = ()) -> Candidate | None:
    """A design that the surrogates' error allows to be clearly better than `best`, away from the `taken` ones.

    A crash teaches them nothing, so designs whose nearest run crashed would stay promising for ever, and are left out.
    """

    space = search.model.problem.designs

    def barred(designs: Array) -> Array:
        z = search.model.points(designs, np.zeros((1, search.model.dimensions))).z[:, : runs.points.z.shape[1]]
        found = runs.crashed[squared_distances(z, runs.points.z).argmin(axis=1)]
        for design in taken:
            found = found | (np.abs(designs - design) <= _NEIGHBOURHOOD * (space.high - space.low)).all(axis=1)
        return found

    hoped = search.hoped_for(best, OPTIMISM, barred)
    gains = hoped.cost < best.cost - WORTH_EXPLORING * search.model.scale(best.cost)
    return hoped if hoped.is_feasible and (gains or not best.is_feasible) else None


def _solver_rows(problem: SpannedProblem, design: Array, u: Array) -> Array:
    """What the solver gets at the coordinates `u`, (runs, inputs)."""
    space = problem.input_span.space_at(design)
    x = problem.span.values(design[None], u[:, : len(problem.span.space)])
    points = space.points_at(x[:, [problem.space.names.index(name) for name in space.names]])
    return problem.input_span.joined(design, space.solver_values(space.coordinates(points)))


def _fresh(problem: SpannedProblem, runs: Observations, rows: Array, least: float) -> Array:
    """The `rows` that lie at least so far from the runs, and from each other."""
    taken, kept = runs.points.z, np.zeros(len(rows), dtype=bool)
    for row, z in enumerate(features(problem.inputs, rows).z):
        if np.square(taken - z).sum(axis=1).min() > least**2:
            taken, kept[row] = np.vstack([taken, z]), True
    return rows[kept]


def _exploring(search: Search, hoped: Candidate) -> Array:
    """Runs at a promising design: where its modes come nearest to failing, the most doubtful first."""
    model, design, found = search.model, hoped.design[None], []
    for name, logic in model.logics.items():
        for mode, worst in model.worst(modes_in(logic), design, index_of(search.aims[name])).items():
            deviation = float(model.deviations(mode, design, worst.u)[0, 0])
            if worst.margins[0] < deviation:
                found.append((float(worst.margins[0] - deviation) / float(worst.slopes[0]), worst.u[0]))
    u = [u for _, u in sorted(found, key=lambda pair: pair[0])[:2]] or [np.zeros(model.dimensions)]
    return _solver_rows(model.problem, hoped.design, np.array(u))


def _exploring_widely(search: Search, best: Candidate, runs: Observations, hoped: Candidate, most: int) -> Array:
    """Runs at `hoped` and at the next most promising designs, at most so many designs in all."""
    hopes = [hoped]
    while len(hopes) < most and (further := promise(search, best, runs, [each.design for each in hopes])):
        hopes.append(further)
    return _fresh(search.model.problem, runs, np.vstack([_exploring(search, each) for each in hopes]), _SAME)


def deciding_samples(search: Search, best: Candidate, rng: np.random.Generator) -> list[tuple[Array, Array]]:
    """For each mode of the targets that bind or nearly do: samples that decide it, and the error in its reserve."""
    tight = best.reserves <= max(best.reserves.min(), 0) + _NEARLY_BINDING
    names = [name for name, counts in zip(best.tails, tight, strict=True) if counts]
    return [
        each for n in names for each in best.tails[n].deciding(best.design, search.aims[n], _CANDIDATES, rng).values()
    ]


def _at_the_limits(search: Search, best: Candidate, samples: Sequence[tuple[Array, Array]], count: int) -> Array:
    """Runs at the best design, for each mode in turn: the largest error first, and then far from those taken."""
    picks: list[Array] = []
    ordered = sorted(samples, key=lambda each: -each[1].sum())
    for turn in range(count):
        u, errors = ordered[turn % len(ordered)]
        gaps = np.sqrt(squared_distances(u, np.array(picks)).min(axis=1)) if picks else 1.0
        picks.append(u[np.argmax(errors * np.minimum(gaps, 2))])
    return _solver_rows(search.model.problem, best.design, np.array(picks))


class DesignLearner(SurrogateTrainer):
    """Fits over all designs that favour the runs around the best one, and the runs that those fits lack.

    `memory[STATE]` holds the best `design`, the `focus` points that decide it, and the `anchor`: the design that
    the runs for the verdict are placed for, or None while it is still sought.
    """

    def __init__(self, problem: SpannedProblem, initial: Mapping[str, Sequence[Fitted]], seed: int):
        super().__init__(problem, initial, seed)
        self._spanned = problem

    @property
    def design(self) -> Array | None:
        return np.array(self.memory[STATE]["design"]) if STATE in self.memory else None

    @property
    def anchor(self) -> Array | None:
        stored = self.memory.get(STATE, {}).get("anchor")
        return None if stored is None else np.array(stored)

    def _proximities(self, pilots: Mapping[str, Fitted], runs: Observations) -> dict[str, Proximity]:
        distances = np.ones(len(runs))
        if STATE in self.memory:
            focus = features(self._spanned.inputs, np.array(self.memory[STATE]["focus"])).z
            distances = np.sqrt(squared_distances(runs.points.z, focus).min(axis=1))
            distances /= max(np.sort(distances)[:_NEAR_RUNS][-1], _SAME)
        return {name: Proximity(distances[known := runs.known(name)], np.zeros(known.sum())) for name in pilots}

    def _remember(self, best: Candidate, samples: Sequence[tuple[Array, Array]], confirmed: bool) -> None:
        problem, u = self._spanned, np.vstack([u[:8] for u, _ in samples])
        focus = problem.span.values(best.design[None], u[:, : len(problem.span.space)])[:, : len(problem.inputs)]
        anchor = best.design if confirmed else None
        if confirmed and (earlier := self.anchor) is not None:
            low, high = box_around(problem, earlier)
            anchor = earlier if np.allclose(np.clip(best.design, low, high), best.design, rtol=1e-7) else anchor
        self.memory[STATE] = plain({"design": best.design, "focus": focus, "anchor": anchor})

    def next_runs(
        self,
        surrogates: Mapping[str, Fitted],
        runs: Observations,
        settings: Refinement,
        previous_pf: float | None,
        rng: np.random.Generator,
        left: int,
        *,
        at_once: bool = False,
        seats: Seats | None = None,
    ) -> Step:
        """`left` runs may still be made. `at_once` asks for a large round, for a user who makes the runs by hand.

        `seats` change which runs a round has, and never whether there is one.
        """
        problem, search, previous = self._spanned, search_on(self._spanned, surrogates, runs, self.anchor), self.design
        reserve, batch = min(_FOR_THE_VERDICT, (len(runs) + left) // 2), settings.batch or 3
        size = replace(seats, reserve=reserve).round_size(batch, len(runs)) if seats else batch

        def step(best: Candidate, exploring: Array) -> Step:
            evidence, samples = Evidence(problem, surrogates, runs, best.design), deciding_samples(search, best, rng)
            error = max(float(errors.sum()) for _, errors in samples) / _CANDIDATES
            unsure = error > _KNOWN and evidence.count < 3 * evidence.needed

            def filled_up(count: int) -> Array:
                own = _at_the_limits(search, best, samples, max(count - len(exploring), 1))
                return np.vstack([exploring, _fresh(problem, runs, own, 1e-6)])

            rows = filled_up(batch) if len(exploring) or unsure or evidence.count < evidence.needed else exploring
            rows = filled_up(size) if len(rows) and size > batch else rows
            self._remember(best, samples, confirmed=not len(rows))
            if len(rows):
                return Step(_rough_band(best, error), _fresh(problem, runs, rows, 1e-6), is_supported=False)
            binding = [
                logic
                for logic, r in zip(search.model.logics.values(), best.reserves, strict=True)
                if r < _NEARLY_BINDING
            ]
            cuts, there = problem.study.hybrid.alpha_cuts, (evidence.problem, evidence.surrogates, evidence.runs)
            found = next_step(*there, settings, previous_pf, rng, cuts, at_once=at_once, strict=binding, seats=seats)
            return replace(found, values=_fresh(problem, runs, problem.input_span.joined(best.design, found.values), 0))

        exploring = np.empty((0, len(problem.inputs)))
        if previous is not None and self.anchor is not None:
            found = step(search.near_runs(search.settled(previous)), exploring)
            if len(found.values):
                return found
        best = search.best(previous)
        if left > reserve and (hoped := promise(search, best, runs)):
            exploring = _fresh(problem, runs, _exploring(search, hoped), _SAME)
            if seats and len(exploring):
                exploring = _exploring_widely(search, best, runs, hoped, min(size // 4, _MOST_HOPES))
        return step(best, exploring)


def _rough_band(best: Candidate, error: float) -> Band:
    """Of the target with the least reserve, whose index is uncertain by `error`."""
    pf = min(list(best.tails.values())[best.reserves.argmin()].probability(best.design), 1.0)
    low, high = ndtr(-index_of(pf) + CONFIDENCE * error * np.array([-1, 1]))
    return Band(pf, float(low), float(high))
