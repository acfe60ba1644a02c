"""A variable whose parameters are expressions of other random variables."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.expressions import Expression
from betaflow.study.parameters import with_values
from betaflow.study.variables import Random
from betaflow.uncertainty.distributions import law_with, marginal, positive_parameters
from betaflow.uncertainty.law import Marginal

_FLOOR = 1e-6  # of its typical value: where a positive parameter is held when its formula falls below
_NODES = 4096


class Conditional:
    """The law given its parents' values, which are arrays of one shape.

    Far out a formula may give what no law has. A parameter that must be positive is then held just above 0, and in
    other cases the law at the parents' `typical` values stands in. `undefined` tells where that happens.
    """

    def __init__(self, spec: Random, typical: Mapping[str, float]) -> None:
        self.spec, self._formulas = spec, {key: Expression(text) for key, text in spec.formulas.items()}
        try:
            central = with_values(spec, typical)
        except ValueError as error:
            raise InputError(f"at the median of {', '.join(spec.parents)}, {error}") from None
        self._numbers, self._typical = spec.numbers, marginal(central)
        self._floors = {key: _FLOOR * central.numbers[key] for key in positive_parameters(spec) & self._formulas.keys()}

    def _parameters(self, parents: Mapping[str, Array]) -> dict[str, Any]:
        return {key: formula.evaluate(parents) for key, formula in self._formulas.items()}

    def law(self, parents: Mapping[str, Array]) -> Marginal:
        found = self._parameters(parents)
        found |= {key: np.maximum(found[key], floor) for key, floor in self._floors.items()}
        with np.errstate(all="ignore"):
            return law_with(self.spec.distribution, self._numbers | found)

    def from_normal(self, u: Array, parents: Mapping[str, Array]) -> Array:
        with np.errstate(all="ignore"):
            x = self.law(parents).each_from_normal(u)
        return x if np.isfinite(x).all() else np.where(np.isfinite(x), x, self._typical.from_normal(u))

    def to_normal(self, x: Array, parents: Mapping[str, Array]) -> Array:
        with np.errstate(all="ignore"):
            u = self.law(parents).to_normal(x)
        return np.where(np.isnan(u), self._typical.to_normal(x), u)

    def undefined(self, parents: Mapping[str, Array]) -> Array:
        found = self._parameters(parents)
        with np.errstate(all="ignore"):
            lost = ~np.isfinite(self.law(parents).each_from_normal(np.zeros(1)))
        return np.any([lost, *(found[key] <= 0 for key in self._floors)], axis=0)


def normal_rule(dimensions: int, *, tails: bool) -> tuple[Array, Array]:
    """Nodes (nodes, dimensions) and weights for expectations over standard normal variables, from Sobol's sequence.

    With `tails` the nodes are spread wider and weighted down, so that rare values have some too.
    """
    if dimensions == 1:
        cube = np.arange(_NODES)[:, None] / _NODES
    else:
        from scipy.stats.qmc import Sobol

        cube = Sobol(dimensions, scramble=False).random(_NODES)
    width = 1 + tails * 2 / dimensions**0.7
    u = width * special.ndtri(cube + 0.5 / _NODES)
    weights = np.exp(-0.5 * (1 - width**-2) * np.square(u).sum(axis=1))
    return u, weights / weights.sum()
