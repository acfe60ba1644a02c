"""The map between variables and independent standard normal coordinates."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from betaflow.arrays import Array
from betaflow.errors import InputError, about
from betaflow.study.correlation import Correlation
from betaflow.study.design_variables import DesignVariable
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.parameters import parents_of, with_ancestors
from betaflow.study.variables import Interval, Random, spread_over
from betaflow.uncertainty.compound import Compound
from betaflow.uncertainty.conditional import Conditional, normal_rule
from betaflow.uncertainty.distributions import marginal
from betaflow.uncertainty.families import Normal
from betaflow.uncertainty.law import Marginal
from betaflow.uncertainty.listed import Discrete
from betaflow.uncertainty.nataf import cholesky_factor

Spec = Random | Fuzzy | Interval
_OUTSIDE = 9
_MOST_UNDEFINED = 1e-4  # rarer than this, invalid parameters are an artefact of an unbounded parent, and only warned of
EDGE = math.sqrt(3)
"""An interval variable's coordinate is linear in it and runs over ±EDGE, which gives it unit variance in a design."""


@dataclass(frozen=True)
class Points:
    """Points as the variables' values `x` and as each variable's own normal score `z`; both (points, variables)."""

    x: Array
    z: Array

    def __getitem__(self, index: object) -> "Points":
        return Points(self.x[index], self.z[index])  # type: ignore[call-overload]

    def __len__(self) -> int:
        return len(self.x)


