"""The map between variables and independent standard normal coordinates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.variables import Correlation, Interval, Random
from betaflow.uncertainty.distributions import marginal
from betaflow.uncertainty.families import Marginal, Normal
from betaflow.uncertainty.nataf import cholesky_factor

EDGE = math.sqrt(3)
"""An interval variable's coordinate is linear in it and runs over ±EDGE, which gives it unit variance in a design."""


@dataclass(frozen=True)
class Points:
    """Points as the variables' values `x` and as each variable's own normal score `z`; both (points, variables)."""

    x: Array
    z: Array

    def __getitem__(self, index: object) -> "Points":
        return Points(self.x[index], self.z[index])  # type: ignore[call-overload]

    def __len__(self) -> int:
        return len(self.x)


class Space:
    """Variables in a fixed order. The leading ones do not depend on those that follow."""

    def __init__(self, variables: Mapping[str, Random | Fuzzy | Interval], pairs: Sequence[Correlation] = ()) -> None:
        self.names = tuple(variables)
        self.laws = {name: _law(name, spec) for name, spec in variables.items()}
        self.intervals = np.flatnonzero([isinstance(spec, Interval) for spec in variables.values()])
        self.random = np.setdiff1d(np.arange(len(self.names)), self.intervals)
        self.factor = cholesky_factor(self.names, self.laws, pairs)
        self._bounds = {name: spec.interval for name, spec in variables.items() if isinstance(spec, Interval)}

    def __len__(self) -> int:
        return len(self.names)

    def points(self, u: Array) -> Points:
        """The points with standard coordinates `u`, (points, variables). Columns come out contiguous."""
        z = np.asfortranarray(u) if self.factor is None else (self.factor @ u.T).T
        x = np.empty_like(z)
        for j, law in enumerate(self.laws.values()):
            x[:, j] = law.from_normal(z[:, j])
        return Points(x, z)

    def points_at(self, x: Array) -> Points:
        z = np.empty_like(x, dtype=float)
        for j, law in enumerate(self.laws.values()):
            z[:, j] = law.to_normal(x[:, j])
        return Points(x, z)

    def coordinates(self, points: Points) -> Array:
        """The inverse of `points`; values outside a variable's support count as 9 standard deviations out."""
        z = np.clip(points.z, -9, 9)
        return z if self.factor is None else np.linalg.solve(self.factor, z.T).T

    def from_cube(self, cube: Array, spread: float = 1.0) -> Array:
        """Standard coordinates for points of the unit cube; `spread` widens the random ones."""
        u = spread * special.ndtri(np.clip(cube, 1e-12, 1 - 1e-12))
        u[:, self.intervals] = EDGE * (2 * cube[:, self.intervals] - 1)
        return u

    def solver_values(self, u: Array) -> Array:
        """Values to hand to a solver: inside their support, and rounded to 1e-10 of their scatter.

        Runs are stored by exact value, so the last bits must not depend on the processor or a library's version.
        """
        x = np.array(self.points(u).x)
        for j, (name, law) in enumerate(self.laws.items()):
            quartiles = law.from_normal(np.array([-0.7, 0.7]))
            scale = np.minimum(np.ptp(quartiles), np.where(x[:, j] == 0, np.inf, np.abs(x[:, j])))
            digits = 10 - np.floor(np.log10(np.maximum(scale, 1e-280))).astype(int)
            ends = self._bounds.get(name) or law.from_normal(np.array([-30.0, 30.0]))
            x[:, j] = np.clip([round(float(v), int(n)) for v, n in zip(x[:, j], digits, strict=True)], *ends)
        return x


def _law(name: str, spec: Random | Fuzzy | Interval) -> Marginal:
    if isinstance(spec, Interval):
        low, high = spec.interval
        return Normal((low + high) / 2, (high - low) / (2 * EDGE))
    try:
        return marginal(spec)
    except InputError as error:
        raise InputError(f"variables.{name}: {error}.") from None
