"""Which variables drive failure, and which drive each response's scatter."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from betaflow.arrays import Array
from betaflow.model.limit_state import combine
from betaflow.reliability.population import Population
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.variables import Interval, Random
from betaflow.surrogates.metamodel import Metamodel
from betaflow.surrogates.transforms import Transform
from betaflow.uncertainty.distributions import Marginal, marginal
from betaflow.uncertainty.listed import Discrete
from betaflow.uncertainty.space import Space

_SURFACE_SHARE = 0.06
_STEP = 0.01
_MOST_KURTOSIS = 12  # an exponential law has 9; beyond, sampling moves an index by more than a few hundredths
_ANCHORED = ("lognormal", "weibull", "gamma", "frechet")
_UNANCHORING = ("lower", "upper", "location", "skewness", "maximum_of")


@dataclass(frozen=True)
class Influence:
    """`importance` factors sum to 1 over the variables. The derivatives are per unit of the variable."""

    importance: float
    dpf_dmean: float
    dpf_dstd: float


def _motion(spec: Random | Fuzzy | Interval, law: Marginal, x: Array, z: Array) -> tuple[Array, Array]:
    """dx/dmean and dx/dstd at fixed score. Laws anchored at zero change shape; the others shift and stretch."""
    is_anchored = (
        isinstance(spec, Random) and spec.distribution in _ANCHORED and spec.parameters.keys().isdisjoint(_UNANCHORING)
    )
    if (
        not (isinstance(spec, Random) and is_anchored and law.moments.exist)
        or spec.membership
        or spec.data
        or spec.parents
    ):
        return np.ones(len(x)), (x - law.mean) / law.std
    family, step = spec.distribution, 1e-4 * min(law.std, law.mean)

    def at(mean: float, std: float) -> Array:
        return marginal(Random(distribution=family, mean=mean, std=std)).from_normal(z)

    here = at(law.mean, law.std)
    return (at(law.mean + step, law.std) - here) / step, (at(law.mean, law.std + step) - here) / step


def _steps(law: Marginal, scores: Array) -> Array:
    """Of a normal score, to take a slope over. A discrete variable steps to its next value, toward the median."""
    if not isinstance(law, Discrete):
        return np.full(len(scores), _STEP)
    index = law.index(scores)
    down = (index == len(law.values) - 1) | ((scores > 0) & (index > 0))
    return law.scores[np.where(down, index - 1, index + 1)] - scores


def influences(population: Population) -> dict[str, Influence]:
    """Averages over the whole limit state, so that several failure regions all count.

    An importance factor is the mean squared share of a variable in the surface's normal: FORM's α² when it is flat.
    A variable that is another's parameter is credited with what it does through that one too.
    """
    state, space = population.state, population.state.problem.space
    margin = combine(state.event, population.margins)
    reach = float(np.quantile(np.abs(margin), _SURFACE_SHARE))
    close = np.abs(margin) < reach
    if not ((margin[close] < 0).any() and (margin[close] > 0).any()) or len(space.discrete) == len(space.random):
        return {}
    points, weights = population.points[close], population.weights[close] / (2 * reach)
    base, scores = state.margin_at(points), space.scores(points)
    slopes, derivatives = [], []
    for column in space.random:
        name = space.names[column]
        steps = _steps(space.laws[name], scores[:, column])
        stepped = space.rescored(points, column, scores[:, column] + steps)
        change, moved = state.margin_at(stepped) - base, stepped.x[:, column] - points.x[:, column]
        slopes.append(change / steps)
        per_value = np.divide(change, moved, out=np.zeros(len(moved)), where=moved != 0)
        motions = _motion(state.problem.specs[name], space.laws[name], points.x[:, column], points.z[:, column])
        derivatives.append([-float(weights @ (per_value * motion)) for motion in motions])
    squares = np.square(slopes)
    shares = squares / (np.sqrt(squares.sum(axis=0)) + 1e-300) @ weights
    return {
        space.names[column]: Influence(float(share / (shares.sum() + 1e-300)), *pair)
        for column, share, pair in zip(space.random, shares, derivatives, strict=True)
    }


def _is_light_tailed(values: Array) -> bool:
    with np.errstate(all="ignore"):
        squares = (values - values.mean()) ** 2
        return bool(np.mean(squares**2) <= _MOST_KURTOSIS * np.mean(squares) ** 2 < np.inf)


def _steady_scale(transform: Transform, t: Array) -> tuple[str, Callable[[Array], Array]]:
    """The first scale on which a few extreme samples do not make up the variance, and the map from `t` to it."""
    if _is_light_tailed(transform.inverse(t)):
        return "response", transform.inverse
    if transform.side and _is_light_tailed(t):
        return "shifted_log" if transform.origin else "log", np.asarray
    ordered = np.sort(t)

    def normal_scores(values: Array) -> Array:
        ranks = (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2
        return np.where(np.isnan(values), np.nan, ndtri((ranks + 0.5) / (len(ordered) + 1)))

    return "normal_scores", normal_scores


def sobol_indices(
    inputs: Space, fitted: Metamodel, rng: np.random.Generator
) -> tuple[str, dict[str, dict[str, float]]]:
    """The scale that they refer to, and first-order (Saltelli 2010) and total (Jansen 1999) indices.

    The inputs are taken as uncorrelated. The indices of a variable whose law depends on others are those of its own
    scatter, given them. Samples at which a formula has no value are left out.
    """
    samples = int(np.clip(100_000 // len(inputs), 4096, 32_768))

    def draw() -> Array:
        strata = rng.permuted(np.tile(np.arange(samples), (len(inputs), 1)), axis=1).T
        return np.asfortranarray(inputs.from_cube((strata + 0.5) / samples))

    first, second = inputs.from_scores(draw()), draw()
    both = np.array([fitted.mean(first), fitted.mean(inputs.from_scores(second))])
    scale, scaled = _steady_scale(fitted.transform, both[~np.isnan(both)])
    a, b = both = scaled(both)
    variance, indices = float(np.nanvar(both)) or 1.0, {}
    for j, name in enumerate(inputs.names):
        change = scaled(fitted.mean(inputs.rescored(first, j, second[:, j]))) - a
        total = min(float(np.nanmean(change**2)) / (2 * variance), 1.0)
        alone = np.nanmean((b - np.nanmean(b)) * change) / variance
        indices[name] = {"first": float(np.clip(alone, 0, total)), "total": total}
    return scale, indices
