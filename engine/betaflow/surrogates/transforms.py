"""Increasing transforms of a response, which can make it much easier to fit."""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array

_SPARE_RUNS = 6  # beyond the slopes of the linear fit; with fewer, some origin fits by chance
_ORIGINS = np.geomspace(0.02, 50, 64)  # standard deviations beyond the data: from a sharp bend to almost none


@dataclass(frozen=True)
class Transform:
    """t = side * log(side * (y - origin)), for responses on one side (+1 or -1) of an origin. Side 0 is t = y."""

    side: int = 0
    origin: float = 0.0

    def __call__(self, y: Array | float) -> Array:
        """Values on the wrong side of the origin map far beyond all others."""
        return self.side * np.log(self._distance(y)) if self.side else np.asarray(y)

    def _distance(self, y: Array | float) -> Array:
        return np.maximum(self.side * (y - self.origin), 1e-150)

    def inverse(self, t: Array) -> Array:
        return self.origin + self.side * np.exp(np.minimum(self.side * t, 340)) if self.side else t

    def stretch(self, y: Array) -> Array:
        """dy/dt."""
        return self._distance(y) if self.side else np.ones_like(y)

    def holds(self, y: float) -> bool:
        return not self.side or self.side * (y - self.origin) > 0


def logarithm(y: Array) -> Transform | None:
    """The plain logarithm, if all of `y` has one sign."""
    return next((Transform(side) for side in (1, -1) if (side * y > 0).all()), None)


def shifted_logarithm(features: Array, y: Array) -> tuple[Transform, float]:
    """The logarithm whose origin makes `y` most nearly linear in the features, and its gain in log-likelihood.

    This is the shifted transform of Box and Cox (1964) at λ = 0: t is scaled by the geometric mean of dy/dt, so that
    residuals compare. `features` is (runs, inputs), and `y` (runs,).
    A margin such as `capacity - a·b/c` becomes additive this way, whatever its offset.
    """
    if len(y) < features.shape[1] + _SPARE_RUNS or np.ptp(y) == 0:
        return Transform(), 0.0
    spread = features.std(axis=0)
    centred = (features - features.mean(axis=0)) / np.where(spread > 0, spread, 1)
    basis = np.linalg.qr(np.column_stack([np.ones(len(y)), centred]))[0]
    sides = np.repeat([1, -1], len(_ORIGINS))
    origins = np.where(sides > 0, y.min(), y.max()) - sides * y.std() * np.tile(_ORIGINS, 2)
    logs = np.log(np.maximum(sides[:, None] * (y - origins[:, None]), 1e-150))
    t = np.vstack([logs * np.exp(logs.mean(axis=1, keepdims=True)), y])
    t = (t - t.mean(axis=1, keepdims=True)) / y.std()
    misfits = np.log(np.square(t - t @ basis @ basis.T).sum(axis=1) + 1e-18)
    best = int(np.argmin(misfits[:-1]))
    gain = (len(y) - basis.shape[1]) / 2 * float(misfits[-1] - misfits[best])
    return Transform(int(sides[best]), float(origins[best])), gain
