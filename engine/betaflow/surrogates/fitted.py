"""A fitted surrogate, and the choice among several."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.calibration import LEAST_INFLATION
from betaflow.surrogates.classifier import Classifier
from betaflow.surrogates.ensemble import Ensemble
from betaflow.surrogates.kriging import Kriging
from betaflow.surrogates.metamodel import Metamodel
from betaflow.surrogates.roughness import Roughness, fit_roughness
from betaflow.surrogates.transforms import Transform
from betaflow.uncertainty.space import Points

_TAIL = 4  # degrees of freedom of the Student law that scores held-out errors
_SIGNIFICANT = 3.0  # standard deviations
_MEDIAN_SQUARE = 0.455  # of a standard normal variable
_HEAVY_TAILS = 2.0  # the mean squared error over what its median implies; 50 normal errors pass it once in 50 times
_RUNS_TO_TELL_NOISE = 30  # with fewer, or under three for each input, a nugget may as well be misfit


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
    core: bool | None = None
    """Whether the trend's terms were chosen without the outlying runs."""
    ridges: int | None = None
    """The number of oblique directions that the kernel has learnt."""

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
    model: Kriging | Ensemble | Classifier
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

    projection: Array = field(default_factory=lambda: np.empty((0, 0)))
    """(inputs, further features). Those follow the inputs among the model's features."""
    noise: float = 0.0
    """The standard deviation of the solver's own scatter, in the transformed response."""
    misfit: float | None = None
    """The part of Kriging's nugget, as a variance, that is not noise. None stands for all of it."""

    def features(self, points: Points) -> Array:
        """What the model takes, (points, features)."""
        own = self.recipe.select(points, len(self.model.mean.shift) - len(self.levels) - self.projection.shape[1])
        if self.projection.size:
            return np.vstack([own.T, self.projection.T @ own.T]).T
        return with_levels(own, self.levels)

    @property
    def _misfit(self) -> float:
        if self.misfit is not None or not isinstance(self.model, Kriging):
            return self.misfit or 0.0
        return self.model.variance * self.model.nugget

    def noise_deviation(self, points: Points) -> Array:
        return np.full(len(points), self.noise)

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
        return self._factors(features) ** 2 * (self.model.predict_variances(features) + self._misfit) + jumps

    def covariance(self, points: Points) -> Array:
        factors = self._factors(features := self.features(points))
        jumps = self.model.mean.jump_errors(features)
        return (
            np.outer(factors, factors) * (self.model.predict_covariance(features) + self._misfit * np.eye(len(points)))
            + jumps.T @ jumps
        )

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

    def calibrated(self, weights: Array, overconfidence: float) -> "Fitted":
        """With its error estimate scaled to what happened near the limit.

        `weights` favour the runs there. `overconfidence` is by how much recent errors exceeded their forecasts.
        """
        if isinstance(self.model, Classifier):
            return self
        if isinstance(self.model, Ensemble):
            misfit = float(np.sqrt(np.average(self.residuals**2, weights=weights)))
            model = replace(self.model, misfit=max(misfit, 1e-8 * self.model.misfit))
            return replace(self, model=model, inflation=max(overconfidence, LEAST_INFLATION))
        scores = self.residuals / self.deviations
        roughness, factors = fit_roughness(self.model.mean.centres[: len(scores)], scores)
        held_out = float(np.sqrt(np.average((scores / factors) ** 2, weights=weights)))
        inflation = max(held_out, overconfidence, LEAST_INFLATION)
        return replace(self, inflation=inflation, roughness=roughness, **self._split_nugget(self.model, weights))

    def _split_nugget(self, model: Kriging, weights: Array) -> dict[str, Any]:
        """Noise scatters all runs alike. Where a few carry the held-out error, as at a jump, the rest is misfit."""
        scores, nugget = self.residuals / self.deviations, model.variance * model.nugget
        inputs, squares = (
            len(model.mean.shift) - self.projection.shape[1],
            float(np.average(scores**2, weights=weights)),
        )
        if (
            len(scores) < max(_RUNS_TO_TELL_NOISE, 3 * inputs)
            or nugget < (1e-3 * self.transform(self.observed).std()) ** 2
        ):
            return {}
        # Errors that follow the predicted value, as where a response moves in steps, do not average out along a limit.
        ordered = (np.sqrt(weights) * self.residuals)[np.argsort(self.transform(self.observed) - self.residuals)]
        products = ordered[1:] * ordered[:-1]
        if products.sum() > _SIGNIFICANT * np.linalg.norm(products):
            return {}
        typical = np.quantile(self.residuals**2, 0.5, weights=weights, method="inverted_cdf") / _MEDIAN_SQUARE
        if np.average(self.residuals**2, weights=weights) <= _HEAVY_TAILS * typical:
            return {"noise": float(np.sqrt(nugget * min(squares, 1.5))), "misfit": 0.0}
        return {"noise": float(np.sqrt(min(typical, nugget))), "misfit": float(max(nugget - typical, 0))}


def ranked(candidates: Sequence[Fitted], weights: Array | None = None, limits: Sequence[float] = ()) -> list[Fitted]:
    """Best first. A transform that cannot reach one of `limits` would rule failure out by itself, so it is dropped.

    Kriging wins near-ties, since its error estimate is the one that knows where runs are missing.
    """
    able = [fitted for fitted in candidates if all(fitted.transform.holds(limit) for limit in limits)]
    return sorted(able or candidates, key=lambda fitted: fitted.loss(weights) + 0.3 * (fitted.recipe.kind != "kriging"))
