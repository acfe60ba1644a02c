"""The surrogates that results rest on, and how good they are."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from betaflow.active_learning.refitting import SurrogateTrainer
from betaflow.arrays import Array
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.reliability.proximity import nearest_limits
from betaflow.stages import layout
from betaflow.stages.setup import Setup
from betaflow.surrogates.fitted import Fitted
from betaflow.surrogates.storage import load_surrogates


def _load(setup: Setup, pattern: str) -> dict[str, list[Fitted]]:
    return {
        name: load_surrogates(setup.out / pattern.format(part=layout.slug(name))) for name in setup.responses.fitted
    }


def design_candidates(setup: Setup) -> dict[str, list[Fitted]]:
    return _load(setup, layout.SURROGATE)


def final_surrogates(setup: Setup, problem: Problem, runs: Observations) -> dict[str, Fitted]:
    """Refinement has made its choice already. On a fixed design it is made here, where the limits are known."""
    if setup.study.refines:
        return {name: found[0] for name, found in _load(setup, layout.REFINED_SURROGATE).items()}
    return SurrogateTrainer(problem, design_candidates(setup), setup.study.seed).surrogates(runs)


def validation(problem: Problem, surrogates: Mapping[str, Fitted], runs: Observations) -> dict[str, dict[str, Array]]:
    """For each successful run: the solver's value, the held-out prediction, and the one made before the run.

    Derived responses have them with the variables that are applied after the solver at their medians.
    """
    distances, x = nearest_limits(problem, surrogates, runs), problem.padded(runs.points[runs.succeeded]).x
    series = {
        "observed": {name: fitted.observed for name, fitted in surrogates.items()},
        "held_out": {n: np.array(f.details.get("held_out", f.held_out), dtype=float) for n, f in surrogates.items()},
        "forecast": {name: runs.forecast(name)[runs.succeeded, 0] for name in surrogates},
    }
    return {
        name: {key: problem.response(name, values, x) for key, values in series.items()}
        | {"near_limit": np.all([distances[part] <= 1 for part in problem.responses.parts(name)], axis=0)}
        for name in dict.fromkeys([*surrogates, *problem.responses.analysed])
    }


def quality(fitted: Fitted | None, series: Mapping[str, Array]) -> dict[str, Any]:
    """Errors on runs that neither the fit nor its tuning saw, in the response's unit."""
    observed, held_out, near = series["observed"], series["held_out"], series["near_limit"]
    errors, variance = observed - held_out, float(observed.var())
    choices = asdict(fitted.recipe) | fitted.details if fitted else {"kind": "derived", "transform": "none"}
    logarithmic = choices["transform"] == "log"
    return {
        **{key: value for key, value in choices.items() if value is not None and key != "held_out"},
        "runs": len(errors),
        "cv_rmse": np.sqrt(np.mean(errors**2)),
        "cv_relative_error": np.sqrt(np.mean(np.log(held_out / observed) ** 2)) if logarithmic else None,
        "cv_r2": 1 - np.mean(errors**2) / variance if variance else None,
        "runs_near_limit": int(near.sum()),
        "cv_rmse_near_limit": np.sqrt(np.mean(errors[near] ** 2)) if near.any() else None,
    }
