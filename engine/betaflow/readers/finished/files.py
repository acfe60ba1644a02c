"""Reading the files of a table solver: one table, or a file for each run, and perhaps a table of inputs."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from os.path import commonprefix
from pathlib import Path

from betaflow.errors import InputError, some
from betaflow.readers import NoTable, Table, read_tables, select_table
from betaflow.readers.finished.columns import Layout, find_layout
from betaflow.readers.finished.rows import Record, Request, RunsOf, settle_repeats
from betaflow.readers.invariants import lacking_invariants, with_invariants
from betaflow.readers.programs.calculix_dat import gave_up


class _LacksColumn(InputError):
    """Among many files, one that lacks an output is a run that ended early."""


def run_number(run_id: str) -> str:
    """`7` for `run_007` and `DP 7`. An id without exactly one number stays as it is."""
    numbers = re.findall(r"[0-9]+", run_id)
    return (numbers[0].lstrip("0") or "0") if len(numbers) == 1 else run_id


def _file_ids(names: Sequence[str], pattern: str) -> list[str]:
    """What tells the files' names apart, with whole numbers and words."""
    fixed = re.split(r"[*?]|\[.*?\]", pattern)
    bounds = [Path(fixed[0] + "x" + fixed[-1]).as_posix()] if len(names) == 1 else []
    start = len(re.sub(r"[0-9]+$", "", commonprefix([*names, *bounds])))
    end = len(re.sub(r"[0-9]+$", "", commonprefix([name[start:][::-1] for name in (*names, *bounds)])))
    ids = [name[start : len(name) - end] for name in names]
    numbers = [run_number(run_id) for run_id in ids]
    if all(number.isdecimal() for number in numbers) and len(set(numbers)) == len(ids):
        return numbers
    return [name[name.rfind("/", 0, start) + 1 :].removesuffix(Path(name).suffix) for name in names]


def _missing(table: Table, request: Request, name: str) -> str:
    try:
        table.column(request.spec.columns.get(name, name))
    except InputError as error:
        return f"{error} If '{name}' is headed otherwise, write solver.columns: {{{name}: COLUMN}}."
    return f"{table.source} has no column of its own for '{name}'. Name it in solver.columns."


def _open(path: Path, request: Request, needs_run: bool) -> tuple[Table, Layout]:
    spec, names = request.spec, [*request.variables, *request.wanted]
    tables = read_tables(path, spec)
    needs = [spec.columns.get(name, name) for name in (*request.inputs, *request.wanted)]
    lacking = lacking_invariants(tables, [spec.columns.get(name, name) for name in request.wanted])
    tables = [with_invariants(table, lacking) for table in tables]
    table = select_table(tables, spec.block, needs)
    if spec.block is None:
        # A header in the middle of a file, with one name changed, must not make the rows beneath it vanish.
        for other in tables:
            if other is not table and 2 * sum(bool(other.matches(name)) for name in needs) > len(needs):
                request.warnings.append(
                    f"The table at {other.place(0)} lacks some columns: its {other.rows} row(s) are not used."
                )
    try:
        layout = find_layout(table, spec, names, needs_run)
    except InputError as error:
        raise _LacksColumn(str(error)) from None
    for name in request.wanted:
        if name not in layout.named:
            raise _LacksColumn(_missing(table, request, name))
    for name in request.inputs:
        if name not in layout.named and name not in request.absent:
            request.absent[name] = _missing(table, request, name)
            if name in spec.columns and not spec.inputs:
                raise InputError(request.absent[name])
    for note in table.notes:  # the files of all runs would give the same notes
        if (kind := re.sub(r"'.*'|[0-9]+", "", note.replace(str(path), ""))) not in request.noted or needs_run:
            request.warnings.append(note)
        request.noted.add(kind)
    return table, layout


def _read_many(paths: Sequence[Path], request: Request, folder: Path) -> list[Record]:
    names = [(path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix() for path in paths]
    records: list[Record] = []
    for path, run_id in zip(paths, _file_ids(names, request.spec.file), strict=True):
        if path.suffix == ".dat" and not request.spec.uneven and (reason := gave_up(path)):
            records.append(Record(run_id, str(path), {}, {}, f"{reason}."))
            continue
        try:
            table, layout = _open(path, request, needs_run=False)
        except (NoTable, _LacksColumn) as error:
            records.append(Record(run_id, str(path), {}, {}, str(error)))
            continue
        runs, whole = RunsOf(table, layout, request), slice(0, table.rows)
        found = runs.records() if layout.run_is_sure or runs.inputs_vary(whole) else [runs.record(whole)]
        if len(found) == 1:
            found[0].id = found[0].id or run_id
        records += found
    if not any(record.outputs for record in records):
        raise InputError(records[0].failure)
    return records


def _add_inputs(records: list[Record], request: Request, path: Path) -> list[Record]:
    """Join the table of inputs by run id. A run that is listed there and has no results has failed."""
    spec = request.spec.model_copy(update={"time": None, "block": None, "inputs": None})
    given = [name for name in request.inputs if name in request.absent] or request.inputs
    own = replace(request, spec=spec, inputs=given, wanted=(), absent={})
    table, layout = _open(path, own, needs_run=True)
    if own.absent:
        raise InputError(next(iter(own.absent.values())))
    if layout.run is None or not all(record.id for record in records):
        raise InputError(f"{path} and {spec.file} are joined by run id. Name that column as solver.run.")
    listed = settle_repeats(RunsOf(table, layout, own).records(), own)
    numbered = len({run_number(record.id) for record in listed}) == len(listed)
    by_id = {run_number(record.id) if numbered else record.id: record for record in listed}
    if len(by_id) < len(listed):
        raise InputError(f"{path}: rows with different inputs share an id. Give each run its own.")
    keys = [run_number(record.id) if numbered else record.id for record in records]
    if unknown := [record.id for record, key in zip(records, keys, strict=True) if key not in by_id]:
        raise InputError(f"{path} has no row for run {some(unknown)}. Add their inputs, or remove their results.")
    for record, key in zip(records, keys, strict=True):
        record.inputs = by_id[key].inputs | record.inputs
    request.absent.clear()
    done = set(keys)
    return records + [
        replace(r, failure=f"it has no results in {spec.file}.") for k, r in by_id.items() if k not in done
    ]


def read_records(request: Request, folder: Path, paths: Sequence[Path]) -> list[Record]:
    spec = request.spec
    if paths[0] != folder / spec.file:  # a pattern
        records = _read_many(paths, request, folder)
    else:
        table, layout = _open(paths[0], request, needs_run=True)
        records, request.spare_columns = RunsOf(table, layout, request).records(), len(layout.spare)
    # A row that says nothing of a run, such as a remark in a column of its own.
    records = [
        r for r in records if r.id or r.inputs or any(math.isfinite(o.values[0]) for o in r.outputs.values())
    ] or records
    if spec.inputs:
        records = _add_inputs(records, request, folder / spec.inputs)
    return settle_repeats(records, request)
