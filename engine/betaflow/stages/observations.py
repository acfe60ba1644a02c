"""Reading the runs and the problem back for the stages that fit and simulate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.optimization.span import SpannedProblem
from betaflow.sampling.budget import thins
from betaflow.sampling.thinning import telling_runs
from betaflow.solvers.inspection import default_inputs
from betaflow.stages import layout
from betaflow.stages.extract import response_column
from betaflow.stages.frames import matrix, read_frame
from betaflow.stages.questions import problem_variables
from betaflow.stages.selection import stored_selection
from betaflow.stages.setup import Setup
from betaflow.study.analysis import AUTO_TRAINING_RUNS
from betaflow.surrogates.training import RemoteRuns
from betaflow.uncertainty.space import Space


def problem_of(setup: Setup) -> Problem:
    if setup.study.design_variables:
        return spanned_problem(setup)
    return Problem(setup.study, setup.responses, setup.roles.inputs, problem_variables(setup.whole))


def spanned_problem(setup: Setup) -> SpannedProblem:
    return SpannedProblem(setup.study, setup.responses, setup.roles.inputs, problem_variables(setup))


def forecast_columns(response: str) -> list[str]:
    return [f"{response} (predicted)", f"{response} (predicted deviation)"]


def responses_in(setup: Setup, frame: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    return {name: np.array(frame[response_column(setup, name)], dtype=float) for name in setup.responses.modelled}


def _remote(setup: Setup, responses: Mapping[str, Any]) -> dict[str, RemoteRuns]:
    """`responses` are those of the remote runs alone."""
    rows = [row.values for row in stored_selection(setup) if row.origin == "remote"]
    fixed = default_inputs(setup.called_solver) | setup.roles.constants
    others = sorted({name for row in rows for name in row}.difference(setup.roles.inputs))
    x = np.array([[(fixed | row)[name] for name in (*setup.roles.inputs, *others)] for row in rows])
    levels = np.array([fixed[name] for name in others])
    return {name: RemoteRuns(x[np.isfinite(y)], y[np.isfinite(y)], levels) for name, y in responses.items()}


def design_observations(setup: Setup, inputs: Space) -> Observations:
    """Rows of a table whose inputs are missing have no place in the space, and are left out here."""
    frame = read_frame(setup.out / layout.EXTREMA)
    x, every = matrix(frame, setup.roles.inputs), responses_in(setup, frame)
    is_remote = np.array(frame[layout.ORIGIN]) == "remote"
    remote = _remote(setup, {name: y[is_remote] for name, y in every.items()}) if is_remote.any() else {}
    placed = np.isfinite(x).all(axis=1) & ~is_remote
    points, responses = inputs.points_at(x[placed]), {name: values[placed] for name, values in every.items()}
    if thins(map(setup.responses.surrogate, setup.responses.fitted)) and len(points) > AUTO_TRAINING_RUNS:
        kept = telling_runs(points.z, responses.values(), AUTO_TRAINING_RUNS, setup.study.seed)
        points, responses = points[kept], {name: values[kept] for name, values in responses.items()}
    return Observations(points, responses, len(points), remote=remote, collapses=frozenset(setup.responses.collapses))


def all_observations(setup: Setup, inputs: Space) -> Observations:
    """The runs that the question started from, and those of refinement."""
    runs = design_observations(setup, inputs)
    if not setup.study.refines:
        return runs
    frame = read_frame(setup.out / layout.REFINEMENT_RUNS)
    forecasts = {name: matrix(frame, forecast_columns(name)) for name in setup.responses.fitted}
    return runs.extended(inputs.points_at(matrix(frame, setup.roles.inputs)), responses_in(setup, frame), forecasts)


def run_rows(setup: Setup) -> list[dict[str, Any]]:
    """The rows of the tables of runs: those that the question started from, and then refinement's."""
    names = [layout.EXTREMA, layout.REFINEMENT_RUNS] if setup.study.refines else [layout.EXTREMA]
    frames = [read_frame(setup.out / name) for name in names]
    return [dict(zip(frame, row, strict=True)) for frame in frames for row in zip(*frame.values(), strict=True)]
