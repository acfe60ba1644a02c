"""The solver as a function from values to margins, with a budget and a memory."""

from collections.abc import Callable, Collection, Mapping

import numpy as np

from betaflow.arrays import Array
from betaflow.model.problem import Problem

Solve = Callable[[Array], Mapping[str, Array]]
"""From a batch of inputs (runs, inputs) to each extracted response (runs,), which is NaN where a run failed."""

Margin = Callable[[Array], Array]
"""From values (points, variables) to margins (points,)."""

REACH = 8.0
"""Design points are sought within this many standard deviations, beyond which Pf is below 1e-15."""

_FLOOR = 1e-6  # of the least limit: stands in for a response that is not positive, whose logarithm is needed


class OutOfRuns(Exception):
    """A batch would pass the cap on solver runs. None of it was solved."""


class SolverMargins:
    """`low` and `high` (variables,) are the ends of each interval, and of each random variable's range within REACH.

    A mode on one of the `logarithmic` responses has a margin in logarithms, if its limit is always positive.
    """

    def __init__(self, problem: Problem, solve: Solve, max_runs: int, logarithmic: Collection[str] = ()) -> None:
        self.problem, self.space, self.max_runs = problem, problem.space, max_runs
        self.failed = 0
        self._solve = solve
        self._responses = list(
            dict.fromkeys(part for mode in problem.modes.values() for part in problem.responses.parts(mode.response))
        )
        self._known: dict[bytes, Array] = {}
        ends = [
            getattr(spec, "interval", None) or self.space.laws[name].from_normal(np.array([-REACH, REACH]))
            for name, spec in problem.specs.items()
        ]
        self.low, self.high = np.array(ends, dtype=float).T
        self.midpoints = (self.low + self.high)[self.space.intervals] / 2
        self.radii = (self.high - self.low)[self.space.intervals] / 2
        least = {
            name: float(np.min(mode.limit(np.array([self.low, self.high])))) for name, mode in problem.modes.items()
        }
        self._floors = {
            name: _FLOOR * least[name]
            for name, mode in problem.modes.items()
            if mode.response in logarithmic and least[name] > 0
        }

    @property
    def runs(self) -> int:
        return len(self._known)

    def values(self, u: Array, y: Array) -> Array:
        """The points (points, variables) with coordinates `u`, (points, m) or (m,), and interval values `y`."""
        u = np.atleast_2d(u)
        full = np.zeros((len(u), len(self.space)))
        full[:, self.space.random] = u
        x = np.array(self.space.points(full).x)
        x[:, self.space.intervals] = y
        return x

    def margins(self, x: Array) -> dict[str, Array]:
        """Each mode's margins, (points,), at `x`, (points, variables). Another limit alone costs no run."""
        inputs = self.problem.inputs
        rows = inputs.solver_values(inputs.coordinates(inputs.points_at(x[:, : len(inputs)]))) + 0.0
        keys = [row.tobytes() for row in rows]
        new = {key: row for key, row in zip(keys, rows, strict=True) if key not in self._known}
        if self.runs + len(new) > self.max_runs:
            raise OutOfRuns
        if new:
            solved = self._solve(np.array(list(new.values())))
            table = np.column_stack([solved[name] for name in self._responses]).astype(float)
            lost = ~np.isfinite(table).all(axis=1)
            table[lost] = np.nan
            self.failed += int(lost.sum())
            self._known.update(zip(new, table, strict=True))
        table = np.array([self._known[key] for key in keys]).reshape(len(x), len(self._responses))
        margins, extracted = {}, dict(zip(self._responses, table.T, strict=True))
        for name, mode in self.problem.modes.items():
            limit, response = mode.limit(x), self.problem.response(mode.response, extracted, x)
            floor = self._floors.get(name)
            margins[name] = mode.side * (np.log(limit / np.maximum(response, floor)) if floor else limit - response)
        return margins

    def margin(self, mode: str) -> Margin:
        return lambda x: self.margins(x)[mode]
