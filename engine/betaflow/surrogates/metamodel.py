"""What every surrogate offers to the limit states, and what is exactly derived from surrogates too."""

from typing import Protocol

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates.transforms import Transform
from betaflow.uncertainty.space import Points


class Metamodel(Protocol):
    """A response y as a random field: t = transform(y) is normal, with the mean and covariance below."""

    transform: Transform

    def mean(self, points: Points) -> Array:
        """The prediction of t, (points,)."""

    def variance(self, points: Points) -> Array:
        """The variance of that prediction's error, (points,)."""

    def covariance(self, points: Points) -> Array:
        """The covariance of its errors, (points, points)."""

    def noise_deviation(self, points: Points) -> Array:
        """The standard deviation of the solver's own scatter about the mean, as from remeshing, (points,).

        It is no error of the prediction: it averages out, and is itself a part of the failure probability.
        """
        return np.zeros(len(points))

    def deviation(self, points: Points) -> Array:
        """The standard deviation of the error, (points,)."""
        return np.sqrt(self.variance(points))

    def predict(self, points: Points) -> Array:
        """The median of y itself, (points,)."""
        return self.transform.inverse(self.mean(points))
