"""Many integrals at once by adaptive Gauss-Kronrod quadrature, each to a relative accuracy.

scipy's `quad` takes one point at a time and `quad_vec` shares its panels, while these integrals each have their own.
"""

from collections.abc import Callable

import numpy as np

from betaflow.arrays import Array

_NODES = np.array(
    [
        *(0.991455371120812639, 0.949107912342758525, 0.864864423359769073, 0.741531185599394440),
        *(0.586087235467691130, 0.405845151377397167, 0.207784955007898468, 0.0),
    ]
)
_KRONROD = np.array(
    [
        *(0.022935322010529225, 0.063092092629978553, 0.104790010322250184, 0.140653259715525919),
        *(0.169004726639267903, 0.190350578064785410, 0.204432940075298892, 0.209482141084727828),
    ]
)
_NODES, _KRONROD = np.r_[-_NODES, _NODES[-2::-1]], np.r_[_KRONROD, _KRONROD[-2::-1]]
_GAUSS = np.polynomial.legendre.leggauss(7)[1]
_ROUNDS = 50
_BLOCK = 4000
_MOST_PANELS = 400_000

SCORES = np.array([-37.0, -20, -10, -5, -2, 0, 2, 5, 10, 20, 37])
"""Normal scores between which a law's tail changes slowly enough for a first panel to notice it."""


def integrate(function: Callable[[Array, Array], Array], edges: Array, tolerance: float) -> tuple[Array, Array]:
    """Each row's integral from its least to its largest edge, and an estimate of its error.

    `function(x, row)` is not negative; x has shape (panels, nodes) and row (panels, 1).
    """
    edges = np.sort(edges, axis=1)
    row, column = np.nonzero(np.diff(edges, axis=1) > 0)
    low, high = edges[row, column], edges[row, column + 1]
    totals, errors = np.zeros(len(edges)), np.zeros(len(edges))
    for remaining in range(_ROUNDS, -1, -1):
        middle, half = (low + high) / 2, (high - low) / 2
        fine, coarse = np.empty_like(low), np.empty_like(low)
        for start in range(0, len(row), _BLOCK):
            part = slice(start, start + _BLOCK)
            values = function(middle[part, None] + half[part, None] * _NODES, row[part, None]) * half[part, None]
            fine[part], coarse[part] = values @ _KRONROD, values[:, 1::2] @ _GAUSS
        error = np.abs(fine - coarse)
        split = error > tolerance * (totals + np.bincount(row, fine, len(edges)))[row] + 1e-290
        if not remaining or split.sum() > _MOST_PANELS:
            split[:] = False
        totals += np.bincount(row[~split], fine[~split], len(edges))
        errors += np.bincount(row[~split], error[~split], len(edges))
        if not split.any():
            break
        row, low, high = np.tile(row[split], 2), np.r_[low[split], middle[split]], np.r_[middle[split], high[split]]
    return totals, errors
