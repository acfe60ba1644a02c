"""A trend with kinks: the largest, or the least, of a few polynomials.

An extremum over nodes or time has that form wherever the critical place changes, and a smooth kernel needs hundreds of
runs to follow the crease. Planes are fitted by least-squares partition (Magnani and Boyd 2009), adding one at a time.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from betaflow.arrays import Array
from betaflow.surrogates.cholesky import factorise, padded, solve
from betaflow.surrogates.expansion import Partition, monomials, term_table
from betaflow.surrogates.lanes import jitted
from betaflow.surrogates.polynomial import sparse_terms
from betaflow.surrogates.vectors import add, dot

_MOST_FACETS = 10
_STARTS = 8
_SPARE = 3  # runs on a facet beyond its terms, without which an exact fit proves nothing
_SEARCH_RUNS = 500
_EXACT = 1e-18


@dataclass(frozen=True)
class Facets:
    """A trend in pieces, with the sum of its squared residuals."""

    terms: Array
    partition: Partition
    squares: float

    def is_supported(self, z: Array) -> bool:
        """Whether the runs at `z` determine every facet, with some to spare."""
        basis, facets, owners = monomials(z, self.terms), self.partition.facets(z), self.partition.owners
        parts = [basis[facets == k][:, owners == k] for k in np.unique(owners)]
        return all(len(p) >= p.shape[1] + _SPARE and np.linalg.matrix_rank(p, 1e-6) == p.shape[1] for p in parts)

    def score(self, runs: int) -> float:
        return runs * math.log(self.squares + _EXACT * runs) + 2 * len(self.terms) * math.log(runs)


def fit_sides(z: Array, y: Array, rows: list[Array]) -> tuple[list[Array], list[Array], Array]:
    """For each set of rows, a sparse quadratic's terms and coefficients; and their values at all runs."""
    tables = [term_table(sparse_terms(z[own], y[own], degree=2)) for own in rows]
    bases = [monomials(z, table) for table in tables]
    weights = [np.linalg.lstsq(basis[own], y[own])[0] for basis, own in zip(bases, rows, strict=True)]
    return tables, weights, np.array([basis @ each for basis, each in zip(bases, weights, strict=True)])


@jitted
def _descend(basis: Array, y: Array, planes: Array) -> tuple[float, Array]:
    """Damped Gauss-Newton steps on the runs where each plane is highest. Damping steadies a plane with few runs."""
    (runs, size), damping = basis.shape, 0.3
    least, best, owners, residual = math.inf, planes.copy(), np.full(runs, -1), np.empty(runs)
    for step in range(14):
        squares, moved = 0.0, False
        for i in range(runs):
            top, owner = -math.inf, 0
            for p in range(len(planes)):
                height = dot(basis[i], planes[p])
                if height > top:
                    top, owner = height, p
            moved |= owner != owners[i]
            owners[i], residual[i] = owner, y[i] - top
            squares += residual[i] ** 2
        if squares > 0.98 * least and step > 3:
            break
        if squares < least:
            least, best = squares, planes.copy()
        if not moved:
            damping = max(damping / 30, 1e-7)
        for p in range(len(planes)):
            normal, change = padded(size, size), np.zeros(size)
            for i in range(runs):
                for j in range(size if owners[i] == p else 0):
                    change[j] += basis[i, j] * residual[i]
                    for k in range(j + 1):
                        normal[k, j] += basis[i, j] * basis[i, k]
            for j in range(size):
                normal[j, j] += damping
            factorise(normal, size)
            solve(normal, change)
            add(planes[p], 1.0, change)
    return least, best


def _with_another(basis: Array, y: Array, planes: Array, rng: np.random.Generator) -> tuple[float, Array]:
    """The best of several splits of a plane: toward a run that it lies far below, or along its strongest bend."""
    basis, y, heights = np.ascontiguousarray(basis), np.ascontiguousarray(y), basis @ planes.T
    owners, residual = heights.argmax(axis=1), y - heights.max(axis=1)
    chances, found = np.maximum(residual, 0) ** 2 + 1e-300, []
    for start, run in enumerate(rng.choice(len(y), _STARTS, p=chances / chances.sum())):
        own = owners == owners[run]
        centre = basis[own].mean(axis=0)
        offsets, direction = basis[own] - centre, basis[run] - centre
        for _ in range(4 * (start % 2)):
            direction = offsets.T @ ((residual[own] - residual[own].min()) * (offsets @ direction))
            direction /= np.linalg.norm(direction) + 1e-300
        along = offsets @ direction
        direction[0] = -centre @ direction - rng.choice([0, 0.5]) * along.max()
        hinge = np.maximum(basis[own] @ direction, 0)
        tilt = direction * max(hinge @ residual[own], 0.1 * hinge @ np.abs(residual[own])) / (hinge @ hinge + 1e-300)
        found.append(_descend(basis, y, np.ascontiguousarray([*planes, planes[owners[run]] + tilt])))
    return min(found, key=lambda each: each[0])


def _curved(z: Array, y: Array, owners: Array) -> Facets | None:
    """Each facet as a sparse quadratic of its own runs, if all of them have runs enough for that."""
    best: Facets | None = None
    for _ in range(4):
        rows = [np.flatnonzero(owners == k) for k in np.unique(owners)]
        rows = [own for own in rows if len(own) > _SPARE + 1]
        if len(rows) < 2:
            break
        tables, weights, heights = fit_sides(z, y, rows)
        previous, owners, terms = owners, heights.argmax(axis=0), np.vstack(tables)
        partition = Partition.of(tables, terms, block_diag(*weights).T)
        facets = Facets(terms, partition, float(np.square(y - heights.max(axis=0)).sum()))
        if (best is None or facets.squares < best.squares) and facets.is_supported(z):
            best = facets
        if np.array_equal(previous, owners):
            break
    return best


def _highest_of(z: Array, y: Array) -> list[Facets]:
    stride, rng = -(-len(y) // _SEARCH_RUNS), np.random.default_rng(0)
    basis = np.column_stack([np.ones(len(y)), z])
    planes = np.linalg.lstsq(basis, y)[0][None]
    squares, found = float(np.square(y - basis @ planes[0]).sum()) / stride, []
    while len(planes) < _MOST_FACETS and squares > 1e-9 * len(y) and len(y) >= (len(planes) + 1) * (_SPARE + 3):
        before, (squares, planes) = squares, _with_another(basis[::stride], y[::stride], planes, rng)
        if squares > 0.8 * before:
            break
        if facets := _curved(z, y, (basis @ planes.T).argmax(axis=1)):
            found.append(facets)
            if facets.squares < _EXACT * len(y):
                break
    return found


def find_kinks(z: Array, y: Array) -> Facets | None:
    """The facets that explain standardised runs best for their number of terms; None where there are none."""
    if len(y) < 2 * z.shape[1] + 10:
        return None
    return min(_highest_of(z, y) + _highest_of(z, -y), key=lambda each: each.score(len(y)), default=None)
