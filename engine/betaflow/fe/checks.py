"""Checks on the inputs of a model."""

import math
from collections.abc import Mapping

from betaflow.errors import suggest


def complete(
    inputs: Mapping[str, float], defaults: Mapping[str, float], ranges: Mapping[str, tuple[float, float]]
) -> dict[str, float]:
    """The inputs, with defaults for those left out. Each must lie in its open range, or else be positive."""
    for name in inputs:
        if name not in defaults:
            raise ValueError(f"the model has no input '{name}'. {suggest(name, defaults)}")
    values = {name: float(inputs.get(name, default)) for name, default in defaults.items()}
    for name, value in values.items():
        require(name, value, *ranges.get(name, (0.0, math.inf)))
    return values


def require(name: str, value: float, low: float, high: float) -> None:
    """Raise ValueError unless low < value < high, which NaN never is."""
    if not math.isfinite(value):
        raise ValueError(f"{name} is {value}, but must be a finite number")
    if value <= low:
        raise ValueError(f"{name} is {value:g}, but must be above {low:g}")
    if value >= high:
        raise ValueError(f"{name} is {value:g}, but must be below {high:g}")
