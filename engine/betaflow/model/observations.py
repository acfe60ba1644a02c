"""The solver runs behind a question, as arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates.training import RemoteRuns
from betaflow.uncertainty.space import Points


@dataclass(frozen=True)
class Observations:
    """In the order they were asked for: the `design` runs that the question started from, then those of refinement."""

    points: Points
    responses: dict[str, Array]
    """Each (runs,), and NaN where the run failed."""
    design: int
    forecasts: dict[str, Array] = field(default_factory=dict)
    """Per response, the value and deviation predicted before each run, (runs, 2); NaN where there was none."""
    remote: dict[str, RemoteRuns] = field(default_factory=dict)
    """Per response, runs far from the question. They may help a fit, and are no evidence for a verdict."""

    def __len__(self) -> int:
        return len(self.points)

    @property
    def succeeded(self) -> Array:
        return np.all([np.isfinite(values) for values in self.responses.values()], axis=0)

    def first(self, count: int) -> "Observations":
        responses = {name: values[:count] for name, values in self.responses.items()}
        forecasts = {name: values[:count] for name, values in self.forecasts.items()}
        return Observations(self.points[:count], responses, min(self.design, count), forecasts, self.remote)

    def forecast(self, response: str) -> Array:
        return self.forecasts.get(response, np.full((len(self), 2), np.nan))

    def extended(
        self, points: Points, responses: Mapping[str, Array], forecasts: Mapping[str, Array]
    ) -> "Observations":
        unknown = np.full((len(points), 2), np.nan)
        return replace(
            self,
            points=Points(np.vstack([self.points.x, points.x]), np.vstack([self.points.z, points.z])),
            responses={name: np.concatenate([values, responses[name]]) for name, values in self.responses.items()},
            forecasts={name: np.vstack([self.forecast(name), forecasts.get(name, unknown)]) for name in self.responses},
        )
