"""Which runs a question starts from: those of the ledger that can serve it, and the design's points that it lacks."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace

import numpy as np

from betaflow.arrays import Array, squared_distances
from betaflow.errors import InputError
from betaflow.files import digest, read_json
from betaflow.outputs import Run
from betaflow.runs.ledger import Entry, Ledger
from betaflow.sampling.augmentation import lacking_points, spread_subset
from betaflow.solvers.table import load_runs
from betaflow.stages import layout
from betaflow.stages.hypercube import design_values, input_space
from betaflow.stages.questions import design_settings
from betaflow.stages.setup import Setup
from betaflow.study.analysis import AUTO_TRAINING_RUNS
from betaflow.study.table import TableSolver
from betaflow.uncertainty.space import Space

REMOTE_SCORE = 6.5
"""A run is remote if an input lies further out than this many standard deviations, or if a constant was otherwise.
Refinement itself goes no further for any probability above 1e-9."""
_MOST_REMOTE = 200  # the nearest; more would only slow the fits
_MOST_OTHER_CONSTANTS = 3  # each is a further dimension of the fit that takes the remote runs
_MOST_HYBRID = 100  # those methods make thousands of runs, in tight clusters
_SAME_CONSTANT = 1e-5  # relative: a table often has six digits
_SAME_POINT = 1e-3  # standard deviations: a run from a table may have lost digits


@dataclass(frozen=True)
class Row(Entry):
    """`origin` is `design` for a point of the design, `earlier`, or `remote`."""

    origin: str = "earlier"


def seed_runs(setup: Setup) -> tuple[list[Run], list[str]]:
    """The runs that the user brought as a table, and warnings."""
    if (given := setup.called_solver.earlier_runs) is None:
        return [], []
    spec = TableSolver(kind="table", from_design=False, **dict(given))
    try:
        found = load_runs(
            spec, setup.folder, setup.roles.inputs, sorted(setup.responses.outputs), None, setup.roles.constants
        )
    except InputError as error:
        raise InputError(f"solver.earlier_runs: {str(error).replace('solver.', 'earlier_runs.')}") from None
    return [run for run in found.runs if run.inputs.keys() >= set(setup.roles.inputs)], found.warnings


def _seed_entries(setup: Setup) -> list[Entry]:
    constants, entries = setup.roles.constants, []
    for run in seed_runs(setup)[0]:
        values = {name: run.inputs[name] for name in setup.roles.inputs}
        for name in sorted(constants.keys() & run.inputs.keys()):
            if not math.isclose(run.inputs[name], constants[name], rel_tol=_SAME_CONSTANT):
                values[name] = run.inputs[name]
        entries.append(Entry(run.id, {}, values, run.failure is not None, "table"))
    return entries


def _filled(entry: Entry, space: Space) -> Entry:
    """A run holds for every value of an input that it never read, so it takes one at random."""
    if not any(map(math.isnan, entry.values.values())):
        return entry
    cube = np.random.default_rng(int(entry.id, 16)).random((1, len(space)))
    drawn = dict(zip(space.names, space.solver_values(space.from_cube(cube))[0].tolist(), strict=True))
    return replace(entry, values={name: drawn[name] if math.isnan(x) else x for name, x in entry.values.items()})


def _coordinates(space: Space, entries: Sequence[Entry]) -> tuple[Array, Array]:
    """Standard coordinates (runs, inputs), and how far out each run's furthest input lies."""
    x = np.array([[entry.values[name] for name in space.names] for entry in entries]).reshape(-1, len(space))
    points = space.points_at(x)
    u = space.coordinates(points)
    return u, np.maximum(np.abs(u), np.abs(np.nan_to_num(points.z, nan=np.inf))).max(axis=1)


