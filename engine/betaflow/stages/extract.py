"""Stage `extract`: one number per run and response."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from betaflow.errors import InputError
from betaflow.solvers.archive import read_responses
from betaflow.solvers.extraction import cut_short, even_outputs, extract
from betaflow.solvers.runs import Output, Run
from betaflow.stages import layout
from betaflow.stages.case import Case
from betaflow.stages.frames import write_frame
from betaflow.stages.job import Job
from betaflow.stages.solve import wanted_outputs


def outline(run: Run) -> Run:
    """The run with only the extent of its outputs, which is all that `cut_short` compares."""

    def extent(output: Output) -> Output:
        time = None if output.time is None or not output.time.size else np.array([output.time.min(), output.time.max()])
        return Output(np.broadcast_to(0.0, output.values.shape), time)

    return replace(run, outputs={name: extent(output) for name, output in run.outputs.items()})


def extrema_rows(case: Case, runs: Iterable[Run], peers: Iterable[Run] = ()) -> list[dict[str, Any]]:
    """A row per run: id, inputs, responses, and why it failed. Lengths are also compared with those of `peers`."""
    rows: list[dict[str, Any]] = []
    refused: dict[str, InputError] = {}

    def outlines() -> Iterator[Run]:
        yield from peers
        for run in runs:
            try:
                values = extract(run, case.responses)
            except InputError as error:  # such as an empty window, which is no fault of the study in a short run
                refused[run.id], values = error, dict.fromkeys(case.responses, math.nan)
            lost = [name for name in case.modelled_responses if not math.isfinite(values[name])]
            failure = run.failure or (f"the response '{lost[0]}' is not a finite number" if lost else None)
            row = {case.id_column: run.id} | {name: run.inputs.get(name, math.nan) for name in case.inputs}
            row |= {case.column(name): value for name, value in values.items()}
            rows.append(row | {layout.FAILURE: failure, layout.LOG: run.log})
            yield outline(run)

    short = cut_short(outlines(), even_outputs(case.solver, wanted_outputs(case)))
    if unexplained := [error for run_id, error in refused.items() if run_id not in short]:
        raise unexplained[0]
    for row in rows:
        row[layout.FAILURE] = short.get(row[case.id_column]) or row[layout.FAILURE]
        if row[layout.FAILURE]:
            row.update({case.column(name): math.nan for name in case.responses})
    return rows


def run(job: Job) -> None:
    rows = extrema_rows(job.case, read_responses(job.out / layout.RESPONSES))
    write_frame(job.out / layout.EXTREMA, {name: [row[name] for row in rows] for name in rows[0]})
