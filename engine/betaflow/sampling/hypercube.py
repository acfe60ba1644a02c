"""Maximin Latin hypercube sampling (LHS; McKay et al. 1979, Morris and Mitchell 1995), in blocks that add up."""

import sys
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from betaflow.arrays import Array

# Designs of released studies depend on these numbers.
_EXCHANGES, _EXCHANGES_PER_POINT = 3000, 30  # the lesser counts, which bounds the time for a large block
_POWER = 8  # of the inverse squared distance in the Morris-Mitchell criterion


def _start(samples: int, dimensions: int, rng: np.random.Generator) -> Array:
    """pyDOE3 would prefer `seed`, but only `random_state` gives pyDOE2's design, and so one for every Python."""
    if sys.version_info >= (3, 12):
        from pyDOE3 import lhs
    else:
        from pyDOE2 import lhs

    return lhs(dimensions, samples=samples, random_state=np.random.RandomState(int(rng.integers(2**32))))


def _crowding(rows: Array, points: Array, skip: list[int]) -> float:
    """Σ d^(-2 _POWER) over the distances from `rows`, (2, dimensions), to the `points` other than `skip`."""
    squares = ((rows[:, None, :] - points[None]) ** 2).sum(axis=2)
    squares[:, skip] = np.inf
    return float((np.maximum(squares, 1e-18) ** -_POWER).sum())


def _spread_out(earlier: Array, block: Array, rng: np.random.Generator) -> Array:
    """Exchange entries within the block's columns, which keeps it Latin, while that moves close points apart."""
    points = np.vstack([earlier, block])
    if len(block) < 2 or points.shape[1] < 2:
        return points
    for _ in range(min(_EXCHANGES, _EXCHANGES_PER_POINT * len(block))):
        pair = list(len(earlier) + rng.choice(len(block), 2, replace=False))
        column = rng.integers(points.shape[1])
        rows = points[pair]
        rows[:, column] = rows[::-1, column].copy()
        if _crowding(rows, points, pair) < _crowding(points[pair], points, pair):
            points[pair] = rows
    return points


def latin_hypercube(blocks: Sequence[int], dimensions: int, seed: int) -> Array:
    """Points of the unit cube, (sum of blocks, dimensions).

    Each block is a Latin hypercube that keeps away from the earlier ones and does not depend on later ones.
    """
    return _blocks(tuple(blocks), dimensions, seed).copy()


@lru_cache(maxsize=32)
def _blocks(blocks: tuple[int, ...], dimensions: int, seed: int) -> Array:
    """Kept, since the probe, the design and each point of a curve ask for the same."""
    points = np.empty((0, dimensions))
    for index, samples in enumerate(blocks):
        rng = np.random.default_rng([seed, index])
        points = _spread_out(points, _start(samples, dimensions, rng), rng)
    return points
