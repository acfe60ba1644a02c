"""A fitted surrogate, and the choice among several."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates.ensemble import Ensemble
from betaflow.surrogates.kriging import Kriging
from betaflow.surrogates.metamodel import Metamodel
from betaflow.surrogates.roughness import Roughness, fit_roughness
from betaflow.surrogates.transforms import Transform
from betaflow.uncertainty.space import Points

_TAIL = 4  # degrees of freedom of the Student law that scores held-out errors
_LEAST_INFLATION = 0.7


def with_levels(features: Array, levels: Array) -> Array:
    return np.hstack([features, np.broadcast_to(levels, (len(features), len(levels)))]) if len(levels) else features


@dataclass(frozen=True)
class Recipe:
    """The discrete choices behind a surrogate."""

    kind: str
    features: str = "values"
    """`values` of the inputs, or their normal `scores`."""
    transform: str = "none"
    """`none`, `log` or `shifted_log`."""
    kernel: str | None = None
    trend: str | None = None
    cross_terms: bool | None = None
    remote: bool | None = None
    """Whether runs far from the question are among the data."""

    def select(self, points: Points, inputs: int) -> Array:
        return (points.x if self.features == "values" else points.z)[:, :inputs]


@dataclass(frozen=True)
class Fitted(Metamodel):
    """A surrogate of one response, with its calibrated error estimate.

    `observed`, `residuals` and `deviations` are (runs,), without remote runs.
    The last two are in the transformed response.
    """

    recipe: Recipe
    transform: Transform
    model: Kriging | Ensemble
    observed: Array
    residuals: Array
    """Each run's error when it was held out."""
    deviations: Array
    """The error that the model expected of itself there."""
    optimism: float = 0.0
    """What tuning on the held-out runs is expected to have gained in `loss`."""
    inflation: float = 1.0
    """Multiplies the model's own error estimate."""
    roughness: Roughness | None = None
    details: dict[str, Any] = field(default_factory=dict)
    levels: Array = field(default_factory=lambda: np.empty(0))
    """The question's values of the constants that remote runs had otherwise. They are the model's last features."""

    def features(self, points: Points) -> Array:
        """What the model takes, (points, features)."""
        own = self.recipe.select(points, len(self.model.mean.shift) - len(self.levels))
        return with_levels(own, self.levels)

    def mean(self, points: Points) -> Array:
        return self.model.mean(self.features(points))

    def _factors(self, features: Array) -> Array:
        """The calibration c of the model's own deviation, (points,)."""
        if self.roughness is None:
            return np.full(len(features), self.inflation)
        centres = self.model.mean.centres[: len(self.observed)]
        return self.inflation * self.roughness(self.model.mean.scaled(features), centres)

    def variance(self, points: Points) -> Array:
        """c²·σ² plus, where the trend has a jump, the variance from not knowing on which side a point lies."""
        features = self.features(points)
        jumps = np.square(self.model.mean.jump_errors(features)).sum(axis=0)
        return self._factors(features) ** 2 * self.model.predict_variances(features) + jumps

    def covariance(self, points: Points) -> Array:
        factors = self._factors(features := self.features(points))
        jumps = self.model.mean.jump_errors(features)
        return np.outer(factors, factors) * self.model.predict_covariance(features) + jumps.T @ jumps

    @property
    def held_out(self) -> Array:
        return self.transform.inverse(self.transform(self.observed) - self.residuals)

    def loss(self, weights: Array | None = None) -> float:
        """Mean negative log density of the held-out runs, comparable between transforms. Lower is better."""
        stretch = self.transform.stretch(self.observed)
        floor = 1e-7 * float(self.observed.std()) + 1e-12 * float(np.abs(self.observed).max()) + 1e-150
        deviations = self.deviations * stretch + floor
        scores = self.residuals * stretch / deviations
        losses = np.log(deviations) + (_TAIL + 1) / 2 * np.log1p(scores**2 / _TAIL)
        return float(np.average(losses, weights=weights)) + self.optimism

    def calibrated(self, weights: Array, unseen_scores: Array) -> "Fitted":
        """With its error estimate scaled to what happened near the limit.

        `weights` favour the runs there. `unseen_scores` are recent errors, over the deviations predicted before the
        solver ran: no tuning can have flattered those.
        """
        recent = float(np.sqrt(np.mean(np.minimum(unseen_scores**2, 25)))) if len(unseen_scores) else 1.0
        if isinstance(self.model, Ensemble):
            misfit = float(np.sqrt(np.average(self.residuals**2, weights=weights)))
            model = replace(self.model, misfit=max(misfit, 1e-8 * self.model.misfit))
            return replace(self, model=model, inflation=max(recent, _LEAST_INFLATION))
        scores = self.residuals / self.deviations
        roughness, factors = fit_roughness(self.model.mean.centres[: len(scores)], scores)
        held_out = float(np.sqrt(np.average((scores / factors) ** 2, weights=weights)))
        return replace(self, inflation=max(held_out, recent, _LEAST_INFLATION), roughness=roughness)


def ranked(candidates: Sequence[Fitted], weights: Array | None = None, limits: Sequence[float] = ()) -> list[Fitted]:
    """Best first. A transform that cannot reach one of `limits` would rule failure out by itself, so it is dropped.

    Kriging wins near-ties, since its error estimate is the one that knows where runs are missing.
    """
    able = [fitted for fitted in candidates if all(fitted.transform.holds(limit) for limit in limits)]
    return sorted(able or candidates, key=lambda fitted: fitted.loss(weights) + 0.3 * (fitted.recipe.kind != "kriging"))