class Space:
    """Variables in a fixed order. The leading ones do not depend on those that follow, unless through their parameters.

    Coordinates u are correlated into *scores* (Nataf), and each score gives its variable's value. Where a law depends
    on other variables, its score is that under the law given their values (Rosenblatt). `laws` and `Points.z` are
    those of each variable alone, so z is a function of the variable's own value.

    `others` may hold parents that are not among the `variables`. Their children then have the right laws of their own,
    but only about the right dependence, which will do for a design and for distances: `is_exact` is false.
    """

    def __init__(
        self, variables: Mapping[str, Spec], pairs: Sequence[Correlation] = (), others: Mapping[str, Any] | None = None
    ) -> None:
        every = {**(others or {}), **variables}
        self.names = tuple(variables)
        columns, lineage = {name: j for j, name in enumerate(self.names)}, with_ancestors(every, self.names)
        dependents = {name: _dependent(name, every, pairs) for name in lineage if parents_of(every[name])}
        self.laws = {n: dependents[n].law if n in dependents else _law(n, spec) for n, spec in variables.items()}
        self.undefined = {name: each.undefined for name, each in dependents.items()}
        """For each dependent variable, the probability that its formulas give no valid parameters."""
        self.intervals = np.flatnonzero([isinstance(spec, Interval) for spec in variables.values()])
        self.random = np.setdiff1d(np.arange(len(self.names)), self.intervals)
        self.discrete = {j: law for j, law in enumerate(self.laws.values()) if isinstance(law, Discrete)}
        self.is_exact = len(lineage) == len(self.names)
        self._conditionals = {
            columns[name]: (each.given, {parent: columns[parent] for parent in each.given.spec.parents})
            for name, each in dependents.items()
            if columns.keys() >= {name, *each.given.spec.parents}
        }
        tied = {*with_ancestors(every, dependents), *(name for pair in pairs for name in pair.between)}
        self._tied = np.flatnonzero([name in tied for name in self.names])
        self._bounds = {name: spec.interval for name, spec in variables.items() if isinstance(spec, Interval)}
        self._rotation: Array | None = None
        self._scoring: dict[int, Marginal] = {column: self._law_at(column) for column in self.discrete}
        self._scoring |= {column: self._law_at(column) for column in self._conditionals}
        self.factor = cholesky_factor(self.names, self.laws, pairs) if self.is_exact else None
        if not self.is_exact:
            self.factor = self._factor_within(Space({name: every[name] for name in (*variables, *lineage)}, pairs))

    def __len__(self) -> int:
        return len(self.names)

    def _law_at(self, column: int) -> Marginal:
        return self.laws[self.names[column]]

    def _tied_sample(self) -> Array:
        """Evenly spread coordinates, in which only the variables vary that depend on each other in some way."""
        nodes = normal_rule(len(self._tied), tails=False)[0]
        u = np.zeros((len(nodes), len(self)))
        u[:, self._tied] = nodes
        return u

    def _factor_within(self, whole: "Space") -> Array:
        """From the correlation that the scores have in a space that begins with these variables and has all parents."""
        scores = self.scores(whole.points(whole._tied_sample())[:, : len(self)])[:, self._tied]
        products, matrix = scores.T @ scores + 1e-6 * np.eye(len(self._tied)), np.eye(len(self))
        matrix[np.ix_(self._tied, self._tied)] = products / np.sqrt(np.outer(np.diag(products), np.diag(products)))
        return np.linalg.cholesky(matrix)

    def led_by(self, leading: "Space") -> "Space":
        """The same law, in coordinates whose first ones are as nearly as can be those of `leading`.

        They are so anyway, unless a leading variable depends on a later one. A rotation changes no probability.
        """
        if leading.is_exact:
            return self
        u, turned = self._tied_sample(), copy(self)
        own = leading.coordinates(self.points(u)[:, : len(leading)])[:, self._tied[self._tied < len(leading)]]
        q, r = np.linalg.qr(np.linalg.lstsq(u[:, self._tied], own)[0], mode="complete")
        q[:, : own.shape[1]] *= np.where(np.diag(r) < 0, -1, 1)
        turned._rotation = np.eye(len(self))
        turned._rotation[np.ix_(self._tied, self._tied)] = q
        return turned

    def scored_by(self, laws: Mapping[str, Marginal]) -> "Space":
        """The same, but `points` gives z under other laws, as surrogates that were fitted under those expect."""
        found = copy(self)
        found._scoring = self._scoring | {self.names.index(name): law for name, law in laws.items()}
        return found

    def points(self, u: Array) -> Points:
        """The points with standard coordinates `u`, (points, variables). Columns come out contiguous."""
        return self.from_scores(self._correlated(u))

    def _correlated(self, u: Array) -> Array:
        u = u if self._rotation is None else u @ self._rotation.T
        return np.asfortranarray(u) if self.factor is None else (self.factor @ u.T).T

    def _uncorrelated(self, scores: Array) -> Array:
        u = scores if self.factor is None else np.linalg.solve(self.factor, scores.T).T
        return u if self._rotation is None else u @ self._rotation

    def from_scores(self, scores: Array) -> Points:
        x = np.empty_like(scores)
        for j, law in enumerate(self.laws.values()):
            if j not in self._conditionals:
                x[:, j] = law.from_normal(scores[:, j])
        for j, (given, parents) in self._conditionals.items():
            x[:, j] = given.from_normal(scores[:, j], {name: x[:, k] for name, k in parents.items()})
        z = np.array(scores, order="F") if self._scoring else scores
        for j, law in self._scoring.items():
            z[:, j] = np.clip(law.to_normal(x[:, j]), -_OUTSIDE, _OUTSIDE)
        return Points(x, z)

    def scores(self, points: Points) -> Array:
        """The inverse of `from_scores`; values outside a variable's support count as 9 standard deviations out."""
        scores = np.array(points.z)
        for j, (given, parents) in self._conditionals.items():
            scores[:, j] = given.to_normal(points.x[:, j], {name: points.x[:, k] for name, k in parents.items()})
        return np.clip(scores, -_OUTSIDE, _OUTSIDE)

    def rescored(self, points: Points, column: int, scores: Array) -> Points:
        """A copy with other `scores` in one column. The variables that depend on it keep theirs, and so follow it."""
        x, z = np.array(points.x, order="F"), np.array(points.z, order="F")
        moved = {column}
        if column not in self._conditionals:
            x[:, column], z[:, column] = self._law_at(column).from_normal(scores), scores
        for j, (given, parents) in self._conditionals.items():
            if j == column or moved.intersection(parents.values()):
                before, now = ({name: each[:, k] for name, k in parents.items()} for each in (points.x, x))
                x[:, j] = given.from_normal(scores if j == column else given.to_normal(points.x[:, j], before), now)
                moved.add(j)
        for j in moved & self._scoring.keys():
            z[:, j] = np.clip(self._scoring[j].to_normal(x[:, j]), -_OUTSIDE, _OUTSIDE)
        return Points(x, z)

    def points_at(self, x: Array) -> Points:
        z = np.empty_like(x, dtype=float)
        for j, law in enumerate(self.laws.values()):
            z[:, j] = law.to_normal(x[:, j])
        return Points(x, z)

    def coordinates(self, points: Points) -> Array:
        """The inverse of `points`. Of the range that gives a discrete variable's value, it takes the middle."""
        return self._uncorrelated(self.scores(points))

    def snapped(self, u: Array) -> Array:
        """The coordinates that a run at `u` will be found at."""
        return self.coordinates(self.points(u)) if self.discrete else u

    def leeway(self, u: Array, normals: Array, offsets: Array) -> Array:
        """How much further than `snapped(u)` each point reaches along each unit normal, (normals, points).

        A point stands for all coordinates with its discrete values, and so for those nearest to offset·normal.
        """
        scores, wanted = self._correlated(u), self._correlated(normals * offsets[:, None])
        slopes, found = normals @ self._uncorrelated(np.eye(len(self))).T, np.zeros((len(normals), len(u)))
        for j, law in self.discrete.items():
            cell = law.index(scores[:, j])
            nearest = np.clip(wanted[:, [j]], law.thresholds[cell], law.thresholds[cell + 1])
            found += np.maximum(slopes[:, [j]] * (nearest - law.scores[cell]), 0)
        return found

    def combinations(self, most: int) -> Array | None:
        """All points, (points, variables), if every variable is discrete and there are at most `most`."""
        values = [law.values for law in self.discrete.values()]
        if len(values) < len(self) or math.prod(map(len, values)) > most:
            return None
        return np.array(list(product(*values)))

    def is_exhausted_by(self, points: Points) -> bool:
        """Whether all variables are discrete, and the points hold every combination of their values."""
        every = self.combinations(len(points))
        return every is not None and set(map(tuple, every)) <= set(map(tuple, points.x))

    def balanced(self, u: Array) -> Array:
        """The coordinates of a design, changed so that it also has the discrete variables' rare values."""
        if not self.discrete:
            return u
        scores = np.array(self._correlated(u))
        for j, law in self.discrete.items():
            evener = Discrete(law.scores, law.probabilities + 1 / len(law.values))
            scores[:, j] = evener.from_normal(scores[:, j])
        return self._uncorrelated(scores)

    def from_cube(self, cube: Array, spread: float = 1.0) -> Array:
        """Standard coordinates for points of the unit cube; `spread` widens the random ones."""
        u = spread * special.ndtri(np.clip(cube, 1e-12, 1 - 1e-12))
        u[:, self.intervals] = EDGE * (2 * cube[:, self.intervals] - 1)
        return u

    def solver_values(self, u: Array) -> Array:
        """Values to hand to a solver: inside their support, and rounded to 1e-10 of their scatter unless discrete.

        Runs are stored by exact value, so the last bits must not depend on the processor or a library's version.
        """
        x = np.array(self.points(u).x)
        for j, (name, law) in enumerate(self.laws.items()):
            if j in self.discrete:
                continue
            quartiles = law.from_normal(np.array([-0.7, 0.7]))
            scale = np.minimum(np.ptp(quartiles), np.where(x[:, j] == 0, np.inf, np.abs(x[:, j])))
            digits = 10 - np.floor(np.log10(np.maximum(scale, 1e-280))).astype(int)
            ends = self._bounds.get(name) or law.from_normal(np.array([-30.0, 30.0]))
            x[:, j] = np.clip([round(float(v), int(n)) for v, n in zip(x[:, j], digits, strict=True)], *ends)
        return x


