"""A reliability problem: its variables, failure modes and system, and the solver runs made so far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from betaflow.arrays import Array
from betaflow.study.analysis import FailureMode, FuzzyState
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.system import Logic
from betaflow.study.variables import Correlation, Interval, Random, constant_value
from betaflow.uncertainty.space import Points, Space


@dataclass(frozen=True)
class Mode:
    """Fails when side * (response - limit) > 0. The limit is `constant` plus the variables in `columns`."""

    response: str
    side: int
    constant: float
    columns: tuple[int, ...]

    def limit(self, x: Array) -> Array | float:
        return sum((x[:, column] for column in self.columns), self.constant)


def _blur(state: FuzzyState) -> Random:
    """Weighting by a membership of the margin equals, in expectation, a random shift of the limit with that CDF."""
    if state.shape == "normal":
        return Random(distribution="normal", mean=0, std=state.width)
    return Random(distribution="uniform", lower=-state.width, upper=state.width)


class Problem:
    """`space` holds the solver's `inputs` first, and then whatever makes the limits uncertain."""

    def __init__(
        self,
        variables: Mapping[str, Random | Fuzzy | Interval | float],
        inputs: Sequence[str],
        correlation: Sequence[Correlation],
        modes: Mapping[str, FailureMode],
        system: Logic,
    ) -> None:
        uncertain = {name: spec for name, spec in variables.items() if not isinstance(spec, float)}
        self.specs = {name: uncertain[name] for name in inputs}
        self.inputs = Space(self.specs, correlation)
        self.modes: dict[str, Mode] = {}
        self.system = system
        for name, mode in modes.items():
            limit = variables[mode.limit] if isinstance(mode.limit, str) else mode.limit
            constant = constant_value(limit)
            parts: dict[str, Random | Fuzzy | Interval] = {}
            if constant is None and not isinstance(limit, float):
                parts[mode.limit if isinstance(mode.limit, str) else f"limit of {name}"] = limit
            if mode.fuzzy_state:
                parts[f"fuzzy state of {name}"] = _blur(mode.fuzzy_state)
            self.specs |= parts
            columns = tuple(list(self.specs).index(part) for part in parts)
            self.modes[name] = Mode(mode.response, -1 if mode.above is None else 1, constant or 0.0, columns)
        self.space = Space(self.specs, correlation)

    def limit_moments(self, mode: Mode) -> tuple[float, float]:
        """Mean and standard deviation of a mode's limit."""
        laws = [self.space.laws[self.space.names[column]] for column in mode.columns]
        return mode.constant + sum(law.mean for law in laws), float(np.sqrt(sum(law.std**2 for law in laws)))


@dataclass(frozen=True)
class Observations:
    """Solver runs in the order they were asked for: `design` runs first, then those of refinement."""

    points: Points
    responses: dict[str, Array]
    """NaN where the run failed."""
    design: int
    forecasts: dict[str, Array] = field(default_factory=dict)
    """Per response, the (value, deviation) predicted for each run before it was made; NaN where there was none."""

    def __len__(self) -> int:
        return len(self.points)

    @property
    def succeeded(self) -> Array:
        return np.all([np.isfinite(values) for values in self.responses.values()], axis=0)

    def first(self, count: int) -> "Observations":
        responses = {name: values[:count] for name, values in self.responses.items()}
        forecasts = {name: values[:count] for name, values in self.forecasts.items()}
        return Observations(self.points[:count], responses, min(self.design, count), forecasts)

    def forecast(self, response: str) -> Array:
        return self.forecasts.get(response, np.full((len(self), 2), np.nan))

    def extended(
        self, points: Points, responses: Mapping[str, Array], forecasts: Mapping[str, Array]
    ) -> "Observations":
        unknown = np.full((len(points), 2), np.nan)
        return Observations(
            Points(np.vstack([self.points.x, points.x]), np.vstack([self.points.z, points.z])),
            {name: np.concatenate([values, responses[name]]) for name, values in self.responses.items()},
            self.design,
            {name: np.vstack([self.forecast(name), forecasts.get(name, unknown)]) for name in self.responses},
        )
