"""Design variables: the sizes that `optimize` chooses."""

from typing import Self

from pydantic import Field, model_validator

from betaflow.study.base import Number, Settings

MAX_STOCK_SIZES = 1000


class DesignVariable(Settings):
    """A size that `optimize` chooses. Use its name like a constant's: in the solver, a distribution or a limit."""

    design_range: tuple[Number, Number] | None = None
    """The lowest and the highest value allowed. The solver is never run outside this range."""
    design_values: tuple[Number, ...] | None = Field(default=None, min_length=1, max_length=MAX_STOCK_SIZES)
    """A list of stock sizes, given in place of a range. The solver is run only at these values."""
    unit: str | None = None
    """Shown in the summary and the report."""

    @property
    def values(self) -> list[float]:
        """The stock sizes in rising order, or the two ends of the range."""
        return sorted(set(self.design_values or self.design_range or ()))

    @property
    def is_stock(self) -> bool:
        return self.design_values is not None or len(self.values) == 1

    @property
    def middle(self) -> float:
        values = self.values
        return values[len(values) // 2] if self.is_stock else (values[0] + values[1]) / 2

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.design_range is None) == (self.design_values is None):
            raise ValueError("give exactly one of design_range and design_values")
        if self.design_range and (ends := self.design_range)[0] > ends[1]:
            raise ValueError(f"the range's ends are reversed. Write [{ends[1]:g}, {ends[0]:g}]")
        return self
