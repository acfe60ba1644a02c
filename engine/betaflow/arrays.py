"""The array type that numerical code shares."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


def squared_distances(rows: Array, columns: Array) -> Array:
    """(rows, columns), worked in place."""
    squares = rows @ (-2.0 * columns.T)
    squares += np.einsum("ij,ij->i", rows, rows)[:, None]
    squares += np.einsum("ij,ij->i", columns, columns)
    return np.maximum(squares, 0, out=squares)
