"""A trend with a jump: two sparse quadratics, on either side of a plane, as when a gap closes or a part snaps through.

The runs only bracket the plane. So it comes with rivals, drawn from all the planes that part the runs equally well.
"""

from collections.abc import Iterator

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates.expansion import Partition, monomials, term_table
from betaflow.surrogates.facets import Facets, fit_sides

_RIVALS = 48
_MOST_INPUTS = 20


def _guesses(basis: Array, y: Array) -> Iterator[Array]:
    """Ways to part the runs: at the widest gap in the response, or in its residuals from a plain or robust plane."""
    weights = np.ones(len(y))
    for step in range(16):
        residual = y - basis @ np.linalg.lstsq(basis * weights[:, None], y * weights)[0]
        weights = 1 / np.sqrt(np.abs(residual) + 1e-6)
        for values in (y, residual) if step == 0 else (residual,) if step == 15 else ():
            ordered = np.sort(values)[3:-3]
            yield values > ordered[np.argmax(np.diff(ordered))]
    yield np.abs(residual) > 0.05


def _settle(basis: Array, y: Array, side: Array) -> tuple[float, Array]:
    """Give each run to the nearer of two planes, and fit those again."""
    for _ in range(8):
        if min(side.sum(), (~side).sum()) < 4:
            return np.inf, side
        errors = np.square([y - basis @ np.linalg.lstsq(basis[own], y[own])[0] for own in (~side, side)])
        previous, side = side, errors[1] < errors[0]
        if (side == previous).all():
            break
    return float(errors.min(axis=0).sum()), side


def _parting_planes(signed: Array) -> Array | None:
    """Planes w, (rivals, 1 + inputs), with signed·w > 0 for all runs, by a hit-and-run walk in their cone."""
    from scipy.optimize import nnls

    size = signed.shape[1]
    system, target = np.vstack([signed.T, np.ones(len(signed))]), np.append(np.zeros(size), 1)
    try:
        residual = system @ nnls(system, target, maxiter=50 * len(signed))[0] - target  # the widest margin's dual
    except RuntimeError:
        return None
    if not (signed @ residual[:-1] > 1e-14).all():
        return None
    planes, rng = np.tile(residual[:-1], (_RIVALS, 1)), np.random.default_rng(0)
    for step in range(20 * size):
        planes /= np.linalg.norm(planes, axis=1, keepdims=True)
        if step % size == 0:  # steps take the cone's shape, or a narrow one would never be crossed
            walls = signed / (signed @ planes.mean(axis=0))[:, None]
            _, stiffness, axes = np.linalg.svd(np.vstack([walls, np.eye(size)]), full_matrices=False)
        moves = (rng.standard_normal(planes.shape) / stiffness) @ axes
        moves -= planes * (moves * planes).sum(axis=1, keepdims=True)
        moves /= np.linalg.norm(moves, axis=1, keepdims=True)
        angles = np.arctan2(moves @ signed.T, planes @ signed.T)
        turn = rng.uniform(angles.max(axis=1) - np.pi / 2, angles.min(axis=1) + np.pi / 2)[:, None]
        planes = planes * np.cos(turn) + moves * np.sin(turn)
    return planes


def find_jump(z: Array, y: Array) -> Facets | None:
    """The two sides of a jump in standardised runs; None if no plane parts them."""
    if z.shape[1] > _MOST_INPUTS or len(y) < z.shape[1] + 12:
        return None
    terms = term_table([(), *((j,) for j in range(z.shape[1]))])
    basis = monomials(z, terms)
    guesses = list(_guesses(basis, y))
    settled = sorted((_settle(basis, y, guess) for guess in guesses), key=lambda each: each[0])
    found = []
    for side in {(each ^ each[0]).tobytes(): each for each in [side for _, side in settled] + guesses}.values():
        if 4 < side.sum() < len(y) - 4 and (planes := _parting_planes(basis * (2 * side - 1)[:, None])) is not None:
            tables, _, heights = fit_sides(z, y, [np.flatnonzero(~side), np.flatnonzero(side)])
            gates = np.column_stack([np.zeros(len(terms)), planes.mean(axis=0)])
            partition = Partition.of(tables, terms, gates, planes)
            found.append(Facets(np.vstack(tables), partition, float(np.square(y - side.choose(heights)).sum())))
    return min((each for each in found if each.is_supported(z)), key=lambda each: each.score(len(y)), default=None)
