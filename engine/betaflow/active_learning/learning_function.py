"""The learning function: the runs that most reduce the uncertainty of a failure probability."""

import numpy as np
from scipy.special import ndtr

from betaflow.arrays import Array, squared_distances
from betaflow.model.limit_state import combine
from betaflow.reliability.assessment import Assessment
from betaflow.uncertainty.space import Points

_CANDIDATES = 500
_TIGHT = 0.1
_LEAST_DEVIATION = 0.003  # so that a surrogate that is sure of itself still gets tested on its limit state


def _doubtful_samples(assessment: Assessment, rng: np.random.Generator) -> tuple[Array, Array, Array]:
    """Samples drawn by their probability Φ(-U) of being misclassified, with U = |g|/σ as in Echard et al. (2011).

    Returns their rows, their weights, and the mode that decides each.
    """
    population = assessment.population
    by_mode = population.mode_scores(_LEAST_DEVIATION, noisy=True)
    scores = combine(population.state.event, by_mode)
    doubt = population.weights * ndtr(-np.abs(scores))
    if not doubt.sum() > 1e-30:  # nothing is near failing, so look where the margin is least
        doubt = (np.abs(scores) <= np.quantile(np.abs(scores), 0.01)) * 1.0
    if assessment.unknown is not None:
        doubt = doubt * ~assessment.unknown
    if not doubt.any():
        return np.empty(0, dtype=int), np.empty(0), np.empty(0, dtype=int)
    deciding = np.argmin([np.abs(np.abs(own) - np.abs(scores)) for own in by_mode.values()], axis=0)
    if assessment.band.width < _TIGHT:  # what is left is evidence, also for modes too rare to be drawn often
        total = doubt.sum()
        for own in (deciding == population.state.modes.index(name) for name in assessment.unsupported):
            doubt[own] = doubt[own] / (doubt[own].sum() or 1) * 2 * total
    rows, counts = np.unique(rng.choice(len(doubt), _CANDIDATES, p=doubt / doubt.sum()), return_counts=True)
    return rows, counts, deciding[rows]


def informative_runs(
    assessment: Assessment, count: int, rng: np.random.Generator, planned: Array | None = None
) -> Array:
    """Standard coordinates of the inputs, (runs, inputs), for up to `count` runs besides the `planned` ones.

    Each removes the most variance from the doubtful samples, given those before it: a batch form of the
    targeted mean-square-error criterion (Picheny et al. 2010).
    """
    state, inputs = assessment.state, assessment.state.problem.inputs
    rows, weights, deciding = _doubtful_samples(assessment, rng)
    if not len(rows):
        return np.empty((0, len(inputs)))
    points, given = assessment.population.points[rows], 0
    if planned is not None and (given := len(planned)):  # they join as the first candidates, of no weight
        own = state.problem.padded(inputs.points(planned))
        points = Points(np.vstack([own.x, points.x]), np.vstack([own.z, points.z]))
        rows, weights, deciding = (np.pad(each, (given, 0), "edge") for each in (rows, weights, deciding))
        weights[:given] = 0
    u = inputs.coordinates(points[:, : len(inputs)])
    nearness = np.exp(-squared_distances(u, u) / (2 * np.sqrt(len(inputs))))
    covariances, gains, noises = [], [], []
    for index, name in enumerate(state.modes):
        if (deciding == index).any():
            covariance = state.model_of(name).covariance(points)
            covariance = covariance / state.scales[name] ** 2 + _LEAST_DEVIATION**2 * nearness
            covariances.append(covariance)
            noises.append(assessment.population.noises[name][rows] ** 2 + 1e-2 * _LEAST_DEVIATION**2)
            gains.append(weights * (deciding == index) / (np.maximum(np.diag(covariance), 0) + noises[-1]))
    fresh = squared_distances(u, inputs.coordinates(assessment.runs.points)).min(axis=1) > 1e-6
    chosen: list[int] = []
    while len(chosen) < given + count and fresh.any():
        variances = [np.maximum(np.diag(c), 0) + noise for c, noise in zip(covariances, noises, strict=True)]
        worth = sum(gain @ c**2 / v for gain, c, v in zip(gains, covariances, variances, strict=True))
        pick = len(chosen) if len(chosen) < given else int(np.argmax(np.where(fresh, worth, -1)))
        chosen.append(pick)
        fresh &= squared_distances(u, u[pick][None])[:, 0] > 1e-6
        for covariance, variance in zip(covariances, variances, strict=True):
            covariance -= np.outer(covariance[pick], covariance[pick] / variance[pick])
    return u[chosen[given:]]
