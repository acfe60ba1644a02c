"""The shapes along which a membership falls from 1 to 0.

`t` is the distance from the core in flank widths. Areas are in flank widths too.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy import special

from betaflow.arrays import Array


class Flank(ABC):
    reach: float
    """The t at which the membership becomes 0."""
    area: float

    @abstractmethod
    def height(self, t: Array) -> Array:
        """The membership at t >= 0."""

    @abstractmethod
    def fall(self, t: Array) -> Array:
        """How fast the membership falls at t, up to `reach`."""

    @abstractmethod
    def distance(self, alpha: Array) -> Array:
        """The t at which the membership is alpha."""

    @abstractmethod
    def inner(self, t: Array) -> Array:
        """The area between the core and t."""

    @abstractmethod
    def outer(self, t: Array) -> Array:
        """The area beyond t."""

    @abstractmethod
    def from_inner(self, area: Array) -> Array:
        """The inverse of `inner`."""

    @abstractmethod
    def from_outer(self, area: Array) -> Array:
        """The inverse of `outer`."""


class Straight(Flank):
    reach, area = 1.0, 0.5

    def height(self, t: Array) -> Array:
        return np.maximum(1 - t, 0)

    def fall(self, t: Array) -> Array:
        return np.ones_like(t)

    def distance(self, alpha: Array) -> Array:
        return 1 - alpha

    def inner(self, t: Array) -> Array:
        t = np.minimum(t, 1)
        return t * (1 - t / 2)

    def outer(self, t: Array) -> Array:
        return self.height(t) ** 2 / 2

    def from_inner(self, area: Array) -> Array:
        return 2 * area / (1 + np.sqrt(1 - 2 * area))

    def from_outer(self, area: Array) -> Array:
        return 1 - np.sqrt(2 * area)


def _excess(angle: Array) -> Array:
    """angle - sin(angle), by its series where the difference would cancel."""
    s = angle * angle
    series = angle * s / 6 * (1 - s / 20 * (1 - s / 42 * (1 - s / 72 * (1 - s / 110))))
    return np.where(angle < 0.25, series, angle - np.sin(angle))


class Ridge(Flank):
    """Half a period of a raised cosine."""

    reach, area = 1.0, 0.5

    def height(self, t: Array) -> Array:
        return np.sin(np.pi / 2 * np.maximum(1 - t, 0)) ** 2

    def fall(self, t: Array) -> Array:
        return np.pi / 2 * np.sin(np.pi * t)

    def distance(self, alpha: Array) -> Array:
        return np.arctan2(np.sqrt(1 - alpha), np.sqrt(alpha)) / (np.pi / 2)

    def inner(self, t: Array) -> Array:
        t = np.minimum(t, 1)
        return t / 2 + np.sin(np.pi * t) / (2 * np.pi)

    def outer(self, t: Array) -> Array:
        return _excess(np.pi * np.maximum(1 - t, 0)) / (2 * np.pi)

    def from_inner(self, area: Array) -> Array:
        return np.where(area < 1e-4, area * (1 + (np.pi * area) ** 2 / 12), self.from_outer(0.5 - area))

    def from_outer(self, area: Array) -> Array:
        # Kepler's equation at eccentricity 1. Its inverse series is within 0.2 %, so two Newton steps suffice.
        wanted = 2 * np.pi * area
        root = np.cbrt(6 * wanted)
        s = root * root
        angle = root * (1 + s * (1 / 60 + s * (1 / 1400 + s * (1 / 25200 + s * 43 / 17248000))))
        for _ in range(2):
            angle = angle - (_excess(angle) - wanted) / np.maximum(2 * np.sin(angle / 2) ** 2, 1e-300)
        return np.maximum(1 - angle / np.pi, 0)


class Gaussian(Flank):
    """exp(-t²)."""

    reach, area = math.inf, math.sqrt(math.pi) / 2

    def height(self, t: Array) -> Array:
        return np.exp(-np.square(np.minimum(t, 40)))

    def fall(self, t: Array) -> Array:
        return 2 * t * self.height(t)

    def distance(self, alpha: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.sqrt(np.abs(np.log(alpha)))

    def inner(self, t: Array) -> Array:
        return self.area * special.erf(t)

    def outer(self, t: Array) -> Array:
        return self.area * special.erfc(t)

    def from_inner(self, area: Array) -> Array:
        return special.erfinv(area / self.area)

    def from_outer(self, area: Array) -> Array:
        return special.erfcinv(area / self.area)


FLANKS: dict[str, Flank] = {
    "triangular": Straight(),
    "trapezoidal": Straight(),
    "half_ridge": Ridge(),
    "flat_normal": Gaussian(),
}
