"""Reading the runs and the problem back for the stages that fit and simulate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from betaflow.reliability.problem import Observations, Problem
from betaflow.sampling.thinning import telling_runs
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.stages.frames import matrix, read_frame
from betaflow.stages.job import Job
from betaflow.study.analysis import AUTO_TRAINING_RUNS
from betaflow.uncertainty.space import Space


def problem_of(case: Case) -> Problem:
    study = case.study
    return Problem(study.variables, case.inputs, study.correlation, study.failure_modes, study.logic)


def forecast_columns(response: str) -> list[str]:
    return [f"{response} (predicted)", f"{response} (predicted deviation)"]


def responses_in(case: Case, frame: Mapping[str, Sequence[Any]]) -> dict[str, Any]:
    return {name: np.array(frame[case.column(name)], dtype=float) for name in case.modelled_responses}


def design_observations(job: Job, inputs: Space) -> Observations:
    """Rows of a table whose inputs are missing have no place in the space, and are left out here."""
    frame = read_frame(job.out / layout.EXTREMA)
    x = matrix(frame, job.case.inputs)
    placed = np.isfinite(x).all(axis=1)
    responses = {name: values[placed] for name, values in responses_in(job.case, frame).items()}
    points = inputs.points_at(x[placed])
    if job.case.thins and len(points) > AUTO_TRAINING_RUNS:
        kept = telling_runs(points.z, responses.values(), AUTO_TRAINING_RUNS, job.case.study.seed)
        points, responses = points[kept], {name: values[kept] for name, values in responses.items()}
    return Observations(points, responses, len(points))


def all_observations(job: Job, inputs: Space) -> Observations:
    """The design's runs and those of refinement."""
    runs = design_observations(job, inputs)
    if not job.case.refines:
        return runs
    frame = read_frame(job.out / layout.REFINEMENT_RUNS)
    forecasts = {name: matrix(frame, forecast_columns(name)) for name in job.case.study.fitted_responses}
    return runs.extended(inputs.points_at(matrix(frame, job.case.inputs)), responses_in(job.case, frame), forecasts)
