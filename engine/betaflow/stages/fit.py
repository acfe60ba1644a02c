"""Stage `fit`: the validated candidate surrogates of one response, on the design's runs."""

import numpy as np

from betaflow import progress
from betaflow.active_learning.refitting import training_set
from betaflow.errors import InputError, RunError
from betaflow.sampling.budget import least_runs, require_trainable
from betaflow.stages import layout
from betaflow.stages.frames import read_frame
from betaflow.stages.hypercube import id_column
from betaflow.stages.observations import design_observations, problem_of
from betaflow.stages.setup import Job
from betaflow.surrogates.candidates import STEPS, quick_candidates, validated_candidates
from betaflow.surrogates.fitted import ranked
from betaflow.surrogates.lookup import lookup
from betaflow.surrogates.storage import save_surrogates


def _require_runs(job: Job, response: str, distinct: int) -> None:
    least, why = least_runs(job.responses.surrogate(response), len(job.roles.inputs))
    if distinct >= least:
        return
    frame = read_frame(job.out / layout.EXTREMA)
    failures = [row for row in zip(frame[id_column(job)], frame[layout.FAILURE], strict=True) if row[1]]
    cause = f" {len(failures)} runs failed; run {failures[0][0]}: {failures[0][1]}." if failures else ""
    mend = (
        "Add runs to the table." if job.study.is_table else "Mend that and use --retry-failed, or add a design block."
    )
    error = InputError if job.study.is_table else RunError
    raise error(f"Only {distinct} distinct runs gave '{response}', and {why}.{cause} {mend}")


def fit_response(job: Job, response: str, *, quick: bool = False) -> None:
    """`quick` makes only the candidates that refinement would make, for runs that have been refined before."""
    responses = job.responses
    settings = responses.surrogate(response)
    sample = training_set(problem := problem_of(job), design_observations(job, problem.inputs), response)
    path = job.out / layout.SURROGATE.format(part=layout.slug(response))
    if problem.inputs.is_exhausted_by(sample.points):
        save_surrogates(path, response, job.roles.inputs, [lookup(sample)])
        return
    _require_runs(job, response, len(np.unique(sample.points.x, axis=0)))
    require_trainable([*map(responses.surrogate, responses.fitted)], len(sample.y))
    if quick:
        found = quick_candidates(sample, settings, job.study.seed, ["kriging"], problem.limits_on(response))
        save_surrogates(path, response, job.roles.inputs, ranked(found))
        return
    advance = progress.watcher.task("Searching for surrogates", STEPS * len(responses.fitted))
    try:
        candidates = validated_candidates(sample, settings, job.study.seed, advance)
    except InputError as error:
        raise InputError(f"surrogate of '{response}': {error}") from None
    save_surrogates(path, response, job.roles.inputs, candidates)


def run(job: Job) -> None:
    fit_response(job, next(name for name in job.responses.fitted if layout.slug(name) == job.part))