def _law(name: str, spec: Spec | DesignVariable) -> Marginal:
    if isinstance(spec, Interval):
        low, high = spec.interval
        return Normal((low + high) / 2, (high - low) / (2 * EDGE))
    with about(f"variables.{name}"):
        return marginal(spread_over(spec) if isinstance(spec, DesignVariable) else spec)


class _Dependent(NamedTuple):
    given: Conditional
    law: Marginal
    undefined: float


def _dependent(name: str, variables: Mapping[str, Any], pairs: Sequence[Correlation]) -> _Dependent:
    ancestors = {each: variables[each] for each in with_ancestors(variables, variables[name].parents)}
    among = tuple(pair for pair in pairs if ancestors.keys() >= set(pair.between))
    return _averaged(name, variables[name], tuple(ancestors.items()), among)


@lru_cache(maxsize=1024)
def _averaged(
    name: str, spec: Random, ancestors: tuple[tuple[str, Spec], ...], pairs: tuple[Correlation, ...]
) -> _Dependent:
    """A dependent variable's law given its parents, and averaged over them."""
    space, (u, weights) = Space(dict(ancestors), pairs), normal_rule(len(ancestors), tails=True)
    medians, x = space.points(np.zeros((1, len(space)))).x[0].tolist(), space.points(u).x
    parents = {parent: x[:, [space.names.index(parent)]] for parent in spec.parents}
    with about(f"variables.{name}"):
        given = Conditional(spec, dict(zip(space.names, medians, strict=True)))
        if (undefined := float(weights @ given.undefined(parents)[:, 0])) > _MOST_UNDEFINED:
            raise InputError(
                f"with a probability of {undefined:.2g}, no {spec.distribution} law has the parameters that its "
                f"formulas give. Truncate {', '.join(spec.parents)} with lower and upper, or bound the formula with max"
            )
    return _Dependent(given, Compound(given.law(parents), weights), undefined)
