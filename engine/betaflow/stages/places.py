"""Where each mode fails: the probability of each place or, where places cannot be followed, the peaks of the runs."""

import contextlib
import os
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from betaflow.active_learning.refitting import training_set
from betaflow.errors import InputError
from betaflow.files import read_json
from betaflow.model.extraction import counted, derive
from betaflow.model.fields import MOST_VALUES, MOST_VALUES_IN_A_RUN
from betaflow.model.limit_state import LimitState, interval_box
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.outputs import Run
from betaflow.readers import Mesh, read_mesh
from betaflow.reliability.locations import Unpredictable, locate
from betaflow.reliability.population import Band
from betaflow.reliability.proximity import mode_proximity
from betaflow.reliability.screening import Level, critical_severity
from betaflow.solvers.table import table_files
from betaflow.stages import layout
from betaflow.stages.extract import near_runs, nominal_values
from betaflow.stages.fields import Fields
from betaflow.stages.frames import matrix, read_frame
from betaflow.stages.selection import stored_selection
from betaflow.stages.setup import Setup
from betaflow.stages.solving import open_ledger
from betaflow.study.solver import BladeSolver, CommandSolver
from betaflow.study.table import TableSolver
from betaflow.surrogates.fitted import Fitted

_PEAKS = 10
Inputs = tuple[float, ...]


def _stored_runs(setup: Setup, wanted: Collection[Inputs] | None = None) -> Iterator[tuple[Run, Path | None]]:
    """The runs behind the result, or those with the `wanted` inputs, each with its folder if it has one."""
    names = setup.roles.inputs

    def is_wanted(values: Mapping[str, float]) -> bool:
        return wanted is None or tuple(values.get(name) for name in names) in wanted

    if setup.study.is_table:
        yield from ((run, None) for run in near_runs(setup) if is_wanted(run.inputs))
        return
    with open_ledger(setup) as ledger:
        store, selection = ledger.runner.store, stored_selection(setup)
        for run, row in zip(near_runs(setup), selection, strict=False):
            if is_wanted(run.inputs):
                yield run, None if row.purpose == "table" else store.folder(row.id)
        if setup.study.refines:
            values = matrix(read_frame(setup.out / layout.REFINEMENT_RUNS), names).tolist()
            ids = read_json(setup.out / layout.REFINEMENT)["run_ids"]
            for number, (run_id, row) in enumerate(zip(ids, values, strict=True), len(selection) + 1):
                if is_wanted(inputs := ledger.point(row)):
                    run = ledger.runner.load(store.record(store.folder(run_id))["inputs"])
                    yield replace(run, id=str(number), inputs=inputs), store.folder(run_id)


def _mesh_in(setup: Setup, folder: Path | None) -> tuple[Path, Mesh] | None:
    """From the files that are read, or from the .frd that CalculiX writes beside a .dat."""
    solver, paths = setup.study.solver, []
    if isinstance(solver, TableSolver):
        paths = table_files(solver, setup.folder)[:1]
    elif isinstance(solver, CommandSolver) and folder:
        paths = [folder / entry.file for entry in solver.read if entry.file and entry.pattern is None]
    for path in dict.fromkeys([*paths, *(path.with_suffix(".frd") for path in paths)]):
        with contextlib.suppress(InputError):  # a mesh that cannot be read costs only the picture
            if path.is_file() and (mesh := read_mesh(path)):
                return path, mesh
    return None


def _entity(setup: Setup, entity: str | None) -> str:
    """What an id counts. Without any in the solver's output, it is the index in the array."""
    return entity or ("node" if isinstance(setup.study.solver, BladeSolver) else "index")


def _position(mesh: Mesh, entity: str | None, number: int) -> list[float] | None:
    """Of a node, or of an element's middle."""
    if entity == "node":
        points = mesh.points[mesh.node_ids == number]
    else:
        nodes = [block.nodes[block.ids == number].ravel() for block in mesh.cells if entity == "element"]
        points = mesh.points[np.concatenate([np.empty(0, dtype=int), *nodes])]
    return points.mean(axis=0).tolist() if len(points) else None


