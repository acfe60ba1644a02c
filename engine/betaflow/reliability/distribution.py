"""The distribution of a response, far into both tails."""

import numpy as np
from scipy.special import ndtr

from betaflow.arrays import Array
from betaflow.calibration import CONFIDENCE
from betaflow.reliability.importance_sampling import Mixture
from betaflow.surrogates.metamodel import Metamodel
from betaflow.uncertainty.space import EDGE, Space

SCORES = np.linspace(-4.5, 4.5, 73)
_SAMPLES = 80_000
_AROUND = np.arange(-6, 7)


def _tails(inputs: Space, fitted: Metamodel, rng: np.random.Generator) -> Mixture:
    """Components on the way to the largest and the least responses, and wide ones for what that misses."""
    u = rng.standard_normal((4000, len(inputs)))
    u[:, inputs.intervals] = 0
    t = fitted.mean(inputs.points(u))
    u, t = u[np.isfinite(t)], t[np.isfinite(t)]
    slope = np.linalg.lstsq(u, t - t.mean())[0]
    centres = np.outer([-4, -2.2, 2.2, 4], slope / (np.linalg.norm(slope) + 1e-300))
    wide = Mixture.about_origin(len(inputs), [1, 1, 1 + 3 / len(inputs) ** 0.7])
    return Mixture.blend([(0.5, Mixture(centres, np.ones(4), np.full(4, 0.25))), (0.5, wide)])


def response_distribution(inputs: Space, fitted: Metamodel, rng: np.random.Generator) -> dict[str, float | Array]:
    """Mean, deviation, and the quantiles at the normal SCORES, with interval variables at their middles.

    The low and high quantiles allow for the surrogate's 95 % error and for the range of the interval variables.
    """
    u, weights = _tails(inputs, fitted, rng).draw(_SAMPLES, rng)
    u[:, inputs.intervals] = 0
    defined = np.isfinite(smooth := fitted.mean(points := inputs.points(u)))
    u, smooth, weights = u[defined], smooth[defined], weights[defined] / weights[defined].sum()
    t = smooth + fitted.noise_deviation(points[defined]) * rng.standard_normal(len(u))
    order = np.argsort(t)
    from_below = np.searchsorted(np.cumsum(weights[order]), ndtr(SCORES))
    from_above = len(t) - 1 - np.searchsorted(np.cumsum(weights[order[::-1]]), ndtr(-SCORES))
    ranks = np.clip(np.where(SCORES < 0, from_below, from_above), 0, len(t) - 1)
    near = order[np.clip(ranks[:, None] + _AROUND, 0, len(t) - 1)].ravel()
    error = CONFIDENCE * np.sqrt((fitted.deviation(inputs.points(u[near])) ** 2).reshape(len(SCORES), -1).mean(axis=1))
    moves = [np.zeros(len(SCORES))]
    for _ in range(16 * len(inputs.intervals)):
        corner = u[near]
        corner[:, inputs.intervals] = EDGE * rng.choice([-1, 1], len(inputs.intervals))
        moves.append((fitted.mean(inputs.points(corner)) - smooth[near]).reshape(len(SCORES), -1).mean(axis=1))
    y, centre, inverse = fitted.transform.inverse(t), t[order[ranks]], fitted.transform.inverse
    mean = float(weights @ y)
    return {
        "mean": mean,
        "std": float(np.sqrt(weights @ (y - mean) ** 2)),
        "scores": SCORES,
        "quantiles": inverse(centre),
        "quantiles_low": inverse(np.minimum.accumulate((centre - error + np.min(moves, axis=0))[::-1])[::-1]),
        "quantiles_high": inverse(np.maximum.accumulate(centre + error + np.max(moves, axis=0))),
    }
