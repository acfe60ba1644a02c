"""Universal Kriging with an anisotropic kernel, a nugget and a polynomial trend."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from betaflow.arrays import Array
from betaflow.surrogates.compiled import CURVATURES, GAUSSIAN, MATERN_32, MATERN_52
from betaflow.surrogates.expansion import (
    Expansion,
    kernel_matrix,
    kernel_profiles,
    monomials,
    standardisation,
    term_table,
)
from betaflow.surrogates.facets import find_kinks
from betaflow.surrogates.jumps import find_jump
from betaflow.surrogates.polynomial import independent, linear_terms, sparse_terms

KERNELS = {"gaussian": GAUSSIAN, "matern52": MATERN_52, "matern32": MATERN_32}
PIECEWISE = {"kinks": find_kinks, "jump": find_jump}
TRENDS = ("constant", "linear", "sparse", *PIECEWISE)
_TUNING_RUNS = 320  # length scales are tuned on at most this many runs; the fit uses all
_LOG_NUGGET = (math.log(1e-10), math.log(10.0))
_LOG_LENGTH = (math.log(0.08), math.log(300.0))


class _System:
    """The factorised Kriging equations at unit process variance."""

    def __init__(self, correlation: Array, nugget: float, basis: Array) -> None:
        identity = np.eye(len(correlation))
        while True:
            factor, failed = lapack.dpotrf(correlation + nugget * identity, lower=1)
            if not failed:
                break
            nugget *= 10
        self.whiten = lapack.dtrtri(factor, lower=1)[0]
        self.trend_basis, self.triangle = np.linalg.qr(self.whiten @ basis)
        self.log_determinant = 2 * float(np.log(np.diag(factor)).sum() + np.log(np.abs(np.diag(self.triangle))).sum())
        self.freedom = max(basis.shape[0] - basis.shape[1], 1)

    @cached_property
    def contrast(self) -> Array:
        """Maps data to whitened residuals about the fitted trend."""
        return self.whiten - self.trend_basis @ (self.trend_basis.T @ self.whiten)


@dataclass(frozen=True)
class Kriging:
    """A fitted Gaussian process. Its covariance is variance * (kernel + nugget)."""

    mean: Expansion
    variance: float
    nugget: float

    @cached_property
    def _system(self) -> _System:
        centres = self.mean.centres
        return _System(kernel_matrix(centres, centres, self.mean.kernel), self.nugget, self.mean.basis(centres))

    def _explained_and_trend(self, z: Array) -> tuple[Array, Array]:
        system = self._system
        explained = system.whiten @ kernel_matrix(self.mean.centres, z, self.mean.kernel)
        basis = lapack.dtrtri(system.triangle)[0].T @ self.mean.basis(z).T
        return explained, basis - system.trend_basis.T @ explained

    def predict_variances(self, features: Array) -> Array:
        """σ²·(1 + nugget - r'R⁻¹r + w'(F'R⁻¹F)⁻¹w) with w = f - F'R⁻¹r, (points,), at `features`, (points, dimensions).

        r and R are the correlations with and among the runs, f and F the trend's basis at the point and at the runs.
        """
        shares = np.empty(len(features))
        for start in range(0, len(features), 1024):
            explained, trend = self._explained_and_trend(self.mean.scaled(features[start : start + 1024]))
            shares[start : start + 1024] = np.maximum(1 - np.einsum("ij,ij->j", explained, explained), 0) + np.einsum(
                "ij,ij->j", trend, trend
            )
        return self.variance * (shares + self.nugget)

    def predict_covariance(self, features: Array) -> Array:
        """The same between points, (points, points)."""
        z = self.mean.scaled(features)
        explained, trend = self._explained_and_trend(z)
        prior = kernel_matrix(z, z, self.mean.kernel) + self.nugget * np.eye(len(z))
        return self.variance * (prior - explained.T @ explained + trend.T @ trend)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each run's residual and predictive deviation without it, at these hyperparameters (Dubrule 1983)."""
        precision = np.maximum(np.einsum("ij,ij->j", self._system.contrast, self._system.contrast), 1e-12)
        return self.mean.weights / precision, np.sqrt(self.variance / precision)


def negative_log_posterior(logs: Array, z: Array, y: Array, basis: Array, kernel: int) -> tuple[float, Array]:
    """Restricted likelihood, and its gradient, in the logarithms of the length scales and (last) the nugget.

    A weak prior ties the length scales to each other, which matters when runs are few and inputs many.
    """
    scaled, nugget = z * np.exp(-logs[:-1]), math.exp(logs[-1])
    correlation, slopes = kernel_profiles(scaled, scaled, kernel)
    system = _System(correlation, nugget, basis)
    residual = system.contrast @ y
    variance = float(residual @ residual) / system.freedom + 1e-300
    weights = system.contrast.T @ residual
    pull = system.contrast.T @ system.contrast - np.outer(weights, weights / variance)
    edges = pull * slopes * CURVATURES[kernel]
    gradient = edges.sum(axis=1) @ scaled**2 - np.einsum("ij,ij->j", scaled, edges @ scaled)
    level = logs[:-1].mean() - math.log(1.5 * math.sqrt(z.shape[1]))
    scatter = logs[:-1] - logs[:-1].mean()
    value = system.freedom * math.log(variance) + system.log_determinant + scatter @ scatter / 1.5 + level**2
    gradient += scatter / 1.5 + level / z.shape[1]
    return 0.5 * value, np.append(gradient, 0.5 * nugget * np.trace(pull))


def _tune(z: Array, y: Array, basis: Array, kernel: int) -> Array:
    from scipy.optimize import minimize

    dimensions = z.shape[1]
    starts = [
        np.append(np.full(dimensions, math.log(length * math.sqrt(dimensions))), math.log(nugget))
        for length, nugget in ((0.4, 1e-6), (1.2, 1e-6), (3.5, 1e-8), (1.2, 1e-2))
    ]
    if np.linalg.norm(y - basis @ np.linalg.lstsq(basis, y)[0]) < 1e-9 * math.sqrt(len(y)):
        return starts[1]
    stride = -(-len(y) // max(_TUNING_RUNS, 2 * basis.shape[1]))
    data = (z[::stride], y[::stride], basis[::stride], kernel)
    if stride > 1 and np.linalg.matrix_rank(data[2]) < basis.shape[1]:
        data = (z, y, basis, kernel)
    start = min(starts, key=lambda logs: negative_log_posterior(logs, *data)[0])
    bounds = [_LOG_LENGTH] * dimensions + [_LOG_NUGGET]
    options = {"maxfun": 40, "ftol": 1e-4, "gtol": 0.03, "maxls": 6}
    return minimize(negative_log_posterior, start, data, "L-BFGS-B", jac=True, bounds=bounds, options=options).x


def _trend(features: Array, y: Array, trend: str) -> Expansion:
    """The trend's terms on the standardised features, as yet without coefficients."""
    bare = Expansion(*standardisation(features), term_table([()]), np.empty(0))
    z = bare.scaled(features)
    if trend in PIECEWISE and (facets := PIECEWISE[trend](z, y)):
        return replace(bare, terms=facets.terms, partition=facets.partition)
    if trend == "sparse":
        return replace(bare, terms=term_table(sparse_terms(z, y)))
    if trend == "linear" and len(y) >= z.shape[1] + 4:
        return replace(bare, terms=term_table(independent(z, linear_terms(z))))
    return bare


def fit_kriging(features: Array, y: Array, kernel: str = "matern52", trend: str = "sparse") -> Kriging:
    """Fit by restricted maximum likelihood. The result does not depend on the units or offsets of the data."""
    centre, spread = float(y.mean()), float(y.std()) or max(abs(float(y[0])), 1.0) * 1e-6
    standard = (y - centre) / spread
    mean = _trend(features, standard, trend)
    z = mean.scaled(features)
    logs = _tune(z, standard, basis := mean.basis(z), KERNELS[kernel])
    shrink, nugget = np.exp(-logs[:-1]), math.exp(logs[-1])
    z, shrunk = z * shrink, monomials(shrink[None], mean.terms)[0]
    system = _System(kernel_matrix(z, z, KERNELS[kernel]), nugget, basis * shrunk)
    residual = system.contrast @ standard
    coefficients = spread * np.linalg.solve(system.triangle, system.trend_basis.T @ (system.whiten @ standard))
    mean = replace(
        mean,
        scale=mean.scale * shrink,
        coefficients=coefficients + centre * (mean.terms[:, 0] < 0),
        centres=z,
        weights=spread * (system.whiten.T @ residual),
        kernel=KERNELS[kernel],
        partition=mean.partition and mean.partition.shrunk(shrink),
    )
    return Kriging(mean, spread**2 * max(float(residual @ residual) / system.freedom, 1e-16), nugget)
