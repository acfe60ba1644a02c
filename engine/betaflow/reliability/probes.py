"""Runs that rule out further failure regions: a greedy cover of those that are still possible.

A point with every input at ±c lies in a sixth of all half-spaces at the distance c, however many inputs there are. So
the probes are corners of a box, chosen to be safe from the known failures, which would mask an unknown one.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from betaflow.arrays import Array, squared_distances
from betaflow.reliability.hidden_regions import Findings, Regions, shrunk
from betaflow.surrogates.classifier import fit_classifier

_CANDIDATES, _MUTANTS = 500, 120
_BOX = 1.12  # its half-width over the regions' distance, so that a corner lies well inside those along an axis
_CLEARANCE = 1.04  # the regions may move out by this factor before the verdict, since they follow the estimate of Pf
_WIDEST = 6.45  # standard deviations
_SAFE = 0.1  # of the typical margin: a probe that is predicted to be safe by less may well fail


@dataclass(frozen=True)
class Cover:
    """`open` is the share of the regions that no run rules out, and `gains` what each of the `probes` would."""

    regions: Regions
    """Those that are open."""
    open: float
    probes: Array
    gains: list[float]


def within_box(findings: Findings, u: Array) -> Array:
    """Correlation can carry a variable's own score past the box, so those points move in."""
    half, inputs = min(_BOX * findings.radius, _WIDEST), findings.state.problem.inputs
    u = np.clip(u, -half, half)
    if inputs.factor is None:
        return findings.snapped(u)
    scores = inputs.points(findings.embedded(u)[:, : len(inputs)]).z
    return findings.snapped(u / np.maximum(np.abs(scores).max(axis=1) / min(1.15 * half, _WIDEST), 1)[:, None])


def _success_rate(findings: Findings) -> float:
    """Of the far runs, the share that testified. It discounts the plan where the surrogates cannot foresee failure."""
    far = np.abs(findings.u).max(axis=1) > 0.8 * findings.radius
    return float(((far & ~findings.surprising).sum() + 4) / (far.sum() + 4))


def _with_squares(u: Array) -> Array:
    return np.hstack([u, (u**2 - 1) / 4])


def _chance_of_solving(findings: Findings) -> Callable[[Array], Array]:
    """Learnt from the runs that crashed, since a solver often gives out at extremes of one input, or of all."""
    crashed = findings.runs.crashed
    if not crashed.any():
        return lambda u: np.ones(len(u))
    model = fit_classifier(_with_squares(findings.u), 2.0 * crashed - 1, len(findings.columns))[0]
    return lambda u: ndtr(-model.mean(features := _with_squares(u)) / np.sqrt(model.predict_variances(features)))


def _worth(findings: Findings, regions: Regions, solves: Callable[[Array], Array], u: Array) -> tuple[Array, Array]:
    """Which regions each candidate would rule out, (regions, points), and its chance of doing so, (points,)."""
    margins, gaps = findings.predicted(u), squared_distances(u, findings.u)
    chance = np.where(findings.surprising[gaps.argmin(axis=1)], 0.25, 1.0) * np.where(margins < _SAFE, 0.8, 1.0)
    chance *= solves(u) ** 2 * (gaps.min(axis=1) > 0.01)
    if findings.runs.collapses:
        chance = chance * (margins > _SAFE)
    # Of two probes that do as much, the milder one is the likelier to be solved, and tells the surrogates more.
    chance = chance / (1 + 0.1 * np.square(u / findings.radius).mean(axis=1))
    return findings.within(regions, shrunk(u, margins)), chance


def _cleared(findings: Findings, regions: Regions, solves: Callable[[Array], Array], probe: Array) -> Array:
    """A probe that only just reaches all of its `regions` is moved further out, if it is as useful there."""
    nearer, further = probe[None] / _CLEARANCE, within_box(findings, probe[None] * _CLEARANCE)
    inside, chance = _worth(findings, regions, solves, np.vstack([nearer, further]))
    return further[0] if not inside[:, 0].any() and inside[:, 1].all() and chance[1] > 0 else probe


def _candidates(findings: Findings, regions: Regions, rng: np.random.Generator) -> Array:
    """Corners, points along the regions' normals, and mixtures of the two."""
    dimensions, half = len(findings.columns), _BOX * findings.radius
    normals = regions.normals[rng.integers(len(regions), size=_CANDIDATES)]
    along = normals / np.abs(normals).max(axis=1, keepdims=True) * rng.choice([1, 2, 50], (_CANDIDATES, 1))
    others = rng.choice([-1, 1], (_CANDIDATES, dimensions)) * rng.choice([0, 0.5, 1, 1], (_CANDIDATES, 1))
    sizes = rng.choice([0.55, 0.75, 0.9, 1, 1, 1], (_CANDIDATES, 1))
    return within_box(findings, half * sizes * np.clip(np.where(normals == 0, others, along), -1, 1))


def _mutants(findings: Findings, parents: Array, rng: np.random.Generator) -> Array:
    u = parents[rng.integers(len(parents), size=_MUTANTS)] * rng.choice([0.9, 1, 1, 1.1], (_MUTANTS, 1))
    redrawn = rng.random(u.shape) < min(1.5 / np.sqrt(u.shape[1]), 1) / 2
    return within_box(findings, np.where(redrawn, findings.radius * rng.uniform(-2, 2, u.shape), u))


def cover(
    findings: Findings,
    allowed: float,
    least_gain: float,
    most: int,
    rng: np.random.Generator,
    planned: Array | None = None,
) -> Cover:
    """Plan at most so many probes, until only the share `allowed` is open or none gains `least_gain`.

    The `planned` runs, (runs, random inputs), are taken to come out as the surrogates predict.
    """
    every, witnesses = findings.regions(rng), findings.witnesses
    if planned is not None and len(planned):
        witnesses = np.vstack([witnesses, shrunk(planned, findings.predicted(planned))])
    regions = every[np.flatnonzero(~findings.within(every, witnesses).any(axis=1))]
    left, total = np.ones(len(regions), dtype=bool), max(len(every), 1)
    probes, rate = np.empty((0, len(findings.columns))), _success_rate(findings)
    gains: list[float] = []
    if len(regions) > allowed * total:
        pool, solves = _candidates(findings, regions, rng), _chance_of_solving(findings)
        inside, chance = _worth(findings, regions, solves, pool)
    while left.sum() > allowed * total and len(probes) < most:
        for _ in range(3):
            mutants = _mutants(findings, pool[np.argsort(-chance * inside[left].sum(axis=0))[:4]], rng)
            more, odds = _worth(findings, regions, solves, mutants)
            better = np.argsort(-odds * more[left].sum(axis=0))[:10]
            pool, inside, chance = (
                np.vstack([pool, mutants[better]]),
                np.hstack([inside, more[:, better]]),
                np.append(chance, odds[better]),
            )
        pick = int(np.argmax(chance * inside[left].sum(axis=0)))
        # Crashes do not excuse a gap, so what some probe could gain counts, however unlikely it is to be solved.
        if (gain := rate * inside[left][:, chance > 0].sum(axis=0).max(initial=0) / total) < least_gain:
            break
        probe = _cleared(findings, regions[np.flatnonzero(left & inside[:, pick])], solves, pool[pick])
        probes, gains, left = np.vstack([probes, probe]), [*gains, float(gain)], left & ~inside[:, pick]
    return Cover(regions, len(regions) / total, probes, gains)
