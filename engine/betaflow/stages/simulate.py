"""Stage `simulate`: failure probabilities, verdicts, sensitivities and the responses' distributions."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from betaflow import progress
from betaflow.files import read_json, write_json
from betaflow.model.extraction import CUT_SHORT
from betaflow.model.observations import Observations
from betaflow.model.problem import Problem
from betaflow.parallel import spread
from betaflow.reliability.analysis import Analysis
from betaflow.reliability.coverage import coverage_gaps
from betaflow.reliability.distribution import response_distribution
from betaflow.reliability.sensitivity import sobol_indices
from betaflow.stages import layout
from betaflow.stages.accounting import roles_summary, solver_summary
from betaflow.stages.advice import advice_for
from betaflow.stages.keeping import keep_surrogates
from betaflow.stages.observations import run_rows
from betaflow.stages.places import places_of
from betaflow.stages.sample import merged_tally
from betaflow.stages.setup import Job
from betaflow.stages.surrogates import final_state, quality, validation
from betaflow.surrogates.fitted import Fitted

FORMAT = 1


def analysis_of(
    job: Job, problem: Problem, surrogates: Mapping[str, Fitted], runs: Observations, gaps: list[str] | None = None
) -> Analysis:
    """`gaps` are reasons to doubt the runs. By default, what a table does not cover."""
    study = job.study
    failed = [row for row in run_rows(job.whole) if row[layout.FAILURE] and row[layout.ORIGIN] != "remote"]
    unplaced = sum(not np.isfinite([row[name] for name in job.roles.inputs]).all() for row in failed)
    lost = f"{unplaced} failed runs lack their inputs, so the region they leave unknown cannot be placed. Add them."
    if gaps is None:
        gaps = coverage_gaps(problem.inputs, runs) if study.is_table else []
    return Analysis(
        problem,
        surrogates,
        runs,
        study.simulation,
        study.seed,
        advice_for(job),
        gaps + [lost] * (unplaced > 0),
        job.cores,
        lambda total: progress.watcher.task("Simulating", total),
    )


def run(job: Job) -> None:
    study = job.study
    problem, surrogates, runs, gaps = final_state(job, advice_for(job).more_runs if study.optimize else "")
    solver = solver_summary(job.whole, any(fitted.recipe.remote for fitted in surrogates.values()))
    product: dict[str, Any] = {"format": FORMAT, "roles": roles_summary(job.whole)}
    if study.failure_modes:
        analysis = analysis_of(job, problem, surrogates, runs, gaps)
        product |= analysis.results(hybrid=study.has_intervals, tally=merged_tally(job))
        product["reliability"]["solver"] = solver
        for section in (product[key] for key in ("reliability", "hybrid") if key in product):
            section["modes"] = {name: section["modes"][name] for name in study.failure_modes}
        if not study.optimize:  # the runs' fields are those of many designs
            product |= places_of(job, problem, surrogates, runs, product["reliability"]["modes"])
        if study.hybrid.alpha_cuts:
            product["possibility"] = [analysis.possibility(alpha) for alpha in sorted(set(study.hybrid.alpha_cuts))]

    def describe(name: str) -> dict[str, Any]:
        rng, space = np.random.default_rng([study.seed, 6]), problem.space_of(name)
        model = problem.metamodel(name, surrogates)
        distribution, (scale, sobol) = response_distribution(space, model, rng), sobol_indices(space, model, rng)
        indices = {key: sobol.get(key, {"first": 0.0, "total": 0.0}) for key in shown}
        return distribution | {"sobol": indices, "sobol_scale": scale}

    # Variables that are only limits have no part in any response.
    limits = set().union(*map(study.limit_variables, study.failure_modes))
    limits = limits.difference(job.roles.inputs, *map(job.responses.applied_variables, job.responses.analysed))
    shown = [name for name in problem.space.names if name in study.variables and name not in limits]
    series = product["validation"] = validation(problem, surrogates, runs)
    described = [name for name in series if name not in study.collapses]
    product["responses"] = dict(zip(described, spread(describe, described), strict=True))
    product["surrogates"] = {
        name: quality({part: surrogates[part] for part in job.responses.parts(name)}, name, each)
        for name, each in series.items()
    }
    product["warnings"] = read_json(job.out / layout.WARNINGS) + gaps + product.get("warnings", [])
    if crashed := solver["failed"] - solver.get("collapsed", 0):
        product["warnings"].append(f"{crashed} of {solver['runs']} solver runs failed.")
    if any(failure["reason"].startswith(CUT_SHORT) for failure in solver["failures"]):
        product["warnings"].append("If good runs may be shorter than most, write solver.uneven: true.")
    rows = [row for row in run_rows(job) if row[layout.ORIGIN] != "remote" and not row[layout.FAILURE]]
    fitted, good = (
        int(np.all([*map(runs.known, runs.responses)], axis=0).sum()),
        len({tuple(row[name] for name in job.roles.inputs) for row in rows}),
    )
    if fitted < good and not study.optimize:
        product["warnings"].append(
            f"The surrogates rest on {fitted:,} of {good:,} good runs, the extremes among them. "
            "A surrogate kind other than auto takes all."
        )
    keep_surrogates(job, problem, surrogates)
    write_json(job.out / layout.SIMULATION, product)
