"""An extremum as that of several surrogates, one for each place or time that competes for it.

Each of those is smooth, where the extremum has a kink wherever the lead changes.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates.fitted import Fitted
from betaflow.surrogates.transforms import Transform
from betaflow.uncertainty.space import Points

_REACH = 3.0  # deviations by which a spot that does not lead may be underestimated
_OUT_OF_REACH = 30.0  # times a spot's largest held-out deviation; further behind, its error is not worked out
_SHARED = 0.5  # the part of the errors that different spots are taken to share, as they rest on the same runs


@dataclass(frozen=True)
class HotSpots(Fitted):
    """y = sign·maxₖ(sign·yₖ) over the `spots`. The fields of `Fitted` describe the whole, and `model` the first spot.

    A spot that lies gₖ behind the leader counts in the error as far as it could overtake: σ = maxₖ(σₖ - gₖ/3).
    """

    spots: tuple[Fitted, ...] = ()
    sign: int = 1

    @classmethod
    def of(cls, spots: Sequence[Fitted], sign: int, observed: Array) -> "HotSpots":
        """The first spot is the one that matters most."""
        first, runs = spots[0], np.arange(len(observed))
        is_log = all(spot.recipe.transform == "log" and spot.transform == first.transform for spot in spots)
        transform = first.transform if is_log else Transform()
        held_out = np.array([spot.held_out for spot in spots])
        leader = (sign * held_out).argmax(axis=0)
        stretches = np.array([s.transform.stretch(s.observed) / transform.stretch(s.observed) for s in spots])
        return cls(
            replace(first.recipe, transform="log" if is_log else "none"),
            transform,
            first.model,
            observed,
            transform(observed) - transform(held_out[leader, runs]),
            (np.array([spot.deviations for spot in spots]) * stretches)[leader, runs],
            float(np.mean([spots[k].optimism for k in leader])),
            first.inflation,
            details={"hot_spots": len(spots)},
            noise=float(np.median((np.array([[spot.noise] for spot in spots]) * stretches)[leader, runs])),
            spots=tuple(spots),
            sign=sign,
        )

    def _mean_of(self, spot: Fitted, points: Points) -> Array:
        return spot.mean(points) if spot.transform == self.transform else spot.predict(points)

    def mean(self, points: Points) -> Array:
        extremum, mean = np.maximum if self.sign > 0 else np.minimum, self._mean_of(self.spots[0], points)
        for spot in self.spots[1:]:
            extremum(mean, self._mean_of(spot, points), out=mean)
        return mean

    def _errors(self, points: Points) -> Array:
        """σₖ - gₖ/3, (spots, points)."""
        means = np.array([self._mean_of(spot, points) for spot in self.spots])
        gaps = (self.sign * means).max(axis=0) - self.sign * means
        errors = -gaps / _REACH
        for spot, mean, gap, error in zip(self.spots, means, gaps, errors, strict=True):
            stretch = np.ones(len(mean)) if spot.transform == self.transform else spot.transform.stretch(mean)
            rows = np.flatnonzero(gap <= _OUT_OF_REACH * spot.inflation * spot.deviations.max() * stretch)
            if len(rows):
                error[rows] += spot.deviation(points[rows]) * stretch[rows]
        return errors

    def variance(self, points: Points) -> Array:
        return self._errors(points).max(axis=0) ** 2

    def covariance(self, points: Points) -> Array:
        errors = self._errors(points)
        deviations, deciding = errors.max(axis=0), errors.argmax(axis=0)
        correlation = _SHARED * _correlation(self.spots[np.bincount(deciding).argmax()], points)
        for index in np.unique(deciding):
            rows = np.flatnonzero(deciding == index)
            correlation[np.ix_(rows, rows)] += (1 - _SHARED) * _correlation(self.spots[index], points[rows])
        return correlation * deviations * deviations[:, None]


def _correlation(spot: Fitted, points: Points) -> Array:
    covariance = spot.covariance(points)
    deviations = np.sqrt(np.maximum(np.diag(covariance), 1e-300))
    correlation = np.clip(covariance / deviations / deviations[:, None], -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation
