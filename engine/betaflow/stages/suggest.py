"""Stage `suggest`: for a table of finished runs, the points that are most worth running next."""

import numpy as np

from betaflow.readers import write_table
from betaflow.reliability.refinement import next_step
from betaflow.stages import layout
from betaflow.stages.design import design_columns
from betaflow.stages.frames import read_frame
from betaflow.stages.job import Job
from betaflow.stages.observations import design_observations, problem_of
from betaflow.stages.surrogates import final_surrogates
from betaflow.study.analysis import Refinement

_BATCH = 10  # running them by hand is a chore, so fewer and larger rounds


def run(job: Job) -> None:
    case, problem = job.case, problem_of(job.case)
    runs, settings = design_observations(job, problem.inputs), case.study.refinement or Refinement()
    settings = settings.model_copy(update={"batch": settings.batch or _BATCH})
    rng = np.random.default_rng([case.study.seed, 3, len(runs)])
    step = next_step(problem, final_surrogates(job, problem, runs), runs, settings, None, rng)
    ids = read_frame(job.out / layout.EXTREMA)[case.id_column]
    room = max(settings.max_runs - len(ids), 0) if "max_runs" in settings.model_fields_set else None
    taken = [int(run_id) for run_id in ids if run_id.isdecimal()]
    first = 1 + max(case.design_runs, len(ids), *taken)
    write_table(job.out / layout.NEXT_RUNS, design_columns(case, step.values[:room], first))
