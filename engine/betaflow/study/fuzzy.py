"""Fuzzy numbers, shared by variables, limits, resonance and interference."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Tag, model_validator

from betaflow.study.base import NotNegative, Number, Positive, Settings, by_shape

_POINT_COUNTS = {"triangular": (3,), "trapezoidal": (4,), "half_ridge": (3, 4)}


def _one_or_two(given: Any) -> str | None:
    if isinstance(given, list | tuple):
        return "<two>" if len(given) == 2 else None
    return "<one>"


_ONE_OR_TWO = by_shape(_one_or_two, "give one number, or a list of two")
Numbers = Annotated[Annotated[Number, Tag("<one>")] | Annotated[tuple[Number, Number], Tag("<two>")], _ONE_OR_TWO]
Positives = Annotated[
    Annotated[Positive, Tag("<one>")] | Annotated[tuple[Positive, Positive], Tag("<two>")], _ONE_OR_TWO
]
Widths = Annotated[
    Annotated[NotNegative, Tag("<one>")] | Annotated[tuple[NotNegative, NotNegative], Tag("<two>")], _ONE_OR_TWO
]


class Fuzzy(Settings):
    """A fuzzy number. Its membership is 1 on an interval, the core, and falls toward 0 along a flank on each side."""

    fuzzy: Literal["triangular", "trapezoidal", "half_ridge", "flat_normal"]
    """The shape of the flanks: straight (triangular, trapezoidal), cosine (half_ridge) or Gaussian (flat_normal)."""
    points: tuple[Number, ...] | None = None
    """The corners in rising order: [lowest, peak, highest] for triangular, and [lowest, start of the core, end of the
    core, highest] for trapezoidal. `half_ridge` takes either form."""
    core: Numbers | None = None
    """For `flat_normal`, the interval on which the membership is 1, as [low, high] or as one number."""
    k: Positives | None = None
    """For `flat_normal`, the membership at a distance d from the core is exp(-k d²). Give k or [left, right]."""
    unit: str | None = None
    """Shown in the report. Nothing is converted."""

    @property
    def outline(self) -> tuple[float, float, float, float]:
        """The core's low and high end, then the left and right flank's width (1/√k for flat-normal)."""
        if points := self.points:
            return points[1], points[-2], points[1] - points[0], points[-1] - points[-2]
        (low, high), (left, right) = pair(self.core), pair(self.k)
        return low, high, left**-0.5, right**-0.5

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.fuzzy == "flat_normal":
            if self.core is None or self.k is None or self.points is not None:
                raise ValueError("a flat_normal number takes core and k, as in {core: [171, 189], k: 0.15}")
            low, high = pair(self.core)
            if low > high:
                raise ValueError(f"the core's ends are reversed. Write [{high:g}, {low:g}]")
        else:
            self._check_points()
        low, high, left, right = self.outline
        if not math.isfinite(high - low + left + right):
            raise ValueError("the fuzzy number is too wide to compute with. Check its unit")
        return self

    def _check_points(self) -> None:
        counts = _POINT_COUNTS[self.fuzzy]
        wanted = f"a {self.fuzzy} number takes {' or '.join(map(str, counts))} points"
        if self.points is None or self.core is not None or self.k is not None:
            raise ValueError(f"{wanted}. Only flat_normal takes core and k")
        if len(self.points) not in counts:
            raise ValueError(f"{wanted}, not {len(self.points)}")
        if list(self.points) != sorted(self.points):
            raise ValueError(f"points must rise. Write [{', '.join(f'{x:g}' for x in sorted(self.points))}]")
        if self.points[0] == self.points[-1]:
            raise ValueError(f"the points span no width. For a crisp value write the number {self.points[0]:g}")


def pair(value: tuple[float, float] | float | None) -> tuple[float, float]:
    """A setting that is one number or two, as two. An absent one is zeros."""
    return value if isinstance(value, tuple) else (value or 0.0, value or 0.0)
