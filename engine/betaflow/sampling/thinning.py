"""Which of very many runs a surrogate is fitted to."""

from collections.abc import Iterable

import numpy as np

from betaflow.arrays import Array


def telling_runs(scores: Array, responses: Iterable[Array], count: int, seed: int) -> Array:
    """The rows of `count` good runs and of all failed ones, in order.

    `scores`, (runs, inputs), are the inputs in normal space, and each of the `responses` is (runs,).
    Up to half are the extremes of the responses and the outermost inputs, which is where any limit is likely to lie.
    """
    values = np.column_stack(list(responses))
    good = np.isfinite(values).all(axis=1)
    rows = np.flatnonzero(good)
    keys = np.column_stack([values[rows], -values[rows], -np.linalg.norm(scores[rows], axis=1)])
    extremes = np.argsort(keys, axis=0, kind="stable").ravel()[: count // 2]
    ranked = np.concatenate([extremes, np.random.default_rng([seed, 8]).permutation(len(rows))])
    firsts = np.sort(np.unique(ranked, return_index=True)[1])
    return np.union1d(rows[ranked[firsts[:count]]], np.flatnonzero(~good))
