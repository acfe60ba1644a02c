"""A target as a smooth constraint on the design, by importance sampling with common random numbers.

Pf(d) ≤ p holds where the p-quantile of the margin is not negative (Moustapha et al. 2016). Unlike Pf, that quantile has
a slope also at designs that always or never fail. Over the margin's slope it is the *reserve*, about β - β_target.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from betaflow.arrays import Array
from betaflow.model.limit_state import combine
from betaflow.optimization.model import DesignModel
from betaflow.reliability.importance_sampling import Mixture, fit_mixture
from betaflow.reliability.subset_simulation import subset_simulation
from betaflow.study.system import Logic, modes_in
from betaflow.uncertainty.space import EDGE

_WINDOW = 0.2  # in log Pf: the quantile is averaged over it, which makes it smooth in the design
_LEVEL_SAMPLES = 400
_LAST_LEVEL = 24  # times the target: the samples of the level after it hold about the target's probability
_NEARLY = 2.0  # standard deviations of reserve, within which a mode gets samples of its own
_WIDE_SHARE = 0.15
_INTERVAL_GRID = np.linspace(-EDGE, EDGE, 5)
_ROWS = 1 << 17


def index_of(pf: float) -> float:
    return -float(ndtri(pf))


@dataclass(frozen=True)
class Tail:
    """Samples `u` of the least safe outcomes at one design, with `weights` that sum to about 1.

    They serve the designs around it too. `slopes` scale each mode's margin to standard deviations.
    """

    model: DesignModel
    event: Logic
    slopes: dict[str, float]
    u: Array
    weights: Array

    def mode_margins(self, designs: Array, u: Array) -> dict[str, Array]:
        return {name: g / self.slopes[name] for name, g in self.model.margins(self.slopes, designs, u).items()}

    def _shares(self, margins: Array, pf: float) -> Array:
        """Each sample's part in the quantile, (designs, samples)."""
        order = np.argsort(margins, axis=1)
        weights = np.maximum(self.weights[order], 1e-300)
        ends = np.tanh(np.log(np.cumsum(weights, axis=1) / pf) / _WINDOW)
        ends[:, -1] = 1
        shares = np.empty_like(margins)
        np.put_along_axis(shares, order, np.diff(ends, axis=1, prepend=-1) / 2, axis=1)
        return shares

    def reserves(self, designs: Array, pf: float) -> Array:
        """(designs,)."""
        found, step = [], max(_ROWS // len(self.u), 1)
        for start in range(0, len(designs), step):
            margins = combine(self.event, self.mode_margins(designs[start : start + step], self.u))
            found.append((margins * self._shares(margins, pf)).sum(axis=1))
        return np.concatenate(found)

    def probability(self, design: Array) -> float:
        return float(self.weights @ (combine(self.event, self.mode_margins(design[None], self.u))[0] < 0))

    def deciding(
        self, design: Array, pf: float, count: int, rng: np.random.Generator
    ) -> dict[str, tuple[Array, Array]]:
        """So many of the samples that decide the quantile: for each mode, their `u` and the surrogates' error there."""
        by_mode = self.mode_margins(design[None], self.u)
        margins, found = combine(self.event, by_mode), {}
        shares = np.maximum(self._shares(margins, pf)[0], 0)
        rows = rng.choice(len(shares), count, p=shares / shares.sum())
        for name, own in by_mode.items():
            decides = np.abs(own[0, rows]) == np.abs(margins[0, rows])
            if len(u := self.u[rows[decides]]):
                found[name] = u, self.model.deviations(name, design[None], u)[0] / self.slopes[name]
            rows = rows[~decides]
        return found


def _at_worst(tail: Tail, design: Array, u: Array) -> Array:
    """`u` with each sample's interval variables at their worst, by a search along each in turn."""
    u = u.copy()
    u[:, tail.model.intervals] = 0
    for column in [*tail.model.intervals] * min(len(tail.model.intervals), 2):
        trials = np.repeat(u[None], len(_INTERVAL_GRID), axis=0)
        trials[:, :, column] = _INTERVAL_GRID[:, None]
        margins = combine(tail.event, tail.mode_margins(np.tile(design, (len(trials), 1)), trials))
        u[:, column] = _INTERVAL_GRID[margins.argmin(axis=0)]
    return u


def sample_tail(model: DesignModel, logic: Logic, design: Array, pf: float, samples: int, seed: int) -> Tail:
    """Subset simulation finds the tail of the event, and of each mode that may come to matter at a design nearby."""
    event, rng = model.problem.event(logic), np.random.default_rng([seed, 21])
    worst = model.worst(modes_in(event), design[None], index_of(pf))
    slopes = {name: float(each.slopes[0]) for name, each in worst.items()}
    reserves = {name: float(worst[name].margins[0]) / slopes[name] for name in modes_in(logic)}
    random = np.setdiff1d(np.arange(model.dimensions), model.intervals)
    bare = Tail(model, event, slopes, np.zeros((1, model.dimensions)), np.ones(1))

    def embedded(u: Array) -> Array:
        full = np.zeros((len(u), model.dimensions))
        full[:, random] = u
        return _at_worst(bare, design, full)

    def margin(part: Logic, u: Array) -> Array:
        """Never negative, so that the levels go on to the target whether or not the design fails."""
        by_mode = model.margins(modes_in(part), design[None], embedded(u))
        return 2 + np.arctan(combine(part, {name: g[0] / slopes[name] for name, g in by_mode.items()}))

    if not len(random):
        return Tail(model, event, slopes, embedded(np.empty((1, 0))), np.ones(1))
    close = [name for name, reserve in reserves.items() if reserve < min(reserves.values()) + _NEARLY]
    parts = []
    for part in [event, *close] if len(close) > 1 else [event]:
        found = subset_simulation(partial(margin, part), len(random), rng, _LEVEL_SAMPLES, _LAST_LEVEL * pf)
        parts.append((1.0 if part == event else 1 / len(close), fit_mixture(found.samples, rng)))
    wide = Mixture.about_origin(len(random), [1, 1 + 3 / len(random) ** 0.7])
    u, weights = Mixture.blend([*parts, (_WIDE_SHARE * sum(share for share, _ in parts), wide)]).draw(samples, rng)
    return Tail(model, event, slopes, embedded(u), weights / samples)
