"""Polynomials by least squares: the quadratic response surface, and the sparse trend of PC-Kriging.

The trend plays the part of the sparse polynomial chaos expansion in Schöbi, Sudret and Wiart (2015). Its basis is of
monomials, made orthogonal on the runs and not under the inputs' law. `z`, (runs, inputs), holds standardised
features, and `y` is (runs,). A term lists its factors: (0, 0, 2) is z₀² z₂.
"""

import math
from itertools import combinations

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.surrogates.expansion import MAX_DEGREE, Expansion, monomials, standardisation, term_table
from betaflow.surrogates.lanes import inlined, jitted
from betaflow.surrogates.vectors import add, dot, normalise

Term = tuple[int, ...]
_MAX_TERMS = 60  # beyond the linear ones
_MAX_QUADRATIC = 300  # terms; a larger quadratic is too slow as a start
_MOST_CROSSED = 40  # inputs; of more, a pair is offered only once one of the two is chosen
_PATIENCE = 12  # terms past the best score, since some pay only together
_SPANNED = 1e-7  # a term with less than this share left after projection adds only rounding


def quadratic_size(dimensions: int, cross_terms: bool) -> int:
    return (dimensions + 1) * (dimensions + 2) // 2 if cross_terms else 2 * dimensions + 1


def linear_terms(z: Array) -> list[Term]:
    return [(), *((int(j),) for j in np.flatnonzero(z.any(axis=0)))]


def _quadratic_terms(z: Array, cross_terms: bool) -> list[Term]:
    terms = linear_terms(z)
    varying = [term[0] for term in terms[1:]]
    return [*terms, *((j, j) for j in varying), *(combinations(varying, 2) if cross_terms else ())]


def fit_quadratic(features: Array, y: Array, cross_terms: bool, weights: Array | None = None) -> Expansion:
    """The response surface y = a + Σ bᵢzᵢ + Σ cᵢzᵢ² (+ Σ dᵢⱼzᵢzⱼ), by weighted least squares.

    `features` is (runs, inputs), and `weights` (runs,).
    """
    shift, scale = standardisation(features)
    z = (features - shift) * scale
    terms = _quadratic_terms(z, cross_terms)
    if len(y) < len(terms):
        raise InputError(f"a quadratic surface with {len(terms)} coefficients cannot be fitted to {len(y)} runs.")
    table, root = term_table(terms), np.ones(len(y)) if weights is None else np.sqrt(weights)
    coefficients = np.linalg.lstsq(monomials(z, table) * root[:, None], (y - y.mean()) * root, rcond=1e-11)[0]
    coefficients[0] += y.mean()
    return Expansion(shift, scale, table, coefficients)


def independent(z: Array, terms: list[Term]) -> list[Term]:
    """`terms` without those that the earlier ones already span at these points."""
    diagonal = np.abs(np.diag(np.linalg.qr(monomials(z, term_table(terms)), mode="r")))
    return [term for term, size in zip(terms, diagonal, strict=False) if size > _SPANNED * diagonal[0]]


@inlined
def _offer(pool: Array, count: int, term: Array, factor: int) -> int:
    """Add `term` times an input to the first `count` rows of the pool, unless it is there. Returns their new count."""
    for k in range(MAX_DEGREE):
        is_next = factor >= 0 and not 0 <= term[k] <= factor
        pool[count, k], factor = (factor, term[k]) if is_next else (term[k], factor)
    for row in range(count):
        k = 0
        while k < MAX_DEGREE and pool[row, k] == pool[count, k]:
            k += 1
        if k == MAX_DEGREE:
            return count
    return count + 1


