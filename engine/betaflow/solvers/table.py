"""The `table` solver: runs that are already finished."""

import glob
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from betaflow.decoding import file_size
from betaflow.errors import InputError
from betaflow.study.table import FinishedRuns, TableSolver

if TYPE_CHECKING:
    from betaflow.outputs import Run


@dataclass(frozen=True)
class TableRuns:
    runs: list["Run"]
    warnings: list[str]


def _natural_order(text: str) -> list[str | int]:
    """Sorts run_2 before run_10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]{1,18})", text))]


def _result_files(spec: FinishedRuns, folder: Path) -> list[Path]:
    if not glob.has_magic(spec.file) or (folder / spec.file).is_file():
        file_size(folder / spec.file)
        return [folder / spec.file]
    names = sorted(glob.glob(spec.file, root_dir=folder, recursive=True), key=_natural_order)  # noqa: PTH207
    inputs = folder / (spec.inputs or "")
    # Excel keeps a lock file, ~$NAME, beside each open workbook.
    files = [path for name in names if (path := folder / name).is_file() and path != inputs and path.name[:2] != "~$"]
    if not files:
        key = "file" if isinstance(spec, TableSolver) else "earlier_runs"
        raise InputError(f"solver.{key}: no file matches '{spec.file}' in {folder}. Paths start at the study's folder.")
    return files


def table_files(spec: FinishedRuns, folder: Path) -> list[Path]:
    """Every file that the runs are read from. Raises InputError if one is missing."""
    if spec.inputs:
        file_size(folder / spec.inputs)
    return _result_files(spec, folder) + ([folder / spec.inputs] if spec.inputs else [])


def load_runs(
    spec: TableSolver,
    folder: Path,
    inputs: Sequence[str],
    wanted: Sequence[str],
    design: Mapping[str, Mapping[str, float]] | None,
    optional: Collection[str] = (),
    first_block: int = 0,
) -> TableRuns:
    """The runs in the order of their ids, with the `wanted` outputs.

    `design` has the inputs of the study's own design by run id. `optional` variables are read if they have a column.
    """
    from betaflow.outputs import Run
    from betaflow.readers.finished.files import read_records
    from betaflow.readers.finished.round_trip import match_design
    from betaflow.readers.finished.rows import Request

    request = Request(spec, inputs, wanted, optional, first_block)
    records = match_design(read_records(request, folder, _result_files(spec, folder)), design or {}, request)
    records.sort(key=lambda record: _natural_order(record.id))

    def portable(text: str) -> str:
        """These texts go into the results, where paths start at the study's folder."""
        return re.sub(rf"(?<![^\s(]){re.escape(str(folder))}/", "", text)

    runs = [Run(r.id, r.inputs, {} if r.failure else r.outputs, r.failure and portable(r.failure)) for r in records]
    if all(run.failure for run in runs):
        first = next(record for record in records if record.place)
        raise InputError(f"{spec.file}: no run has usable results. For one, run {first.id}: {first.failure}")
    return TableRuns(runs, list(dict.fromkeys(map(portable, request.warnings))))
