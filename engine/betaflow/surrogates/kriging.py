"""Universal Kriging with an anisotropic kernel and a nugget.

With the `sparse` trend, a polynomial chaos expansion chosen term by term, it is PC-Kriging (Schöbi et al. 2015).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from betaflow.arrays import Array
from betaflow.surrogates.compiled import GAUSSIAN, MATERN_32, MATERN_52
from betaflow.surrogates.expansion import Expansion, kernel_matrix, monomials, standardisation, term_table
from betaflow.surrogates.facets import find_kinks
from betaflow.surrogates.jumps import find_jump
from betaflow.surrogates.likelihood import KrigingSystem, interpolating, tune, unpack
from betaflow.surrogates.polynomial import independent, linear_terms, sparse_terms

KERNELS = {"gaussian": GAUSSIAN, "matern52": MATERN_52, "matern32": MATERN_32}
PIECEWISE = {"kinks": find_kinks, "jump": find_jump}
TRENDS = ("constant", "linear", "sparse", *PIECEWISE)
_BLOCK = 256  # points whose correlations with the runs fit in the processor's cache
LOOKUP = "lookup"
"""In place of a trend, where the runs are all the points that there are: each is given back as it is."""


class NoPieces(Exception):
    """The runs show no kink or jump that they could determine."""


@dataclass(frozen=True)
class Kriging:
    """A fitted Gaussian process with the covariance variance·kernel. The runs carry noise of variance·nugget."""

    mean: Expansion
    variance: float
    nugget: float
    outlying_nuggets: Array | float = 0.0
    """What each run has on top, (runs,): a run far out need not be followed closely."""
    tuning: Array = field(default_factory=lambda: np.empty(0))
    projection: Array = field(default_factory=lambda: np.empty((0, 0)))
    """(inputs, ridges). The features of `mean` are the inputs, and then the inputs times this."""

    @cached_property
    def _system(self) -> KrigingSystem:
        centres, nuggets = self.mean.centres, self.nugget + self.outlying_nuggets
        return KrigingSystem(kernel_matrix(centres, centres, self.mean.kernel), nuggets, self.mean.basis(centres))

    def _explained_and_trend(self, z: Array) -> tuple[Array, Array]:
        system, correlations = self._system, kernel_matrix(z, self.mean.centres, self.mean.kernel).T
        explained = blas.dtrmm(1.0, system.whiten, correlations, lower=1, overwrite_b=1)
        basis = lapack.dtrtri(system.triangle)[0].T @ self.mean.basis(z).T
        return explained, basis - system.trend_basis.T @ explained

    def predict_variances(self, features: Array) -> Array:
        """σ²·(1 - r'R⁻¹r + w'(F'R⁻¹F)⁻¹w) with w = f - F'R⁻¹r, (points,), at `features`, (points, dimensions).

        r and R are the correlations with and among the runs, f and F the trend's basis at the point and at the runs.
        The noise is not included.
        """
        shares = np.empty(len(features))
        for start in range(0, len(features), _BLOCK):
            explained, trend = self._explained_and_trend(self.mean.scaled(features[start : start + _BLOCK]))
            unexplained = np.maximum(1 - np.einsum("ij,ij->j", explained, explained), 0)
            shares[start : start + _BLOCK] = unexplained + np.einsum("ij,ij->j", trend, trend)
        return self.variance * shares

    def predict_covariance(self, features: Array) -> Array:
        """The same between points, (points, points)."""
        z = self.mean.scaled(features)
        explained, trend = self._explained_and_trend(z)
        return self.variance * (kernel_matrix(z, z, self.mean.kernel) - explained.T @ explained + trend.T @ trend)

    def leave_one_out(self) -> tuple[Array, Array]:
        """Each run's residual and predictive deviation without it, at these hyperparameters (Dubrule 1983)."""
        precision = np.maximum(np.einsum("ij,ij->j", self._system.contrast, self._system.contrast), 1e-12)
        return self.mean.weights / precision, np.sqrt(self.variance / precision)


def _trend(bare: Expansion, z: Array, y: Array, trend: str) -> Expansion:
    """The trend's terms on the standardised features, as yet without coefficients."""
    if trend in PIECEWISE:
        if (facets := PIECEWISE[trend](z, y)) is None:
            raise NoPieces
        return replace(bare, terms=facets.terms, partition=facets.partition)
    if trend == "sparse":
        return replace(bare, terms=term_table(sparse_terms(z, y)))
    if trend == "linear" and len(y) >= z.shape[1] + 4:
        return replace(bare, terms=term_table(independent(z, linear_terms(z))))
    return bare


def fit_kriging(
    features: Array,
    y: Array,
    kernel: str = "matern52",
    trend: str = "sparse",
    *,
    outlying: Array | None = None,
    trend_on_all: bool = True,
    directions: Array | None = None,
    last: Array | None = None,
) -> Kriging:
    """Fit by restricted maximum likelihood. The result does not depend on the units or offsets of the data.

    `outlying`, (runs,), is 0 for the runs that matter and grows further out. Unless `trend_on_all`, only the former
    choose the trend's terms. `directions`, (features, ridges), in units of the features, start the kernel's ridges.
    """
    outlying = np.zeros(len(y)) if outlying is None else outlying
    core = outlying == 0 if (outlying == 0).sum() > 3 else np.ones(len(y), dtype=bool)
    usual = y[core] if np.ptp(y[core]) else y
    centre, spread = float(usual.mean()), float(usual.std()) or max(abs(float(y[0])), 1.0) * 1e-6
    standard, (shift, scale) = (y - centre) / spread, standardisation(features[core])
    if not scale.all():
        shift, scale = standardisation(features)
    z, rows = (features - shift) * scale, slice(None) if trend_on_all else core
    mean = _trend(Expansion(shift, scale, term_table([()]), np.empty(0)), z[rows], standard[rows], trend)
    starts = (
        np.empty((z.shape[1], 0)) if directions is None else directions / np.where(scale > 0, scale, np.inf)[:, None]
    )
    starts = starts / np.maximum(np.linalg.norm(starts, axis=0), 1e-300)
    basis, is_lookup = mean.basis(z), trend == LOOKUP
    tuning = (
        interpolating(z.shape[1]) if is_lookup else tune(z, standard, basis, outlying, KERNELS[kernel], starts, last)
    )
    shrink, nugget, further, ridges = unpack(tuning, z.shape[1])
    z, shrunk, projection = (
        np.hstack([z * shrink, z @ ridges]),
        monomials(shrink[None], mean.terms)[0],
        scale[:, None] * ridges,
    )
    system = KrigingSystem(kernel_matrix(z, z, KERNELS[kernel]), nugget + further * outlying, basis * shrunk)
    residual = system.contrast @ standard
    coefficients = spread * np.linalg.solve(system.triangle, system.trend_basis.T @ (system.whiten @ standard))
    mean = replace(
        mean,
        shift=np.append(shift, shift @ projection),
        scale=np.append(scale * shrink, np.ones(ridges.shape[1])),
        coefficients=coefficients + centre * (mean.terms[:, 0] < 0),
        centres=z,
        weights=spread * (system.whiten.T @ residual),
        kernel=KERNELS[kernel],
        partition=mean.partition and mean.partition.shrunk(shrink),
    )
    variance = spread**2 * max(float(residual @ residual) / system.freedom, 1e-16)
    return Kriging(mean, variance, nugget, further * outlying, tuning, projection)
