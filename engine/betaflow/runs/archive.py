"""responses.parquet: every output of every run, as one long table.

A row holds `run`, `output`, `time`, `value`, and the `id` of its `entity`, a node or an element; null stands for what
it lacks. The first row of a run also holds its `inputs` (a JSON object), `failure` and `log`. A run without outputs has
that row alone. No run spans row groups. Format 1 had no `id` and no `entity`.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from betaflow.arrays import Array
from betaflow.errors import RunError
from betaflow.files import atomic, require_format
from betaflow.outputs import Output, Run
from betaflow.readers import arrow

FORMAT = 2
_FORMAT_KEY = b"betaflow.format"
_ROWS_PER_GROUP = 200_000
_LABEL = pa.dictionary(pa.int32(), pa.string())
_PER_RUN = ("inputs", "failure", "log")
_SCHEMA = pa.schema(
    [("run", _LABEL), ("output", _LABEL), ("time", pa.float64()), ("value", pa.float64())]
    + [(name, pa.string()) for name in _PER_RUN]
    + [("id", pa.int64()), ("entity", _LABEL)],
    metadata={_FORMAT_KEY: str(FORMAT)},
)


def write_responses(path: Path, runs: Iterable[Run]) -> None:
    """Write the runs in their order, holding only one row group in memory."""
    repeating = ["run", "output", "time", "id", "entity"]
    with atomic(path) as scratch, pq.ParquetWriter(scratch, _SCHEMA, use_dictionary=repeating) as writer:
        for group in _groups(runs):
            table = _table(group)
            writer.write_table(table, row_group_size=table.num_rows)


def _groups(runs: Iterable[Run]) -> Iterator[list[Run]]:
    group, rows = [], 0
    for run in runs:
        group.append(run)
        rows += 20 + sum(output.values.size for output in run.outputs.values())  # a run's own data weighs too
        if rows >= _ROWS_PER_GROUP:
            yield group
            group, rows = [], 0
    if group:
        yield group


def _table(runs: Sequence[Run]) -> pa.Table:
    blank: list[tuple[str | None, Output]] = [(None, Output(np.full(1, np.nan)))]
    pieces = [
        (number, name, output)
        for number, run in enumerate(runs)
        for name, output in [item for item in run.outputs.items() if item[1].values.size] or blank
    ]
    sizes = [output.values.size for _, _, output in pieces]
    owner = np.repeat([number for number, _, _ in pieces], sizes)
    first_rows = arrow.numbers(owner, np.diff(owner, prepend=-1) == 0)
    times = [np.zeros(output.values.size) if output.time is None else output.time for _, _, output in pieces]
    ids = [np.zeros(output.values.size, int) if output.ids is None else output.ids for _, _, output in pieces]
    piece = np.repeat(np.arange(len(pieces)), sizes)
    values = np.concatenate([output.values for _, _, output in pieces], dtype=float)
    per_run = ([json.dumps(run.inputs) for run in runs], [run.failure for run in runs], [run.log for run in runs])
    return pa.Table.from_arrays(
        [
            _labels([run.id for run in runs], owner),
            _labels([name for _, name, _ in pieces], piece),
            arrow.numbers(np.concatenate(times, dtype=float), np.repeat([p[2].time is None for p in pieces], sizes)),
            arrow.numbers(values, np.repeat([name is None for _, name, _ in pieces], sizes)),
            *(arrow.strings(column).take(first_rows) for column in per_run),
            arrow.numbers(np.concatenate(ids, dtype=np.int64), np.repeat([p[2].ids is None for p in pieces], sizes)),
            _labels([output.entity for _, _, output in pieces], piece),
        ],
        schema=_SCHEMA,
    )


def _labels(labels: Sequence[str | None], rows: Array) -> pa.Array:
    return arrow.strings(labels).dictionary_encode().take(arrow.numbers(rows))


def read_responses(path: Path) -> Iterator[Run]:
    """The runs, in the order in which they were written."""
    try:
        file = pq.ParquetFile(path)
        version = int((file.schema_arrow.metadata or {})[_FORMAT_KEY])
    except (OSError, ValueError, KeyError):
        raise RunError(f"{path} is missing or damaged. Delete it and run again; that repeats no solver run.") from None
    require_format(path, version, FORMAT)
    with file:
        for group in range(file.num_row_groups):
            yield from _runs(file.read_row_group(group, use_threads=False))


def _runs(table: pa.Table) -> Iterator[Run]:
    columns = {name: table[name].combine_chunks() for name in table.column_names}
    time, values = (arrow.floats(columns[name]) for name in ("time", "value"))
    timed, first = (arrow.is_valid(columns[name]) for name in ("time", "inputs"))
    starts = np.flatnonzero(first | (np.diff(arrow.floats(columns["output"].indices), prepend=-1) != 0))
    ids = arrow.floats(columns["id"]) if "id" in columns else np.full(len(first), np.nan)
    heads = (
        table.select([name for name in ("run", "output", "entity", *_PER_RUN) if name in columns])
        .take(arrow.numbers(starts))
        .to_pylist()
    )
    runs: list[Run] = []
    for head, (start, stop) in zip(heads, pairwise([*starts, len(first)]), strict=True):
        if first[start]:
            runs.append(Run(head["run"], json.loads(head["inputs"]), {}, head["failure"], head["log"]))
        if head["output"] is not None:
            rows = slice(start, stop)
            runs[-1].outputs[head["output"]] = Output(
                values[rows],
                time[rows] if timed[start] else None,
                None if np.isnan(ids[start]) else ids[rows].astype(np.int64),
                head.get("entity"),
            )
    return iter(runs)
