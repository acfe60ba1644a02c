"""`betaflow design` and `betaflow inspect`: files that go to and come from a solver that the user runs."""

import json
from collections.abc import Collection
from pathlib import Path

from pydantic import ValidationError

from betaflow.errors import InputError
from betaflow.files import plain
from betaflow.readers import NoTable, describe, read_tables, write_table
from betaflow.readers.invariants import offered_invariants
from betaflow.study.base import complaint
from betaflow.study.table import ReadOptions


def write_design(study: Path, to: Path) -> None:
    from betaflow.stages.hypercube import design_columns, design_values, id_column
    from betaflow.stages.layout import default_folder
    from betaflow.stages.setup import derive_setup
    from betaflow.study.loading import load_study

    setup = derive_setup(
        load_study(study, {"solver": {"kind": "table", "file": to.name}}), study, default_folder(study), {}
    )
    values = design_values(setup)
    columns = design_columns(setup, values)
    if to.is_file():
        _keep_results(to, columns)
    write_table(to, columns)
    print(f"Wrote {len(values)} runs to {to}. Add a column for each output, and keep the column '{id_column(setup)}'.")


def _keep_results(path: Path, names: Collection[str]) -> None:
    """An earlier design may be overwritten, but not one that results were added to."""
    try:
        tables = read_tables(path, ReadOptions(decimal="."))
    except InputError as error:
        if type(error) is NoTable:
            return
        raise InputError(
            f"{path} exists and is not a design, so it is kept. Delete it, or choose another name."
        ) from None
    for table in tables:
        planned = {column for name in names for column in table.matches(name)}
        if extra := [column.name for column in table.columns if column not in planned and column.is_numeric]:
            raise InputError(
                f"{path} has a column '{extra[0]}' that is not the design's, and may hold finished runs. "
                "It would be overwritten: delete it, or choose another name."
            )


def inspect_file(file: Path, as_json: bool, options: dict[str, str | None]) -> None:
    try:
        settings = ReadOptions.model_validate({key: value for key, value in options.items() if value is not None})
    except ValidationError as error:
        raise InputError(f"--{error.errors()[0]['loc'][0]}: {complaint(error)}.") from None
    described = plain(describe(tables := read_tables(file, settings)))
    if as_json:
        print(json.dumps(described, indent=1))
        return
    shared = [note for note in described["tables"][0]["notes"] if all(note in t["notes"] for t in described["tables"])]
    for number, table in enumerate(described["tables"], 1):
        rows = "1 row" if table["rows"] == 1 else f"{table['rows']} rows"
        print(f"Block {number}{': ' + table['title'] if table['title'] else ''} ({rows})")
        width = max(len(str(column["name"])) for column in table["columns"])
        for position, column in enumerate(table["columns"], 1):
            span = "no numbers" if column["min"] is None else f"{column['min']:.10g} to {column['max']:.10g}"
            unit = f" {column['unit']}" if column["unit"] else ""
            missing = f", {column['missing']} missing" if column["missing"] and column["min"] is not None else ""
            others = [alias for alias in column["aliases"] if column["name"] not in alias]
            also = f"  (also: {'; '.join(others)})" if others else ""
            print(f"  {position:>3}  {column['name']:<{width}}  {span}{unit}{missing}{also}")
        if offered := offered_invariants(tables[number - 1]):
            print(f"  From the stress components, also: {', '.join(offered)}")
        for note in table["notes"]:
            if note not in shared:
                print(f"  Note: {note}")
    for note in shared:
        print(f"Note: {note}")
