"""The variables over all designs at once: the augmented space of Au (2005) and Dubourg et al. (2011)."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.model.problem import Problem
from betaflow.model.responses import Responses
from betaflow.optimization.designs import DesignSpace
from betaflow.sampling.hypercube import latin_hypercube
from betaflow.study.model import Study
from betaflow.study.parameters import with_ancestors, with_values
from betaflow.study.variables import Random
from betaflow.uncertainty.conditional import Conditional
from betaflow.uncertainty.space import EDGE, Points, Space

_REACH = 4.5  # standard deviations that a feature's scale is taken over
_POSITIVE = 7.0  # standard deviations out to which a variable must be positive for its logarithm to be a feature
_FARTHEST = 40
_DESIGNS = 256  # of the pool, for scales


def study_at(study: Study, design: Mapping[str, float]) -> Study:
    """The ordinary study in which the design variables are constants. Raises InputError if a law then has no sense."""
    where = ", ".join(f"{name} = {value:g}" for name, value in design.items())
    try:
        found = study.with_variables(design)
    except ValueError as error:
        problem: Any = error.errors()[0]["ctx"]["error"] if hasattr(error, "errors") else error
        raise InputError(f"at the design {where}: {problem}. Narrow the design_range.") from None
    for name in sorted(found.constants.keys() - study.constants.keys() - design.keys()):
        raise InputError(f"variables.{name}: it has no scatter at the design {where}. Narrow the design_range.")
    return found


class Span:
    """The values of the variables `names` as a function of the design and of standard coordinates u.

    `specs` may add variables that the study does not name. The correlation of scores is that at the middle design.
    """

    def __init__(self, study: Study, names: Sequence[str], specs: Mapping[str, Any] | None = None) -> None:
        self.study, self.names, self.designs = study, list(names), DesignSpace(study)
        variables, constants = {**study.variables, **(specs or {})}, study.constants
        lineage = [name for name in with_ancestors(variables, names) if name not in self.designs.names]
        self.space = Space({name: variables[name] for name in sorted(lineage)}, study.correlation)
        """Of the coordinates u."""
        medians = self.space.points(np.zeros((1, len(self.space)))).x[0].tolist()
        typical = dict(zip(self.space.names, medians, strict=True))
        typical |= {name: spec.middle for name, spec in study.design_variables.items()}
        self._conditionals: dict[str, Conditional] = {}
        for name in (name for name in lineage if isinstance(variables[name], Random)):
            written = variables[name].written
            if used := {each for formula in written.expressions for each in formula.among(typical)}:
                self._conditionals[name] = Conditional(with_values(written, constants, used), typical)

    def values(self, designs: Array, u: Array) -> Array:
        """(designs·samples, names), design by design. `u` is (samples, coordinates), or has a block for each design."""
        shape = (len(designs), u.shape[-2])
        scores = u if self.space.factor is None else u @ self.space.factor.T
        found = {name: np.repeat(designs[:, j], shape[1]) for j, name in enumerate(self.designs.names)}
        for j, (name, law) in enumerate(self.space.laws.items()):
            if name not in self._conditionals:
                own = law.from_normal(scores[..., j].ravel()).reshape(scores.shape[:-1])
                found[name] = np.broadcast_to(own, shape).ravel()
        for name, given in self._conditionals.items():
            found[name] = given.from_normal(
                np.broadcast_to(scores[..., self.space.names.index(name)], shape).ravel(), found
            )
        return np.array([found[name] for name in self.names]).T

    def _extremes(self, reach: float) -> tuple[Array, Array]:
        """The least and the largest value of each variable over the designs, so many standard deviations out."""
        scores = np.full(len(self.space), reach)
        scores[self.space.intervals] = EDGE
        scores = np.vstack([np.diag(scores), -np.diag(scores), 0 * scores])
        u = scores if self.space.factor is None else np.linalg.solve(self.space.factor, scores.T).T
        x = self.values(np.vstack([self.designs.pool[:_DESIGNS], self.designs.low, self.designs.high]), u)
        return x.min(axis=0), x.max(axis=0)

    def feature_space(self) -> Space:
        """Stand-in laws, under which runs at all designs have moderate scores.

        The score of a positive variable is linear in its logarithm, in which the power laws of sizing are planes.
        """
        laws, is_positive = {}, self._extremes(_POSITIVE)[0] > 0
        for name, low, high, positive in zip(self.names, *self._extremes(_REACH), is_positive, strict=True):
            low, high = np.log([low, high]) if positive else (low, high)
            spread = (high - low) / (2 * EDGE if name in self.designs.names else _REACH)
            keys = ("lognormal", "mu", "sigma") if positive else ("normal", "mean", "std")
            laws[name] = Random.model_validate({"distribution": keys[0], keys[1]: (low + high) / 2, keys[2]: spread})
        return Space(laws)

    def space_at(self, design: Array) -> Space:
        """Of those of `names` that are no design variables."""
        study: Any = study_at(self.study, self.designs.named(design))
        specs = {name: study.variables[name] for name in self.names if name not in self.designs.names}
        return Space(specs, study.correlation, study.variables)

    def joined(self, design: Array, x: Array) -> Array:
        """(points, names), from the values `x` of those that are no design variables."""
        found, chosen = np.empty((len(x), len(self.names)), order="F"), self.designs.named(design)
        others = iter(x.T)
        for j, name in enumerate(self.names):
            found[:, j] = chosen[name] if name in chosen else next(others)
        return found

    def first_runs(self, blocks: Sequence[int]) -> Array:
        """A Latin hypercube over the designs and over each one's scatter, (runs, names)."""
        count, scattering = len(self.designs), len(set(self.names).difference(self.designs.names))
        cube, rows = latin_hypercube(blocks, count + scattering, self.study.seed), []
        for design, rest in zip(self.designs.made_valid(self.designs.from_cube(cube[:, :count])), cube, strict=True):
            space = self.space_at(rounded := self.designs.rounded(design))
            u = space.balanced(space.from_cube(rest[None, count:], self.study.design.spread))
            rows.append(self.joined(rounded, space.solver_values(u)))
        return np.vstack(rows)


