"""A weighted sample around a limit state, and what the surrogates' error means for the failure probability."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from betaflow.arrays import Array
from betaflow.calibration import CONFIDENCE, LEAST_COHERENCE, NOISE_SHAPE
from betaflow.model.limit_state import LimitState, combine
from betaflow.reliability.importance_sampling import Mixture, fit_mixture
from betaflow.reliability.subset_simulation import subset_simulation
from betaflow.uncertainty.space import Points

_PAIRED = 200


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
    """Samples whose `weights` sum to about 1, with each mode's margin, its deviation and the solver's noise in it."""

    state: LimitState
    points: Points
    weights: Array
    margins: dict[str, Array]
    deviations: dict[str, Array]
    noises: dict[str, Array]
    density: Mixture
    """The part of the importance density that covers the predicted failures."""

    def mode_scores(self, least_deviation: float = 0.0, *, noisy: bool = False) -> dict[str, Array]:
        """Margins over their deviations; if `noisy`, over those and the noise together."""
        floors = {name: np.hypot(least_deviation, noisy * noise) for name, noise in self.noises.items()}
        return {name: margin / np.hypot(self.deviations[name], floors[name]) for name, margin in self.margins.items()}

    @cached_property
    def scores(self) -> Array:
        """How many deviations each sample is from failing."""
        return combine(self.state.event, self.mode_scores(noisy=True))

    @cached_property
    def _noise_shares(self) -> Array:
        """For each sample, the noise's share in the variance of the mode that decides it."""
        shares = np.zeros(len(self.weights))
        for name, scores in self.mode_scores(noisy=True).items():
            share = (self.noises[name] / np.hypot(self.noises[name], self.deviations[name])) ** 2
            shares = np.where(np.abs(scores) == np.abs(self.scores), share, shares)
        return shares

    @property
    def is_noisy(self) -> bool:
        """Whether the solver's noise exceeds the surrogates' error along the limit state."""
        doubt = self.weights * ndtr(-np.abs(self.scores))
        return bool(doubt @ self._noise_shares > doubt.sum() / 2)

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
        for name, scores in self.mode_scores(noisy=True).items():
            decides = np.abs(scores[rows]) == np.abs(self.scores[rows])
            own, rows = rows[decides], rows[~decides]
            if len(own):
                covariance = self.state.model_of(name).covariance(self.points[own])
                deviations = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
                total += len(own) * float(np.clip(covariance / deviations / deviations[:, None], 0, 1).mean())
        return min(LEAST_COHERENCE + (1 - LEAST_COHERENCE) * total / _PAIRED, 0.99)

    def band(self, runs_near: int = 1, unknown: Array | None = None) -> Band:
        """The probability when the errors' common part is at either end of its 95 % range.

        A sample's margin is g + σ·(√ρ·ξ + √(1 - ρ)·η) + τ·ε, with the surrogate's deviation σ, the noise τ and the
        `coherence` ρ. Only ξ is shared by the samples, so η and ε average out (Vasicek's one-factor model):

            Pf(ξ) = Σ w·Φ(-(g + σ·√ρ·ξ) / √((1 - ρ)·σ² + τ²)),   ξ = ∓1.96.

        The estimate itself has σ = 0. What τ adds to it is as uncertain as a variance known from `runs_near` runs.
        Samples marked `unknown` may go either way. Each sample's own chance of failing bounds the upper end too: that
        counts large regions in which failure is merely unlikely.
        """
        noise, error = self._noise_shares, min(np.hypot(NOISE_SHAPE, CONFIDENCE * np.sqrt(2 / max(runs_near, 1))), 1)
        common, own = CONFIDENCE * np.sqrt(self.coherence * (1 - noise)), (1 - self.coherence) * (1 - noise) + 1e-30
        possibly = np.maximum(ndtr((common - self.scores) / np.sqrt(own + noise)), ndtr(-self.scores))
        surely = ndtr((-common - self.scores) / np.sqrt(own + noise))
        if unknown is not None:
            surely, possibly = surely * ~unknown, np.maximum(possibly, unknown)
        estimates = (ndtr(-self.scores / np.sqrt(noise + 1e-30)), self.scores < 0, surely, possibly)
        pf, without_noise, low, high = map(self.probability, estimates)
        half, by_noise = (high - low) / 2, error * abs(pf - without_noise)
        # The estimate may lie off the middle of that range, and must not seem sure on the short side.
        below, above = pf - max(min(low, pf - 0.7 * half), low * pf / (high or 1)), max(high - pf, 0.7 * half)
        return Band(pf, max(pf - float(np.hypot(below, by_noise)), 0), min(pf + float(np.hypot(above, by_noise)), 1))


def _evaluate(state: LimitState, u: Array, weights: Array, density: Mixture, rng: np.random.Generator) -> Population:
    def at(points: Points) -> Population:
        by_mode = state.mode_margins(points), state.mode_deviations(points), state.mode_noises(points)
        return Population(state, points, weights / len(u), *by_mode, density)

    found = at(points := state.points(u))
    if state.box is None:
        return found
    # The worst case of the solver may lie where the surrogates' does not, so each sample tries another place too.
    shares = np.clip(rng.uniform(-0.5, 1.5, (len(u), len(state.box.columns))), 0, 1)
    moved = state.box.placed(state.problem.space, points, shares)
    other = at(moved)
    swap = (other.scores > found.scores) if state.best_case else (other.scores < found.scores)
    swap &= (found.scores < 0) if state.best_case else (found.scores > 0)
    return Population(
        state,
        Points(np.where(swap[:, None], moved.x, points.x), np.where(swap[:, None], moved.z, points.z)),
        found.weights,
        {name: np.where(swap, other.margins[name], found.margins[name]) for name in state.modes},
        {name: np.where(swap, other.deviations[name], found.deviations[name]) for name in state.modes},
        found.noises,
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
    predicted = fit_mixture(subset_simulation(lambda u: state.margin(u, rng), dimensions, rng).samples, rng)
    plausible = fit_mixture(subset_simulation(state.pessimistic_margin, dimensions, rng, 800).samples, rng)
    u, weights = Mixture.blend([(0.4, predicted), (0.3, plausible), (0.3, wide)]).draw(5000, rng)
    scores = _evaluate(state, u, weights, predicted, rng).scores
    predicted = _resample(u, weights * (scores < 0), predicted, rng)
    plausible = _resample(u, weights * ndtr(-np.abs(scores)), plausible, rng)
    u, weights = Mixture.blend([(0.55, predicted), (0.25, plausible), (0.2, wide)]).draw(samples, rng)
    return _evaluate(state, u, weights, predicted, rng)
