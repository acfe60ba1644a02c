"""Stage `curves`: each point goes through the study's own stages, one after the other, since they share runs."""

import shutil
from dataclasses import fields, replace
from functools import cached_property
from typing import Any

from betaflow import progress
from betaflow.errors import InputError
from betaflow.files import digest, read_json, write_json
from betaflow.model.extraction import derive
from betaflow.stages import collect, design, extract, fit, layout, refine
from betaflow.stages.accounting import failure_entry
from betaflow.stages.extract import near_runs, nominal_values
from betaflow.stages.observations import all_observations, problem_of, run_rows
from betaflow.stages.questions import question_key
from betaflow.stages.selection import select_runs, stored_selection
from betaflow.stages.setup import Job, Setup
from betaflow.stages.simulate import analysis_of
from betaflow.stages.solving import open_ledger, runs_before, solve_points
from betaflow.stages.surrogates import final_surrogates
from betaflow.stages.variants import Variant, require_curves, varied
from betaflow.study.analysis import MAX_RUNS

FORMAT = 1
_SCRATCH = ".stages/curve"
_SAME_TIME = 1e-5  # relative: times are printed rounded
_FAIR_SHARES = 3  # a point may take so many times its share of the runs left, as the first serve the later ones too


def _run_ids(setup: Setup) -> list[str]:
    """Of the rows of `run_rows`."""
    refined = read_json(setup.out / layout.REFINEMENT)["run_ids"] if setup.study.refines else []
    return [row.id for row in stored_selection(setup)] + refined


def _last_time(job: Job, curve: str) -> float:
    """Where the histories end. Raises InputError if the curve goes on beyond."""
    rules = {name: rule for name, rule in job.responses.extracted.items() if name in job.responses.fitted}
    ends, nominal = [], nominal_values(job)
    for run in near_runs(job):
        known = replace(run, inputs=nominal | run.inputs)
        outputs = [derive(known, name, rule) for name, rule in rules.items() if rule.extremum and not run.failure]
        ends += [float(output.time.max()) for output in outputs if output.time is not None and output.time.size]
    if not ends:
        raise InputError(f"curves.{curve}: no response in use comes from a history. Name the outputs' time column.")
    if (latest := max(job.study.curves[curve].values)) > max(ends) + _SAME_TIME * abs(max(ends)):
        raise InputError(
            f"curves.{curve}: the histories end at {max(ends):g}, and say nothing of the time {latest:g}. "
            "Remove that value, or let the solver go on for longer."
        )
    return max(ends)


