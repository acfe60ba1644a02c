"""Studies run in this process, stage by stage, which is quicker than through Snakemake."""

import pytest
import yaml

import browsing
from betaflow.stages.case import Case
from betaflow.stages.job import Job
from betaflow.workflow.execution import execute
from betaflow.workflow.plan import Plan

NORMAL = {"distribution": "normal", "mean": 10, "std": 1}
SMALL = {
    "variables": {"a": NORMAL | {"unit": "kN"}, "b": NORMAL | {"std": 0.5}},
    "solver": {"kind": "expression", "outputs": {"y": "a + b"}},
    "failure_modes": {"overload": {"response": "y", "above": 23}},
    "design": {"samples": 24, "spread": 2.5},
    "surrogate": {"kind": "rsm", "transform": "none", "cross_terms": False},
    "refinement": False,
}


@pytest.fixture(scope="module")
def browser():
    with browsing.chromium() as found:
        yield found


@pytest.fixture
def run(tmp_path):
    """Runs a small study with these sections replaced, or removed by None, and returns the report's job."""
    done = set()
    (tmp_path / "results" / ".stages").mkdir(parents=True)

    def run_study(**sections):
        study = {key: value for key, value in (SMALL | sections).items() if value is not None}
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False))
        case, out = Case.load(tmp_path / "study.yaml"), tmp_path / "results"
        for task in Plan(case).tasks.values():
            if (task.name, task.key) not in done:
                execute(task, Job(case, out, task.part))
                done.add((task.name, task.key))
        return Job(case, out)

    return run_study


@pytest.fixture
def run_alone(run):
    """Runs a study of only these sections."""
    return lambda **sections: run(**dict.fromkeys(SMALL) | sections)
