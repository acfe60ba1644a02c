"""What lets `betaflow.open` do without the study: the surrogates behind the results, and a table of all runs."""

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from betaflow.errors import InputError
from betaflow.files import read_json
from betaflow.model.problem import Problem
from betaflow.optimization.evidence import Slice
from betaflow.runs.runner import Runner
from betaflow.stages import layout
from betaflow.stages.extract import extrema_rows, response_column
from betaflow.stages.frames import write_frame
from betaflow.stages.hypercube import id_column
from betaflow.stages.observations import problem_of, run_rows
from betaflow.stages.selection import stored_selection
from betaflow.stages.setup import Setup
from betaflow.stages.solving import open_ledger
from betaflow.surrogates.fitted import Fitted
from betaflow.surrogates.storage import save_surrogates

SCORES = np.linspace(-9, 9, 901)
"""Where a law is tabulated. Cubic interpolation between them is good to about 1e-6 standard deviations."""


def keep_surrogates(setup: Setup, problem: Problem, surrogates: Mapping[str, Fitted]) -> None:
    """Store the surrogates, over all designs, and the normal score that they take for each value of an input."""
    whole = setup.whole
    for name, fitted in surrogates.items():
        path = whole.out / layout.FINAL_SURROGATE.format(part=layout.slug(name))
        save_surrogates(path, name, whole.roles.inputs, [fitted.whole if isinstance(fitted, Slice) else fitted])
    rows = [row for row in run_rows(whole) if row[layout.ORIGIN] != "remote"]
    table: dict[str, list[Any]] = {"input": [], "value": [], "score": []}
    for name, law in (problem_of(whole) if setup.searched else problem).inputs.laws.items():
        values = np.unique(np.append(law.from_normal(SCORES), [row[name] for row in rows]))
        values = values[np.isfinite(values)]
        table["input"] += [name] * len(values)
        table["value"] += values.tolist()
        table["score"] += law.to_normal(values).tolist()
    write_frame(whole.out / layout.SCORES, table)


def _further_row(setup: Setup, runner: Runner, run_id: str, record: Mapping[str, Any]) -> dict[str, Any]:
    """A stored run that the fits did not take. One of an earlier question may not give today's responses."""
    row = {id_column(setup): run_id, layout.FAILURE: runner.reader.exit_failure(record)}
    with suppress(InputError):
        row = extrema_rows(setup, [runner.inspect(record["inputs"])])[0]
    return row | {layout.ORIGIN: record.get("purpose") or "other"}


def _with_stored_runs(setup: Setup, rows: list[dict[str, Any]]) -> tuple[list[dict[str, Any]], list[str]]:
    """All runs of the solver, each with all that it was given, and the names of that."""
    ids = [row.id for row in stored_selection(setup)]
    ids += read_json(setup.out / layout.REFINEMENT)["run_ids"] if setup.study.refines else []
    with open_ledger(setup) as ledger:
        runner = ledger.runner
        records = {run: record for run, record in runner.store.records().items() if runner.store.has(run)}
        further = sorted(records.keys() - set(ids))
        rows = rows + [_further_row(setup, runner, run, records[run]) for run in further]
    for row, run in zip(rows, ids + further, strict=True):
        if record := records.get(run):
            given = {name: value for name, value in record["inputs"].items() if name not in setup.responses.names}
            row |= given | {layout.SECONDS: record.get("seconds", math.nan)}
    return rows, sorted({name for record in records.values() for name in record["inputs"]} - {*setup.responses.names})


def keep_ledger(setup: Setup, failures: list[dict[str, Any]]) -> None:
    """`failures` are those of the results, which also know the curves' runs that were cut short."""
    rows, given = (run_rows(setup), []) if setup.study.is_table else _with_stored_runs(setup, run_rows(setup))
    label, responses = id_column(setup), [response_column(setup, name) for name in setup.responses.names]
    reasons = {failure["run"]: failure["reason"] for failure in failures}
    for row in rows:
        if not row[layout.FAILURE] and row[label] in reasons:
            row |= dict.fromkeys(responses, math.nan) | {layout.FAILURE: reasons[row[label]]}
    numbers = [*setup.roles.inputs, *given, *responses, layout.SECONDS]
    columns = {label: [row[label] for row in rows]}
    columns |= {name: [row.get(name, math.nan) for row in rows] for name in numbers}
    columns |= {name: [row.get(name) for row in rows] for name in (layout.FAILURE, layout.LOG, layout.ORIGIN)}
    write_frame(setup.out / layout.LEDGER, columns)
