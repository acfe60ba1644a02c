"""The 20-node brick with 2 x 2 x 2 integration (C3D20R), and structured meshes of it."""

import numpy as np

from betaflow.arrays import Array

_CORNERS = np.array([(x, y, z) for z in (-1, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))])
_EDGES = np.array([(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)])

NODES = np.vstack([_CORNERS, _CORNERS[_EDGES].sum(axis=1) // 2])
"""Natural coordinates (20, 3), in the order that VTK and CalculiX share."""

POINTS = _CORNERS / np.sqrt(3)
"""The integration points (8, 3). Each has weight 1."""


def shape(points: Array) -> Array:
    """The shape functions (p, 20) at natural coordinates (p, 3)."""
    x = points[:, None, :]
    product = np.where(NODES == 0, 1 - x**2, 1 + x * NODES).prod(axis=2)
    return product * np.where((NODES == 0).any(axis=1), 1 / 4, ((x * NODES).sum(axis=2) - 2) / 8)


SHAPE = shape(POINTS)

SLOPES = np.stack([(shape(POINTS + step) - shape(POINTS - step)) / 2 for step in np.eye(3)], axis=1)
"""Derivatives (8, 3, 20) at the points. Central differences are exact: the functions are quadratic along each axis."""

TO_NODES = (1 + 3 * NODES[:, None, :] * POINTS).prod(axis=2) / 8
"""Trilinear extrapolation (20, 8) from the points, where stresses are most accurate, to the nodes."""


def structured(filled: Array) -> tuple[Array, Array]:
    """Mesh the true cells of a 3-D mask.

    Returns each node's position (n, 3) in cell widths, and the cells' nodes (e, 20). Nodes and cells are numbered
    along the last axis slowest, so a body that is long in that direction has a narrow band.
    """
    centres = 2 * np.argwhere(filled.T) + 1
    halves = (centres[:, None, :] + NODES[:, ::-1]).reshape(-1, 3)
    lattice, cells = np.unique(halves, axis=0, return_inverse=True)
    return lattice[:, ::-1] / 2, cells.reshape(-1, 20)
