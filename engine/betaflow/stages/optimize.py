"""Stage `optimize`: the best design on the final surrogates, the cautious one, and the price of reliability."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from betaflow import progress
from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.files import read_json, write_json
from betaflow.optimization.evidence import Evidence
from betaflow.optimization.learning import promise, search_on, settings_of
from betaflow.optimization.optimum import Judged, binding_targets, meeting
from betaflow.optimization.tails import index_of
from betaflow.optimization.trade_offs import feasible_region, price_of_reliability
from betaflow.reliability.analysis import Analysis
from betaflow.reliability.verdict import Verdict
from betaflow.stages import layout
from betaflow.stages.advice import advice_for
from betaflow.stages.observations import all_observations, spanned_problem
from betaflow.stages.setup import Job
from betaflow.stages.surrogates import final_surrogates
from betaflow.study.analysis import Simulation
from betaflow.study.optimize import SYSTEM

FORMAT = 1
_SAMPLES = 12_000  # for each target: about 1.5 % in Pf
_QUICK = Simulation(method="importance", samples=1 << 18)  # under 1 % of sampling error
_NEGLIGIBLE = 0.01  # of the strictest target: a rarer mode need not be estimated closely to know that it meets its own
_AFFORDABLE = 20_000_000  # samples; a larger simulation is not repeated for each correction of the design


def _entry(found: Judged) -> dict[str, Any]:
    model, design = found.search.model, found.candidate.design
    return {"design": model.designs.named(design), "objective": model.objective(design)}


def _cautious(found: Judged) -> dict[str, Any] | None:
    kept = ("pf", "beta", "interval", "verdict")
    targets = {name: {key: verdict.summary()[key] for key in kept} for name, verdict in found.verdicts.items()}
    return _entry(found) | {"targets": targets} if found.meets else None


def run(job: Job) -> None:
    study, problem, advice = job.study, spanned_problem(job), advice_for(job)
    runs, settings = all_observations(job, problem.inputs), settings_of(problem)
    surrogates = final_surrogates(job, problem, runs)
    allowed = {name: target.allowed_pf for name, target in settings.targets.items()}
    final = study.simulation if (study.simulation.samples or 0) <= _AFFORDABLE else Simulation()

    @cache
    def verdicts_at(simulation: Simulation, *design: float) -> dict[str, Verdict]:
        there = Evidence(problem, surrogates, runs, np.array(design))
        doubts = there.doubts(advice.more_runs)
        found = Analysis(there.problem, there.surrogates, there.runs, simulation, study.seed, advice, doubts, job.cores)
        verdicts = found.verdicts(_NEGLIGIBLE * min(allowed.values()))
        return {name: verdicts[SYSTEM] if name == SYSTEM else verdicts["modes"][name] for name in allowed}

    def judge(design: Array) -> dict[str, Verdict]:
        return verdicts_at(final, *design.tolist())

    def judge_quickly(design: Array) -> dict[str, Verdict]:
        return verdicts_at(_QUICK, *design.tolist())

    def judge_cautious(design: Array) -> dict[str, Verdict]:
        return judge(design) if (design == found.candidate.design).all() else judge_quickly(design)

    progress.watcher.say("Searching for the best design")
    refined = read_json(job.out / layout.REFINEMENT) if study.refines else {}
    rough = search_on(problem, surrogates, runs, np.array(refined["anchor"]) if refined.get("anchor") else None)
    search = replace(rough, samples=_SAMPLES)
    start = search.near_runs(search.settled(np.array(refined["design"]) if refined else rough.best().design))
    found = meeting(search, start, allowed, judge_quickly, lambda each: each.band.pf)
    # The last word has the simulation of the results, whose own sampling error is no reason to move toward a limit.
    found = meeting(found.search, found.candidate, allowed, judge, lambda each: each.band.pf, close=0)
    if not np.isfinite(search.model.objective(found.candidate.design)):
        raise InputError(f"{job.path}: optimize.{settings.key}: this has no finite value. Mend the expression.")
    cautious = found.meets and meeting(
        found.search, found.candidate, allowed, judge_cautious, lambda each: each.band.high
    )
    hoped = promise(rough, found.candidate, runs)
    product = _entry(found) | {
        "binding": binding_targets(found),
        "constraints_met": not found.candidate.broken,
        "cautious": _cautious(cautious) if cautious else None,
        "unexplored": hoped
        and {"design": problem.designs.named(hoped.design), "objective": rough.model.sign * hoped.cost},
        "price": price_of_reliability(rough, found.candidate, index_of(min(allowed.values()))),
        "region": feasible_region(rough),
    }
    write_json(job.out / layout.OPTIMUM, {"format": FORMAT} | product)
