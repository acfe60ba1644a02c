"""The Nataf model: the correlation of normal scores that gives the variables their Pearson correlation."""

from collections.abc import Mapping, Sequence

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.study.variables import Correlation
from betaflow.uncertainty.distributions import bisect
from betaflow.uncertainty.families import Marginal, hermite_rule

_TERMS = 80


def _hermite_coefficients(law: Marginal) -> Array:
    """The standardised variable in orthonormal Hermite polynomials of its score, from degree 0."""
    nodes, weights = hermite_rule()
    values = law.from_normal(nodes)
    values = values - weights @ values
    basis = [np.ones_like(nodes), nodes]
    for k in range(1, _TERMS):
        basis.append((nodes * basis[k] - np.sqrt(k) * basis[k - 1]) / np.sqrt(k + 1))
    return np.array(basis) @ (weights * values) / np.sqrt(weights @ values**2)


def score_correlation(first: Marginal, second: Marginal, pair: Correlation) -> float:
    """By Mehler's formula, Pearson's coefficient is a power series in the correlation of the scores."""
    pearson = np.polynomial.Polynomial(_hermite_coefficients(first) * _hermite_coefficients(second))
    least, most = pearson(-1.0), pearson(1.0)
    if not least < pair.pearson < most:
        raise InputError(
            f"correlation: {' and '.join(pair.between)} cannot have pearson {pair.pearson:g}. "
            f"Their distributions allow only {least:.3g} to {most:.3g}."
        )
    return bisect(lambda rho: float(pearson(rho)) - pair.pearson, -1, 1)


def cholesky_factor(names: Sequence[str], laws: Mapping[str, Marginal], pairs: Sequence[Correlation]) -> Array | None:
    """The lower factor of the scores' correlation matrix, or None for independent variables."""
    pairs = [pair for pair in pairs if pair.pearson and set(pair.between) <= set(names)]
    if not pairs:
        return None
    matrix = np.eye(len(names))
    for pair in pairs:
        first, second = pair.between
        i, j = names.index(first), names.index(second)
        matrix[i, j] = matrix[j, i] = score_correlation(laws[first], laws[second], pair)
    try:
        return np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise InputError(
            "correlation: the coefficients contradict each other (their matrix is not positive definite). "
            "Pairs that are not listed count as 0: list them too, or weaken the others."
        ) from None
