"""From values to pixels, with round ticks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array

_FAR = 30.0  # in lengths of the axis; what lies farther out is drawn there, and clipped
_WIDE_RATIO = 60


@dataclass(frozen=True)
class Axis:
    title: str = ""
    log: bool = False
    limits: tuple[float, float] | None = None
    """By default the range of what is drawn, with a margin."""
    ticks: Sequence[tuple[float, str]] | None = None
    """Values with their labels, in place of round ones."""
    whole: bool = False
    """Only whole numbers are ticks."""


def percentages(title: str, largest: float) -> Axis:
    """For bars of up to `largest` percent, with room for their labels."""
    ticks = [(tick, str(tick)) for tick in range(0, 101, 20)] if largest > 80 else None
    return Axis(f"{title} [%]", limits=(0, 1.24 * largest), ticks=ticks)


def floats(values: object) -> Array:
    """None, which is how results hold what is not finite, becomes NaN."""
    return np.atleast_1d(np.array(values, dtype=float))


def spans_decades(values: Array) -> bool:
    """Whether these values read better on a log scale."""
    values = values[np.isfinite(values)]
    return bool(values.size and values.min() > 0 and values.max() > _WIDE_RATIO * values.min())


def extent(values: Array, log: bool, margin: float = 0.04) -> tuple[float, float]:
    """A range around the values that has some width, whatever they are."""
    values = values[np.isfinite(values) & (np.abs(values) < 1e300)]
    values = np.log10(values[values > 1e-300]) if log else values
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    pad = margin * (high - low)
    if high - low <= max(1e-11 * abs(high), 1e-290):
        pad = 0.5 if log else 0.05 * abs(high) if abs(high) > 1e-280 else 1.0
    return (10 ** max(low - pad, -305), 10 ** min(high + pad, 305)) if log else (low - pad, high + pad)


def _compact(value: float, digits: int) -> str:
    mantissa, exponent = f"{value:.{max(digits, 0)}e}".split("e")
    return f"{mantissa.rstrip('0').rstrip('.') if '.' in mantissa else mantissa}e{int(exponent)}" if value else "0"


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [count * step for count in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _linear_ticks(low: float, high: float, most: int, whole: bool) -> list[tuple[float, str]]:
    power = math.floor(math.log10((high - low) / most))
    steps = [(factor, power + shift) for shift in (0, 1) for factor in (1, 2, 5)]
    counts = [len(_multiples(low, high, factor * 10.0**power)) for factor, power in steps]
    pick = next(at for at, count in enumerate(counts) if count <= most)
    factor, power = steps[pick - 1 if counts[pick] < 2 and pick else pick]
    factor, power = (1, 0) if whole and power < 0 else (factor, power)
    values = _multiples(low, high, factor * 10.0**power)
    top = math.floor(math.log10(max(abs(low), abs(high))))
    if -3 <= top < 5:
        return [(value, f"{value:.{max(-power, 0)}f}") for value in values]
    return [(value, _compact(value, top - power)) for value in values]


def _log_ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    decades = math.log10(high) - math.log10(low)
    stride = math.ceil(decades / most)
    factors = (1, 2, 5) if decades < min(2.2, most / 3) else (1, 3) if decades < 2.2 else (1,)
    values = [f * 10.0**power for power in range(first, last + 1) if power % stride == 0 for f in factors]
    values = [value for value in values if low * (1 - 1e-9) <= value <= high * (1 + 1e-9)]
    if len(values) < 3 and decades < 1:
        return _linear_ticks(low, high, max(2 * most // 3, 2), whole=False)
    plain = all(0.0015 < value < 2e4 for value in values)
    return [(value, f"{value:g}" if plain or value == 1 else _compact(value, 0)) for value in values]


@dataclass(frozen=True)
class Scale:
    """`low` lies at the pixel `start`, and `high` at `end`."""

    axis: Axis
    low: float
    high: float
    start: float
    end: float

    def __call__(self, values: object) -> Array:
        """NaN stays NaN. Zero on a log scale lies far below the axis."""
        points = np.r_[self.low, self.high, floats(values)]
        points = np.log10(np.maximum(points, 1e-320)) if self.axis.log else points
        shares = np.clip((points[2:] - points[0]) / (points[1] - points[0]), -_FAR, _FAR)
        return self.start + shares * (self.end - self.start)

    def ticks(self, spacing: float) -> list[tuple[float, str]]:
        """Pixels and labels, at least about `spacing` apart."""
        most, ticks = max(int(abs(self.end - self.start) / spacing), 2), self.axis.ticks
        if ticks is None and self.axis.log:
            ticks = _log_ticks(self.low, self.high, most)
        elif ticks is None:
            ticks = _linear_ticks(self.low, self.high, most, self.axis.whole)
        return list(zip(self([value for value, _ in ticks]).tolist(), (text for _, text in ticks), strict=True))
