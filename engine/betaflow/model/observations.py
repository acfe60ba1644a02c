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
    collapses: frozenset[str] = frozenset()
    """The responses that say whether the solver failed in a certain way. They have a value where it did."""

    def __len__(self) -> int:
        return len(self.points)

    def known(self, response: str) -> Array:
        """Which runs have a value of the response, (runs,)."""
        return np.isfinite(self.responses[response])

    @property
    def crashed(self) -> Array:
        """The runs that failed in a way that no failure mode claims, and so say nothing, (runs,)."""
        return ~np.any([self.known(name) for name in self.responses], axis=0)

    def first(self, count: int) -> "Observations":
        responses = {name: values[:count] for name, values in self.responses.items()}
        forecasts = {name: values[:count] for name, values in self.forecasts.items()}
        design = min(self.design, count)
        return replace(self, points=self.points[:count], responses=responses, design=design, forecasts=forecasts)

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
