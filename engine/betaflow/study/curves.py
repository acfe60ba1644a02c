"""Curves: the failure probability against time, or against a constant."""

from typing import Self

from pydantic import Field, model_validator

from betaflow.study.base import Number, Settings

TIME = "time"


class Curve(Settings):
    """The failure probability at several values of a constant, or at several times. All points share their runs."""

    vary: str = Field(min_length=1)
    """The name of the constant to vary, which may be a limit, a parameter of a distribution or a solver input. With
    `time`, each point is the probability of failing at or before that time of the solver's histories."""
    values: list[Number] = Field(min_length=1, max_length=100)
    """The values at which the probability is computed. None may be listed twice."""
    unit: str | None = None
    """Shown with the values. Nothing is converted."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for value in self.values:
            if self.values.count(value) > 1:
                raise ValueError(f"{value:g} stands twice among the values. Keep one")
        return self
