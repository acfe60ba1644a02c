"""Stage `refine`: further solver runs, in rounds, until the interval is tight or the budget is spent."""

import math
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from betaflow import progress
from betaflow.active_learning.enrichment import Step, forecasts, next_step
from betaflow.active_learning.stopping_rule import is_steady
from betaflow.active_learning.wide_rounds import Seats
from betaflow.files import digest, plain, write_json
from betaflow.model.limit_state import LimitState
from betaflow.model.observations import Observations
from betaflow.optimization.learning import DesignLearner
from betaflow.reliability.subset_simulation import FLOOR
from betaflow.runs.ledger import Ledger
from betaflow.runs.plans import PlanFile
from betaflow.runs.probing import unconfirmed
from betaflow.stages import layout
from betaflow.stages.confirm import confirm_withheld
from betaflow.stages.extract import extrema_rows, near_runs, outline, response_column
from betaflow.stages.fields import Fields
from betaflow.stages.frames import write_frame
from betaflow.stages.hypercube import id_column, input_space
from betaflow.stages.observations import design_observations, forecast_columns, problem_of, responses_in
from betaflow.stages.questions import question_key
from betaflow.stages.selection import Row, near_and_remote, runs_against_cap, stored_selection
from betaflow.stages.setup import Job, Setup
from betaflow.stages.solving import open_ledger, runs_before, solve_points
from betaflow.stages.surrogates import trainer_for
from betaflow.study.analysis import Refinement
from betaflow.surrogates.storage import save_surrogates

FORMAT = 1
_JUMP = 0.5  # of Pf: after such a change in one round, the surrogate is no judge of its own error


def refinement_plan(setup: Setup, ledger: Ledger, selection: Sequence[Row], *, keep: bool) -> tuple[PlanFile, Any]:
    """`adopted` are the ledger's runs beyond the selection, such as those for another limit.

    Each of the `rounds` has its input `values`, their `forecasts`, and the `band` and the trainer's `memory`
    before it. It is written before it is solved, so an interrupted study takes it up again.
    """

    def start() -> dict[str, Any]:
        taken = {row.id for row in selection}
        near = near_and_remote(input_space(setup), [entry for entry in ledger.entries() if entry.id not in taken])[0]
        places = [row.values for row in selection]
        return {"adopted": [asdict(entry) for entry in near if entry.values not in places], "rounds": []}

    file = setup.plan_file("refinement", digest([question_key(setup), [asdict(row) for row in selection]]))
    return file, file.resume(start, keep=keep)


def runs_left(setup: Setup, ledger: Ledger, selection: Sequence[Row], adopted: Sequence[Mapping[str, Any]]) -> int:
    """Of the budget, for refinement's own rounds. Runs that test what the solver reads count too."""
    spent = runs_against_cap(setup, selection) + sum(not entry["purpose"] for entry in adopted)
    return max(setup.budget.max_runs - spent - len(ledger.paired()) - bool(unconfirmed(ledger)), 0)


class _Enrichment:
    """The runs so far, as observations and as rows of the table that the stage writes."""

    def __init__(self, job: Job, ledger: Ledger, selection: Sequence[Row]) -> None:
        self._job, self._ledger, self._selection = job, ledger, selection
        self.problem = problem_of(job)
        self.runs: Observations = design_observations(job, self.problem.inputs)
        self.ids: list[str] = []
        self.fields = Fields.for_fitting(job)
        self._peers = [outline(run) for run in self.fields.noting(near_runs(job))]
        responses = [response_column(job, name) for name in job.responses.names]
        names = [id_column(job), *job.roles.inputs, *responses, layout.FAILURE, layout.LOG, layout.ORIGIN]
        names += [column for response in job.responses.fitted for column in forecast_columns(response)]
        self.table: dict[str, list[Any]] = {name: [] for name in names}

    @property
    def made(self) -> int:
        """All runs, also those of a large design that the fits leave out."""
        return sum(row.origin != "remote" for row in self._selection) + len(self.ids)

    def add(
        self, values: Any, given: list[dict[str, float]], predicted: Mapping[str, Any], origin: str, label: str
    ) -> None:
        """Solve the points `given`, which have the input `values`, unless they are stored."""
        job, ledger, count = self._job, self._ledger, len(given)
        if not count:
            return
        solve_points(job, ledger, given, label, count)
        first = len(self._selection) + len(self.ids) + 1
        solved = (
            replace(ledger.runner.load(point), id=str(number), inputs=ledger.point(row))
            for number, (point, row) in enumerate(zip(given, values, strict=True), first)
        )
        rows = extrema_rows(job, self.fields.noting(solved), self._peers)
        frame = {name: [row[name] for row in rows] for name in rows[0]} | {layout.ORIGIN: [origin] * count}
        unknown = np.full((count, 2), np.nan)
        expected = {name: np.array(predicted.get(name, unknown), dtype=float)[:count] for name in job.responses.fitted}
        for name, forecast in expected.items():
            frame |= dict(zip(forecast_columns(name), forecast.T.tolist(), strict=True))
        for name, column in self.table.items():
            column += frame[name]
        self.ids += map(ledger.runner.store.identify, given)
        self.runs = self.runs.extended(
            self.problem.inputs.points_at(np.array(values)), responses_in(job, frame), expected
        )

    def add_round(self, plan: Mapping[str, Any], number: int, most: int) -> int:
        """Solve at most so many of a round's points, and return how many."""
        values = plan["values"][:most]
        self.add(
            values, [*map(self._ledger.find, values)], plan["forecasts"], "refinement", f"Refining, round {number}"
        )
        return len(values)


