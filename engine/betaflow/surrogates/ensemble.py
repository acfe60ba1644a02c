"""An error estimate for surrogates that have none of their own."""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.parallel import spread
from betaflow.surrogates.compiled import MATERN_52
from betaflow.surrogates.expansion import Expansion, kernel_matrix

_WORTH_A_THREAD = 2000  # points, which take about a millisecond


@dataclass(frozen=True)
class Ensemble:
    """A model with the members that cross-validation fitted.

    Its error is their disagreement, which grows away from the runs, plus `misfit`, the held-out error that they share.
    """

    mean: Expansion
    members: tuple[Expansion, ...]
    misfit: float

    def _departures(self, features: Array) -> Array:
        features = np.asfortranarray(features)
        each = spread if len(features) >= _WORTH_A_THREAD else map
        *members, mean = each(lambda model: model(features), [*self.members, self.mean])
        departures = np.array(members) - mean
        return departures * np.sqrt((len(self.members) - 1) / len(self.members))

    def predict_variances(self, features: Array) -> Array:
        """The jackknife variance (K - 1)/K·Σ(fₖ - f)² of the K members (Efron and Stein 1981), plus misfit².

        It is (points,), at `features`, (points, dimensions).
        """
        return (self._departures(features) ** 2).sum(axis=0) + self.misfit**2

    def predict_covariance(self, features: Array) -> Array:
        """The misfit is taken to vary smoothly over the given points."""
        departures = self._departures(features)
        z = (features - features.mean(axis=0)) / (features.std(axis=0) * np.sqrt(features.shape[1]) + 1e-300)
        return departures.T @ departures + self.misfit**2 * kernel_matrix(z, z, MATERN_52)
