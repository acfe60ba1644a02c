import json

import pytest

from betaflow.stages.case import Case
from betaflow.stages.job import Job
from betaflow.workflow.execution import execute
from betaflow.workflow.plan import Plan

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


@pytest.fixture
def analyse(tmp_path):
    """Run a study's stages in this process. By default it fails where the formula `g` of x1, x2, ... is below 0."""

    def run(g=None, dimensions=2, cores=1, **sections):
        study = {
            "variables": {f"x{i + 1}": NORMAL for i in range(dimensions)},
            "solver": {"kind": "expression", "outputs": {"g": g}},
            "failure_modes": {"g": {"response": "g", "below": 0}},
        }
        path, out = tmp_path / "study.yaml", tmp_path / "out"
        path.write_text(json.dumps(study | sections))
        case = Case.load(path)
        for task in Plan(case).tasks.values():
            if task.stage != "report":
                execute(task, Job(case, out, task.part, cores))
        return json.loads((out / "results.json").read_text())

    return run
