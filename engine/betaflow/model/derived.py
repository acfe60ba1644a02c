"""Responses that are formulas of fitted responses and variables. They add no error of their own."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates.metamodel import Metamodel
from betaflow.surrogates.transforms import Transform
from betaflow.uncertainty.space import Points

_STEP = 2.0  # standard deviations: a secant over the error's range sees a kink that a derivative would miss


@dataclass(frozen=True)
class DerivedResponse(Metamodel):
    """y = formula(parts, x). The parts' errors are taken as independent and carried over to first order:

    Cov[y, y'] = Σₖ (∂y/∂tₖ)(∂y'/∂tₖ) Cov[tₖ, tₖ'].
    """

    formula: Callable[[Mapping[str, Array], Array], Array]
    parts: Mapping[str, Metamodel]
    transform: Transform = Transform()

    def mean(self, points: Points, offsets: Mapping[str, Array] | None = None) -> Array:
        """With `offsets`, each part's mean is moved by its own first."""
        means = {name: part.mean(points) + (offsets or {}).get(name, 0.0) for name, part in self.parts.items()}
        return self.formula({name: part.transform.inverse(means[name]) for name, part in self.parts.items()}, points.x)

    def _changes(self, points: Points, deviations: Mapping[str, Array]) -> dict[str, Array]:
        """For each part, the change of y, (points,), when it moves by one of its `deviations`."""
        means = {name: part.mean(points) for name, part in self.parts.items()}
        values = {name: part.transform.inverse(means[name]) for name, part in self.parts.items()}
        centre, changes = self.formula(values, points.x), {}
        for name, part in self.parts.items():
            moved = [part.transform.inverse(means[name] + side * _STEP * deviations[name]) for side in (1, -1)]
            up, down = (self.formula(values | {name: each}, points.x) for each in moved)
            with np.errstate(invalid="ignore"):
                up, down = np.nan_to_num([up - centre, centre - down], posinf=1e100, neginf=-1e100) / _STEP
            changes[name] = np.where(np.abs(up) > np.abs(down), up, down)
        return changes

    def _errors(self, points: Points) -> dict[str, Array]:
        return self._changes(points, {name: part.deviation(points) for name, part in self.parts.items()})

    def noise_deviation(self, points: Points) -> Array:
        changes = self._changes(points, {name: part.noise_deviation(points) for name, part in self.parts.items()})
        return np.linalg.norm(list(changes.values()), axis=0)

    def variance(self, points: Points) -> Array:
        return np.square(list(self._errors(points).values())).sum(axis=0)

    def covariance(self, points: Points) -> Array:
        total = np.zeros((len(points), len(points)))
        for name, errors in self._errors(points).items():
            own = self.parts[name].covariance(points)
            slopes = errors / np.sqrt(np.maximum(np.diag(own), 1e-300))
            total += own * slopes * slopes[:, None]
        return total
