"""Stage `extract`: one number per run and response."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from betaflow.errors import InputError
from betaflow.model.extraction import cut_short, even_outputs, extract
from betaflow.model.responses import names_in
from betaflow.outputs import Output, Run
from betaflow.runs.archive import read_responses
from betaflow.runs.divergence import is_collapse
from betaflow.stages import layout
from betaflow.stages.frames import write_frame
from betaflow.stages.hypercube import id_column, input_space
from betaflow.stages.selection import stored_selection
from betaflow.stages.setup import Job, Setup


def response_column(setup: Setup, response: str) -> str:
    """A response's column in the tables of runs."""
    return f"{response} (response)" if response in (*setup.roles.inputs, *setup.roles.constants) else response


def outline(run: Run) -> Run:
    """The run with only the extent of its outputs, which is all that `cut_short` compares."""

    def extent(output: Output) -> Output:
        time = None if output.time is None or not output.time.size else np.array([output.time.min(), output.time.max()])
        return Output(np.broadcast_to(0.0, output.values.shape), time)

    return replace(run, outputs={name: extent(output) for name, output in run.outputs.items()})


def nominal_values(setup: Setup) -> dict[str, float]:
    """The constants, and the medians of the variables that derived responses apply after the solver."""
    values = setup.study.constants
    if names := sorted(setup.responses.variables_in_derived.difference(values, setup.roles.inputs)):
        values |= zip(names, input_space(setup, names).points(np.zeros((1, len(names)))).x[0].tolist(), strict=True)
    return values


def response_values(setup: Setup, run: Run, nominal: dict[str, float]) -> dict[str, float]:
    """All responses of one run, the derived ones at the `nominal` values of the variables that the run lacks."""
    responses, variables = setup.responses, nominal | run.inputs
    values = extract(replace(run, inputs=variables), responses.extracted)
    for name, formula in responses.derived.items():
        known = values | {key: value for key, value in variables.items() if key in responses.variables}
        for used in sorted(names_in(name, setup.study.responses[name]) & known.keys() & run.outputs.keys()):
            output = run.outputs[used].values
            if used not in responses.outputs and output.size == 1 and not math.isclose(output[0], known[used]):
                kind = "variable" if used in responses.variables else "response"
                raise InputError(f"responses.{name}: '{used}' is both an output and a {kind}. Rename the {kind}.")
        values[name] = float(formula.evaluate(known))
    return values


def _collapses(setup: Setup, failure: str | None, log: str | None) -> dict[str, float]:
    """1 for each way in which the solver failed and -1 for the others; NaN if it failed in none of them."""
    folder = (setup.home / log).parent if log else None
    found = {
        name: failure is not None and is_collapse(each, failure, folder)
        for name, each in setup.responses.collapses.items()
    }
    return {name: math.nan if failure and not any(found.values()) else 2.0 * so - 1 for name, so in found.items()}


def extrema_rows(setup: Setup, runs: Iterable[Run], peers: Iterable[Run] = ()) -> list[dict[str, Any]]:
    """A row per run: id, inputs, responses, and why it failed. Lengths are also compared with those of `peers`."""
    rows: list[dict[str, Any]] = []
    refused: dict[str, InputError] = {}
    names, label, nominal = setup.responses.names, id_column(setup), nominal_values(setup)

    def outlines() -> Iterator[Run]:
        yield from peers
        for run in runs:
            try:
                values = response_values(setup, run, nominal)
            except InputError as error:  # such as an empty window, which is no fault of the study in a short run
                refused[run.id], values = error, dict.fromkeys(names, math.nan)
            lost = [name for name in setup.responses.modelled if not math.isfinite(values.get(name, 0))]
            failure = run.failure or (f"the response '{lost[0]}' is not a finite number" if lost else None)
            row = {label: run.id} | {name: run.inputs.get(name, math.nan) for name in setup.roles.inputs}
            row |= {response_column(setup, name): value for name, value in values.items()}
            rows.append(row | {layout.FAILURE: failure, layout.LOG: run.log})
            yield outline(run)

    short = cut_short(outlines(), even_outputs(setup.study.solver, setup.responses.outputs))
    if unexplained := [error for run_id, error in refused.items() if run_id not in short]:
        raise unexplained[0]
    for row in rows:
        row[layout.FAILURE] = short.get(row[label]) or row[layout.FAILURE]
        if row[layout.FAILURE]:
            row.update({response_column(setup, name): math.nan for name in names})
        row |= _collapses(setup, row[layout.FAILURE], row[layout.LOG])
    return rows


def near_runs(job: Setup) -> Iterator[Run]:
    """The collected runs, without the remote ones, which come last."""
    count = sum(row.origin != "remote" for row in stored_selection(job)) or None
    return islice(read_responses(job.out / layout.RESPONSES), count)


def run(job: Job) -> None:
    rows, selection = extrema_rows(job, near_runs(job)), stored_selection(job)
    # Remote runs may be of another size, such as a longer history, and must not make the others look cut short.
    has_remote = len(selection) > len(rows)
    for remote in islice(read_responses(job.out / layout.RESPONSES), len(rows), None) if has_remote else ():
        try:
            rows += extrema_rows(job, [remote])
        except InputError as error:
            rows += extrema_rows(job, [replace(remote, failure=str(error))])
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    columns[layout.ORIGIN] = [row.origin for row in selection] or ["design"] * len(rows)
    write_frame(job.out / layout.EXTREMA, columns)