class _Points:
    """Computes points in turn, and counts the runs that they add to the study's against `max_runs`."""

    def __init__(self, job: Job, count: int) -> None:
        self._job, self._count, self._done = job, count, 0
        self._counted = set() if job.study.is_table else set(_run_ids(job))
        self._free = set() if job.study.is_table else self._counted | runs_before(job)
        self._left = self._runs_left() if job.study.refines else MAX_RUNS
        self.solver: dict[str, Any] = {"runs": 0, "collapsed": 0, "failures": []}
        """What the points add to the study's own runs."""
        if not job.study.is_table:
            self._counted -= {row.id for row in stored_selection(job) if row.origin == "remote"}

    def _runs_left(self) -> int:
        job, selection = self._job, stored_selection(self._job)
        with open_ledger(job) as ledger:
            adopted = refine.refinement_plan(job, ledger, selection, keep=False)[1]["adopted"]
            left = refine.runs_left(job, ledger, selection, adopted)
        return max(left - (len(_run_ids(job)) - len(selection) - len(adopted)), 0)

    @cached_property
    def _question(self) -> str:
        job = self._job
        curves = [[curve.vary, curve.values] for curve in job.study.curves.values()]
        return "" if job.study.is_table else digest([question_key(job), curves, job.budget.max_runs])

    def _spend(self, ids: list[str]) -> None:
        self._left = max(self._left - len(set(ids) - self._free), 0)
        self._free.update(ids)

    def _solve_design(self, point: Variant) -> bool:
        """False if the budget does not reach."""
        with open_ledger(point) as ledger:
            rows = [row for row in select_runs(point, ledger, keep=True) if row.purpose != "table"]
            if len({row.id for row in rows if row.origin == "design"} - self._free) > self._left:
                return False
            solve_points(point, ledger, [row.given for row in rows], "Solving the design", len(rows))
        self._spend([row.id for row in rows])
        return True

    def _account(self, point: Variant) -> None:
        self._spend(ids := _run_ids(point))
        for run_id, row in zip(ids, run_rows(point), strict=True):
            if row[layout.ORIGIN] != "remote" and run_id not in self._counted:
                self._counted.add(run_id)
                self.solver["runs"] += 1
                if row[layout.FAILURE]:
                    self.solver["failures"].append(failure_entry(point, row) | {"run": run_id})
                    self.solver["collapsed"] += any(row[name] > 0 for name in point.study.collapses)

    def _unknown(self) -> dict[str, Any]:
        reason = (
            "This point needs runs of its own, and too few are left. "
            f"Raise refinement.max_runs from {self._job.budget.max_runs} (the runs so far are kept)."
        )
        entry = {"pf": None, "beta": None, "interval": [0.0, 1.0], "verdict": "doubtful", "reasons": [reason]}
        return {"system": entry, "modes": dict.fromkeys(self._job.study.failure_modes, entry)}

    def reliability(self, setup: Setup) -> dict[str, Any]:
        job, self._done = self._job, self._done + 1
        own = {each.name: getattr(setup, each.name) for each in fields(Setup)} | {"out": job.out / _SCRATCH}
        point = Variant(**own, part=f"point{self._done}", cores=job.cores, parent=job, question=self._question)
        shutil.rmtree(point.out, ignore_errors=True)
        if not (point.study.is_table or self._solve_design(point)):
            return self._unknown()
        for stage in (design, collect, extract):
            stage.run(point)
        for response in point.responses.fitted:
            fit.fit_response(point, response, quick=point.study.refines)
        if point.study.refines:
            waiting = self._count - self._done + 1
            allowance = min(self._left, _FAIR_SHARES * self._left // waiting)
            refine.run(point, allowance, reserve=allowance - self._left // waiting)
        if not point.study.is_table:
            self._account(point)
        runs = all_observations(point, (problem := problem_of(point)).inputs)
        analysis = analysis_of(point, problem, final_surrogates(point, problem, runs), runs)
        return analysis.results()["reliability"]


def run(job: Job) -> None:
    require_curves(job)
    study = job.study
    asked: dict[tuple[str, float], str] = {}
    for name, curve in study.curves.items():
        over_time = curve.vary not in study.constants
        own = _last_time(job, name) if over_time else study.constants[curve.vary]
        for value in curve.values:
            if value < own or (value > own and not over_time):
                asked.setdefault((curve.vary, value), name)
    points, found = _Points(job, len(asked)), {}
    for (vary, value), name in asked.items():
        progress.watcher.say(f"Curve {name}: {vary} = {value:g}")
        try:
            found[vary, value] = points.reliability(varied(job, name, value))
        except InputError as error:
            raise InputError(f"curves.{name}, at {vary} = {value:g}: {error}") from None
    shutil.rmtree(job.out / _SCRATCH, ignore_errors=True)
    main, curves = read_json(job.out / layout.SIMULATION)["reliability"], {}
    for name, curve in study.curves.items():
        sections = [found.get((curve.vary, value), main) for value in curve.values]
        curves[name] = {
            "vary": curve.vary,
            "values": curve.values,
            "system": [each["system"] for each in sections],
            "modes": {mode: [each["modes"][mode] for each in sections] for mode in study.failure_modes},
        }
    write_json(job.out / layout.CURVES, {"format": FORMAT, "curves": curves, "solver": points.solver})
