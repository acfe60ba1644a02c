"""`betaflow design` and `betaflow inspect`: files that go to and come from a solver that the user runs."""

import json
from pathlib import Path

from pydantic import ValidationError

from betaflow.errors import InputError
from betaflow.files import plain
from betaflow.readers import describe, read_tables, write_table
from betaflow.study.table import ReadOptions


def write_design(study: Path, to: Path) -> None:
    from betaflow.stages.case import Case
    from betaflow.stages.design import design_columns, design_values

    case = Case.load(study)
    if case.is_table and to.exists() and to.resolve() == (case.folder / getattr(case.solver, "file", "")).resolve():
        raise InputError(f"{to} holds the study's finished runs, and would be overwritten. Choose another name.")
    values = design_values(case)
    write_table(to, design_columns(case, values))
    print(f"Wrote {len(values)} runs to {to}. Add a column for each output, and keep the column 'run'.")


def inspect_file(file: Path, as_json: bool, options: dict[str, str | None]) -> None:
    try:
        settings = ReadOptions.model_validate({key: value for key, value in options.items() if value is not None})
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"--{problem['loc'][0] if problem['loc'] else 'separator'}: {problem['msg']}.") from None
    described = plain(describe(read_tables(file, settings)))
    if as_json:
        print(json.dumps(described, indent=1))
        return
    for number, table in enumerate(described["tables"], 1):
        print(f"Block {number}{': ' + table['title'] if table['title'] else ''} ({table['rows']} rows)")
        width = max(len(str(column["name"])) for column in table["columns"])
        for position, column in enumerate(table["columns"], 1):
            span = "no numbers" if column["min"] is None else f"{column['min']:.10g} to {column['max']:.10g}"
            print(f"  {position:>3}  {column['name']:<{width}}  {span} {column.get('unit') or ''}".rstrip())
