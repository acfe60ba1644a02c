"""Which places of a field could reach a limit, from one cheap regression for all of them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from betaflow.arrays import Array
from betaflow.model.problem import Problem
from betaflow.surrogates.fitted import Fitted
from betaflow.uncertainty.space import Points

_COLUMNS = 4096  # screened at a time
_SPARE_RUNS = 3
_BENT, _UNEXPLAINED = 0.02, 0.2  # shares of the variance that a plane misses: noticeably, and badly
_STEPS, _HALVINGS = 30, 25


def critical_severity(
    problem: Problem, surrogates: Mapping[str, Fitted], name: str, part: str, sign: int, points: Points
) -> Array:
    """The value of sign·`part`, (points,), above which the mode fails. NaN where there is none."""
    mode = problem.modes[name]
    limit = np.broadcast_to(mode.limit(points.x), len(points))
    if mode.response == part:
        return sign * limit if mode.side == sign else np.full(len(points), np.nan)
    values = {each: surrogates[each].predict(points) for each in problem.responses.parts(mode.response)}

    def fails(severity: Array) -> Array:
        return mode.side * (problem.response(mode.response, values | {part: sign * severity}, points.x) - limit) > 0

    near, far = sign * values[part], np.full(len(points), np.nan)
    failed = fails(near)
    step = np.where(failed, -0.05, 0.05) * surrogates[part].observed.std()
    for _ in range(_STEPS):
        far = np.where(np.isnan(far) & (fails(near + step) != failed), near + step, far)
        near, step = np.where(np.isnan(far), near + step, near), 1.5 * step
    for _ in range(_HALVINGS):
        middle = (near + far) / 2
        same = fails(middle) == failed
        near, far = np.where(same, middle, near), np.where(same, far, middle)
    return (near + far) / 2


@dataclass(frozen=True)
class Level:
    """A mode's critical severity: its median, and its scatter on the weak side as a standard deviation."""

    median: float
    scatter: float

    @classmethod
    def of(cls, critical: Array) -> "Level | None":
        """None unless it is a growing severity that makes the mode fail."""
        if np.isfinite(critical).mean() < 0.5:
            return None
        weak, median = np.quantile(critical[np.isfinite(critical)], [ndtr(-2), 0.5])
        return cls(float(median), float(median - weak) / 2)


@dataclass(frozen=True)
class Screening:
    """For each column of a field, (columns,)."""

    index: Array
    """A rough reliability index, which errs toward the low side."""
    unexplained: Array
    """The share of its variance that the regression misses."""
    shielded: Array
    """Whether one of the columns that lead in some run is the larger at its design point."""


class _Planes:
    """Least squares on the standard coordinates `u`, (runs, inputs)."""

    def __init__(self, u: Array) -> None:
        self._basis = np.column_stack([np.ones(len(u)), u])
        self._inverse = np.linalg.pinv(self._basis)

    def fit(self, t: Array) -> tuple[Array, Array]:
        """The coefficients, (1 + inputs, columns), and the residual variances of `t`, (runs, columns)."""
        coefficients = self._inverse @ t
        residuals = t - self._basis @ coefficients
        return coefficients, np.einsum("ij,ij->j", residuals, residuals) / (len(t) - len(coefficients))

    def indices(self, t: Array, median: Array | float, weak: Array | float) -> Array:
        """Rows of β = (median - a)/σ, the unexplained share, the limit's deviations at the design point, and its u.

        σ² adds the plane's variance, the residuals' and the limit's.
        """
        coefficients, misfit = self.fit(t)
        own = np.square(coefficients[1:]).sum(axis=0) + misfit + 1e-200
        total = np.sqrt(own + (median - weak) ** 2)
        index = np.clip((median - coefficients[0]) / total, -40, 40)
        return np.vstack([index, misfit / own, index * (median - weak) / total, index * coefficients[1:] / total])


def _screened(planes: _Planes, severity: Array, level: Level) -> Array:
    """A place that grows faster than a plane is also tried in the root and the logarithm of its rise."""
    median, weak = level.median, level.median - level.scatter
    found = planes.indices(severity, median, weak)
    bent = np.flatnonzero((found[1] > _BENT) & (np.ptp(severity, axis=0) > 0))
    origin = severity[:, bent].min(axis=0) - 0.1 * severity[:, bent].std(axis=0)
    rises = [np.maximum(each - origin, 1e-100) for each in (severity[:, bent], median, weak)]
    plain = found[1, bent]
    for transform in (np.sqrt, np.log):
        other = planes.indices(*map(transform, rises))
        taken = (other[0] < found[0, bent]) & ((other[1] < plain) | (plain > _UNEXPLAINED))
        found[:, bent[taken]] = other[:, taken]
    return found


def screen(severity: Array, u: Array, usable: Array, level: Level) -> Screening | None:
    """`severity` is (runs, columns), and `usable` marks the runs that are not far out. None with too few runs."""
    least = u.shape[1] + 1 + _SPARE_RUNS
    rows = np.flatnonzero(usable) if usable.sum() >= least else np.arange(len(u))
    if len(rows) < least:
        return None
    planes, parts = _Planes(np.clip(u[rows], -9, 9)), []
    leaders, misfit = planes.fit(severity[np.ix_(rows, np.unique(severity.argmax(axis=1)))])
    for start in range(0, severity.shape[1], _COLUMNS):
        found = _screened(planes, severity[rows, start : start + _COLUMNS], level)
        largest = ((leaders[0] - np.sqrt(misfit))[:, None] + leaders[1:].T @ found[3:]).max(axis=0)
        parts.append([found[0], found[1], largest > level.median - found[2] * level.scatter])
    return Screening(*map(np.concatenate, zip(*parts, strict=True)))
