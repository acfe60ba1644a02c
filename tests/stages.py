"""Running a study's stages in this process, without Snakemake."""

import json

from betaflow.runs.ledger import RolesChanged
from betaflow.stages.setup import load_setup
from betaflow.workflow import execution, folder
from betaflow.workflow.rules import Flow


def run_stages(study, out, cores=1, skip=("report",)):
    """Run what is out of date, as `betaflow run` does, and return the results."""
    flow = Flow(load_setup(study, out), 1)
    stale = folder.out_of_date(flow.plan, out)
    folder.invalidate(flow.plan, out, stale)
    try:
        for task in (flow.plan.tasks[name] for name in stale):
            if task.stage not in skip:
                flow.run(task.stage, [task.part], cores)
    except RolesChanged:
        return run_stages(study, out, cores, skip)
    finally:
        execution.first_error(out, ())
    return json.loads((out / "results.json").read_text())
