"""Responses: the one number per run that a failure mode is judged on."""

import re
from functools import lru_cache
from typing import Literal, Self

from pydantic import Field, model_validator

from betaflow.errors import InputError
from betaflow.expressions import FUNCTIONS, STRESS_FUNCTIONS, Expression
from betaflow.study.base import Number, Settings


@lru_cache(maxsize=1024)
def parse_source(source: str) -> Expression | None:
    """The expression in a response's `from`. None for a name, also one like `S.S11` or `Stress [N/mm^2]`."""
    try:
        expression = Expression(source)
    except InputError:
        # `mises(MPa)` is a column with its unit.
        calls = [call for call in re.findall(r"(\w+)\(", source) if call not in STRESS_FUNCTIONS or "," in source]
        outside_units = re.sub(r"\[[^][]*\]|\([^()]*\)", "", source)
        if any(call in FUNCTIONS or "__" in call for call in calls) or re.search(r"[*^+`]", outside_units):
            raise
        return None
    return None if source in expression.names | expression.constants else expression


class Response(Settings):
    """One number per run, taken from the solver's outputs."""

    source: str | None = Field(default=None, alias="from", min_length=1)
    """The name of a solver output, or an expression of outputs, variables and other responses. The default is the
    output that has the response's name."""
    extremum: Literal["max", "min", "abs_max", "range", "final"] | None = None
    """How a history or a field is reduced to one number, over all nodes and times. A scalar output needs none."""
    window: tuple[Number, Number] | None = None
    """[start, end]: the extremum is taken only over these times, with both ends included."""
    unit: str | None = None
    """Shown in the report. Nothing is converted."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.source is not None:
            parse_source(self.source)
        if self.window and self.extremum is None:
            raise ValueError("a window needs an extremum: max, min, abs_max, range or final")
        if self.window and self.window[0] > self.window[1]:
            raise ValueError(f"the window is reversed. Write [{self.window[1]:g}, {self.window[0]:g}]")
        return self
