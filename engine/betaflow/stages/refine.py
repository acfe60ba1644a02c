"""Stage `refine`: further solver runs, in rounds, until the interval is tight or the budget is spent."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from betaflow import progress
from betaflow.files import plain, write_json
from betaflow.reliability.learning import Learner
from betaflow.reliability.problem import Observations
from betaflow.reliability.refinement import forecasts, next_step
from betaflow.solvers.archive import read_responses
from betaflow.solvers.runner import Runner
from betaflow.stages import layout
from betaflow.stages.design import solver_points
from betaflow.stages.extract import extrema_rows, outline
from betaflow.stages.frames import write_frame
from betaflow.stages.job import Job
from betaflow.stages.journal import Journal
from betaflow.stages.observations import design_observations, forecast_columns, problem_of, responses_in
from betaflow.stages.solve import open_runner, solve_points
from betaflow.stages.surrogates import design_candidates
from betaflow.study.analysis import Refinement
from betaflow.surrogates.storage import save_surrogates

FORMAT = 1


class _Campaign:
    """The runs so far, as observations and as rows of the table that the stage writes."""

    def __init__(self, job: Job, runner: Runner) -> None:
        self._job, self._runner = job, runner
        self.problem = problem_of(job.case)
        self.runs: Observations = design_observations(job, self.problem.inputs)
        self._peers = [outline(run) for run in read_responses(job.out / layout.RESPONSES)]
        case = job.case
        names = [case.id_column, *case.inputs, *map(case.column, case.responses), layout.FAILURE, layout.LOG]
        names += [column for response in case.study.fitted_responses for column in forecast_columns(response)]
        self.table: dict[str, list[Any]] = {name: [] for name in names}

    @property
    def made(self) -> int:
        """All runs, also those of a large design that the fits leave out."""
        return self._job.case.design_runs + len(self.table[layout.FAILURE])

    def take(self, plan: dict[str, Any], number: int) -> None:
        """Solve as much of a round as the budget allows."""
        case = self._job.case
        values = np.array(plan["values"])[: case.max_runs - self.made]
        if not len(values):
            return
        points = solver_points(case, values)
        solve_points(self._job, self._runner, points, f"Refining, round {number}", len(points))
        solved = (replace(self._runner.load(p), id=str(n)) for n, p in enumerate(points, self.made + 1))
        rows = extrema_rows(case, solved, self._peers)
        frame = {name: [row[name] for row in rows] for name in rows[0]}
        unknown = np.full((len(values), 2), np.nan)
        expected = {
            name: np.array(plan.get("forecasts", {}).get(name, unknown), dtype=float)[: len(values)]
            for name in case.study.fitted_responses
        }
        for name, forecast in expected.items():
            frame |= dict(zip(forecast_columns(name), forecast.T.tolist(), strict=True))
        for name, column in self.table.items():
            column += frame[name]
        self.runs = self.runs.extended(self.problem.inputs.points_at(values), responses_in(case, frame), expected)


def run(job: Job) -> None:
    case, study = job.case, job.case.study
    journal, history = Journal.open(case, job.out), []
    with open_runner(case, job.out) as runner:
        campaign = _Campaign(job, runner)
        problem = campaign.problem
        learner = Learner(problem, study.surrogate, design_candidates(job), study.seed, job.cores)
        journal.save()
        for number, plan in enumerate(journal.rounds, 1):
            if "band" in plan and campaign.made < case.max_runs:
                history.append({"runs": campaign.made} | plan["band"])
            campaign.take(plan, number)
        while True:
            runs, rng = campaign.runs, np.random.default_rng([study.seed, 3, campaign.made])
            surrogates, previous = learner.surrogates(runs), history[-1]["pf"] if history else math.inf
            settings = study.refinement or Refinement()
            step = next_step(problem, surrogates, runs, settings, previous, rng, study.hybrid.alpha_cuts)
            history.append({"runs": campaign.made} | asdict(step.band))
            band = step.band
            error = f"surrogate error {band.width:.0%}" if band.width < 1 else f"perhaps as high as {band.high:.2g}"
            progress.watcher.say(f"After {campaign.made} runs: Pf about {band.pf:.2g}, {error}")
            if not len(step.values) or campaign.made >= case.max_runs:
                break
            expected = forecasts(problem, surrogates, step.values)
            journal.rounds.append(plain({"values": step.values, "forecasts": expected, "band": asdict(band)}))
            journal.save()
            campaign.take(journal.rounds[-1], len(journal.rounds))
    for name, fitted in learner.with_validation(surrogates, runs).items():
        path = job.out / layout.REFINED_SURROGATE.format(part=layout.slug(name))
        save_surrogates(path, name, case.inputs, [fitted])
    write_frame(job.out / layout.REFINEMENT_RUNS, campaign.table)
    stopped = "budget" if len(step.values) else "settled"
    summary = {"format": FORMAT, "stopped": stopped, "max_runs": case.max_runs, "history": history}
    write_json(job.out / layout.REFINEMENT, summary)
