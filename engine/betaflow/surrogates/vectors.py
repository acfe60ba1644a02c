"""Operations for compiled code on vectors that are too short to be worth a call to BLAS."""

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates.lanes import accumulating, inlined


@accumulating
def dot(left: Array, right: Array) -> float:
    """Over the length of `left`."""
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@accumulating
def add(vector: Array, factor: float, other: Array) -> None:
    """vector += factor·other."""
    for i in range(len(vector)):
        vector[i] += factor * other[i]


@inlined
def normalise(vector: Array) -> float:
    """Scale it to unit length, in place. Returns its squared length before."""
    squares = dot(vector, vector) + 1e-300
    scale = 1 / np.sqrt(squares)
    for i in range(len(vector)):
        vector[i] *= scale
    return squares
