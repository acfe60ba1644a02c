"""The one form in which every fitted surrogate is evaluated: a polynomial plus a sum of kernels.

A response surface has only the first, ν-SVR a constant and the second, and the mean of PC-Kriging both.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates import compiled

MAX_DEGREE = 4  # also the width of a stored table of terms
_BLOCK = 2048  # points whose basis is held at once


def term_table(terms: Sequence[tuple[int, ...]]) -> Array:
    """Monomials, each given by its factors' indices, as rows padded with -1: (terms, MAX_DEGREE)."""
    padding = (-1,) * MAX_DEGREE
    return np.array([term + padding[len(term) :] for term in terms], dtype=np.int64).reshape(-1, MAX_DEGREE)


def monomials(z: Array, terms: Array) -> Array:
    """The basis, (points, terms), at `z`, (points, dimensions)."""
    padded = np.ones((z.shape[1] + 1, len(z)))
    padded[:-1] = z.T
    basis = padded[terms[:, 0]]
    for factors in terms.T[1 : (terms >= 0).any(axis=0).sum()]:
        basis *= padded[factors]
    return basis.T


def kernel_profiles(rows: Array, columns: Array, kernel: int) -> tuple[Array, Array]:
    """k(r) at unit length scale between two sets of points, and -k'(r)/r over its value at 0; both (rows, columns)."""
    squares = [np.einsum("ij,ij->i", side, side) for side in (rows, columns)]
    return compiled.profiles(np.ascontiguousarray(rows @ columns.T), squares[0], squares[1], kernel)


def kernel_matrix(rows: Array, columns: Array, kernel: int) -> Array:
    return kernel_profiles(rows, columns, kernel)[0]


@dataclass(frozen=True)
class Partition:
    """Facets of the space. A point lies on the one whose column of `gates` is largest on the monomials `terms`."""

    owners: Array
    """The facet of each of an expansion's terms."""
    terms: Array
    gates: Array
    rivals: Array
    """At a jump: rows that the runs allow as well as the difference of the two gates."""

    @classmethod
    def of(cls, tables: Sequence[Array], terms: Array, gates: Array, rivals: Array | None = None) -> "Partition":
        owners = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
        return cls(owners, terms, gates, np.empty((0, len(terms))) if rivals is None else rivals)

    def facets(self, z: Array) -> Array:
        return (monomials(z, self.terms) @ self.gates).argmax(axis=1)

    def shrunk(self, factors: Array) -> "Partition":
        """The same facets, for z times `factors`."""
        sizes = monomials(factors[None], self.terms)
        return replace(self, gates=self.gates / sizes.T, rivals=self.rivals / sizes)


@dataclass(frozen=True)
class Expansion:
    """With z = (features - shift) * scale:

    f = Σ coefficients·monomials(z) + Σ weights·k(|z - centre|) + Σ power_weights·(power_factor·z·centre + 1)^degree

    `shift` and `scale` are (dimensions,), `coefficients` (terms,), `centres` (centres, dimensions), and both kinds
    of weights (centres,). With a `partition`, each term counts only on its own facet.
    """

    shift: Array
    scale: Array
    terms: Array
    coefficients: Array
    centres: Array = field(default_factory=lambda: np.empty((0, 0)))
    weights: Array = field(default_factory=lambda: np.empty(0))
    kernel: int = compiled.GAUSSIAN
    power_weights: Array = field(default_factory=lambda: np.empty(0))
    power_factor: float = 1.0
    degree: int = 0
    partition: Partition | None = None

    def basis(self, z: Array) -> Array:
        """What the coefficients multiply, (points, terms)."""
        basis = monomials(z, self.terms)
        return basis * (self.partition.facets(z)[:, None] == self.partition.owners) if self.partition else basis

    def jump_errors(self, features: Array) -> Array:
        """(rivals, points), whose squares sum to the variance from not knowing where a jump is; no rows without one."""
        if self.partition is None or not len(self.partition.rivals):
            return np.empty((0, len(features)))
        z, partition = self.scaled(features), self.partition
        jump = monomials(z, self.terms) @ (self.coefficients * (2 * partition.owners - 1))
        sides = partition.rivals @ monomials(z, partition.terms).T > 0
        return (sides - partition.facets(z)) * jump / np.sqrt(len(sides))

    def scaled(self, features: Array) -> Array:
        return (features - self.shift) * self.scale

    def columns(self, features: Array) -> Array:
        """`features` as the compiled loops need them, which check no bounds."""
        if features.ndim != 2 or features.shape[1] != len(self.shift):
            raise ValueError(f"The surrogate takes (points, {len(self.shift)}) features, not {features.shape}.")
        return np.ascontiguousarray(features.T, dtype=float)

    def __call__(self, features: Array) -> Array:
        """Values, (points,), at `features`, (points, dimensions). Column-major input saves a copy."""
        values = compiled.evaluate(
            self.columns(features),
            self.shift,
            self.scale,
            self.terms[:0] if self.partition else self.terms,
            np.ascontiguousarray(self.coefficients),
            np.ascontiguousarray(self.centres),
            self.weights,
            self.kernel,
            self.power_weights,
            self.power_factor,
            self.degree,
        )
        for start in range(0, len(values) if self.partition else 0, _BLOCK):
            rows = slice(start, start + _BLOCK)
            values[rows] += self.basis(self.scaled(features[rows])) @ self.coefficients
        return values


def standardisation(features: Array) -> tuple[Array, Array]:
    """Shift and scale to zero mean and unit variance. A constant column gets scale 0, and so no influence."""
    varies = np.ptp(features, axis=0) > 0
    return features.mean(axis=0), varies / np.where(varies, features.std(axis=0), 1)
