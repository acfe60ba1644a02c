"""Cholesky's factorisation on `lanes`, for the thousands of small systems that tuning solves.

Up to a few hundred rows it is two to three times as fast as LAPACK, and it does not hold the interpreter's lock.
All matrices come from `padded`, and are worked on two rows at a time.
"""

from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates.lanes import WIDTH, inlined, load, spread, store
from betaflow.surrogates.vectors import add, dot

_LEAST_PIVOT = 1e-15  # of the diagonal entry; a smaller one is rounding


@inlined
def padded(rows: int, columns: int) -> Array:
    """Zeros, with an even number of rows, and room for lanes to run over the last column."""
    return np.zeros((rows + rows % 2, columns // 4 * 4 + 4 + WIDTH))


@inlined
def products(left: Array, right: Array, first: int, last: int, row: int, column: int) -> tuple[Any, Any]:
    """Two rows of left'·right, in the lanes from `column` on, summed over their rows from `first` up to `last`."""
    upper = lower = spread(0.0)
    for k in range(max(first, 0), last):
        lanes = load(right, k * right.shape[1] + column)
        upper, lower = upper + left[k, row] * lanes, lower + left[k, row + 1] * lanes
    return upper, lower


@inlined
def factorise(matrix: Array, size: int) -> bool:
    """Turn the upper triangle into U, with U'U = matrix and the reciprocals on its diagonal. The rest is left spoilt.

    Returns whether the matrix is positive definite. If not, U is the factor of one with a raised diagonal.
    """
    stride, definite = matrix.shape[1], True
    if size % 2:
        matrix[:, size], matrix[size, size] = 0.0, 1.0
    for j in range(0, size, 2):
        floors = _LEAST_PIVOT * matrix[j, j], _LEAST_PIVOT * matrix[j + 1, j + 1]
        for column in range(j // 4 * 4, size, WIDTH):
            upper, lower = products(matrix, matrix, 0, j, j, column)
            store(matrix, j * stride + column, load(matrix, j * stride + column) - upper)
            store(matrix, (j + 1) * stride + column, load(matrix, (j + 1) * stride + column) - lower)
        first = 1 / np.sqrt(max(matrix[j, j], floors[0]))
        link = matrix[j, j + 1] * first
        pivot = matrix[j + 1, j + 1] - link * link
        second = 1 / np.sqrt(max(pivot, floors[1]))
        definite &= matrix[j, j] > floors[0] and pivot > floors[1]
        for column in range(j // 4 * 4, size, WIDTH):
            upper = load(matrix, j * stride + column) * first
            store(matrix, j * stride + column, upper)
            store(matrix, (j + 1) * stride + column, (load(matrix, (j + 1) * stride + column) - link * upper) * second)
        matrix[j, j], matrix[j + 1, j + 1] = first, second
    return definite


@inlined
def whitening(factor: Array, size: int) -> Array:
    """The inverse of U', which is lower triangular."""
    inverse, stride = padded(size, size), factor.shape[1]
    for j in range(0, size, 2):
        inverse[j, j] = inverse[j + 1, j + 1] = 1.0
        for column in range(0, j + 2, WIDTH):
            upper, lower = products(factor, inverse, column, j, j, column)
            upper = (load(inverse, j * stride + column) - upper) * factor[j, j]
            lower = (load(inverse, (j + 1) * stride + column) - lower - factor[j, j + 1] * upper) * factor[j + 1, j + 1]
            store(inverse, j * stride + column, upper)
            store(inverse, (j + 1) * stride + column, lower)
    return inverse


@inlined
def solve(factor: Array, values: Array) -> None:
    """Replace `values`, (size,), by the x of U'U x = values."""
    size = len(values)
    for i in range(size):
        values[i] *= factor[i, i]
        add(values[i + 1 :], -values[i], factor[i, i + 1 :])
    for i in range(size - 1, -1, -1):
        values[i] = (values[i] - dot(values[i + 1 :], factor[i, i + 1 :])) * factor[i, i]
