"""Stage `probe`: finding out whether the solver reads the variables that are also used after it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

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

_UNUSUAL_SCORE = -3.0  # a strength matters where it is low, and a factor that is read matters anywhere
_UNUSUAL_FACTOR = 0.8
_IN_TABLE, _NOT_IN_TABLE = Evidence(True, "the table's runs have it"), Evidence(False, "the table has no column for it")


def probe_values(setup: Setup, names: Sequence[str]) -> tuple[dict[str, float], dict[str, float]]:
    """A usual and an unusual value of each variable."""
    constants = setup.study.constants
    usual = {name: constants[name] for name in names if name in constants}
    unusual = {name: _UNUSUAL_FACTOR * value or 1.0 for name, value in usual.items()}
    for name in (name for name in names if name not in constants):
        space = input_space(setup, [name])
        usual[name], unusual[name] = space.solver_values(np.array([[0.0], [_UNUSUAL_SCORE]]))[:, 0].tolist()
    return usual, unusual


def probe_of(setup: Setup, ledger: Ledger) -> Probe:
    names, is_python = setup.roles.undecided, isinstance(setup.study.solver, PythonSolver)
    constants, solve = setup.study.constants.keys() & names, partial(solve_one, ledger)
    return Probe(ledger, solve, setup.responses.outputs, *probe_values(setup, names), constants, is_python)


def _unsolved(setup: Setup, ledger: Ledger) -> Iterator[dict[str, float]]:
    """Points that no run has had: the design's, so that they cost nothing extra, and then others."""
    solved = {tuple(entry.values.values()) for entry in ledger.entries()}
    space, rng = input_space(setup), np.random.default_rng([setup.study.seed, 11])
    others = space.solver_values(space.from_cube(rng.random((8, len(space)))))
    rows = np.vstack([design_values(setup, setup.out), others]).tolist()
    return (ledger.point(row) for row in rows if tuple(row) not in solved)


def _called(job: Job) -> None:
    runs_before(job)
    with open_ledger(job) as ledger:
        probe = probe_of(job, ledger)
        if probe.by_records():
            return
        progress.watcher.say(f"Finding out whether the solver reads {', '.join(job.roles.undecided)}")
        points = list(_unsolved(job, ledger))
        hidden = any(record.get("asked", ()) is None for record in ledger.runner.store.records().values())
        recordable = probe.is_python or named_variables(job.called_solver, job.folder)
        if recordable and not hidden and probe.by_access(points[0]):
            return
        stored = [
            entry.given for entry in ledger.entries() if not entry.failed and len(entry.values) == len(job.roles.inputs)
        ]
        probe.by_pairs(stored[:1] + points)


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
        if run.failure and (without := {n: x for n, x in point.items() if n not in roles.undecided}) != point:
            ledger.runner.forget([run.id])
            run = min(run, solve_one(ledger, without), key=lambda each: each.failure is not None)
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
