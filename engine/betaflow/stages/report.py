"""Stage `report`: report.html, with its figures and tables."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from betaflow import progress
from betaflow.files import read_json
from betaflow.report.findings import Findings, Runs
from betaflow.report.page import FAULT_LOG, write_report
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.stages.job import Job

_OF_THE_SOLVER = ("design", "surrogate", "refinement", "simulation", "hybrid")


def _runs(job: Job) -> Runs:
    from betaflow.solvers.archive import read_responses
    from betaflow.stages.frames import read_frame

    case = job.case
    frames = [read_frame(job.out / name) for name in [layout.EXTREMA, *[layout.REFINEMENT_RUNS] * case.refines]]

    def column(name: str) -> list[Any]:
        return [value for frame in frames for value in frame[name]]

    return Runs(
        column(case.id_column),
        {name: np.array(column(name), dtype=float) for name in case.study.variables if name in case.inputs},
        {name: np.array(column(case.column(name)), dtype=float) for name in case.responses},
        column(layout.FAILURE),
        column(layout.LOG),
        len(frames[0][case.id_column]),
        lambda: read_responses(job.out / layout.RESPONSES),
    )


def _resolved(case: Case) -> dict[str, Any]:
    """The sections that the study uses, with their defaults."""
    study = case.study
    settings = study.model_dump(mode="json", by_alias=True, exclude_none=True)
    if not study.fitted_responses:
        settings = {key: value for key, value in settings.items() if key not in _OF_THE_SOLVER}
    elif study.refinement is None:
        settings["refinement"] = False
    elif case.refines:
        settings["refinement"]["max_runs"] = case.max_runs
    if study.fitted_responses and not case.is_table and case.design_runs == sum(case.blocks):
        settings["design"]["samples"] = case.blocks
    return {key: value for key, value in settings.items() if value not in ({}, [])}


def _seconds(job: Job) -> dict[str, float]:
    """The time of each job behind the results, in their order. Earlier versions of the study leave stamps too."""
    paths = sorted(job.out.glob(layout.stamp("*")), key=lambda path: path.stat().st_mtime_ns)
    stamps = {path.stem: read_json(path) for path in paths}
    wanted = {stamps[name]["key"] for name in ["results", *["suggest"] * job.case.suggests] if name in stamps}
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


def findings_of(job: Job) -> Findings:
    case, results, fitted = job.case, job.out / layout.RESULTS, bool(job.case.study.fitted_responses)
    suggested = case.suggests and len((job.out / layout.NEXT_RUNS).read_bytes().splitlines()) > 1
    return Findings(
        case.study,
        read_json(results),
        f"{datetime.fromtimestamp(results.stat().st_mtime, UTC):%Y-%m-%d %H:%M} UTC",
        _resolved(case),
        _seconds(job),
        (job.out / layout.stamp("report")).parent,
        _runs(job) if fitted else None,
        read_json(job.out / layout.SIMULATION)["validation"] if fitted else {},
        layout.NEXT_RUNS if suggested else None,
    )


def run(job: Job) -> None:
    for fault in write_report(findings_of(job), job.out / layout.REPORT):
        progress.watcher.say(f"Warning: the report is incomplete. {fault.summary} See {job.out / FAULT_LOG}.")
