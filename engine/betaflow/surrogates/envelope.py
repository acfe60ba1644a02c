"""A cheap estimate of an expansion with a proven bound on its error, to spare samples far from a limit.

The kernel sum g lies in the kernel's reproducing kernel Hilbert space. Projecting it on its value and gradient at one
point leaves a remainder g⊥, and by Cauchy-Schwarz |g⊥(z)| ≤ ‖g⊥‖·P(r), where P is the power function of that
projection (Wendland 2005) and r the distance from the point. The polynomial kernel is expanded about the same point,
and bounded by matrix norms.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates import compiled
from betaflow.surrogates.expansion import Expansion, kernel_matrix, kernel_profiles, term_table

_ROUNDING = 1e-13  # of the sum of the terms' sizes; several hundred times the error of one operation


@dataclass(frozen=True)
class Envelope:
    """g(z) ≈ value k(r) + gradient·(z - origin) k'(r) / (r k''(0)). `origin` and `gradient` are (dimensions,)."""

    polynomial: Expansion
    """The monomials, and the polynomial kernel's constant and linear parts."""
    origin: Array
    value: float
    gradient: Array
    norms: Array
    """What multiplies 1, r², r³ and P(r) in the bound."""

    @classmethod
    def about(cls, expansion: Expansion, features: Array) -> "Envelope":
        """Tightest near the point `features`, (dimensions,)."""
        origin, weights, kernel = expansion.scaled(features), expansion.weights, expansion.kernel
        offsets = expansion.centres - origin
        (values,), (slopes,) = kernel_profiles(np.zeros((1, len(origin))), offsets, kernel)
        curvature = compiled.CURVATURES[kernel]
        value, gradient = float(weights @ values), curvature * (weights * slopes) @ offsets
        size = float(np.abs(weights).sum()) * (1 + float(np.square(expansion.centres).sum(axis=1).max()))
        whole = weights @ kernel_matrix(offsets, offsets, kernel) @ weights
        remainder = math.sqrt(max(whole - value**2 - gradient @ gradient / curvature, 0) + _ROUNDING * size**2 / 100)
        polynomial, norms = _power_series(expansion, origin)
        norms[0] += _ROUNDING * (size + float(np.abs(expansion.coefficients).sum()))
        return cls(polynomial, origin, value, gradient, np.append(norms, remainder))

    def __call__(self, features: Array) -> tuple[Array, Array]:
        """Estimates at `features`, (points, dimensions), and how far the expansion can be from each; both (points,)."""
        polynomial, columns = self.polynomial, self.polynomial.columns(features)
        where = (polynomial.shift, polynomial.scale, self.origin)
        estimates, bounds = compiled.enclose(columns, *where, self.value, self.gradient, self.norms, polynomial.kernel)
        return estimates + polynomial(columns.T), bounds


def _power_series(expansion: Expansion, origin: Array) -> tuple[Expansion, Array]:
    """The expansion without centres, its polynomial kernel linearised; and the factors of 1, r² and r³ in the rest."""
    bare = replace(expansion, centres=np.empty((0, 0)), weights=np.empty(0), power_weights=np.empty(0), degree=0)
    if not expansion.degree:
        return bare, np.zeros(3)
    degree, rows = expansion.degree, expansion.power_factor * expansion.centres
    bases = rows @ origin + 1
    constant, linear, square, cube = (
        expansion.power_weights * math.comb(degree, order) * bases ** max(degree - order, 0) for order in range(4)
    )
    slope, dots = linear @ rows, rows @ rows.T
    terms = np.vstack([bare.terms, term_table([(), *((j,) for j in range(len(origin)))])])
    coefficients = np.concatenate([bare.coefficients, [constant.sum() - slope @ origin], slope])
    cubes = max(cube @ dots**3 @ cube, 0) + _ROUNDING * np.abs(cube) @ np.abs(dots) ** 3 @ np.abs(cube)
    norms = [100 * _ROUNDING * np.abs(constant).sum(), np.linalg.norm((rows.T * square) @ rows, 2), math.sqrt(cubes)]
    return replace(bare, terms=terms, coefficients=coefficients), (1 + 1e-6) * np.array(norms)
