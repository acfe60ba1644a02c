"""The solver as a function from values to margins, with a budget and a memory."""

import contextlib
from collections.abc import Callable, Collection, Mapping, Sequence
from copy import copy

import numpy as np

from betaflow.arrays import Array
from betaflow.model.problem import Problem

Solve = Callable[[Array], Mapping[str, Array]]
"""From a batch of inputs (runs, inputs) to each extracted response (runs,), which is NaN where a run failed."""

Margin = Callable[[Array], Array]
"""From values (points, variables) to margins (points,)."""

Task = Callable[["SolverMargins"], object]
"""A deterministic piece of work that gets all its runs from the model that it is given."""

REACH = 8.0
"""Design points are sought within this many standard deviations, beyond which Pf is below 1e-15."""

_FLOOR = 1e-6  # of the least limit: stands in for a response that is not positive, whose logarithm is needed


class OutOfRuns(Exception):
    """A batch would pass the cap on solver runs. None of it was solved."""


class _Lacking(Exception):
    """Ends a rehearsal at the first batch that is not solved. Its argument is the inputs, (runs, inputs)."""


def _interrupt(rows: Array) -> Mapping[str, Array]:
    raise _Lacking(rows)


class SolverMargins:
    """`low` and `high` (variables,) are the ends of each interval, and of each random variable's range within REACH.

    A mode on one of the `logarithmic` responses has a margin in logarithms, if its limit is always positive.
    """

    def __init__(self, problem: Problem, solve: Solve, max_runs: int, logarithmic: Collection[str] = ()) -> None:
        self.problem, self.space, self.max_runs = problem, problem.space, max_runs
        self._solve = solve
        self._responses = list(
            dict.fromkeys(part for mode in problem.modes.values() for part in problem.responses.parts(mode.response))
        )
        self._known: dict[bytes, Array] = {}
        self._used: dict[bytes, bool] = {}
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
        """Those that the method has asked for so far. `solve_ahead` may have made more."""
        return len(self._used)

    @property
    def failed(self) -> int:
        return sum(self._used.values())

    @property
    def made(self) -> tuple[int, int]:
        """How many runs the solver has made, and how many of them failed."""
        return len(self._known), sum(bool(np.isnan(row[0])) for row in self._known.values())

    def solve_ahead(self, tasks: Sequence[Task], reserve: int = 0) -> None:
        """Make the runs of independent `tasks` in lockstep, so that doing them in turn afterwards needs no solver.

        Each task is rehearsed from its start up to the first batch that is not solved, and those batches make one
        round. A task joins only if the budget then still has `reserve` runs for each unfinished one before it.
        """
        while tasks:
            wanted: dict[bytes, Array] = {}
            unfinished: list[Task] = []
            for task in tasks:
                if (rows := self._lacking(task)) is None:
                    continue
                together = wanted | {row.tobytes(): row for row in rows}
                if len(self._known) + len(together) + reserve * len(unfinished) <= self.max_runs:
                    wanted = together
                unfinished.append(task)
            self._make(wanted)
            tasks = unfinished if wanted else []

    def _lacking(self, task: Task) -> Array | None:
        """The inputs, (runs, inputs), that a task needs next; None if it comes to its end or to the budget's."""
        rehearsal = copy(self)
        rehearsal._solve, rehearsal._used = _interrupt, dict(self._used)
        try:
            with contextlib.suppress(OutOfRuns):
                task(rehearsal)
        except _Lacking as lacking:
            return np.asarray(lacking.args[0])
        return None

    def _make(self, new: Mapping[bytes, Array]) -> None:
        if len(self._known) + len(new) > self.max_runs:
            raise OutOfRuns
        if new:
            solved = self._solve(np.array(list(new.values())))
            table = np.column_stack([solved[name] for name in self._responses]).astype(float)
            table[~np.isfinite(table).all(axis=1)] = np.nan
            self._known.update(zip(new, table, strict=True))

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
        self._make({key: row for key, row in zip(keys, rows, strict=True) if key not in self._known})
        table = np.array([self._known[key] for key in keys]).reshape(len(x), len(self._responses))
        self._used.update(zip(keys, np.isnan(table[:, 0]).tolist(), strict=True))
        margins, extracted = {}, dict(zip(self._responses, table.T, strict=True))
        for name, mode in self.problem.modes.items():
            limit, response = mode.limit(x), self.problem.response(mode.response, extracted, x)
            floor = self._floors.get(name)
            margins[name] = mode.side * (np.log(limit / np.maximum(response, floor)) if floor else limit - response)
        return margins

    def margin(self, mode: str) -> Margin:
        return lambda x: self.margins(x)[mode]