def _peak(setup: Setup, part: str, run: Run, folder: Path | None) -> dict[str, Any]:
    """The coordinates come from the run's own mesh, or from its outputs x, y and z."""
    rule, run = setup.responses.extracted[part], replace(run, inputs=nominal_values(setup) | run.inputs)
    values, output = counted(run, part, rule).values, derive(run, part, rule)
    value = values[{"max": values, "min": -values, "abs_max": np.abs(values)}[str(rule.extremum)].argmax()]
    row = int(np.argmax(output.values == value))
    number = row if output.time is None else int((output.time[:row] == output.time[row]).sum())
    number = number if output.ids is None else int(output.ids[row])
    beside = {name.lower(): each.values for name, each in run.outputs.items() if each.values.size == output.values.size}
    position = [float(beside[axis][row]) for axis in "xyz" if axis in beside] or None
    if folder and (found := _mesh_in(setup, folder)):
        position = _position(found[1], output.entity, number) or position
    return {"run": run.id, "value": value, "entity": _entity(setup, output.entity), "id": number, "position": position}


def _peaks(setup: Setup, part: str, nearest: list[Inputs]) -> list[dict[str, Any]]:
    found = {
        tuple(run.inputs[name] for name in setup.roles.inputs): _peak(setup, part, run, folder)
        for run, folder in _stored_runs(setup, nearest)
        if run.failure is None
    }
    return [found[inputs] for inputs in nearest if inputs in found]


def _typical_mesh(setup: Setup, problem: Problem, runs: Observations) -> tuple[str | None, Mesh | None]:
    """That of the run nearest the medians, with its file's name."""
    if not isinstance(setup.study.solver, CommandSolver | TableSolver):
        return None, None
    points = runs.points[~runs.crashed]
    nearest = points.x[np.linalg.norm(problem.inputs.coordinates(points), axis=1).argmin()]
    with contextlib.closing(_stored_runs(setup, [tuple(nearest.tolist())])) as stored:  # type: ignore[type-var]
        found = _mesh_in(setup, next(stored, (None, None))[1])
    base = setup.folder if setup.study.is_table else setup.out.resolve()
    return (os.path.relpath(found[0], base), found[1]) if found else (None, None)


def _spatial_fields(setup: Setup) -> Fields:
    """Of the fitted responses whose first good run has values at several places."""
    first = Fields(setup, setup.responses.fitted)
    for run in first.noting(near_runs(setup)) if first else ():
        if run.failure is None:
            break
    spatial = [name for name, gathered in first.items() if gathered.has_places]
    return Fields(setup, spatial).read(run for run, _ in _stored_runs(setup))


def places_of(
    setup: Setup, problem: Problem, surrogates: Mapping[str, Fitted], runs: Observations, results: Mapping[str, Any]
) -> dict[str, Any]:
    """`locations`, `peaks`, `maps` and `warnings`, as far as there are any. `results` are those of the modes."""
    fields = _spatial_fields(setup)
    found: dict[str, Any] = {"locations": {}, "peaks": {}, "maps": {}}
    found["warnings"] = [
        f"'{name}' has over {MOST_VALUES_IN_A_RUN:,} places, or over {MOST_VALUES:,} values in all runs. So only its "
        "extremum is fitted, and places get no Pf. Let the solver write only the region that may fail."
        for name, gathered in fields.items()
        if gathered.too_large
    ]
    file, mesh = _typical_mesh(setup, problem, runs) if fields else (None, None)
    for name, entry in results.items():
        parts = [part for part in problem.responses.parts(problem.modes[name].response) if part in fields]
        if len(parts) != 1:  # a formula of several extrema has no one place
            continue
        part, sign = parts[0], fields[parts[0]].sign
        if (level := Level.of(critical_severity(problem, surrogates, name, part, sign, problem.typical))) is None:
            continue
        near = mode_proximity(problem, surrogates, name, runs)[part]
        sample = replace(training_set(problem, runs, part), weights=near.weights, outlying=near.outlying)
        state = LimitState(problem, surrogates, name, interval_box(problem))
        band = Band(entry["pf"], *entry["interval"])
        field, located = fields[part].field(sample.points.x, sample.y), None
        with contextlib.suppress(Unpredictable):
            if field and band.pf > 0:
                located = locate(state, part, field, sample, level, band, np.random.default_rng([setup.study.seed, 13]))
        if field is None or located is None:
            nearest = sample.points.x[np.argsort(near.distances, kind="stable")[:_PEAKS]]
            found["peaks"][name] = _peaks(setup, part, [*map(tuple, nearest.tolist())])
            continue
        found["maps"][name] = {"entity": field.entity, "ids": located.ids, "pf": located.pf, "mesh": file}
        found["locations"][name] = [
            {"id": number, "pf": pf, "interval": interval, "entity": _entity(setup, field.entity)}
            | ({"position": _position(mesh, field.entity, number)} if mesh else {})
            for number, pf, interval in zip(located.ids, located.pf, located.intervals, strict=False)
        ]
    return {key: value for key, value in found.items() if value}
