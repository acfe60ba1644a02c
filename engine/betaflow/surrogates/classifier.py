"""The boundary between the runs that failed and those that did not: Gaussian process classification.

A latent function f is positive where the solver fails. Its posterior under a step likelihood comes from expectation
propagation (Rasmussen and Williams 2006, section 3.6), with all sites updated at once.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import log_ndtr

from betaflow.arrays import Array
from betaflow.surrogates.compiled import MATERN_52
from betaflow.surrogates.expansion import Expansion, kernel_matrix, term_table

_ANCHOR = -3.0  # f at a run that survived. Labels fix only f's sign, so this sets its scale: a slope of about 1
_BLUR = 0.004  # the deviation of f's own noise, which keeps the sites finite
_PRIORS = ((0.25, 3.0, _BLUR), (1.0, 3.0, _BLUR), (2.5, 2.0, _BLUR), (3.0, 1.0, _BLUR), (0.5, 3.0, 0.08))
"""The kernel's deviation, its length over √dimensions, and f's noise: from an almost flat boundary to a winding one,
and one that is ragged, as where convergence is a matter of luck. The evidence chooses."""
_FAR_FROM_FAILING = -100.0
_DAMPING, _SWEEPS, _CONVERGED = 0.6, 60, 0.01


@dataclass(frozen=True)
class Classifier:
    """f has the prior covariance amplitude²·k(z, z') + slope²·z·z' + _ANCHOR², in the scaled features z of `mean`.

    The posterior is that of a regression on the sites, whose variances are `site_variances`, (centres,).
    """

    mean: Expansion
    amplitude: float
    slope: float
    site_variances: Array

    def _prior(self, rows: Array, columns: Array) -> Array:
        return _prior(rows, columns, self.amplitude, self.slope)

    @cached_property
    def _factor(self) -> Array:
        return cholesky(self._prior(self.mean.centres, self.mean.centres) + np.diag(self.site_variances), lower=True)

    def _explained(self, z: Array) -> Array:
        return solve_triangular(self._factor, self._prior(self.mean.centres, z), lower=True, check_finite=False)

    def predict_variances(self, features: Array) -> Array:
        """Of f, (points,), at `features`, (points, dimensions)."""
        z = self.mean.scaled(features)
        prior = self.amplitude**2 + self.slope**2 * np.square(z).sum(axis=1) + _ANCHOR**2
        return np.maximum(prior - np.square(self._explained(z)).sum(axis=0), 1e-12)

    def predict_covariance(self, features: Array) -> Array:
        explained = self._explained(z := self.mean.scaled(features))
        return self._prior(z, z) - explained.T @ explained


def _prior(rows: Array, columns: Array, amplitude: float, slope: float) -> Array:
    return amplitude**2 * kernel_matrix(rows, columns, MATERN_52) + slope**2 * rows @ columns.T + _ANCHOR**2


def _propagate(mean: Array, covariance: Array, labels: Array, noise: float) -> tuple[float, Array, Array, Array, Array]:
    """The log evidence, the sites' means and variances, and each run's cavity (held-out) mean and variance."""
    precision, shift, identity = np.full(len(labels), 1e-6), 1e-6 * mean, np.eye(len(labels))
    for sweep in range(_SWEEPS):
        sites, variances = shift / precision, 1 / precision
        factor = cholesky(covariance + np.diag(variances), lower=True, check_finite=False)
        whiten = solve_triangular(factor, identity, lower=True, check_finite=False)
        residual, diagonal = whiten @ (sites - mean), np.einsum("ij,ij->j", whiten, whiten)
        cavity, spread = sites - whiten.T @ residual / diagonal, np.maximum(1 / diagonal - variances, 1e-9)
        total = np.sqrt(spread + noise**2)
        score = labels * cavity / total
        ratio = np.exp(-0.5 * score**2 - log_ndtr(score)) / math.sqrt(2 * math.pi)
        shrink = np.clip(spread * ratio * (score + ratio) / total**2, 0, 1 - 1e-6)
        wanted = np.maximum(shrink / (1 - shrink) / spread, 1e-6)
        target = wanted * cavity + (wanted + 1 / spread) * labels * spread * ratio / total
        if np.abs((wanted - precision) * spread / (1 + precision * spread)).max() < _CONVERGED and sweep:
            break
        # Many runs on one side of a loose boundary would each claim the whole first step.
        step = min(_DAMPING, 0.1 * (sweep + 1))
        precision, shift = precision + step * (wanted - precision), shift + step * (target - shift)
    joint = spread + variances
    evidence = log_ndtr(score).sum() + 0.5 * (np.log(joint) + (cavity - sites) ** 2 / joint).sum()
    return float(evidence - np.log(np.diag(factor)).sum() - 0.5 * residual @ residual), sites, variances, cavity, spread


def _never_fails(scores: Array) -> Classifier:
    """Without a failed run there is no boundary to learn. Looking for one is the job of the probes."""
    zeros = np.zeros(scores.shape[1])
    mean = Expansion(zeros, zeros, term_table([()]), np.array([_FAR_FROM_FAILING]), zeros[None], np.zeros(1), MATERN_52)
    return Classifier(mean, 0.0, 0.0, np.array([1e-8]))


def fit_classifier(scores: Array, labels: Array, inputs: int) -> tuple[Classifier, Array, Array, float]:
    """From normal scores, (runs, features), of which the first `inputs` are the inputs', and labels of ±1.

    Returns the classifier, each run's held-out mean and deviation of f, and f's noise.
    """
    survivors, failed = scores[labels < 0], scores[labels > 0]
    if not len(failed):
        return _never_fails(scores), np.full(len(labels), _FAR_FROM_FAILING), np.ones(len(labels)), 0.0
    toward = failed.mean(axis=0) / (np.linalg.norm(failed.mean(axis=0)) + 1e-9)
    anchor = survivors[np.argmin(np.linalg.norm(survivors + toward, axis=1))]
    found = []
    for amplitude, length, noise in _PRIORS:
        scale = 1 / (length * math.sqrt(inputs))
        z, slope = scale * np.vstack([scores, anchor]), length
        prior = _prior(z, z, amplitude, slope)
        gain = prior[-1, :-1] / prior[-1, -1]
        given_anchor = prior[:-1, :-1] - np.outer(gain, prior[-1, :-1])
        found.append(
            (*_propagate(_ANCHOR * gain, given_anchor, labels, noise), z, prior, amplitude, slope, scale, noise)
        )
    _, sites, variances, cavity, spread, z, prior, amplitude, slope, scale, noise = max(found, key=lambda each: each[0])
    variances = np.append(variances, 1e-8)
    weights, features = np.linalg.solve(prior + np.diag(variances), np.append(sites, _ANCHOR)), scores.shape[1]
    terms = term_table([(), *((j,) for j in range(features))])
    coefficients = np.append(_ANCHOR**2 * weights.sum(), slope**2 * weights @ z)
    mean = Expansion(
        np.zeros(features), np.full(features, scale), terms, coefficients, z, amplitude**2 * weights, MATERN_52
    )
    return Classifier(mean, amplitude, slope, variances), cavity, np.sqrt(spread), noise * (noise > _BLUR)
