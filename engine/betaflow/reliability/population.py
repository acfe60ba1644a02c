"""A weighted sample around a limit state, and what the surrogates' error means for the failure probability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from betaflow.arrays import Array
from betaflow.model.limit_state import LimitState, combine
from betaflow.reliability.importance_sampling import Mixture, fit_mixture
from betaflow.reliability.subset_simulation import subset_simulation
from betaflow.uncertainty.space import Points

CONFIDENCE = 1.96
_PAIRED = 200
_LEAST_COHERENCE = 0.15  # a surrogate that rounds off a kink errs on one side all along it, and does not know that


@dataclass(frozen=True)
class Band:
    """A failure probability on the surrogates, and where the solver's may lie."""

    pf: float
    low: float
    high: float

    @property
    def width(self) -> float:
        """The larger of the two sides, as a share of pf."""
        return max(self.high - self.pf, self.pf - self.low) / self.pf if self.pf else np.inf


@dataclass(frozen=True)
class Population:
    """Samples whose `weights` sum to about 1, with each mode's margin and its deviation."""

    state: LimitState
    points: Points
    weights: Array
    margins: dict[str, Array]
    deviations: dict[str, Array]
    density: Mixture
    """The part of the importance density that covers the predicted failures."""

    def mode_scores(self, least_deviation: float = 0.0) -> dict[str, Array]:
        return {name: self.margins[name] / np.hypot(self.deviations[name], least_deviation) for name in self.margins}

    @cached_property
    def scores(self) -> Array:
        """How many deviations each sample is from failing."""
        return combine(self.state.logic, self.mode_scores())

    def probability(self, failed: Array) -> float:
        """Of the degrees of failure `failed`, from the smaller of the two sides."""
        mass = float(self.weights @ failed)
        return mass if mass < 0.5 else max(0.0, 1 - float(self.weights @ (1 - failed.astype(float))))

    @cached_property
    def coherence(self) -> float:
        """The share of the error's variance that the doubtful samples have in common. The rest averages out."""
        doubt = np.cumsum(self.weights * np.exp(-0.5 * np.minimum(self.scores**2, 1000)))
        rows = np.searchsorted(doubt, doubt[-1] * (np.arange(_PAIRED) + 0.5) / _PAIRED)
        total = 0.0
        for name, scores in self.mode_scores().items():
            own, rows = rows[scores[rows] == self.scores[rows]], rows[scores[rows] != self.scores[rows]]
            if len(own):
                covariance = self.state.model_of(name).covariance(self.points[own])
                deviations = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
                total += len(own) * float(np.clip(covariance / deviations / deviations[:, None], 0, 1).mean())
        return min(_LEAST_COHERENCE + (1 - _LEAST_COHERENCE) * total / _PAIRED, 0.99)

    def band(self, unknown: Array | None = None) -> Band:
        """The probability when the errors' common part is at either end of its 95 % range.

        Samples marked `unknown` may go either way. Each sample's own chance of failing bounds the upper end too: that
        counts large regions in which failure is merely unlikely.
        """
        common, own = CONFIDENCE * np.sqrt(self.coherence), np.sqrt(1 - self.coherence)
        possibly = np.maximum(ndtr((common - self.scores) / own), ndtr(-self.scores))
        surely = ndtr((-common - self.scores) / own)
        if unknown is not None:
            surely, possibly = surely * ~unknown, np.maximum(possibly, unknown)
        pf, low, high = map(self.probability, (self.scores < 0, surely, possibly))
        half = (high - low) / 2
        return Band(pf, max(min(low, pf - 0.7 * half), low * pf / (high or 1)), max(high, min(pf + 0.7 * half, 1)))


def _evaluate(state: LimitState, u: Array, weights: Array, density: Mixture, rng: np.random.Generator) -> Population:
    points = state.points(u)
    found = Population(
        state, points, weights / len(u), state.mode_margins(points), state.mode_deviations(points), density
    )
    if state.box is None:
        return found
    # The worst case of the solver may lie where the surrogates' does not, so each sample tries another place too.
    shares = np.clip(rng.uniform(-0.5, 1.5, (len(u), len(state.box.columns))), 0, 1)
    moved = state.box.placed(state.problem.space, points, shares)
    other = Population(state, moved, found.weights, state.mode_margins(moved), state.mode_deviations(moved), density)
    swap = (other.scores > found.scores) if state.best_case else (other.scores < found.scores)
    swap &= (found.scores < 0) if state.best_case else (found.scores > 0)
    return Population(
        state,
        Points(np.where(swap[:, None], moved.x, points.x), np.where(swap[:, None], moved.z, points.z)),
        found.weights,
        {name: np.where(swap, other.margins[name], found.margins[name]) for name in state.modes},
        {name: np.where(swap, other.deviations[name], found.deviations[name]) for name in state.modes},
        density,
    )


def _resample(u: Array, weights: Array, fallback: Mixture, rng: np.random.Generator) -> Mixture:
    """One cross-entropy step, unless too few samples carry the weight."""
    if not weights.sum() > 0:
        return fallback
    weights = weights / weights.sum()
    fitted = fit_mixture(u[rng.choice(len(u), 1200, p=weights)], rng)
    return fitted if 1 / (weights @ weights) > 50 + 3 * u.shape[1] else Mixture.blend([(0.5, fitted), (0.5, fallback)])


def populate(state: LimitState, samples: int, rng: np.random.Generator) -> Population:
    """Subset simulation finds the predicted and the plausible failures; wide components catch regions it lost."""
    dimensions = state.dimensions
    wide = Mixture.about_origin(dimensions, [1, 1 + 2 / dimensions**0.7, 1 + 4 / dimensions**0.7])
    predicted = fit_mixture(subset_simulation(state.margin, dimensions, rng).samples, rng)
    plausible = fit_mixture(subset_simulation(state.pessimistic_margin, dimensions, rng, 800).samples, rng)
    u, weights = Mixture.blend([(0.4, predicted), (0.3, plausible), (0.3, wide)]).draw(8000, rng)
    scores = _evaluate(state, u, weights, predicted, rng).scores
    predicted = _resample(u, weights * (scores < 0), predicted, rng)
    plausible = _resample(u, weights * ndtr(-np.abs(scores)), plausible, rng)
    u, weights = Mixture.blend([(0.55, predicted), (0.25, plausible), (0.2, wide)]).draw(samples, rng)
    return _evaluate(state, u, weights, predicted, rng)
