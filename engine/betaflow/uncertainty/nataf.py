"""The Nataf model: the correlation of normal scores that gives the variables the correlation asked for."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from scipy.special import ndtr

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.study.correlation import Correlation
from betaflow.uncertainty.law import Marginal, hermite_rule
from betaflow.uncertainty.listed import Discrete
from betaflow.uncertainty.parametric import bisect

_TERMS = 80
_CELLS = np.linspace(-7, 7, 281)  # of a continuous variable's score beside a discrete one; good to about 1e-4
_ANGLES = 32


def _hermite_coefficients(law: Marginal) -> Array:
    """The standardised variable in orthonormal Hermite polynomials of its score, from degree 0."""
    nodes, weights = hermite_rule()
    values = law.tamed(nodes)
    values = values - weights @ values
    basis = [np.ones_like(nodes), nodes]
    for k in range(1, _TERMS):
        basis.append((nodes * basis[k] - np.sqrt(k) * basis[k - 1]) / np.sqrt(k + 1))
    return np.array(basis) @ (weights * values) / np.sqrt(weights @ values**2)


def _require_possible(pair: Correlation, least: float, most: float) -> None:
    if not least < pair.coefficient < most:
        raise InputError(
            f"correlation: {' and '.join(pair.between)} cannot have {pair.measure} {pair.coefficient:g}. "
            f"Their distributions allow only {least:.3g} to {most:.3g}."
        )


def _for_pearson(laws: Mapping[str, Marginal], pairs: Sequence[Correlation]) -> Array:
    """By Mehler's formula, Pearson's coefficient is a power series in the correlation of the scores."""
    own = {name: _hermite_coefficients(laws[name]) for name in {name for pair in pairs for name in pair.between}}
    series = np.array([own[pair.between[0]] * own[pair.between[1]] for pair in pairs]).T
    wanted, ones = np.array([pair.coefficient for pair in pairs]), np.ones(len(pairs))

    def pearson(rho: Array) -> Array:
        return np.polynomial.polynomial.polyval(rho, series, tensor=False)

    for pair, least, most in zip(pairs, pearson(-ones), pearson(ones), strict=True):
        _require_possible(pair, least, most)
    return bisect(lambda rho: pearson(rho) - wanted, -ones, ones)


def _joint_cells(first: Array, second: Array, rho: float) -> Array:
    """The probabilities of the cells between two sets of thresholds, under the bivariate normal law.

    Φ₂(h, k) = Φ(h)Φ(k) + ∫ exp(-(h² + k² - 2hk sin θ)/(2 cos² θ)) dθ/2π, from 0 to arcsin ρ.
    """
    h, k, end = first[:, None], second, math.asin(rho)
    below = ndtr(h) * ndtr(k)
    for node, weight in zip(*np.polynomial.legendre.leggauss(_ANGLES), strict=True):
        angle = end * (node + 1) / 2
        exponent = (h**2 + k**2 - 2 * h * k * math.sin(angle)) / (2 * math.cos(angle) ** 2)
        below = below + weight * end / (4 * math.pi) * np.exp(-exponent)
    return np.diff(np.diff(below, axis=0), axis=1)


def _with_ties(laws: Sequence[Marginal], measure: str) -> Callable[[float], float]:
    """The measure as a function of the scores' correlation. Tied values share their mean rank, and τ is τ-b."""
    edges = [law.thresholds if isinstance(law, Discrete) else _CELLS for law in laws]
    shares = [np.diff(ndtr(each)) for each in edges]
    standardised = []
    for law, edge, share in zip(laws, edges, shares, strict=True):
        value = law.tamed((edge[1:] + edge[:-1]) / 2) if measure == "pearson" else np.cumsum(share) - share / 2
        standardised.append((value - share @ value) / np.sqrt(share @ (value - share @ value) ** 2))
    untied = math.prod(1 - p @ p for law, p in zip(laws, shares, strict=True) if isinstance(law, Discrete))

    def found(rho: float) -> float:
        joint = _joint_cells(edges[0], edges[1], rho)
        if measure != "kendall":
            return float(standardised[0] @ joint @ standardised[1])
        ahead = joint
        for axis in (0, 1):  # what lies below a cell, less what lies above it
            ahead = 2 * np.cumsum(ahead, axis) - ahead - ahead.sum(axis, keepdims=True)
        return float((joint * ahead).sum() / math.sqrt(untied))

    return found


def _score_correlation(laws: Sequence[Marginal], pair: Correlation) -> float:
    """Without ties, ρ = 2 sin(π ρₛ/6) = sin(π τ/2), whatever the laws."""
    if not any(isinstance(law, Discrete) for law in laws):
        angle = math.pi * pair.coefficient
        return 2 * math.sin(angle / 6) if pair.measure == "spearman" else math.sin(angle / 2)
    from scipy.optimize import brentq

    measure = _with_ties(laws, pair.measure)
    _require_possible(pair, measure(-1.0), measure(1.0))
    return brentq(lambda rho: measure(rho) - pair.coefficient, -1, 1)


def cholesky_factor(names: Sequence[str], laws: Mapping[str, Marginal], pairs: Sequence[Correlation]) -> Array | None:
    """The lower factor of the scores' correlation matrix, or None for independent variables."""
    index = {name: position for position, name in enumerate(names)}
    pairs = [pair for pair in pairs if pair.coefficient and index.keys() >= set(pair.between)]
    if not pairs:
        return None
    discrete = {name for name in names if isinstance(laws[name], Discrete)}
    smooth = [pair for pair in pairs if pair.measure == "pearson" and discrete.isdisjoint(pair.between)]
    found = dict(zip(smooth, _for_pearson(laws, smooth), strict=True)) if smooth else {}
    matrix = np.eye(len(names))
    for pair in pairs:
        i, j = (index[name] for name in pair.between)
        rho = found[pair] if pair in found else _score_correlation([laws[name] for name in pair.between], pair)
        matrix[i, j] = matrix[j, i] = rho
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            "correlation: the coefficients contradict each other (their matrix is not positive definite). "
            "Pairs that are not listed count as 0: list them too, or weaken the others."
        ) from None
