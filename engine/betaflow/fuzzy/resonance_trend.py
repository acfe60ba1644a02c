"""A simulated frequency as a straight line in the variable that drives the excitation, plus what is left.

A blade stiffens as it spins faster, so its frequency and the engine orders rise together. Treating them as
independent would overstate the scatter of their distance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.reliability.distribution import response_distribution
from betaflow.surrogates.metamodel import Metamodel
from betaflow.surrogates.transforms import Transform
from betaflow.uncertainty.space import Points, Space

_SAMPLES = 20_000
"""Antithetic pairs on the surrogate, to which the line is fitted by least squares."""
_REACH = 3.0
"""The line's misfit is taken up to this normal score of the variable."""


@dataclass(frozen=True)
class _Remainder(Metamodel):
    """The response less its line."""

    fitted: Metamodel
    column: int
    slope: float
    centre: float
    transform: Transform = Transform()

    def line(self, points: Points) -> Array:
        return self.slope * (points.x[:, self.column] - self.centre)

    def mean(self, points: Points) -> Array:
        return self.fitted.predict(points) - self.line(points)

    def _stretch(self, points: Points) -> Array:
        return self.fitted.transform.stretch(self.fitted.predict(points))

    def variance(self, points: Points) -> Array:
        return self.fitted.variance(points) * self._stretch(points) ** 2

    def noise_deviation(self, points: Points) -> Array:
        return self.fitted.noise_deviation(points) * self._stretch(points)

    def covariance(self, points: Points) -> Array:
        return self.fitted.covariance(points) * np.outer(stretch := self._stretch(points), stretch)


def without_trend(
    inputs: Space, fitted: Metamodel, variable: str, runs: Points, observed: Array, rng: np.random.Generator
) -> dict[str, Any]:
    """The distribution of the response moved along its line to the variable's mean, with `slope` and `centre`.

    The low and high quantiles also allow for the line's misfit. `runs` are the points behind `observed`, (runs,).
    """
    u = rng.standard_normal((_SAMPLES, len(inputs)))
    u[:, inputs.intervals] = 0
    # Each sample has a twin with all other coordinates reversed, which cancels most of their noise in the fit.
    column, law = inputs.names.index(variable), inputs.laws[variable]
    mirrored = -u
    mirrored[:, column] *= -1
    points = inputs.points(np.vstack([u, mirrored]))
    x, y = (points.x[:, column] - law.mean) / law.std, fitted.predict(points)
    line, curve = np.polyfit(x, y, 1), np.polyfit(x, y, 3)
    grid = (law.from_normal(np.linspace(-_REACH, _REACH, 25)) - law.mean) / law.std
    misfit = np.polyval(curve, grid) - np.polyval(line, grid)
    remainder = _Remainder(fitted, column, float(line[0] / law.std), law.mean)
    found: dict[str, Any] = response_distribution(inputs, remainder, rng)
    found["quantiles_low"] = found["quantiles_low"] + min(misfit.min(), 0)
    found["quantiles_high"] = found["quantiles_high"] + max(misfit.max(), 0)
    observed = observed - remainder.line(runs)
    return found | {"slope": remainder.slope, "centre": law.mean, "observed": [observed.min(), observed.max()]}
