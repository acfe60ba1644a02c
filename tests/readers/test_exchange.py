"""`betaflow design`, `betaflow inspect` and the table example."""

import json
from pathlib import Path

import pytest

from betaflow.cli.exchange import inspect_file, write_design
from betaflow.errors import InputError
from betaflow.fe.blade import solve
from betaflow.readers import read_tables, write_table
from betaflow.solvers.table import load_runs
from betaflow.study.loading import load_study
from betaflow.study.table import TableSolver

EXAMPLE = Path(__file__).parents[2] / "config" / "table" / "study.yaml"


def test_the_example_holds_results_of_the_blade():
    study = load_study(EXAMPLE)
    runs = load_runs(study.solver, EXAMPLE.parent, list(study.variables), ["stress"], None).runs
    for run in (runs[0], runs[-1]):
        assert run.outputs["stress"].values[0] == pytest.approx(solve(run.inputs)["von_mises"].max(), rel=1e-3)


@pytest.mark.parametrize("name", ["runs.csv", "runs.xlsx", "runs.parquet"])
def test_design_comes_back_and_results_are_never_overwritten(tmp_path, name):
    path = tmp_path / name
    for _ in range(2):
        write_design(EXAMPLE, path)
    columns = {column.name: column.values.tolist() for column in read_tables(path)[0].columns}
    inputs = list(columns)[1:]
    design = {f"{run:g}": {key: columns[key][row] for key in inputs} for row, run in enumerate(columns["run"])}
    write_table(path, {key: values[:0:-1] for key, values in (columns | {"y": columns["run"]}).items()})
    with pytest.raises(InputError, match="'y' .* finished runs"):
        write_design(EXAMPLE, path)
    runs = load_runs(TableSolver(kind="table", file=name), tmp_path, inputs, ["y"], design).runs
    assert [run.id for run in runs if run.failure] == ["1"]
    assert [run.outputs["y"].values[0] for run in runs[1:]] == list(range(2, 61))


def test_inspect(tmp_path, capsys):
    (path := tmp_path / "out.csv").write_text("id;u [mm]\nx;1,250\ny;\nz;2,500\n")
    inspect_file(path, True, {"decimal": ",", "encoding": None})
    (table,) = json.loads(capsys.readouterr().out)["tables"]
    shown = [(column["name"], column["min"], column["max"]) for column in table["columns"]]
    assert (table["rows"], shown) == (3, [("id", None, None), ("u", 1.25, 2.5)])
    inspect_file(path, False, {"decimal": ","})
    assert "1.25 to 2.5 mm, 1 missing" in capsys.readouterr().out
    with pytest.raises(InputError, match="--encoding: 'klingon' is no known encoding"):
        inspect_file(path, False, {"encoding": "klingon"})


def test_inspect_names_the_stresses_that_follow_from_the_components(tmp_path, capsys):
    (path := tmp_path / "stress.csv").write_text("sxx,syy,szz,sxy,syz,szx,tresca\n1,2,3,4,5,6,7\n")
    inspect_file(path, False, {})
    assert "also: mises, principal1," in capsys.readouterr().out
