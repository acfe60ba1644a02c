"""The surrogates that results rest on, and how good they are."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from betaflow.active_learning.refitting import SurrogateTrainer
from betaflow.arrays import Array
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.optimization.evidence import Evidence
from betaflow.optimization.learning import DesignLearner
from betaflow.optimization.span import SpannedProblem
from betaflow.reliability.coverage import coverage_gaps
from betaflow.reliability.proximity import proximities
from betaflow.stages import layout
from betaflow.stages.fields import Fields
from betaflow.stages.observations import all_observations, problem_of
from betaflow.stages.setup import Setup
from betaflow.surrogates.fitted import Fitted
from betaflow.surrogates.hot_spots import HotSpots
from betaflow.surrogates.storage import load_surrogates


def _load(setup: Setup, pattern: str) -> dict[str, list[Fitted]]:
    return {
        name: load_surrogates(setup.out / pattern.format(part=layout.slug(name))) for name in setup.responses.fitted
    }


def design_candidates(setup: Setup) -> dict[str, list[Fitted]]:
    return _load(setup, layout.SURROGATE)


def trainer_for(setup: Setup, problem: Problem, fields: Fields | None = None) -> SurrogateTrainer:
    """`fields` are by default those of the runs that the question started from."""
    if isinstance(problem, SpannedProblem):
        return DesignLearner(problem, design_candidates(setup), setup.study.seed)
    fields = Fields.for_fitting(setup).read() if fields is None else fields
    return SurrogateTrainer(problem, design_candidates(setup), setup.study.seed, fields)


def final_surrogates(setup: Setup, problem: Problem, runs: Observations) -> dict[str, Fitted]:
    """Refinement has made its choice already. On a fixed design it is made here, where the limits are known."""
    if setup.study.refines:
        return {name: found[0] for name, found in _load(setup, layout.REFINED_SURROGATE).items()}
    trainer = trainer_for(setup, problem)
    found = trainer.surrogates(runs)
    return trainer.with_validation(found) if any(isinstance(each, HotSpots) for each in found.values()) else found


def final_state(setup: Setup, more_runs: str = "") -> tuple[Problem, dict[str, Fitted], Observations, list[str]]:
    """The problem, surrogates and runs that results rest on, and reasons for doubt that end with `more_runs`."""
    whole, problem = setup.whole, problem_of(setup.whole)
    runs = all_observations(whole, problem.inputs)
    surrogates = final_surrogates(whole, problem, runs)
    if not isinstance(problem, SpannedProblem):
        return problem, surrogates, runs, coverage_gaps(problem.inputs, runs) if setup.study.is_table else []
    there = Evidence(problem, surrogates, runs, np.array([setup.study.constants[n] for n in problem.designs.names]))
    return there.problem, there.surrogates, there.runs, there.doubts(more_runs)


def validation(problem: Problem, surrogates: Mapping[str, Fitted], runs: Observations) -> dict[str, dict[str, Array]]:
    """For each successful run: the solver's value, the held-out prediction, and the one made before the run.

    Derived responses have them with the variables that are applied after the solver at their medians.
    """
    near, found = proximities(problem, surrogates, runs), {}
    for name in dict.fromkeys([*surrogates, *problem.responses.analysed]):
        parts = {part: surrogates[part] for part in problem.responses.parts(name)}
        known = runs.known(next(iter(parts)))
        series = {
            "observed": {part: fitted.observed for part, fitted in parts.items()},
            "held_out": {p: np.array(f.details.get("held_out", f.held_out), dtype=float) for p, f in parts.items()},
            "forecast": {part: runs.forecast(part)[known, 0] for part in parts},
        }
        x = problem.padded(runs.points[known]).x
        found[name] = {key: problem.response(name, values, x) for key, values in series.items()}
        found[name]["near_limit"] = np.all([near[part].near for part in parts], axis=0)
        found[name]["outlying"] = np.any([near[part].outlying > 0 for part in parts], axis=0)
    return found


def quality(parts: Mapping[str, Fitted], name: str, series: Mapping[str, Array]) -> dict[str, Any]:
    """Errors on runs that neither the fit nor its tuning saw, in the response's unit. Probes far out are left out.

    A derived response has the choices of the first of its `parts`, and the errors that they all carry over to it.
    """
    observed, held_out, near = (series[key][~series["outlying"]] for key in ("observed", "held_out", "near_limit"))
    errors, variance = observed - held_out, float(observed.var())
    fitted, first = parts.get(name), next(iter(parts.values()))
    choices = asdict(first.recipe) | first.details | ({} if fitted else {"of": list(parts)})
    choices = {key: value for key, value in choices.items() if value is not None and key != "held_out"}
    choices |= {"runs": len(series["observed"]), "runs_near_limit": int(near.sum())}
    if choices["kind"] == "classifier":
        return choices | {
            "runs_failed": int((series["observed"] > 0).sum()),
            "cv_misclassified": int((observed * held_out < 0).sum()),
        }
    with np.errstate(invalid="ignore", divide="ignore"):
        relative = (
            np.sqrt(np.mean(np.log(held_out / observed) ** 2)) if fitted and choices["transform"] == "log" else None
        )
    return choices | {
        "cv_rmse": np.sqrt(np.mean(errors**2)),
        "cv_relative_error": relative,
        "cv_r2": 1 - np.mean(errors**2) / variance if variance else None,
        "cv_rmse_near_limit": np.sqrt(np.mean(errors[near] ** 2)) if near.any() else None,
        "noise": fitted
        and fitted.noise * float(np.median(fitted.transform.stretch(observed[near] if near.any() else observed))),
    }
