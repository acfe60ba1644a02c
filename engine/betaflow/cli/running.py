"""`betaflow run`."""

import os
from dataclasses import dataclass
from pathlib import Path

from betaflow import progress
from betaflow.cli.checking import check_numbers
from betaflow.cli.terminal import Terminal
from betaflow.errors import BetaflowError
from betaflow.files import read_json
from betaflow.stages import layout
from betaflow.workflow import folder, launcher
from betaflow.workflow.rules import Flow, load_analysis


@dataclass(frozen=True)
class Request:
    study: Path
    out: Path | None
    cores: int | None
    dry_run: bool
    profile: str | None
    retry_failed: bool
    verbose: bool
    snakemake: list[str]


def _available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _prepare(request: Request, out: Path) -> tuple[Flow, dict[str, str]]:
    """The flow, and its stale jobs with their reasons."""
    case = load_analysis(request.study)
    jobs = launcher.cluster_jobs(request.profile, request.snakemake)
    flow = Flow(case, out, request.cores or _available_cores(), jobs)
    retry = request.retry_failed and bool(flow.plan.of("solve"))
    stale = folder.out_of_date(flow.plan, out, {"solve": "failed runs are to be retried"} if retry else None)
    if stale.keys() - {"results", "report", "fault_tree"}:
        check_numbers(case)
    return flow, stale


def _dry_run(flow: Flow, stale: dict[str, str], retry_failed: bool) -> None:
    if not stale:
        print("Everything is up to date: 0 solver runs.")
        return
    stages: dict[str, list[str]] = {}
    for name in stale:
        stages.setdefault(flow.plan.tasks[name].stage, []).append(name)
    print("Would run:")
    for stage, names in stages.items():
        jobs = f" ({len(names)} jobs)" if len(names) > 1 else ""
        print(f"  {stage + jobs:<18} {'; '.join(dict.fromkeys(stale[name] for name in names))}")
    if not {"solve", "refine", "hybrid"} & stages.keys():
        print("That costs 0 solver runs.")
        return
    from betaflow.stages.cost import solver_cost

    print(solver_cost(flow.case, flow.out, stages.keys(), retry_failed))


def run_study(request: Request) -> None:
    out = (request.out or layout.default_folder(request.study)).absolute()
    if request.dry_run:
        _dry_run(*_prepare(request, out), request.retry_failed)
        return
    if (out / ".stages").is_dir():
        folder.hold(out)
    try:
        flow, stale = _prepare(request, out)
    except BetaflowError:
        if (out / ".stages").is_dir():
            folder.retire_results(out)
        raise
    folder.hold(out)
    folder.invalidate(flow.plan, out, stale)
    if request.retry_failed and flow.plan.of("solve"):
        from betaflow.stages.solve import open_runner

        with open_runner(flow.case, out) as runner:
            print(f"Retrying {runner.forget_failed()} failed solver runs.")
    with Terminal() as terminal:
        progress.watcher = terminal
        if stale or request.snakemake:
            launcher.launch(
                flow, request.profile, request.snakemake, verbose=request.verbose or bool(request.snakemake)
            )
    if (out / layout.RESULTS).exists():
        from betaflow.cli.summary import print_summary

        ran = {*stale, *terminal.jobs}
        print_summary(flow, read_json(out / layout.RESULTS), ran, None if flow.cluster_jobs else terminal.fresh_runs)
