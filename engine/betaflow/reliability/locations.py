"""The probability that each place of a field passes the limit.

A few places span the field, as in empirical interpolation: each gets a
surrogate, and all others follow from them by least squares. That field only says how far a place stays behind the
extremum. The extremum itself is the mode's own surrogate, so the places add up to the mode.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from betaflow.arrays import Array
from betaflow.calibration import CONFIDENCE
from betaflow.model.fields import Field
from betaflow.model.limit_state import LimitState, combine
from betaflow.reliability.population import Band, populate
from betaflow.reliability.screening import Level, critical_severity, screen
from betaflow.surrogates.candidates import smooth_candidates
from betaflow.surrogates.fitted import Fitted, ranked
from betaflow.surrogates.kriging import PIECEWISE
from betaflow.surrogates.training import TrainingSet, fit_process
from betaflow.uncertainty.space import Points

LISTED = 1000
"""So many of the likeliest places get an interval."""
_SAMPLES = 40_000
_FURTHER_OUT = 2.5  # in the screened index, beyond the mode's own: such a place has under a thousandth of its Pf
_MOST_ANCHORS = 40
_FEW = 100  # columns: if the anchors do not span so few, each gets its own surrogate
_SPANNED = 4e-3  # of the response's scatter: what the anchors may leave of a critical place
_ERRATIC = 0.7  # the held-out error of an anchor, over its own scatter, from which on places cannot be predicted
_VAGUE = 0.3  # the same for the likely places' distance behind the extremum, over the response's scatter
_BEHIND = 2.0  # times the response's scatter
_RACED = 6  # anchors; the later ones take the choices of one of these, if that does as well
_MOST_WORK, _AT_ONCE = 500_000_000, 2_000_000  # samples times columns


class Unpredictable(Exception):
    """The values at single places do not follow from the inputs, as under a narrow peak that moves."""


@dataclass(frozen=True)
class Locations:
    """`ids` and `pf`, (places,), likeliest first, and the 95 % `intervals` of the first few, (listed, 2)."""

    ids: Array
    pf: Array
    intervals: Array


@dataclass(frozen=True)
class _ReducedField:
    """severity = `coefficients`, (columns, 1 + anchors), times 1 and the anchors' values."""

    anchors: list[Fitted]
    coefficients: Array
    errors: Array
    """The held-out error of each column's distance behind the extremum, (columns,)."""

    def basis(self, points: Points) -> Array:
        return np.array([np.ones(len(points)), *(anchor.predict(points) for anchor in self.anchors)])


