"""Stage `report`: report.html, with its figures and tables."""

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from betaflow import progress
from betaflow.files import read_json
from betaflow.report.findings import Findings, Runs
from betaflow.report.page import FAULT_LOG, write_report
from betaflow.stages import layout
from betaflow.stages.chosen import at_optimum
from betaflow.stages.setup import Job

_OF_THE_SOLVER = ("design", "surrogate", "refinement", "simulation", "hybrid")


def _runs(job: Job) -> Runs:
    from betaflow.stages.extract import near_runs, nominal_values, response_column
    from betaflow.stages.hypercube import id_column
    from betaflow.stages.observations import run_rows

    rows, nominal = [row for row in run_rows(job) if row[layout.ORIGIN] != "remote"], nominal_values(job)

    def column(name: str) -> list[Any]:
        return [row[name] for row in rows]

    responses = job.responses.names
    return Runs(
        column(id_column(job)),
        {name: np.array(column(name), dtype=float) for name in job.study.variables if name in job.roles.inputs},
        {name: np.array(column(response_column(job, name)), dtype=float) for name in responses},
        column(layout.FAILURE),
        column(layout.LOG),
        column(layout.ORIGIN),
        job.responses.extracted,
        lambda: (replace(each, inputs=nominal | each.inputs) for each in near_runs(job)),
    )


def _resolved(job: Job) -> dict[str, Any]:
    """The sections that the study uses, with their defaults."""
    study, budget = job.study, job.budget
    settings = study.model_dump(mode="json", by_alias=True, exclude_none=True)
    if not study.analysed_responses:
        settings = {key: value for key, value in settings.items() if key not in _OF_THE_SOLVER}
    elif study.refinement is None:
        settings["refinement"] = False
    elif study.refines:
        settings["refinement"]["max_runs"] = budget.max_runs
    if study.analysed_responses and not study.is_table and budget.design_runs == sum(budget.blocks):
        settings["design"]["samples"] = budget.blocks
    return {key: value for key, value in settings.items() if value not in ({}, [])}


def _seconds(job: Job) -> dict[str, float]:
    """The time of each job behind the results, in their order. Earlier versions of the study leave stamps too."""
    paths = sorted(job.out.glob(layout.stamp("*")), key=lambda path: path.stat().st_mtime_ns)
    stamps = {path.stem: read_json(path) for path in paths}
    wanted = {stamps[name]["key"] for name in ["results", *["suggest"] * job.study.suggests] if name in stamps}
    for _ in stamps:
        needs = {key for stamp in stamps.values() if stamp["key"] in wanted for key in stamp["needs"]}
        if needs <= wanted:
            break
        wanted |= needs
    found = {name: stamp["seconds"] for name, stamp in stamps.items() if stamp["key"] in wanted}
    seconds: dict[str, float] = {}
    for name, taken in found.items():
        stage, _, part = name.partition(".")
        if stage not in ("solve", "sample"):
            seconds[name] = taken
        elif [other for other in found if other.startswith(f"{stage}.")][-1].endswith(part[part.index("of") :]):
            seconds[stage] = seconds.get(stage, 0) + taken  # the shares of the latest division into jobs
    return seconds


def _mesh_path(job: Job, name: str) -> Path:
    return (job.folder if job.study.is_table else job.out) / name


def findings_of(job: Job) -> Findings:
    results, fitted = job.out / layout.RESULTS, bool(job.study.analysed_responses)
    suggested = job.study.suggests and len((job.out / layout.NEXT_RUNS).read_bytes().splitlines()) > 1
    simulation = read_json(job.out / layout.SIMULATION) if fitted else {}
    maps = simulation.get("maps", {})
    return Findings(
        at_optimum(job).study if job.study.optimize else job.study,
        read_json(results),
        f"{datetime.fromtimestamp(results.stat().st_mtime, UTC):%Y-%m-%d %H:%M} UTC",
        _resolved(job),
        _seconds(job),
        (job.out / layout.stamp("report")).parent,
        _runs(job) if fitted else None,
        simulation.get("validation", {}),
        layout.NEXT_RUNS if suggested else None,
        {name: each | {"mesh": each["mesh"] and _mesh_path(job, each["mesh"])} for name, each in maps.items()},
        job.study.design_variables,
        read_json(job.out / layout.OPTIMUM)["region"] if job.study.optimize else None,
    )


def run(job: Job) -> None:
    for fault in write_report(findings_of(job), job.out / layout.REPORT):
        progress.watcher.say(f"Warning: the report is incomplete. {fault.summary} See {job.out / FAULT_LOG}.")
