"""`betaflow run`."""

import os
import sys
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from betaflow import progress
from betaflow.cli.checking import check_numbers
from betaflow.cli.terminal import Terminal
from betaflow.errors import InputError, RunError
from betaflow.files import read_json
from betaflow.stages import layout
from betaflow.stages.setup import evidence_file
from betaflow.study.loading import MAX_BYTES, Layer, Source
from betaflow.workflow import cluster, folder, invocation, launcher
from betaflow.workflow.arguments import Target, config_layer
from betaflow.workflow.rules import Flow, load_analysis


@dataclass(frozen=True)
class RunOptions:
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


@cache
def _piped() -> Layer:
    if len(data := sys.stdin.buffer.read(MAX_BYTES + 1)) > MAX_BYTES:
        raise InputError(f"The study is too large: the limit is {MAX_BYTES:,} bytes.")
    return Layer("the study", data.decode("utf-8-sig", errors="replace"), typed=False)


def _source(study: Path, target: Target) -> Source:
    """The study, or the standard input for `-`, under what the arguments for Snakemake add to it."""
    if "out" in target.config:
        raise InputError("--config out is for snakemake itself. With betaflow run, write --out FOLDER.")
    layers = (*map(Layer.of_file, target.configfiles), *config_layer(target.config))
    return Source(Path("study"), (_piped(), *layers), is_file=False) if study == Path("-") else Source(study, layers)


def _prepare(request: RunOptions, out: Path, target: Target) -> tuple[Flow, dict[str, str], set[str]]:
    """The flow, its stale jobs with their reasons, and the failed runs that are to be made again."""
    source = _source(request.study, target)
    setup = load_analysis(source, out)
    cores = min(_available_cores(), cluster.DEFAULT_CORES) if target.jobs else _available_cores()
    flow, retried = Flow(setup, request.cores or cores, target.jobs, source), set()
    if request.retry_failed and flow.plan.of("solve"):
        from betaflow.stages.solving import open_ledger

        with open_ledger(setup) as ledger:
            retried = ledger.runner.failed()
    stale = folder.out_of_date(flow.plan, out, {"solve": "failed runs are to be retried"} if retried else None)
    if stale:
        progress.watcher.say(f"Running {', '.join(dict.fromkeys(flow.plan.tasks[name].stage for name in stale))}")
    if stale.keys() - {"results", "report", "fault_tree"}:
        check_numbers(setup)
    return flow, stale, retried


def _dry_run(flow: Flow, stale: dict[str, str], retried: set[str]) -> None:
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
    if flow.setup.study.is_table or not {"solve", "collect", "refine", "confirm", "hybrid", "curves"} & stages.keys():
        print("That costs 0 solver runs.")
        return
    from betaflow.stages.cost import solver_cost

    print(solver_cost(flow.setup, stages.keys(), retried, flow.seats))
    if flow.cluster_jobs:
        print("Time in the cluster's queue comes on top.")


def _launch(flow: Flow, target: Target, request: RunOptions) -> list[str]:
    """Returns the variables that the study has to start over with, as a late run showed that the solver reads them."""
    evidence = evidence_file(flow.setup.study, flow.out, flow.setup.fingerprint)
    before = evidence.overturned()
    try:
        launcher.launch(flow, target, verbose=request.verbose or bool(request.snakemake))
    except RunError:
        if names := sorted(evidence.overturned() - before):
            return names
        raise
    return []


def run_study(request: RunOptions) -> None:
    study = Path("study") if request.study == Path("-") else request.study
    out = (request.out or layout.default_folder(study)).absolute()
    target = launcher.find_target(request.profile, request.snakemake)
    if request.dry_run:
        _dry_run(*_prepare(request, out, target))
        return
    if not target.runs_jobs:
        sys.exit(not launcher.look(_prepare(request, out, target)[0], target))
    with Terminal() as terminal:
        progress.watcher = terminal
        with folder.retiring_on_error(out), terminal.unless_quick("Reading the study and its files"):
            flow, stale, retried = _prepare(request, out, target)
        folder.hold(out)
        folder.invalidate(flow.plan, out, stale)
        if retried:
            from betaflow.stages.solving import set_aside_for_retry

            print(f"Retrying {len(retried)} failed solver runs.")
            set_aside_for_retry(flow.setup, retried)
        while (stale or request.snakemake) and (names := _launch(flow, target, request)):
            terminal.say(f"The solver turned out to read {', '.join(names)}. Going on with that as an input.")
            flow, stale, _ = _prepare(replace(request, retry_failed=False), out, target)
            folder.invalidate(flow.plan, out, stale)
    _show_answer(
        flow, {*stale, *terminal.jobs} & flow.plan.tasks.keys(), None if flow.cluster_jobs else terminal.fresh_runs
    )


def _show_answer(flow: Flow, ran: Collection[str], fresh: int | None) -> None:
    if not (flow.out / layout.RESULTS).exists():
        return
    from betaflow.cli.summary import print_summary

    results = read_json(flow.out / layout.RESULTS)
    try:
        print_summary(flow, results, ran, fresh)
        solver = results.get("reliability", {}).get("solver", {})
        if flow.plan.of("solve") and solver.get("failed", 0) > solver.get("collapsed", 0):
            print("Failed runs are kept as they are. After mending their cause, add --retry-failed.")
        sys.stdout.flush()
    except BrokenPipeError:  # as with `| head`: the run has finished all the same
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def after_snakemake(flow: Flow) -> None:
    """Print the answer for whoever started Snakemake by hand."""
    if invocation.prepared is None:
        _show_answer(flow, flow.plan.tasks, None)