def near_and_remote(space: Space, entries: Sequence[Entry]) -> tuple[list[Entry], list[Entry]]:
    """The runs that lie where the question's probability does, and the others, each thinned to what a fit can take."""
    entries = [_filled(entry, space) for entry in entries]
    u, reach = _coordinates(space, entries)
    at_constants = np.array([len(entry.values) == len(space) for entry in entries], dtype=bool)
    is_near = at_constants & (reach <= REMOTE_SCORE)
    is_hybrid = np.array([entry.purpose == "hybrid" for entry in entries], dtype=bool)
    near: list[Entry] = []
    for group, most in ((~is_hybrid, AUTO_TRAINING_RUNS), (is_hybrid, _MOST_HYBRID)):
        rows = np.flatnonzero(is_near & group)
        near += [entries[row] for row in rows[spread_subset(u[rows], most)]]
    remote: list[Entry] = []
    columns = set(space.names)
    for row in sorted(np.flatnonzero(~is_near), key=lambda row: (len(entries[row].values), reach[row])):
        entry = entries[row]
        if not entry.failed and len(columns | entry.values.keys()) <= len(space) + _MOST_OTHER_CONSTANTS:
            columns |= entry.values.keys()
            remote.append(entry)
    return near, remote[:_MOST_REMOTE]


def _rounded_matches(space: Space, u: Array, near: Sequence[Entry]) -> dict[int, Entry]:
    """The runs of a user's table that are points of the design `u`, (points, inputs), by their row in it."""
    if not near:
        return {}
    gaps = squared_distances(u, _coordinates(space, near)[0])
    nearest = {row: near[each.argmin()] for row, each in enumerate(gaps) if each.min() < _SAME_POINT**2}
    return {row: entry for row, entry in nearest.items() if entry.purpose == "table"}


def _wanted(setup: Setup, space: Space, u: Array, own: Mapping[int, Entry], near: Sequence[Entry]) -> list[int]:
    """The rows of the design `u` to solve: all but its `own` runs, or of a default design those that `near` lacks."""
    made = np.isin(np.arange(len(u)), list(own))
    if setup.study.design.samples is not None or space.is_exhausted_by(space.points(u)):
        return np.flatnonzero(~made).tolist()
    good = _coordinates(space, [entry for entry in near if not entry.failed])[0]
    wanted = lacking_points(u, made, good).tolist()
    if not (setup.study.refines and len(good)):
        return wanted
    spent = runs_against_cap(setup, _rows(own.values(), "design") + _rows(near, "earlier"))
    return wanted[: max(setup.budget.max_runs - spent, 0)]


def _rows(entries: Iterable[Entry], origin: str) -> list[Row]:
    return [Row(**vars(entry), origin=origin) for entry in entries]


def _select(setup: Setup, ledger: Ledger, values: Array) -> list[Row]:
    space, store = input_space(setup), ledger.runner.store
    entries = ledger.entries() + _seed_entries(setup)
    exact = {tuple(entry.values.values()): entry for entry in reversed(entries)}
    own = {row: exact[point] for row, point in enumerate(map(tuple, values.tolist())) if point in exact}
    taken = {id(entry) for entry in own.values()}
    near, remote = near_and_remote(space, [entry for entry in entries if id(entry) not in taken])
    u = space.coordinates(space.points_at(values))
    own = _rounded_matches(space, u, near) | own
    near = [entry for entry in near if entry not in own.values()]
    wanted = _wanted(setup, space, u, own, near)
    for row in wanted:
        point = ledger.point(values[row])
        own[row] = Entry(store.identify(point), point, {name: point[name] for name in space.names})
    return _rows([own[row] for row in sorted(own)], "design") + _rows(near, "earlier") + _rows(remote, "remote")


def runs_against_cap(setup: Setup, rows: Sequence[Row]) -> int:
    """Runs count against `max_runs` unless they are remote or were paid for otherwise.

    The default cap also leaves out those of other designs, or one hard question would block all later ones.
    """
    capped = setup.study.refinement is not None and setup.study.refinement.is_capped
    return sum(not row.purpose and row.origin in (("design", "earlier") if capped else ("design",)) for row in rows)


def select_runs(setup: Setup, ledger: Ledger, *, keep: bool) -> list[Row]:
    """The same until another design is asked for, whatever the ledger gains meanwhile."""
    plan = setup.plan_file("design", digest(design_settings(setup)))
    values = design_values(setup, setup.home, keep=keep)
    return [Row(**row) for row in plan.resume(lambda: list(map(asdict, _select(setup, ledger, values))), keep=keep)]


def stored_selection(setup: Setup) -> list[Row]:
    return [Row(**row) for row in read_json(setup.out / layout.SELECTION)["runs"]]
