"""Stage `fit`: the validated candidate surrogates of one response, on the design's runs."""

import numpy as np

from betaflow import progress
from betaflow.errors import InputError, RunError
from betaflow.reliability.learning import training_sample
from betaflow.stages import layout
from betaflow.stages.design import input_space
from betaflow.stages.frames import read_frame
from betaflow.stages.job import Job
from betaflow.stages.observations import design_observations
from betaflow.surrogates.candidates import STEPS, validated_candidates
from betaflow.surrogates.storage import save_surrogates


def _require_runs(job: Job, response: str, distinct: int) -> None:
    least, why = job.case.least_runs(response)
    if distinct >= least:
        return
    frame = read_frame(job.out / layout.EXTREMA)
    failures = [row for row in zip(frame[job.case.id_column], frame[layout.FAILURE], strict=True) if row[1]]
    cause = f" {len(failures)} runs failed; run {failures[0][0]}: {failures[0][1]}." if failures else ""
    mend = "Add runs to the table." if job.case.is_table else "Mend that and use --retry-failed, or add a design block."
    error = InputError if job.case.is_table else RunError
    raise error(f"Only {distinct} distinct runs gave '{response}', and {why}.{cause} {mend}")


def run(job: Job) -> None:
    case = job.case
    response = next(name for name in case.study.fitted_responses if layout.slug(name) == job.part)
    settings = case.study.surrogate.of(response)
    sample = training_sample(case.inputs, design_observations(job, input_space(case)), response, settings)
    _require_runs(job, response, len(np.unique(sample.points.x, axis=0)))
    case.require_trainable(response, len(sample.y))
    advance = progress.watcher.task("Searching for surrogates", STEPS * len(case.study.fitted_responses))
    try:
        candidates = validated_candidates(sample, settings, case.study.seed, advance)
    except InputError as error:
        raise InputError(f"surrogate of '{response}': {error}") from None
    save_surrogates(job.out / layout.SURROGATE.format(part=job.part), response, case.inputs, candidates)
