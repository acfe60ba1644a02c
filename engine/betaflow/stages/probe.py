"""Stage `probe`: finding out whether the solver reads the variables that are also used after it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betaflow import progress
from betaflow.errors import InputError
from betaflow.model.roles import Evidence
from betaflow.outputs import Run
from betaflow.runs.ledger import Ledger
from betaflow.runs.probing import Probe
from betaflow.solvers.inspection import named_variables
from betaflow.stages.collect import table_runs
from betaflow.stages.hypercube import design_values, input_space, solver_points
from betaflow.stages.setup import Job, Setup, evidence_file
from betaflow.stages.solving import open_ledger, runs_before, solve_one
from betaflow.study.solver import PythonSolver
from betaflow.study.table import TableSolver
from betaflow.uncertainty.space import EDGE

# An unusual value must not be a model's default, which is often a round number or the end of an interval.
_UNUSUAL_SCORE = 3.0  # standard deviations: about where failure occurs
_UNUSUAL_SHARE = 0.8731  # of a constant, or of half an interval
_SPARE_POINTS = 8  # beyond the design, for a folder in which that is solved
_IN_TABLE, _NOT_IN_TABLE = Evidence(True, "the table's runs have it"), Evidence(False, "the table has no column for it")


def unusual_ends(setup: Setup, name: str) -> list[float]:
    """An unusually low and an unusually high value of a variable that varies."""
    space = input_space(setup, [name])
    if law := space.discrete.get(0):  # its usual value may be an end, and a pair of runs has to differ
        others = law.values[law.values != law.from_normal(np.array(0.0))]
        return others[[0, -1]].tolist()
    reach = _UNUSUAL_SHARE * EDGE if len(space.intervals) else _UNUSUAL_SCORE
    return space.solver_values(np.array([[-reach], [reach]]))[:, 0].tolist()


def probe_values(setup: Setup, names: Sequence[str]) -> tuple[dict[str, float], dict[str, float]]:
    """A usual and an unusual value of each variable. The latter is low, which is where a strength matters."""
    usual, unusual, constants = {}, {}, setup.study.constants
    for name in names:
        if name in constants:
            usual[name], unusual[name] = constants[name], _UNUSUAL_SHARE * (constants[name] or 1.0)
        else:
            usual[name] = input_space(setup, [name]).solver_values(np.zeros((1, 1))).item()
            unusual[name] = unusual_ends(setup, name)[0]
    return usual, unusual


def probe_of(setup: Setup, ledger: Ledger) -> Probe:
    def make_run(point: dict[str, float]) -> Run:
        ledger.runner.solve([point], on_done=progress.watcher.solved)
        return ledger.runner.inspect(point)

    names, is_python = setup.roles.undecided, isinstance(setup.study.solver, PythonSolver)
    constants = setup.study.constants.keys() & names
    return Probe(ledger, make_run, setup.responses.outputs, *probe_values(setup, names), constants, is_python)


def _unsolved(setup: Setup, ledger: Ledger) -> list[dict[str, float]]:
    """Points that no run has had: the design's, so that they cost nothing extra, and then others."""
    solved, store = {tuple(entry.values.values()) for entry in ledger.entries()}, ledger.runner.store
    space, rng = input_space(setup, setup.roles.inputs), np.random.default_rng([setup.study.seed, 11])
    others = space.solver_values(space.from_cube(rng.random((_SPARE_POINTS, len(space)))))
    rows = design_values(setup, setup.out)
    if not store.has_succeeded():  # or else a few bad points at the head of the design would stop it every time
        rows = np.roll(rows, -len(store.tried_before()), axis=0)
    return [ledger.point(row) for row in np.vstack([rows, others]).tolist() if tuple(row) not in solved]


def _good_point(job: Job, ledger: Ledger) -> list[dict[str, float]]:
    """What a stored run at the present constants was given, if there is one that succeeded."""
    for entry in ledger.entries():
        stored = ledger.runner.store.has(entry.id) and len(entry.values) == len(job.roles.inputs)
        if stored and not ledger.runner.inspect(entry.given).failure:
            return [entry.given]
    return []


def _called(job: Job) -> None:
    runs_before(job)
    with open_ledger(job) as ledger:
        probe = probe_of(job, ledger)
        if probe.by_records():
            return
        progress.watcher.say(f"Finding out whether the solver reads {', '.join(job.roles.undecided)}")
        points, records = _unsolved(job, ledger), ledger.runner.store.records().values()
        recordable = probe.is_python or named_variables(job.called_solver, job.folder)
        tried = any("asked" in record and ledger.runner.reader.exit_failure(record) is None for record in records)
        if recordable and not tried and probe.by_access(points):
            return
        probe.by_pairs(_good_point(job, ledger), points)


def solve_at_means(setup: Setup) -> Run:
    """One run, which is given the undecided variables too unless it fails with them. It decides what it can."""
    constants, roles = setup.study.constants, setup.roles
    space = input_space(setup, sorted({*roles.inputs, *roles.undecided}.difference(constants)))
    means = space.points_at(np.array([[law.mean for law in space.laws.values()]]))
    values = constants | dict(zip(space.names, space.solver_values(space.coordinates(means))[0].tolist(), strict=True))
    with open_ledger(setup) as ledger:
        ledger.runner.data_files.watch_for_unrecorded_runs()
        point = ledger.find([values[name] for name in roles.inputs])
        if not ledger.runner.store.has(ledger.runner.store.identify(point)):
            point = point | {name: values[name] for name in roles.undecided}
        run = solve_one(ledger, point)
        without = {name: value for name, value in point.items() if name not in roles.undecided}
        if run.failure and without != point:
            other = solve_one(ledger, without)
            run, discarded = (run, other) if other.failure else (other, run)
            ledger.runner.forget([discarded.id])
        probe_of(setup, ledger).by_records()
    return run


def table_roles(setup: Setup, spec: TableSolver) -> dict[str, Evidence]:
    """Whether each undecided variable is an input: it is, unless the table neither has it nor came from the design."""
    try:
        table_runs(setup, spec, solver_points(setup.roles, design_values(setup, setup.out)))
        return dict.fromkeys(setup.roles.undecided, _IN_TABLE)
    except InputError:
        roles = setup.roles
        if not (inputs := [name for name in roles.inputs if name not in roles.undecided]):
            raise
        without = replace(setup, roles=replace(roles, inputs=inputs, withheld=roles.withheld + roles.undecided))
        runs, _ = table_runs(without, spec, [])
    return {name: _IN_TABLE if any(name in each.inputs for each in runs) else _NOT_IN_TABLE for name in roles.undecided}


def run(job: Job) -> None:
    if not isinstance(job.study.solver, TableSolver):
        _called(job)
        return
    for name, found in table_roles(job, job.study.solver).items():
        evidence_file(job.study, job.out, job.fingerprint).add(name, found.read, found.reason)
