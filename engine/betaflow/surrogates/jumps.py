"""A trend with a jump: two sparse quadratics, on either side of a plane, as when a gap closes or a part snaps through.

The runs only bracket the plane, and it may be slightly bent. So it comes with rivals, drawn from all such surfaces
that part the runs equally well.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np
from scipy.linalg import block_diag

from betaflow.arrays import Array
from betaflow.surrogates.expansion import Partition, monomials, term_table
from betaflow.surrogates.facets import Facets, fit_sides
from betaflow.surrogates.lanes import jitted
from betaflow.surrogates.vectors import add, dot

_RIVALS = 48
_SWEEPS = 20  # of the walk that draws them, each of as many steps as a surface has coefficients
_MOST_INPUTS = 20
_BENDS, _BEND = 12, 0.05  # random quadratic forms that the surface may add, and the size of each beside a slope of 1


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


def _widest_plane(signed: Array) -> Array | None:
    """The w with signed·w > 0 for all runs by the widest margin, from its dual problem. None if there is none."""
    from scipy.optimize import nnls

    system, target = np.vstack([signed.T, np.ones(len(signed))]), np.append(np.zeros(signed.shape[1]), 1)
    try:
        plane = (system @ nnls(system, target, maxiter=50 * len(signed))[0] - target)[:-1]
    except RuntimeError:
        return None
    return plane if (signed @ plane > 1e-14).all() else None


@jitted
def _walk(planes: Array, moves: Array, shares: Array, size: int) -> None:
    """Turn each unit plane toward each of its `moves`, in place, to its share of the arc on which it parts the runs.

    `planes` is (rivals, size + runs), `moves` (rivals, steps, size + runs) and `shares` (rivals, steps). Each vector of
    `size` coefficients is followed by its products with the signed runs.
    """
    for p in range(len(planes)):
        plane = planes[p]
        for step in range(moves.shape[1]):
            move, rising, falling = moves[p, step], -1e300, 1e300
            add(move, -dot(move[:size], plane), plane)
            length, heights, rates = np.sqrt(dot(move[:size], move[:size])), plane[size:], move[size:]
            for i in range(len(rates)):
                ratio = rates[i] / max(heights[i], 1e-200)
                rising, falling = max(rising, ratio), min(falling, ratio)
            low, high = np.arctan(rising / length) - np.pi / 2, np.arctan(falling / length) + np.pi / 2
            turn = low + shares[p, step] * (high - low)
            keep, take = np.cos(turn), np.sin(turn) / length
            for k in range(len(move)):
                plane[k] = keep * plane[k] + take * move[k]


def _parting_planes(signed: Array) -> Array | None:
    """Planes w, (rivals, columns), with signed·w > 0 for all runs, by a hit-and-run walk in their cone."""
    if (widest := _widest_plane(signed)) is None:
        return None
    planes, size, rng = np.tile(widest, (_RIVALS, 1)), signed.shape[1], np.random.default_rng(0)
    extend = np.hstack([np.eye(size), signed.T])
    for _ in range(_SWEEPS):
        planes /= np.linalg.norm(planes, axis=1, keepdims=True)
        # Steps take the cone's shape, or a narrow one would never be crossed.
        walls = signed / np.maximum(signed @ planes.mean(axis=0), 1e-14)[:, None]
        _, stiffness, axes = np.linalg.svd(np.vstack([walls, np.eye(size)]), full_matrices=False)
        # Each rival has moves of its own: shared ones would leave them too much alike.
        moves = rng.standard_normal((_RIVALS * size, size)) @ (axes / stiffness[:, None] @ extend)
        planes = planes @ extend
        _walk(planes, moves.reshape(_RIVALS, size, -1), rng.random((_RIVALS, size)), size)
        planes = planes[:, :size].copy()
    return planes


def _surfaces(inputs: int) -> tuple[Array, Array]:
    """The monomials of a bent plane, and a basis for their coefficients, (1 + inputs + bends, terms)."""
    squares = list(combinations_with_replacement(range(inputs), 2))
    forms = np.linalg.qr(np.random.default_rng(0).standard_normal((len(squares), min(_BENDS, len(squares)))))[0]
    return term_table([(), *((j,) for j in range(inputs)), *squares]), block_diag(np.eye(1 + inputs), _BEND * forms.T)


def find_jump(z: Array, y: Array) -> Facets | None:
    """The two sides of a jump in standardised runs; None if no plane parts them."""
    if z.shape[1] > _MOST_INPUTS or len(y) < z.shape[1] + 12:
        return None
    terms, forms = _surfaces(z.shape[1])
    bent = monomials(z, terms) @ forms.T
    basis = bent[:, : 1 + z.shape[1]]
    guesses = list(_guesses(basis, y))
    settled = sorted((_settle(basis, y, guess) for guess in guesses), key=lambda each: each[0])
    sides = {(each ^ each[0]).tobytes(): each for each in [side for _, side in settled] + guesses}.values()
    fits = []
    for side in (side for side in sides if 4 < side.sum() < len(y) - 4):
        tables, _, heights = fit_sides(z, y, [np.flatnonzero(~side), np.flatnonzero(side)])
        squares = float(np.square(y - side.choose(heights)).sum())
        fits.append((Facets(np.vstack(tables), Partition.of(tables, terms, np.empty(0)), squares), tables, side))
    for facets, tables, side in sorted(fits, key=lambda each: each[0].score(len(y))):
        signs = (2 * side - 1)[:, None]
        # While runs are few, a bent surface could part them in any way.
        if len(y) < 3 * bent.shape[1] and _widest_plane(basis * signs) is None:
            continue
        if (planes := _parting_planes(bent * signs)) is not None:
            gates = np.column_stack([np.zeros(len(terms)), planes.mean(axis=0) @ forms])
            found = Facets(facets.terms, Partition.of(tables, terms, gates, planes @ forms), facets.squares)
            if found.is_supported(z):
                return found
    return None