def features(space: Space, x: Array) -> Points:
    """The points `x`, whose first columns are a feature space's. Outside its support, scores stay finite."""
    z = np.zeros(x.shape, order="F")
    z[:, : len(space)] = np.clip(space.points_at(x[:, : len(space)]).z, -_FARTHEST, _FARTHEST)
    return Points(x, z)


class SpannedProblem(Problem):
    """The problem over all designs. The design variables are among its variables, and `inputs` is a feature space."""

    def __init__(self, study: Study, responses: Responses, inputs: Sequence[str], others: Collection[str]) -> None:
        super().__init__(study, responses, inputs, others)
        self.study, self._others = study, others
        self.span, self.input_span = Span(study, self.space.names, self.specs), Span(study, inputs)
        self.designs, self.inputs = self.span.designs, self.input_span.feature_space()

    def points(self, designs: Array, u: Array) -> Points:
        return features(self.inputs, self.span.values(designs, u))

    @cached_property
    def typical(self) -> Points:
        pool, space = self.designs.pool, self.span.space
        u = space.from_cube(ndtr(np.random.default_rng(0).standard_normal((len(pool), len(space)))))
        return self.points(pool, u[:, None])

    def padded(self, inputs: Points) -> Points:
        x = np.tile(self.space.points(np.zeros((1, len(self.space)))).x, (len(inputs), 1))
        x[:, : len(self.inputs)] = inputs.x
        return features(self.inputs, x)

    def at(self, design: Array) -> Problem:
        """The ordinary problem at one design."""
        inputs = [name for name in self.inputs.names if name not in self.designs.names]
        return Problem(study_at(self.study, self.designs.named(design)), self.responses, inputs, self._others)

    def require_valid_designs(self) -> None:
        """Raises InputError, before any solver run, for what no search could mend."""
        middle = np.array([spec.middle for spec in self.study.design_variables.values()])
        for ends in (self.designs.low, self.designs.high):
            for design in np.where(np.eye(len(middle)), ends, middle):
                self.at(design)
