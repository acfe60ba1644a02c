"""The array type that numerical code shares."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, np.dtype[Any]]


def squared_distances(rows: Array, columns: Array) -> Array:
    return np.maximum((rows**2).sum(axis=1)[:, None] + (columns**2).sum(axis=1) - 2 * rows @ columns.T, 0)