@jitted
def _forward(
    z: Array, y: Array, inputs: Array, first: Array, start: int, degree: int, room: int
) -> tuple[float, Array, Array]:
    """Forward selection by orthogonal least squares (Chen, Billings and Luo 1989), up to `room` terms.

    `z` is (features, runs) here. Of the table `first`, `start` terms are taken and the others are candidates, as is
    each chosen term times one of the `inputs`. The score of p terms on n runs is an extended BIC:
    (n - p) log(RSS / (n - p)) + p log(y'y / n) + p log n + 2 Σ log(candidates for each term).
    Returns the best score, a table of terms, and the rows of it that were chosen.
    """
    runs, most = len(y), len(first) + max(room - start, 0) * len(inputs) + 1
    pool, columns, chosen = np.empty((most, MAX_DEGREE), np.int64), np.empty((most, runs)), np.empty(most, np.int64)
    basis = np.zeros((max(room, start), runs))
    for row in range(len(first)):
        for k in range(MAX_DEGREE):
            pool[row, k] = first[row, k]
    residual, total, price, best, best_size = y.copy(), dot(y, y), 0.0, math.inf, start
    exact, count, ready, size = 1e-22 * total + 1e-300, len(first), 0, 0
    while True:
        for row in range(ready, count):
            column = columns[row]
            column[:] = 1.0
            for factor in pool[row]:
                for i in range(runs if factor >= 0 else 0):
                    column[i] *= z[factor, i]
            normalise(column)
            for k in range(size):
                add(column, -dot(column, basis[k]), basis[k])
        ready, pick = count, size
        if size >= start:
            squares, gain = max(dot(residual, residual), exact), 0.0
            score = (runs - size) * np.log(squares / (runs - size)) + size * np.log(total + 1e-300) + price
            if score < best:
                best, best_size = score, size
            for row in range(start, count):
                norm = dot(columns[row], columns[row])
                own = dot(residual, columns[row]) ** 2 / norm if norm > 1e-10 else 0.0
                if own > gain:
                    gain, pick = own, row
            if squares <= exact or size >= room or size > best_size + _PATIENCE or gain == 0:
                return best, pool, chosen[:best_size]
            price += 2 * np.log(len(inputs) if pool[pick, 1] < 0 else count - start)
            for factor in inputs[: len(inputs) if pool[pick, degree - 1] < 0 else 0]:
                count = _offer(pool, count, pool[pick], factor)
        unit = basis[size]
        add(unit, 1.0, columns[pick])
        normalise(unit)
        add(residual, -dot(residual, unit), unit)
        for row in range(min(size + 1, start), ready):
            add(columns[row], -dot(columns[row], unit), unit)
        chosen[size], size = pick, size + 1


def sparse_terms(z: Array, y: Array, degree: int = MAX_DEGREE) -> list[Term]:
    """Monomials that explain `y`, grown from a constant and, runs allowing, from the linear and quadratic models."""
    linear = linear_terms(z)
    starts: list[list[Term]] = [[()], independent(z, linear)] if len(y) >= len(linear) + 3 else [[()]]
    for cross_terms in (False, True):
        size = quadratic_size(len(linear) - 1, cross_terms)
        if len(linear) > 5 and size + 6 <= len(y) and size <= _MAX_QUADRATIC:  # smaller ones are found term by term
            starts.append(independent(z, _quadratic_terms(z, cross_terms)))
    inputs, found = [term[0] for term in linear[1:]], []
    offered: list[Term] = [term for j in inputs for term in ((j,), (j, j))]
    offered += list(combinations(inputs, 2)) if len(inputs) <= _MOST_CROSSED else []
    data = np.ascontiguousarray(z.T, dtype=float), y - y.mean(), np.array(inputs, dtype=np.int64)
    room = min(len(y) - max(4, len(y) // 3), len(inputs) + _MAX_TERMS)
    for start in starts:
        first = term_table(list(dict.fromkeys(start + offered)))
        found.append(_forward(*data, first, len(start), degree, room))
    _, pool, rows = min(found, key=lambda each: each[0])
    return [tuple(factor for factor in term if factor >= 0) for term in pool[rows].tolist()]
