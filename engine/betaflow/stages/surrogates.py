"""The surrogates that results rest on, and how good they are."""

from dataclasses import asdict
from typing import Any

import numpy as np

from betaflow.reliability import focus
from betaflow.reliability.problem import Observations, Problem
from betaflow.stages import layout
from betaflow.stages.job import Job
from betaflow.surrogates.fitted import Fitted
from betaflow.surrogates.storage import load_surrogates


def _load(job: Job, pattern: str) -> dict[str, list[Fitted]]:
    names = job.case.study.fitted_responses
    return {name: load_surrogates(job.out / pattern.format(part=layout.slug(name))) for name in names}


def design_candidates(job: Job) -> dict[str, list[Fitted]]:
    return _load(job, layout.SURROGATE)


def final_surrogates(job: Job, problem: Problem, runs: Observations) -> dict[str, Fitted]:
    """Refinement has made its choice already. On a fixed design it is made here, where the limits are known."""
    if job.case.refines:
        return {name: found[0] for name, found in _load(job, layout.REFINED_SURROGATE).items()}
    return {name: focus.choose(problem, name, runs, found)[0] for name, found in design_candidates(job).items()}


def quality(problem: Problem, response: str, runs: Observations, fitted: Fitted) -> dict[str, Any]:
    """Errors on runs that neither the fit nor its tuning saw, in the response's unit."""
    details = dict(fitted.details)
    held_out = np.array(details.pop("held_out", fitted.held_out), dtype=float)
    errors, near = fitted.observed - held_out, focus.distances(problem, response, runs) <= 1
    variance, logarithmic = float(fitted.observed.var()), fitted.recipe.transform == "log"
    return {
        **{key: value for key, value in asdict(fitted.recipe).items() if value is not None},
        **details,
        "runs": len(errors),
        "cv_rmse": np.sqrt(np.mean(errors**2)),
        "cv_relative_error": np.sqrt(np.mean(np.log(held_out / fitted.observed) ** 2)) if logarithmic else None,
        "cv_r2": 1 - np.mean(errors**2) / variance if variance else None,
        "runs_near_limit": int(near.sum()),
        "cv_rmse_near_limit": np.sqrt(np.mean(errors[near] ** 2)) if near.any() else None,
    }


def validation(problem: Problem, response: str, runs: Observations, fitted: Fitted) -> dict[str, Any]:
    """For each successful run: the solver's value, the held-out prediction, and the one made before the run."""
    return {
        "observed": fitted.observed,
        "held_out": fitted.details.get("held_out", fitted.held_out),
        "forecast": runs.forecast(response)[runs.succeeded, 0],
        "near_limit": focus.distances(problem, response, runs) <= 1,
    }
