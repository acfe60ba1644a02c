"""What jobs ask for and what they are told, without starting Snakemake."""

from types import SimpleNamespace

import pytest

from betaflow.errors import InputError, RunError
from betaflow.files import write_json
from betaflow.stages.setup import load_setup
from betaflow.workflow import execution, folder
from betaflow.workflow.cluster import CONFIG_KEY, Order
from betaflow.workflow.invocation import flow_of
from betaflow.workflow.rules import Flow


def test_resources_are_scaled_from_one_run_to_each_job(fresh):
    resources = {"mem_mb": 4e3, "runtime": 10, "max_runtime": 600, "slurm_account": "blades", "gpu": 1}
    fresh.edit(
        solver={"cores": 2, "retries": 1, "max_parallel": 3, "resources": resources},
        refinement={"max_runs": 200},
        simulation={"samples": 2_400_000_000, "jobs": 10},
    )
    flow = Flow(load_setup(fresh.study, fresh.out), cores=8, cluster_jobs=50)
    place = {"slurm_account": "blades"}
    assert [len(flow.plan.of(stage)) for stage in ("solve", "sample")] == [3, 10]
    assert [flow.threads(stage) for stage in ("solve", "refine", "sample")] == [2, 8, 8]
    assert flow.resources("solve") == place | {"gpu": 1, "mem_mb": 4000, "runtime": 10 * 4 * 2 + 5}
    job = SimpleNamespace(stage="refine", round="a_1", part="1of3")
    for runs, minutes in ((7, 10 * 3 * 2 + 5), (700, 600)):
        write_json(fresh.out / ".stages/rounds/refine.a_1.json", {"points": [{}] * runs})
        asked = {name: value(job) for name, value in flow.resources("solve_round").items()}
        assert asked == place | {"gpu": 1, "mem_mb": 4000, "runtime": minutes}
    assert flow.resources("sample") == place | {"mem_mb": 1000, "runtime": 15}


@pytest.mark.parametrize("resources", [{"runtime": "2h"}, {"mem_mb": 0}, {"slurm-partition": "a"}])
def test_resources_that_cannot_be_scaled_or_passed_on_are_refused(fresh, resources):
    fresh.edit(solver={"resources": resources})
    with pytest.raises(InputError, match=next(iter(resources))):
        load_setup(fresh.study, fresh.out)


def test_only_work_that_is_worth_a_queue_is_sent(solved):
    def sent():
        flow = Flow(load_setup(solved.study, solved.out), cores=1, cluster_jobs=50)
        return [stage for stage in ("solve", "simulate") if not flow.is_local(stage)]

    assert sent() == []
    solved.edit(design={"samples": [12, 1]}, simulation={"samples": 10**9})
    assert sent() == ["solve", "simulate"]


def test_a_queued_job_refuses_a_study_that_has_changed(solved, monkeypatch):
    monkeypatch.setattr(execution, "_ERRORS", [])
    order = Order.decode(Flow(load_setup(solved.study, solved.out), 1, 50).order().encode())
    assert order.study == str(solved.study)
    (solved.folder / "factor.txt").write_text("2\n")
    flow = flow_of(SimpleNamespace(is_main_process=False, remote_exec=True), {CONFIG_KEY: order.encode()}, None)
    with pytest.raises(RunError, match="changed while"):
        flow.run("solve", ["1of1"], 1)
    assert solved.calls == []


def test_batches_that_leave_the_queue_after_an_early_stop_make_no_run(solved, monkeypatch):
    monkeypatch.setattr(execution, "_ERRORS", [])
    monkeypatch.setenv("SHARED", str(solved.shared))
    (solved.folder / "factor.txt").write_text("2\n")
    solved.hook("echo no licence; exit 1")
    flow = Flow(load_setup(solved.study, solved.out), 1, cluster_jobs=2)
    flow.run("design", [], 1)
    for task in flow.plan.of("solve"):
        with pytest.raises(RunError, match="no licence"):
            execution.execute(task, flow.setup.job(task.part), task.key)
    assert len(solved.calls) == 5


def test_a_retry_outdates_jobs_that_the_study_leaves_out_at_present(solved):
    (left_out := solved.out / ".stages" / "refine.done").write_text("{}")
    plan = Flow(load_setup(solved.study, solved.out), 1).plan
    folder.invalidate(plan, solved.out, folder.out_of_date(plan, solved.out, {"solve": "retry"}))
    assert not left_out.exists() and (solved.out / ".stages" / "design.done").exists()
