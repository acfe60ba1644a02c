"""Kriging's equations, and the tuning of its kernel by restricted maximum likelihood.

The hyperparameters are one vector: the logarithms of the length scales, of the nugget and of the outlying runs'
further nugget, and then the entries of a matrix A, (dimensions, ridges). Distances are measured between the vectors
(z/lengths, zA): the factor analysis distance of Rasmussen and Williams (2006, section 5.1). With it the kernel can
follow a response that bends along a few oblique directions, as an FE result does along its load-to-capacity ratio.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from betaflow.arrays import Array
from betaflow.surrogates.cholesky import factorise, padded, products, whitening
from betaflow.surrogates.compiled import CURVATURES, correlations
from betaflow.surrogates.lanes import WIDTH, inlined, jitted, load, store
from betaflow.surrogates.vectors import add, dot, normalise

_TUNING_RUNS = 320  # the kernel is tuned on at most this many runs; the fit uses all
_LOG_NUGGET = (math.log(1e-10), math.log(10.0))
_LOG_OUTLYING = (math.log(1e-10), math.log(1e6))
_LOG_LENGTH = (math.log(0.08), math.log(300.0))
_NUGGET_PRIOR = 0.25  # per factor e. Scatter that a very short kernel explains no better is then taken as noise
_MOST_RAISED = 1e12  # times the nuggets; only a matrix that holds no numbers has no factor by then
_RIDGE_UNIT = 0.15  # A is tuned in these units, in which it is about as stiff as the logarithms
_RIDGE_PRIOR = 0.6  # the prior deviation of an entry of A


class KrigingSystem:
    """The factorised Kriging equations at unit process variance. `nuggets` is one number, or one for each run."""

    def __init__(self, correlation: Array, nuggets: Array | float, basis: Array) -> None:
        while True:
            matrix = correlation.copy(order="F")
            matrix.flat[:: len(matrix) + 1] += nuggets
            factor, failed = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
            if not failed:
                break
            nuggets = 10 * nuggets
        self.whiten = lapack.dtrtri(factor, lower=1)[0]
        self.trend_basis, self.triangle = np.linalg.qr(self.whiten @ basis)
        self.log_determinant = 2 * float(np.log(np.diag(factor)).sum() + np.log(np.abs(np.diag(self.triangle))).sum())
        self.freedom = max(basis.shape[0] - basis.shape[1], 1)

    @cached_property
    def contrast(self) -> Array:
        """Maps data to whitened residuals about the fitted trend."""
        return self.whiten - self.trend_basis @ (self.trend_basis.T @ self.whiten)


def unpack(tuning: Array, dimensions: int) -> tuple[Array, float, float, Array]:
    """One over the length scales, the two nuggets, and A."""
    nugget, further = np.exp(tuning[dimensions : dimensions + 2])
    return np.exp(-tuning[:dimensions]), nugget, further, _RIDGE_UNIT * tuning[dimensions + 2 :].reshape(dimensions, -1)


@inlined
def _factorised(places: Array, nuggets: Array, kernel: int) -> tuple[Array, Array]:
    """R's factor and the kernel's slopes. As in KrigingSystem, the nuggets are raised until there is a factor."""
    runs, raised = len(nuggets), 1.0
    while True:
        factor, slopes = padded(runs, runs), padded(runs, runs)
        correlations(places, kernel, factor, slopes)
        for i in range(runs):
            factor[i, i] += raised * nuggets[i]
        if factorise(factor, runs) or raised > _MOST_RAISED:
            return factor, slopes
        raised *= 10


@inlined
def _forces(edges: Array, places: Array) -> Array:
    """Σⱼ edgeᵢⱼ·(placeⱼ - placeᵢ), (features, runs), from the upper triangle of `edges`."""
    forces, gaps = np.zeros(places.shape), np.empty(places.shape[1])
    for k in range(len(places)):
        for j in range(places.shape[1]):
            row, others, gap, later = edges[j, j:], places[k, j:], gaps[j:], forces[k, j:]
            for i in range(len(gap)):
                gap[i] = others[i] - others[0]
            for i in range(len(gap)):
                later[i] -= row[i] * gap[i]
            later[0] += dot(gap, row)
    return forces


@jitted
def _likelihood(places: Array, data: Array, nuggets: Array, kernel: int) -> tuple[float, Array, Array]:
    """(n - p)·log σ² + log|R| + log|F'R⁻¹F|, half its slopes in the `nuggets`, and the `_forces` on the runs.

    `places` is (features, runs), and `data`, (p + 1, runs), holds the basis F' and then y. With the matrix
    P = R⁻¹ - R⁻¹F(F'R⁻¹F)⁻¹F'R⁻¹, a change dR changes the value by tr[(P - Pyy'P/σ²)·dR].
    """
    runs, terms = len(nuggets), len(data) - 1
    (factor, edges), freedom, value = _factorised(places, nuggets, kernel), max(runs - terms, 1), 0.0
    whiten, whitened, explained = whitening(factor, runs), np.zeros(data.shape), padded(terms + 1, runs)
    for t in range(terms + 1):  # modified Gram-Schmidt, which leaves y's residual in the last row
        row = whitened[t]
        for i in range(runs):
            row[i] = dot(whiten[i, : i + 1], data[t])
        for k in range(t):
            add(row, -dot(row, whitened[k]), whitened[k])
        squares, weight = normalise(row), freedom if t == terms else 1
        value += weight * np.log(squares / weight)
        for i in range(runs):
            add(explained[t, : i + 1], np.sqrt(weight) * row[i], whiten[i])
    stride = edges.shape[1]
    for j in range(0, runs, 2):  # P - Pyy'P/σ² = whiten'·whiten - explained'·explained
        for column in range(j // 4 * 4, runs, WIDTH):
            upper, lower = products(whiten, whiten, column, runs, j, column)
            less_upper, less_lower = products(explained, explained, 0, terms + 1, j, column)
            at = j * stride + column
            store(edges, at, load(edges, at) * (upper - less_upper))
            store(edges, at + stride, load(edges, at + stride) * (lower - less_lower))
    by_nugget = nuggets.copy()
    for i in range(runs):
        value -= 2 * np.log(factor[i, i])
        by_nugget[i] = edges[i, i] / 2
    return value, by_nugget, _forces(edges, places)


def negative_log_posterior(
    tuning: Array, z: Array, y: Array, basis: Array, outlying: Array, kernel: int
) -> tuple[float, Array]:
    """½[(n - p)·log σ² + log|R| + log|F'R⁻¹F|] plus the priors, and its gradient.

    A weak prior ties the length scales to each other, which matters when runs are few and inputs many.
    """
    dimensions = z.shape[1]
    shrink, nugget, further, ridges = unpack(tuning, dimensions)
    places, data = np.concatenate([(z * shrink).T, ridges.T @ z.T]), np.concatenate([basis.T, y[None]])
    value, by_nugget, forces = _likelihood(
        np.ascontiguousarray(places), np.ascontiguousarray(data), nugget + further * outlying, kernel
    )
    # With ridges to carry the bends, the lengths of the single inputs are expected to be longer.
    middle = float(tuning[:dimensions].sum()) / dimensions
    level = middle - math.log((1.5 + 3 * bool(ridges.size)) * math.sqrt(dimensions))
    scatter, by_run = tuning[:dimensions] - middle, CURVATURES[kernel] * forces
    value += scatter @ scatter / 1.5 + level**2 + np.vdot(ridges, ridges) / _RIDGE_PRIOR**2
    value -= 2 * _NUGGET_PRIOR * math.log(nugget / (1 + nugget))
    by_length = scatter / 1.5 + level / dimensions - (by_run * places)[:dimensions].sum(axis=1)
    by_nuggets = [nugget * by_nugget.sum() - _NUGGET_PRIOR / (1 + nugget), further * (by_nugget @ outlying)]
    by_ridge = _RIDGE_UNIT * (ridges / _RIDGE_PRIOR**2 + (by_run[dimensions:] @ z).T)
    return 0.5 * value, np.concatenate([by_length, by_nuggets, by_ridge.ravel()])


def interpolating(dimensions: int) -> Array:
    """The hyperparameters that smooth the least."""
    return np.array([*[_LOG_LENGTH[0]] * dimensions, _LOG_NUGGET[0], _LOG_OUTLYING[0]])


def _starts(dimensions: int, directions: Array) -> list[Array]:
    longer = 3 if directions.size else 1
    return [
        np.concatenate(
            [
                np.full(dimensions, math.log(longer * length * math.sqrt(dimensions))),
                np.log([nugget, 0.1]),
                directions.ravel() / (2 * length * _RIDGE_UNIT),
            ]
        )
        for length, nugget in ((0.4, 1e-6), (1.2, 1e-6), (3.5, 1e-8), (1.2, 1e-2), (2.0, 1.0))
    ]


def tune(
    z: Array, y: Array, basis: Array, outlying: Array, kernel: int, directions: Array, last: Array | None
) -> Array:
    """`directions`, (dimensions, ridges), are where A starts. From a `last` result on fewer runs, few steps suffice."""
    from scipy.optimize import minimize

    dimensions, starts = z.shape[1], _starts(z.shape[1], directions)
    if np.linalg.norm(y - basis @ np.linalg.lstsq(basis, y)[0]) < 1e-9 * math.sqrt(len(y)):
        return starts[1]
    stride = -(-len(y) // max(_TUNING_RUNS, 2 * basis.shape[1]))
    data = (z[::stride], y[::stride], basis[::stride], outlying[::stride], kernel)
    if stride > 1 and np.linalg.matrix_rank(data[2]) < basis.shape[1]:
        data = (z, y, basis, outlying, kernel)
    if last is not None:
        # The outlying runs' nugget has no gradient left to rise by once it has sunk to nothing.
        raised = last.copy()
        raised[dimensions + 1] = max(last[dimensions + 1], math.log(0.1))
        starts = [last, raised, *(start for start in starts[3:] if start.size == last.size)]
    start = min(starts, key=lambda tuning: negative_log_posterior(tuning, *data)[0])
    bounds = [_LOG_LENGTH] * dimensions + [_LOG_NUGGET, _LOG_OUTLYING] + [(None, None)] * (start.size - dimensions - 2)
    evaluations = (30 if last is None else 10) * (1 + (start.size > dimensions + 2))
    options = {"maxfun": evaluations, "ftol": 1e-4, "gtol": 0.03, "maxls": 6}
    return minimize(negative_log_posterior, start, data, "L-BFGS-B", jac=True, bounds=bounds, options=options).x