def progress_line(runs: int, step: Step, previous: float | None, *, seeks_design: bool = False) -> str:
    """Pf is given only once runs near the limit state stand behind it, and its error once it has stopped jumping."""
    band = step.band
    if seeks_design:
        state = "the best design is not settled yet"
    elif not step.is_supported:
        state = "too few of them lie near the limit state to estimate Pf"
    elif band.pf < FLOOR:
        state = "the surrogate predicts no failure so far"
    elif band.width >= 1:
        state = f"Pf is still uncertain, and may be as high as {band.high:.2g}"
    elif not is_steady(band.pf, previous, _JUMP):
        state = f"Pf is still moving, and is now about {band.pf:.2g}"
    else:
        state = f"Pf about {band.pf:.2g}, surrogate error {band.width:.0%}"
    return f"After {runs} runs: {state}"


def run(job: Job, allowance: int | None = None, reserve: int = 0) -> None:
    """A point of a curve is given its `allowance` of further runs, and needs no report on its fits.

    The last `reserve` of those runs are made only if they are needed, and not to fill the solver's seats.
    """
    study, selection, history = job.study, stored_selection(job), []
    settings = study.refinement or Refinement()
    seat_count = None if settings.batch else job.called_solver.max_parallel
    runs_before(job)
    with open_ledger(job) as ledger:
        file, plan = refinement_plan(job, ledger, selection, keep=True)
        state, adopted = _Enrichment(job, ledger, selection), plan["adopted"]
        problem, left = state.problem, runs_left(job, ledger, selection, adopted) if allowance is None else allowance
        trainer = trainer_for(job, problem, state.fields)
        values = [[entry["values"][name] for name in job.roles.inputs] for entry in adopted]
        state.add(values, [entry["given"] for entry in adopted], {}, "earlier", "Reading earlier runs")
        for number, each in enumerate(plan["rounds"], 1):
            history += [{"runs": state.made} | each["band"]] * (left > 0)
            trainer.memory = deepcopy(each["memory"]) if left else trainer.memory
            left -= state.add_round(each, number, left)
        # A design alone is not enough to stop on: a round of runs has to leave its estimate in place.
        untested = math.inf if state.made <= job.budget.design_runs else None
        while True:
            runs, rng = state.runs, np.random.default_rng([study.seed, 3, state.made])
            surrogates, previous = trainer.surrogates(runs), history[-1]["pf"] if history else untested
            seats = Seats(seat_count, left, reserve) if seat_count and left else None
            if isinstance(trainer, DesignLearner):
                step = trainer.next_runs(surrogates, runs, settings, previous, rng, left, seats=seats)
            else:
                step = next_step(
                    problem, surrogates, runs, settings, previous, rng, study.hybrid.alpha_cuts, seats=seats
                )
            history.append({"runs": state.made} | asdict(band := step.band))
            seeks_design = isinstance(trainer, DesignLearner) and trainer.anchor is None
            progress.watcher.say(progress_line(state.made, step, previous, seeks_design=seeks_design))
            if not len(step.values) or not left:
                break
            expected = forecasts(problem, surrogates, step.values)
            plan["rounds"].append(
                plain({"values": step.values, "forecasts": expected, "band": asdict(band), "memory": trainer.memory})
            )
            file.save(plan)
            left -= state.add_round(plan["rounds"][-1], len(plan["rounds"]), left)
        confirm_withheld(job, ledger, LimitState(problem, surrogates, problem.system), runs)
    for name, fitted in (trainer.with_validation(surrogates) if allowance is None else surrogates).items():
        path = job.out / layout.REFINED_SURROGATE.format(part=layout.slug(name))
        save_surrogates(path, name, job.roles.inputs, [fitted])
    write_frame(job.out / layout.REFINEMENT_RUNS, state.table)
    stopped = "budget" if len(step.values) else "settled"
    summary = {"format": FORMAT, "stopped": stopped, "max_runs": job.budget.max_runs}
    summary |= {"rounds": len(history) - 1, "history": history}
    summary |= {"design": trainer.design, "anchor": trainer.anchor} if isinstance(trainer, DesignLearner) else {}
    write_json(job.out / layout.REFINEMENT, summary | {"run_ids": state.ids})
