"""Curves: the failure probability against time, or against a constant."""

from typing import Self

from pydantic import Field, model_validator

from betaflow.study.base import Number, Section

TIME = "time"


class Curve(Section):
    """The failure probability at each of several values, from the same ledger of runs."""

    vary: str = Field(min_length=1)
    """A constant under `variables`: a limit, a law's parameter or a solver input. Or `time`, for the probability of
    failing at or before each time of the histories."""
    values: list[Number] = Field(min_length=1, max_length=100)
    """The values, each once."""
    unit: str | None = None
    """Shown with the values. Nothing is converted."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        for value in self.values:
            if self.values.count(value) > 1:
                raise ValueError(f"{value:g} stands twice among the values. Keep one")
        return self
