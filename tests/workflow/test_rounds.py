"""Stages whose runs go out in rounds of jobs. The test plays Snakemake's part; test_slurm.py has the real one."""

import json
from types import SimpleNamespace

import pytest
import yaml

from betaflow.errors import RunError
from betaflow.stages.setup import load_setup
from betaflow.workflow import execution, folder, rounds
from betaflow.workflow.rules import Flow
from stages import run_stages

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
STUDY = {
    "variables": {"x": NORMAL, "y": NORMAL},
    "solver": {"kind": "expression", "outputs": {"g": "2 - x + y**2 / 8"}, "max_parallel": 4},
    "failure_modes": {"g": {"response": "g", "below": 0}},
    "simulation": {"samples": 20_000},
    "surrogate": {"kind": "rsm"},
}
STUDIES = {
    "refine": STUDY,
    "hybrid": STUDY
    | {"variables": {"x": NORMAL, "y": {"interval": [1, 2]}}, "hybrid": {"method": "decoupled"}, "refinement": False},
    "curves": STUDY
    | {
        "variables": {"x": NORMAL, "y": NORMAL, "c": 2},
        "solver": {"kind": "expression", "outputs": {"g": "c - x + y**2 / 8"}, "max_parallel": 4},
        "curves": {"c": {"vary": "c", "values": [2.5]}},
        "refinement": False,
    },
    "optimize": STUDY
    | {
        "variables": {"x": NORMAL, "t": {"design_range": [1, 4]}},
        "solver": {"kind": "expression", "outputs": {"g": "t - x"}, "max_parallel": 4},
        "optimize": {"minimize": "t", "targets": {"system": {"pf": 1e-2}}},
    },
}


def stored(out):
    return {
        path.parent.name: json.loads(path.read_text()).get("purpose") for path in out.glob("runs/*/*/betaflow.json")
    }


def next_round(flow, stage, number):
    """Propose a round, and return the wildcards of its jobs."""
    name = f"{flow._series}_{number}"
    before = stored(flow.out)
    flow.propose(SimpleNamespace(stage=stage, round=name), 1)
    assert stored(flow.out) == before
    stamps = flow.before_round(SimpleNamespace(stage=stage, round=f"{flow._series}_{number + 1}"))
    return [SimpleNamespace(stage=stage, round=name, part=stamp.split(".")[-2]) for stamp in stamps]


def run_in_rounds(study, out, most=None, lost=False):
    """The number of jobs in each round. It stops after `most` rounds. Jobs that are `lost` store nothing."""
    flow, node, widths = Flow(load_setup(study, out), 1, 50), Flow(load_setup(study, out), 1), []
    stale = folder.out_of_date(flow.plan, out)
    folder.invalidate(flow.plan, out, stale)
    try:
        for task in (flow.plan.tasks[name] for name in stale if name != "report"):
            number = 0
            while task.stage in rounds.STAGES and (jobs := next_round(flow, task.stage, number := number + 1)):
                if len(widths) == most:
                    return widths
                widths.append(len(jobs))
                for job in [] if lost else jobs:
                    node.solve_round(job, 1)
            flow.run(task.stage, [task.part], 1)
    finally:
        flow.abandon()
        execution.first_error(out, ())
    return widths


def write(folder, kind):
    (study := folder / "study.yaml").write_text(yaml.safe_dump(STUDIES[kind]))
    return study


@pytest.mark.parametrize("kind", STUDIES)
def test_rounds_of_jobs_give_the_numbers_and_runs_of_one_machine(tmp_path, kind):
    study, out = write(tmp_path, kind), tmp_path / "cluster"
    local = run_stages(study, tmp_path / "local")
    assert run_in_rounds(study, out, most=0) == []
    widths = run_in_rounds(study, out, most=1) + run_in_rounds(study, out)
    assert widths and 1 < max(widths) <= 4
    assert json.loads((out / "results.json").read_text()) == local
    assert stored(out) == stored(tmp_path / "local")
    assert set(folder.out_of_date(Flow(load_setup(study, out), 1).plan, out)) == {"report"}


def test_jobs_that_store_nothing_are_not_sent_for_ever(tmp_path):
    with pytest.raises(RunError, match="Do all nodes share that folder"):
        run_in_rounds(write(tmp_path, "refine"), tmp_path / "out", lost=True)
