"""Stage `simulate`: failure probabilities, verdicts, sensitivities and the responses' distributions."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from betaflow import progress
from betaflow.files import read_json, write_json
from betaflow.reliability.analysis import Analysis
from betaflow.reliability.coverage import coverage_gaps
from betaflow.reliability.distribution import response_distribution
from betaflow.reliability.sensitivity import sobol_indices
from betaflow.solvers.extraction import CUT_SHORT
from betaflow.stages import layout
from betaflow.stages.frames import read_frame
from betaflow.stages.job import Job
from betaflow.stages.observations import all_observations, problem_of
from betaflow.stages.sample import merged_tally
from betaflow.stages.surrogates import final_surrogates, quality, validation

FORMAT = 1


def _more_runs(job: Job, failed: int) -> str:
    """How this study's user gets more solver runs."""
    case = job.case
    if case.is_table:
        return f"Run the points in {layout.NEXT_RUNS} and add them to the table." if case.suggests else "Add runs."
    if not case.refines:
        return "Remove `refinement: false`, so that runs are added where they help most."
    if read_json(job.out / layout.REFINEMENT)["stopped"] == "settled":
        first = "Mend the failed runs and use --retry-failed" if failed else "Lower refinement.tolerance"
        return f"{first}, or add a design block with a larger design.spread."
    rigid = {case.study.surrogate.of(name).kind for name in case.study.fitted_responses} & {"rsm", "fsvr"}
    other = ", or try the surrogate kind auto" if rigid else ""
    return f"Raise refinement.max_runs from {case.max_runs} (the runs so far are kept){other}."


def _solver(job: Job) -> dict[str, Any]:
    names = [layout.EXTREMA, layout.REFINEMENT_RUNS] if job.case.refines else [layout.EXTREMA]
    frames = [read_frame(job.out / name) for name in names]
    rows = [dict(zip(frame, row, strict=True)) for frame in frames for row in zip(*frame.values(), strict=True)]
    distinct = {tuple(row[name] for name in job.case.inputs): row for row in rows if not row[layout.FAILURE]}
    failures = [
        {
            "run": row[job.case.id_column],
            "reason": row[layout.FAILURE],
            "log": row[layout.LOG],
            "inputs": {name: row[name] for name in job.case.inputs},
        }
        for row in rows
        if row[layout.FAILURE]
    ]
    return {"runs": len(distinct) + len(failures), "failed": len(failures), "failures": failures}


def run(job: Job) -> None:
    case, study, problem = job.case, job.case.study, problem_of(job.case)
    runs = all_observations(job, problem.inputs)
    surrogates, solver = final_surrogates(job, problem, runs), _solver(job)
    gaps = coverage_gaps(problem.inputs, runs) if case.is_table else []
    product: dict[str, Any] = {"format": FORMAT}
    if study.failure_modes:
        unplaced = solver["failed"] - int((~runs.succeeded).sum())
        lost = f"{unplaced} failed runs lack their inputs, so the region they leave unknown cannot be placed. Add them."
        analysis = Analysis(
            problem,
            surrogates,
            runs,
            study.simulation,
            study.seed,
            _more_runs(job, solver["failed"]),
            gaps + [lost] * (unplaced > 0),
            job.cores,
            lambda total: progress.watcher.task("Simulating", total),
        )
        product |= analysis.results(hybrid=case.has_intervals, tally=merged_tally(job))
        product["reliability"]["solver"] = solver
        if study.hybrid.alpha_cuts:
            product["possibility"] = [analysis.possibility(alpha) for alpha in sorted(set(study.hybrid.alpha_cuts))]

    def describe(name: str) -> dict[str, Any]:
        rng = np.random.default_rng([study.seed, 6])
        distribution = response_distribution(problem.inputs, surrogates[name], rng)
        return distribution | {"sobol": sobol_indices(problem.inputs, surrogates[name], rng)}

    with ThreadPoolExecutor(job.cores) as pool:
        product["responses"] = dict(zip(surrogates, pool.map(describe, surrogates), strict=True))
    product["surrogates"] = {name: quality(problem, name, runs, fitted) for name, fitted in surrogates.items()}
    product["validation"] = {name: validation(problem, name, runs, fitted) for name, fitted in surrogates.items()}
    product["warnings"] = read_json(job.out / layout.WARNINGS) + gaps
    if solver["failed"]:
        product["warnings"].append(f"{solver['failed']} of {solver['runs']} solver runs failed.")
    if any(failure["reason"].startswith(CUT_SHORT) for failure in solver["failures"]):
        product["warnings"].append("If good runs may be shorter than most, write solver.uneven: true.")
    fitted, good = int(runs.succeeded.sum()), solver["runs"] - solver["failed"]
    if fitted < good:
        product["warnings"].append(
            f"The surrogates rest on {fitted:,} of {good:,} good runs, the extremes among them. "
            "A surrogate kind other than auto takes all."
        )
    write_json(job.out / layout.SIMULATION, product)
