"""The search for the best design on the surrogates.

Differential evolution (Storn and Price 1997) finds the basins, on a quick first-order measure of each target. In each
basin, sequential quadratic programming (SLSQP) and steps between stock sizes settle the design on simulated quantiles.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from betaflow.arrays import Array
from betaflow.model.limit_state import combine
from betaflow.optimization.model import DesignModel
from betaflow.optimization.tails import Tail, index_of, sample_tail
from betaflow.study.system import modes_in

BINDING = 0.02
"""The reserve, in standard deviations, below which a target binds."""
_MET = -2e-3  # a reserve that SLSQP's own tolerance explains
_OUT_OF_REACH = 1e3  # a shortfall that any other design beats
_INSIDE = 1e-6  # of a constraint's spread, so that rounding a design does not break it
_STEP = 1e-4  # of a range, for slopes
_MOVED = 0.02  # of a range: a design that has moved further gets samples of its own
_APART = 0.15  # of a range, between designs that count as different basins
_RESAMPLINGS, _STOCK_STEPS, _ITERATIONS = 4, 30, 40
_RESTARTS = 2
_STARTS, _MOST_BASINS = 6, 3
_RIVAL = 0.05  # of the objective: a basin that first order puts further behind is not simulated
_WORTH_LEAVING = 0.003  # of the objective: a smaller gain does not pay for making the verdict's runs anew
_MOST_OFFSET = 0.5  # standard deviations; a larger difference between first order and simulation is local
Box = tuple[Array, Array]
Reserves = Callable[[Array], Array]
"""Takes designs, and gives (designs, targets)."""


@dataclass(frozen=True)
class Candidate:
    design: Array
    cost: float
    reserves: Array
    """For each target, in the model's order."""
    broken: float
    """By how much it breaks the plain constraints."""
    tails: Mapping[str, Tail] = field(default_factory=dict)

    @property
    def shortfall(self) -> float:
        return 0.0 if self.reserves.min() >= _MET else -float(self.reserves.min())

    @property
    def is_feasible(self) -> bool:
        return not (self.broken or self.shortfall)

    @property
    def rank(self) -> tuple[float, float, float]:
        """Lower is better: the constraints come first, then the targets, and then the cost (Deb 2000)."""
        return self.broken, round(self.shortfall, 3), self.cost


def _first(candidates: Sequence[Candidate]) -> Candidate:
    return min(candidates, key=lambda each: each.rank)