def _pivots(severity: Array, importance: Array, tolerance: float) -> list[int]:
    """Columns by pivoted Gram-Schmidt: each is the one that the earlier ones explain worst, for its `importance`."""
    rest: Array = np.empty(severity.shape, dtype=np.float32)
    centre, chosen = severity.mean(axis=0), list[int]()
    for run, values in enumerate(severity):  # row by row, here and below, to hold no further copy
        rest[run] = (values - centre) * importance / tolerance
    while len(chosen) < min(_MOST_ANCHORS, 2 * len(severity) // 3):
        sizes = np.sqrt(np.einsum("ij,ij->j", rest, rest) / len(rest))
        if sizes[pick := int(sizes.argmax())] <= 1:
            break
        chosen.append(pick)
        direction = rest[:, pick] / np.linalg.norm(rest[:, pick])
        along = direction @ rest
        for row, weight in zip(rest, direction, strict=True):
            row -= weight * along
    return chosen


def _anchor(sample: TrainingSet, others: list[Fitted]) -> Fitted:
    def error(fitted: Fitted) -> float:
        return float(np.std(fitted.observed - fitted.held_out))

    smooth = [other.recipe for other in others if other.recipe.trend not in PIECEWISE]
    if smooth and error(like := fit_process(max(smooth, key=smooth.count), sample)) <= 2 * max(map(error, others)):
        return like
    return ranked(smooth_candidates(sample), sample.weights)[0]


def _spanned(severity: Array, importance: Array, scatter: float) -> tuple[list[int], Array, Array]:
    """The anchors' columns, the coefficients, and each run's error, (runs, columns), had that run been left out."""
    pivots, count = _pivots(severity, importance, _SPANNED * scatter + 1e-300), severity.shape[1]
    observed = np.column_stack([np.ones(len(severity)), severity[:, pivots]])
    sizes = np.abs(observed).max(axis=0)
    inverse = np.linalg.pinv(observed / sizes) / sizes[:, None]
    coefficients, leverage = inverse @ severity, np.einsum("ij,ji->i", observed, inverse)
    errors = observed @ coefficients
    errors -= severity
    errors *= (leverage / np.maximum(1 - leverage, 1e-3))[:, None]
    error = np.average(np.sqrt(np.einsum("ij,ij->j", errors, errors) / len(errors)), weights=importance**2)
    if count <= _FEW and error > 10 * _SPANNED * scatter:
        return list(range(count)), np.eye(count + 1, count, -1), np.zeros(severity.shape)
    if error > _VAGUE * scatter:
        raise Unpredictable
    return pivots, coefficients, errors


def _reduced(severity: Array, importance: Array, sample: TrainingSet, scatter: float) -> _ReducedField:
    pivots, coefficients, missed = _spanned(severity, importance, scatter)
    anchors: list[Fitted] = []
    for column in pivots:
        own = replace(sample, y=severity[:, column].copy(), remote=None)
        anchors.append(anchor := _anchor(own, anchors[:_RACED] if len(anchors) >= _RACED else []))
        if len(anchors) == 1 and np.std(own.y - anchor.held_out) > _ERRATIC * own.y.std():
            raise Unpredictable
    held_out = np.column_stack([np.ones(len(severity)), *(anchor.held_out for anchor in anchors)])
    squares = np.zeros(severity.shape[1])
    for run, weight in enumerate(sample.weights / sample.weights.sum()):
        # How far a place stays behind does not matter in a run where it is out of the race.
        both = severity[run], held_out[run] @ coefficients + missed[run]
        true, expected = (np.maximum(each - each.max(), -_BEHIND * scatter) for each in both)
        squares += weight * (true - expected) ** 2
    return _ReducedField(anchors, coefficients.T, np.sqrt(squares))


def _failures(state: LimitState, most: int, rng: np.random.Generator) -> tuple[Points, Array]:
    """Samples of the failure region, with weights that sum to 1."""
    population = populate(state, _SAMPLES, rng)
    rows = np.flatnonzero(combine(state.event, population.margins) < 0)
    weights = population.weights[rows]
    if len(rows) > most:
        rows, weights = np.unique(rng.choice(rows, most, p=weights / weights.sum()), return_counts=True)
    return population.points[rows], weights / (weights.sum() or 1)


def _shares(coefficients: Array, basis: Array, needed: Array, weights: Array, places: Array) -> tuple[Array, Array]:
    """Each of the rising `places` once, and the weight of the samples in which one of its columns is over `needed`."""
    ids, starts = np.unique(places, return_index=True)
    shares, step, slots = np.zeros(len(ids)), max(_AT_ONCE // len(places), 1), np.searchsorted(ids, places)
    turns = np.arange(len(places)) - starts[slots]
    by_turn = np.split(np.argsort(turns, kind="stable"), np.cumsum(np.bincount(turns))[:-1])
    for rows in (slice(start, start + step) for start in range(0, len(weights), step)):
        over = coefficients @ basis[:, rows] >= needed[rows]
        failed = over[starts]
        for columns in by_turn[1:]:
            failed[slots[columns]] |= over[columns]
        shares += failed @ weights[rows]
    return ids, np.minimum(shares, 1)


def _suspects(state: LimitState, field: Field, sample: TrainingSet, level: Level, pf: float) -> tuple[Array, Array]:
    """The columns that may fail, in the order of their places, and a weight for each that is 1 for the likeliest."""
    screening = screen(field.severity, state.problem.inputs.coordinates(sample.points), sample.outlying == 0, level)
    index = screening.index if screening else np.zeros(len(field.places))
    kept = index < max(-ndtri(min(pf, 0.5)), index.min()) + _FURTHER_OUT
    kept[field.severity.argmax(axis=1)] = True
    columns = np.flatnonzero(kept)[np.argsort(field.places[kept], kind="stable")]
    return columns, 1 / (1 + (index[columns] - index.min()) ** 2)


def locate(
    state: LimitState, part: str, field: Field, sample: TrainingSet, level: Level, band: Band, rng: np.random.Generator
) -> Locations | None:
    """`state` is one mode, with the result `band`, and `part` its fitted response. None if no sample fails."""
    problem, fitted = state.problem, state.surrogates[part]
    columns, importance = _suspects(state, field, sample, level, band.pf)
    scatter = float(fitted.predict(problem.typical).std())
    reduced, places = _reduced(field.severity[:, columns], importance, sample, scatter), field.places[columns]
    points, weights = _failures(state, _MOST_WORK // len(columns), rng)
    critical = critical_severity(problem, state.surrogates, str(state.logic), part, field.sign, points)
    if not len(weights) or weights @ np.isnan(critical) > 0.05:
        return None
    basis, step = reduced.basis(points), max(_AT_ONCE // len(columns), 1)
    largest = [(reduced.coefficients @ basis[:, at : at + step]).max(axis=0) for at in range(0, len(weights), step)]
    depth = np.maximum(np.nan_to_num(field.sign * fitted.predict(points) - critical), 1e-9 * scatter)
    needed = np.concatenate(largest) - depth
    ids, shares = _shares(reduced.coefficients, basis, needed, weights, places)
    order = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    listed, ends = np.isin(places, ids[order[:LISTED]]), []
    errors = np.array([reduced.errors[listed][places[listed] == each].min() for each in ids[order[:LISTED]]])
    if np.average(errors, weights=shares[order[:LISTED]]) > _VAGUE * scatter:
        raise Unpredictable
    for side, end in ((-1, band.low), (1, band.high)):
        moved = reduced.coefficients[listed]
        moved[:, 0] += side * CONFIDENCE * reduced.errors[listed]
        own, share = _shares(moved, basis, needed, weights, places[listed])
        share = share[np.searchsorted(own, ids[order[:LISTED]])]
        sampling = CONFIDENCE * np.sqrt(share * (1 - share) * (weights @ weights))
        ends.append(end * np.clip(share + side * sampling, 0, 1))
    return Locations(ids[order], band.pf * shares[order], np.column_stack(ends))
