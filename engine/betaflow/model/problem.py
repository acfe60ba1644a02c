"""A reliability problem: its variables, its responses, its failure modes and their system."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.model.derived import DerivedResponse
from betaflow.model.responses import Responses
from betaflow.study.analysis import FuzzyState
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.model import Study
from betaflow.study.system import Junction, Logic, modes_in, parse_system
from betaflow.study.variables import Interval, Random
from betaflow.surrogates.metamodel import Metamodel
from betaflow.uncertainty.space import Points, Space

_TYPICAL_SAMPLES = 1024


@dataclass(frozen=True)
class Mode:
    """Fails when side * (response - limit) > 0.

    The limit is `constant`, plus the variables in `columns`, plus a `formula` of the variables if there is one.
    """

    response: str
    side: int
    constant: float
    columns: tuple[int, ...]
    formula: Callable[[Array], Array] | None = None

    @property
    def is_fixed(self) -> bool:
        return not self.columns and self.formula is None

    def limit(self, x: Array) -> Array | float:
        """At the values `x`, (points, variables)."""
        return sum((x[:, column] for column in self.columns), self.formula(x) if self.formula else self.constant)


def _blur(state: FuzzyState) -> Random:
    """Weighting by a membership of the margin equals, in expectation, a random shift of the limit with that CDF."""
    if state.shape == "normal":
        return Random(distribution="normal", mean=0, std=state.width)
    return Random(distribution="uniform", lower=-state.width, upper=state.width)


class Problem:
    """`space` holds the solver's `inputs` first, then the `others`, then whatever else makes the limits uncertain.

    All are in the order of their names, so that reordering a study changes no number.
    """

    def __init__(self, study: Study, responses: Responses, inputs: Sequence[str], others: Collection[str]) -> None:
        self.responses, self.constants = responses, study.constants
        varying: dict[str, Any] = {
            name: v for name, v in study.variables.items() if not isinstance(v, float) and name not in self.constants
        }
        self.specs: dict[str, Random | Fuzzy | Interval] = {name: varying[name] for name in inputs}
        self.inputs = Space(self.specs, study.correlation, varying)
        self.specs |= {
            name: varying[name] for name in sorted(study.with_ancestors([*inputs, *others])) if name in varying
        }
        self.modes = {name: self._mode(study, name) for name in sorted(study.failure_modes)}
        self.system = parse_system(study.system, self.modes)
        self.space = Space(self.specs, study.correlation).led_by(self.inputs)

    def event(self, logic: Logic) -> Logic:
        """`logic`, less what a `solver_fails` mode outside it claims: responses have no value there."""
        collapses = [name for name, mode in self.modes.items() if mode.response in self.responses.collapses]
        others = tuple(name for name in collapses if name not in modes_in(logic))
        if others and set(modes_in(logic)).difference(collapses):
            return Junction("and", (logic, Junction("nor", others)))
        return logic

    def _mode(self, study: Study, name: str) -> Mode:
        mode, expression = study.failure_modes[name], study.limit_expression(name)
        limit, parts, formula = mode.limit, [], None
        if expression and expression.among(self.specs):
            formula = lambda x: expression.evaluate(self._named(x, expression.among(self.specs)))  # noqa: E731
        elif expression:
            limit = float(expression.evaluate(self.constants))
        elif isinstance(limit, Fuzzy):
            parts.append(f"limit of {name}")
            self.specs[parts[-1]] = limit
        elif isinstance(limit, str):
            parts, limit = [limit] * (limit in self.specs), self.constants.get(limit, 0.0)
        if mode.fuzzy_state:
            parts.append(f"fuzzy state of {name}")
            self.specs[parts[-1]] = _blur(mode.fuzzy_state)
        columns, constant = tuple(map(list(self.specs).index, parts)), limit if isinstance(limit, float) else 0.0
        return Mode(mode.response, mode.side, constant, columns, formula)

    def _named(self, x: Array, names: Collection[str]) -> dict[str, Array | float]:
        return {**self.constants, **{name: x[:, self.space.names.index(name)] for name in names}}

    def response(self, name: str, extracted: Mapping[str, Array], x: Array) -> Array:
        """A response, (points,), from the extracted ones and the variables' values `x`, (points, variables)."""
        if name not in self.responses.derived:
            return extracted[name]
        values = self._named(x, self.responses.applied_variables(name) & self.specs.keys())
        for each in self.responses.chain(name):
            values[each] = (
                self.responses.derived[each].evaluate(values) if each in self.responses.derived else extracted[each]
            )
        return np.asarray(values[name])

    def metamodel(self, name: str, surrogates: Mapping[str, Metamodel]) -> Metamodel:
        """A response's surrogate, or for a derived one its formula on theirs."""
        if name not in self.responses.derived:
            return surrogates[name]
        return DerivedResponse(
            partial(self.response, name), {part: surrogates[part] for part in self.responses.parts(name)}
        )

    def space_of(self, response: str) -> Space:
        """The variables that a response's metamodel takes, and those that their laws depend on."""
        suffice = self.inputs.is_exact and len(self.inputs) and response not in self.responses.derived
        return self.inputs if suffice else self.space

    def padded(self, inputs: Points) -> Points:
        """Points of the inputs, with the other variables at their medians given those."""
        u = np.zeros((len(inputs), len(self.space)))
        u[:, : len(self.inputs)] = self.inputs.coordinates(inputs)
        points = self.space.points(u)
        points.x[:, : len(self.inputs)], points.z[:, : len(self.inputs)] = inputs.x, inputs.z
        return points

    @cached_property
    def typical(self) -> Points:
        """A small fixed sample of all variables, for scales."""
        return self.space.points(np.random.default_rng(0).standard_normal((_TYPICAL_SAMPLES, len(self.space))))

    def limit_moments(self, mode: Mode) -> tuple[float, float]:
        """Mean and standard deviation of a mode's limit."""
        if mode.formula:
            limits = np.ma.masked_invalid(mode.limit(self.typical.x))
            return float(limits.mean()), float(limits.std())
        laws = [self.space.laws[self.space.names[column]] for column in mode.columns]
        return mode.constant + sum(law.mean for law in laws), float(np.sqrt(sum(law.std**2 for law in laws)))

    def require_defined_limits(self) -> None:
        for name, mode in self.modes.items():
            if not np.isfinite(mode.limit(self.space.points(np.zeros((1, len(self.space)))).x)).all():
                raise InputError(f"failure_modes.{name}: the limit has no finite value at the variables' medians.")

    def limits_on(self, response: str) -> list[float]:
        """The mean limits that a response is compared with directly."""
        return [self.limit_moments(mode)[0] for mode in self.modes.values() if mode.response == response]
