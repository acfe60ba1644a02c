"""Which variables drive failure, and which drive each response's scatter."""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.model.limit_state import combine
from betaflow.reliability.population import Population
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.variables import Interval, Random
from betaflow.surrogates.metamodel import Metamodel
from betaflow.uncertainty.distributions import Marginal, marginal
from betaflow.uncertainty.space import Points, Space

_SURFACE_SHARE = 0.06
_STEP = 0.01


@dataclass(frozen=True)
class Influence:
    """`importance` factors sum to 1 over the variables. The derivatives are per unit of the variable."""

    importance: float
    dpf_dmean: float
    dpf_dstd: float


def _motion(spec: Random | Fuzzy | Interval, law: Marginal, x: Array, z: Array) -> tuple[Array, Array]:
    """dx/dmean and dx/dstd at fixed score. Laws anchored at zero change shape; the others shift and stretch."""
    anchored = isinstance(spec, Random) and spec.distribution in ("lognormal", "weibull", "gamma")
    if not (isinstance(spec, Random) and anchored) or {spec.lower, spec.upper, spec.location, spec.membership} != {
        None
    }:
        return np.ones(len(x)), (x - law.mean) / law.std
    family, step = spec.distribution, 1e-4 * min(law.std, law.mean)

    def at(mean: float, std: float) -> Array:
        return marginal(Random(distribution=family, mean=mean, std=std)).from_normal(z)

    here = at(law.mean, law.std)
    return (at(law.mean + step, law.std) - here) / step, (at(law.mean, law.std + step) - here) / step


def influences(population: Population) -> dict[str, Influence]:
    """Averages over the whole limit state, so that several failure regions all count.

    An importance factor is the mean squared share of a variable in the surface's normal: FORM's α² when it is flat.
    """
    state, space = population.state, population.state.problem.space
    margin = combine(state.event, population.margins)
    reach = float(np.quantile(np.abs(margin), _SURFACE_SHARE))
    close = np.abs(margin) < reach
    if not ((margin[close] < 0).any() and (margin[close] > 0).any()):
        return {}
    points, weights = population.points[close], population.weights[close] / (2 * reach)
    base = state.margin_at(points)
    slopes, derivatives = [], []
    for column in space.random:
        name = space.names[column]
        x, z = np.array(points.x, order="F"), np.array(points.z, order="F")
        z[:, column] += _STEP
        x[:, column] = space.laws[name].from_normal(z[:, column])
        change, moved = state.margin_at(Points(x, z)) - base, x[:, column] - points.x[:, column]
        slopes.append(change / _STEP)
        per_value = np.divide(change, moved, out=np.zeros(len(moved)), where=moved != 0)
        motions = _motion(state.problem.specs[name], space.laws[name], points.x[:, column], points.z[:, column])
        derivatives.append([-float(weights @ (per_value * motion)) for motion in motions])
    squares = np.square(slopes)
    shares = squares / (np.sqrt(squares.sum(axis=0)) + 1e-300) @ weights
    return {
        space.names[column]: Influence(float(share / (shares.sum() + 1e-300)), *pair)
        for column, share, pair in zip(space.random, shares, derivatives, strict=True)
    }


def sobol_indices(inputs: Space, fitted: Metamodel, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    """First-order (Saltelli 2010) and total (Jansen 1999) indices, taking the inputs as independent."""
    samples = int(np.clip(100_000 // len(inputs), 4096, 32_768))

    def draw() -> Points:
        strata = rng.permuted(np.tile(np.arange(samples), (len(inputs), 1)), axis=1).T
        z = np.asfortranarray(inputs.from_cube((strata + 0.5) / samples))
        return Points(np.array([law.from_normal(z[:, j]) for j, law in enumerate(inputs.laws.values())]).T, z)

    first, second = draw(), draw()
    a, b = fitted.predict(first), fitted.predict(second)
    variance, indices = float(np.var([a, b])) or 1.0, {}
    for j, name in enumerate(inputs.names):
        kept = first.x[:, j].copy(), first.z[:, j].copy()
        first.x[:, j], first.z[:, j] = second.x[:, j], second.z[:, j]
        change = fitted.predict(first) - a
        first.x[:, j], first.z[:, j] = kept
        total = min(float(np.mean(change**2)) / (2 * variance), 1.0)
        indices[name] = {"first": float(np.clip(np.mean((b - b.mean()) * change) / variance, 0, total)), "total": total}
    return indices
