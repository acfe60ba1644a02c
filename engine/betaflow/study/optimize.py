"""The section `optimize`: what to minimise, and the reliability that the design must have."""

import math
from collections.abc import Collection, Mapping
from decimal import Decimal
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from betaflow.errors import InputError, suggest
from betaflow.expressions import Expression
from betaflow.study.base import Fraction, NotNegative, Settings, listed
from betaflow.study.design_variables import DesignVariable
from betaflow.study.variables import Random, Variable, constant_value

MAX_DESIGN_VARIABLES = 30
SYSTEM = "system"
_LEAST_PF = 1e-10  # simulation resolves nothing below 1e-12, and a design has to be told from its neighbours
_CONDITIONS = {"<", "<=", ">", ">=", "==", "!=", "and", "or", "not"}

Comparisons = Annotated[list[str], Field(max_length=200)]


class Target(Settings):
    """The reliability that the design must reach, as one of three measures.

    With interval variables, the worst case must reach it.
    """

    pf: Fraction | None = None
    """The largest failure probability allowed, from 1e-10 to 0.5."""
    beta: NotNegative | None = None
    """The least reliability index allowed, in place of `pf`."""
    reliability: Fraction | None = None
    """The least reliability allowed, such as 0.999, in place of `pf`."""

    @property
    def allowed_pf(self) -> float:
        if self.reliability is not None:
            return float(1 - Decimal(repr(self.reliability)))
        return self.pf or math.erfc((self.beta or 0) / math.sqrt(2)) / 2

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.pf, self.beta, self.reliability].count(None) != 2:
            raise ValueError("give exactly one of pf, beta and reliability")
        if not _LEAST_PF <= self.allowed_pf <= 0.5:
            raise ValueError(
                f"this allows a failure probability of {self.allowed_pf:.3g}. Ask for one from {_LEAST_PF:g} to 0.5"
            )
        return self


class Optimize(Settings):
    """Finds the best values of the design variables that meet the targets; see [the manual](optimization.md)."""

    minimize: str | None = None
    """The objective: an expression of design variables, other variables and responses. If it is random, its mean is
    minimised."""
    maximize: str | None = None
    """An objective to maximise, given in place of `minimize`."""
    targets: dict[str, Target] = Field(min_length=1)
    """The required reliability, under the key `system` or under the name of a failure mode."""
    constraints: Annotated[Comparisons, BeforeValidator(listed, json_schema_input_type=Comparisons | str)] = []
    """Comparisons of design variables and constants that must hold, such as `height <= 2 * width`."""

    @property
    def key(self) -> str:
        return "maximize" if self.minimize is None else "minimize"

    @property
    def objective(self) -> Expression:
        return Expression(getattr(self, self.key))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError("give exactly one of minimize and maximize")
        _ = self.objective
        for text in self.constraints:
            if not _CONDITIONS.issuperset(str(Expression(text).steps[-1].what).split()):
                raise ValueError(f"the constraint '{text}' compares nothing. Write it like {text} <= 0")
        return self

    def check_names(self, variables: Mapping[str, Variable], modes: Collection[str]) -> None:
        """Raises ValueError for a name that the rest of the study does not have."""
        if not modes:
            raise ValueError("optimize: a target needs a failure mode. Add failure_modes")
        for name in sorted(self.targets.keys() - {SYSTEM, *modes}):
            mend = suggest(name, [SYSTEM, *modes])
            raise ValueError(f"optimize.targets: '{name}' is neither system nor a failure mode. {mend}")
        known = [n for n, v in variables.items() if isinstance(v, DesignVariable) or constant_value(v) is not None]
        for text in self.constraints:
            for name in sorted(Expression(text).names.difference(known)):
                mend = "Make that a failure mode with a target." if name in variables else suggest(name, known)
                raise ValueError(
                    f"optimize.constraints: '{name}' in '{text}' is no design variable or constant. {mend}"
                )


def check_design_variables(variables: Mapping[str, Variable], optimize: Optimize | None) -> None:
    """Raises InputError unless the design variables and `optimize` go together."""
    names = [name for name, spec in variables.items() if isinstance(spec, DesignVariable)]
    if names and optimize is None:
        raise InputError(
            f"variables.{names[0]}: a design variable needs the section optimize. Add it, or give a number."
        )
    if optimize and not any(len(getattr(variables[name], "values", ())) > 1 for name in names):
        raise InputError("optimize: there is nothing to choose. Give a variable a design_range or design_values.")
    if len(names) > MAX_DESIGN_VARIABLES:
        raise InputError(f"variables: {len(names)} design variables are more than the limit of {MAX_DESIGN_VARIABLES}.")
    for name, spec in variables.items():
        if isinstance(spec, Random) and (
            spec.data or spec.membership or spec.values or spec.edges or constant_value(spec) is not None
        ):
            for used in sorted(used for each in spec.written.expressions for used in each.among(names)):
                raise InputError(
                    f"variables.{name}: a law from data, a list or a membership, or without scatter, cannot depend on "
                    f"the design variable {used}. Give the scatter a variable of its own, and combine the two in the "
                    "solver or the response."
                )
