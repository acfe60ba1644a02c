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


def _forward(z: Array, y: Array, start: list[Term], degree: int) -> tuple[float, list[Term]]:
    """Forward selection by orthogonal least squares (Chen, Billings and Luo 1989). Returns the best score and terms.

    Candidates are the inputs, their squares and each chosen term times an input. The score of p terms on n runs is
    (n - p) log(RSS / (n - p)) + p log(y'y / n) + p log n + 2 Σ log(candidates for each term): an extended BIC.
    """
    runs, inputs = len(y), [term[0] for term in linear_terms(z)[1:]]
    chosen = list(start)
    basis = np.linalg.qr(monomials(z, term_table(chosen)))[0]
    residual = y - basis @ (basis.T @ y)
    seen, pool, columns = set(chosen), [], np.empty((runs, 0))
    offered: list[Term] = [term for j in inputs for term in ((j,), (j, j))]
    offered += list(combinations(inputs, 2)) if len(inputs) <= _MOST_CROSSED else []
    exact, price, best = 1e-22 * float(y @ y) + 1e-300, 0.0, (math.inf, chosen)
    while True:
        size, squares = len(chosen), max(float(residual @ residual), exact)
        # An extended information criterion: each chosen term also pays for the number it was chosen from.
        score = (runs - size) * math.log(squares / (runs - size)) + size * math.log(float(y @ y) / runs + 1e-300)
        score += price + size * math.log(runs)
        if score < best[0]:
            best = (score, list(chosen))
        if fresh := [term for term in dict.fromkeys(offered) if term not in seen]:
            seen.update(fresh)
            pool += fresh
            new = monomials(z, term_table(fresh))
            new = new / np.maximum(np.linalg.norm(new, axis=0), 1e-300)
            columns = np.hstack([columns, new - basis @ (basis.T @ new)])
        room = min(runs - max(4, runs // 3), len(inputs) + _MAX_TERMS)
        if squares <= exact or size >= room or size > len(best[1]) + _PATIENCE or not pool:
            return best
        norms = np.einsum("ij,ij->j", columns, columns)
        gains = np.where(norms > 1e-10, (residual @ columns) ** 2 / np.maximum(norms, 1e-10), 0)
        pick = int(np.argmax(gains))
        if gains[pick] == 0:
            return best
        direction = columns[:, pick] / math.sqrt(norms[pick])
        basis = np.column_stack([basis, direction])
        residual = residual - direction * (direction @ residual)
        columns -= np.outer(direction, direction @ columns)
        term = pool[pick]
        chosen.append(term)
        price += 2 * math.log(len(inputs) if len(term) == 1 else len(pool))
        offered = [tuple(sorted((*term, j))) for j in inputs] if len(term) < degree else []


def sparse_terms(z: Array, y: Array, degree: int = MAX_DEGREE) -> list[Term]:
    """Monomials that explain `y`, grown from a constant and, runs allowing, from the linear and quadratic models."""
    linear = linear_terms(z)
    starts: list[list[Term]] = [[()], independent(z, linear)] if len(y) >= len(linear) + 3 else [[()]]
    for cross_terms in (False, True):
        size = quadratic_size(len(linear) - 1, cross_terms)
        if len(linear) > 5 and size + 6 <= len(y) and size <= _MAX_QUADRATIC:  # smaller ones are found term by term
            starts.append(independent(z, _quadratic_terms(z, cross_terms)))
    return min(_forward(z, y - y.mean(), start, degree) for start in starts)[1]