@dataclass(frozen=True)
class Search:
    """`aims` hold the Pf to reach for each target, and `homes` the boxes in which runs have been made."""

    model: DesignModel
    aims: Mapping[str, float]
    seed: int
    samples: int = 2000
    homes: Sequence[Box] = ()

    def first_order(self, designs: Array, optimism: float = 0.0) -> Array:
        """Reserves, (designs, targets). With `optimism`, each margin gains so many of its deviations."""
        model = self.model
        found: dict[str, Array] = {}
        for pf in set(self.aims.values()):
            logics = {name: logic for name, logic in model.logics.items() if self.aims[name] == pf}
            modes, reserves = {mode for logic in logics.values() for mode in modes_in(logic)}, {}
            for mode, worst in model.worst(modes, designs, index_of(pf)).items():
                gain = optimism and optimism * model.deviations(mode, designs, worst.u[:, None])[:, 0]
                reserves[mode] = (worst.margins + gain) / worst.slopes
            found |= {name: combine(logic, reserves) for name, logic in logics.items()}
        return np.column_stack([found[name] for name in model.logics])

    def tails(self, design: Array) -> dict[str, Tail]:
        logics = self.model.logics.items()
        return {n: sample_tail(self.model, logic, design, self.aims[n], self.samples, self.seed) for n, logic in logics}

    def simulated(self, tails: Mapping[str, Tail]) -> Reserves:
        return lambda designs: np.column_stack([tail.reserves(designs, self.aims[n]) for n, tail in tails.items()])

    def rated(self, designs: Array, reserves: Reserves, optimism: float = 0.0) -> list[Candidate]:
        broken = np.maximum(-self.model.designs.slacks(designs), 0).sum(axis=1)
        costs = self.model.cost(designs, optimism)
        return list(map(Candidate, designs, costs.tolist(), reserves(designs), broken.tolist()))

    def _polished(self, start: Array, reserves: Reserves, box: Box) -> Candidate:
        """Over the ranges, with the stock sizes held. Where no design meets the targets, the least shortfall s.

        min cost/scale + penalty·s, subject to reserves + s ≥ 0, s ≥ 0 and the constraints.
        """
        from scipy.optimize import minimize  # slow to import, and the stages of every study load this module

        space, [origin] = self.model.designs, self.rated(start[None], reserves)
        free, widths, scale = space.free, (space.high - space.low)[space.free], self.model.scale(origin.cost)
        if not len(free):
            return origin

        def design_at(steps: Array) -> Array:
            designs = np.tile(start, (len(steps), 1))
            designs[:, free] += steps * widths
            return designs

        def table(steps: Array) -> Array:
            designs = design_at(steps)
            costs = (self.model.cost(designs) - origin.cost) / scale
            return np.column_stack([costs, np.arcsinh(reserves(designs)), space.slacks(designs) - _INSIDE])

        @lru_cache(maxsize=2)
        def values(*point: float) -> Array:
            found = table(np.array([point[:-1]]))[0]
            return found + relief * point[-1]

        @lru_cache(maxsize=2)
        def slopes(*point: float) -> Array:
            steps = np.where(np.array(point[:-1]) + _STEP > high, -_STEP, _STEP)
            moved = table(point[:-1] + np.diag(steps)) + relief * point[-1]
            return np.column_stack([((moved - values(*point)) / steps[:, None]).T, relief])

        penalty = 10.0  # a standard deviation of reserve never costs so many times the objective
        relief = np.r_[penalty, np.ones(len(self.aims)), np.zeros(space.slacks(start[None]).shape[1])]
        low, high = ((end - start)[free] / widths for end in box)
        result = minimize(
            lambda point: values(*point)[0],
            np.r_[np.zeros(len(free)), np.arcsinh(origin.shortfall)],
            jac=lambda point: slopes(*point)[0].copy(),
            method="SLSQP",
            bounds=[*zip(low, high, strict=True), (0, None)],
            constraints={"type": "ineq", "fun": lambda p: values(*p)[1:], "jac": lambda p: slopes(*p)[1:]},
            options={"maxiter": _ITERATIONS, "ftol": 1e-5},
        )
        end = space.rounded(design_at(np.nan_to_num(result.x[None, :-1]))[0])
        return _first([*self.rated(end[None], reserves), origin])

    def _converged(self, start: Array, reserves: Reserves, box: Box) -> Candidate:
        """SLSQP may stall just short of a target. Starting anew drops the curvature that it has learnt wrongly."""
        found = self._polished(start, reserves, box)
        for _ in range(_RESTARTS):
            if 0 < found.shortfall < _MOST_OFFSET or found.broken:
                found = self._polished(found.design, reserves, box)
        return found

    def descended(self, start: Array, reserves: Reserves, box: Box | None = None) -> Candidate:
        """A local optimum: no move along the ranges, and no step to the next stock sizes, does better."""
        space = self.model.designs
        low, high = box or (space.low, space.high)
        best = self._converged(space.rounded(np.clip(start, low, high)), reserves, (low, high))
        for _ in range(_STOCK_STEPS if space.stock else 0):
            others = space.neighbours(best.design, 1 if len(space.free) else 3 if len(space.stock) <= 7 else 2)
            if not len(
                others := others[((others >= low - 1e-12) & (others <= high + 1e-12))[:, [*space.stock]].all(1)]
            ):
                break
            if len(space.free):
                found = _first([self._converged(each, reserves, (low, high)) for each in others])
            else:
                found = _first(self.rated(others, reserves))
            if found.rank >= best.rank:
                break
            best = found
        return best

    def settled(self, start: Array) -> Candidate:
        """The local optimum by simulation, with samples that were drawn at it or near it."""
        space = self.model.designs
        for _ in range(_RESAMPLINGS):
            tails = self.tails(start)
            found = replace(self.descended(start, self.simulated(tails)), tails=tails)
            if (np.abs(found.design - start) <= _MOVED * (space.high - space.low)).all():
                return found
            start = found.design
        # Sampling noise keeps moving a flat optimum, so the last search stays where its samples hold.
        tails, reach = self.tails(start), _MOVED * (space.high - space.low)
        box = np.maximum(start - reach, space.low), np.minimum(start + reach, space.high)
        return replace(self.descended(start, self.simulated(tails), box), tails=tails)

    def near_runs(self, best: Candidate) -> Candidate:
        """A design that the runs speak for, if one is all but as good. A flat optimum would else wander off them."""
        space = self.model.designs
        for low, high in self.homes:
            inside = (best.design >= low) & (best.design <= high)
            if inside.all():
                break
            gap = np.abs(np.clip(best.design, low, high) - best.design) / (space.high - space.low)
            if gap.max() < 2 * _APART:
                tails = best.tails if gap.max() < _MOVED else self.tails(np.clip(best.design, low, high))
                kept = self.descended(best.design, self.simulated(tails), (low, high))
                as_cheap = kept.cost <= best.cost + _WORTH_LEAVING * self.model.scale(best.cost)
                as_safe = kept.shortfall <= 1.02 * best.shortfall and kept.broken <= best.broken
                if as_safe and (as_cheap or not best.is_feasible):
                    return replace(kept, tails=tails)
        return best

    def _evolved(self, reserves: Reserves, known: Array, optimism: float = 0.0) -> tuple[Candidate, list[Candidate]]:
        """The winner of differential evolution, and the pool that it started from, best first."""
        from scipy.optimize import differential_evolution

        space, spread = self.model.designs, self.model.spread
        pool = sorted(self.rated(space.pool[: 128 * min(len(space), 4)], reserves, optimism), key=lambda c: c.rank)

        def energies(cube: Array) -> Array:
            rated = self.rated(space.from_cube(cube.T.reshape(-1, len(space))), reserves, optimism)
            broken, shortfall, cost = np.array([(each.broken, each.shortfall, each.cost) for each in rated]).T
            tamed = np.where(shortfall > 0, 100 + np.arcsinh(shortfall), np.arcsinh((cost - pool[0].cost) / spread))
            return np.where(broken > 0, 1000 + np.arcsinh(broken), tamed)

        members = np.vstack([known, *(each.design for each in pool[: min(24 + 8 * len(space), 120)])])
        result = differential_evolution(
            energies,
            [(0, 1)] * len(space),
            strategy="randtobest1bin",
            maxiter=10 + 6 * min(len(space), 10),
            init=space.to_cube(members),
            recombination=0.9,
            tol=0,
            atol=1e-4,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=self.seed,
        )
        return self.rated(space.rounded(space.from_cube(result.x[None])[0])[None], reserves, optimism)[0], pool

    def _corrected(self, near: Candidate | None, optimism: float = 0.0) -> Reserves:
        """First order, moved to agree with the simulation at `near`."""
        offsets = np.zeros(len(self.aims)) if near is None else near.reserves - self.first_order(near.design[None])[0]
        return lambda designs: self.first_order(designs, optimism) + np.clip(offsets, -_MOST_OFFSET, _MOST_OFFSET)

    def _is_apart(self, design: Array, others: Sequence[Array]) -> bool:
        widths = self.model.designs.high - self.model.designs.low
        return all(np.abs((design - other) / widths).max() > _APART for other in others)

    def _basins(self, near: Candidate | None) -> list[Candidate]:
        """Local optima to first order, best first: that of differential evolution, and others from all over."""
        space, reserves = self.model.designs, self._corrected(near)
        winner, pool = self._evolved(reserves, np.empty((0, len(space))))
        starts = [winner.design]
        for each in pool:
            starts += [each.design] * (len(starts) <= _STARTS and self._is_apart(each.design, starts))
        found = [self._converged(start, reserves, (space.low, space.high)) for start in starts]
        return sorted(found, key=lambda each: each.rank)

    def best(self, previous: Array | None = None) -> Candidate:
        """The global optimum, or else the design that comes nearest to the targets."""
        found = [] if previous is None else [self.settled(previous)]
        seen = [each.design for each in found]
        for place, basin in enumerate(self._basins(found[0] if found else None)):
            if found:
                leader = _first(found)
                behind = leader.is_feasible and basin.cost > leader.cost + _RIVAL * self.model.scale(leader.cost)
                hopeless = basin.broken > leader.broken or basin.shortfall > leader.shortfall + _MOST_OFFSET
                other_sizes = not place and self.model.designs.stock and basin.rank < leader.rank
                if behind or hopeless or not (other_sizes or self._is_apart(basin.design, seen)):
                    continue
            found.append(self.settled(basin.design))
            seen += [basin.design, found[-1].design]
            if len(found) > _MOST_BASINS and _first(found).is_feasible:
                break
        return self.near_runs(_first(found))

    def hoped_for(self, best: Candidate, optimism: float, barred: Callable[[Array], Array]) -> Candidate:
        """The best design that is not `barred`, if the surrogates err by `optimism` deviations in its favour."""
        hopeful = self._corrected(best, optimism)

        def reserves(designs: Array) -> Array:
            return np.where(barred(designs)[:, None], -_OUT_OF_REACH, hopeful(designs))

        return self._evolved(reserves, best.design[None], optimism)[0]
