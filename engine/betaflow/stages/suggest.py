"""Stage `suggest`: for a table of finished runs, the points that are most worth running next."""

import numpy as np

from betaflow.active_learning.enrichment import next_step
from betaflow.optimization.learning import DesignLearner
from betaflow.readers import write_table
from betaflow.stages import layout
from betaflow.stages.frames import read_frame
from betaflow.stages.hypercube import design_columns, id_column
from betaflow.stages.observations import design_observations, problem_of
from betaflow.stages.setup import Job
from betaflow.stages.surrogates import trainer_for
from betaflow.study.analysis import Refinement

_BATCH = 10  # running them by hand is a chore, so fewer and larger rounds


def run(job: Job) -> None:
    problem = problem_of(job)
    runs, settings = design_observations(job, problem.inputs), job.study.refinement or Refinement()
    settings = settings.model_copy(update={"batch": settings.batch or _BATCH})
    rng = np.random.default_rng([job.study.seed, 3, len(runs)])
    ids = read_frame(job.out / layout.EXTREMA)[id_column(job)]
    room = max(settings.max_runs - len(ids), 0) if settings.is_capped else None
    surrogates = (trainer := trainer_for(job, problem)).surrogates(runs)
    if isinstance(trainer, DesignLearner):
        left = settings.max_runs if room is None else room
        step = trainer.next_runs(surrogates, runs, settings, None, rng, left, at_once=True)
    else:
        step = next_step(problem, surrogates, runs, settings, None, rng, job.study.hybrid.alpha_cuts, at_once=True)
    taken = [int(run_id) for run_id in ids if run_id.isdecimal()]
    first = 1 + max(job.budget.design_runs, len(ids), *taken)
    write_table(job.out / layout.NEXT_RUNS, design_columns(job, step.values[:room], first))
