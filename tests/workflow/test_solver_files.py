"""Studies on the result files of ccx, for a bar whose stress is its load."""

import shutil

import pyarrow.parquet as pq
import pytest
import yaml
from scipy.stats import norm

import needs
from betaflow.cli.checking import check_study
from betaflow.runs.archive import read_responses
from betaflow.stages import layout
from stages import run_stages

DECK = """*NODE,NSET=ALL
1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n6,1,0,1\n7,1,1,1\n8,0,1,1
*ELEMENT,TYPE=C3D8,ELSET=BAR
3,1,2,3,4,5,6,7,8
*NSET,NSET=TOP
5,6,7,8
*NSET,NSET=BASE
1,2,3,4
*MATERIAL,NAME=M
*ELASTIC
1000.,0.3
*DENSITY
1.
*PLASTIC
{{ strength }},0.
*SOLID SECTION,ELSET=BAR,MATERIAL=M
*BOUNDARY
BASE,3,3\n1,1,2\n2,2,2
*STEP
*STATIC
0.5,1.,0.05,0.5
*CLOAD
TOP,3,{{ load / 4 }}
*EL PRINT,ELSET=BAR
S
*EL FILE
S
*END STEP
"""


@pytest.fixture
def study(tmp_path):
    needs.program("ccx", "calculix-ccx")
    (tmp_path / "bar.inp").write_text(DECK)

    def write(result, strength=100, **solver):
        command = {"kind": "command", "command": ["sh", "-c", "ccx bar > /dev/null; true"], "templates": ["bar.inp"]}
        settings = {
            "variables": {"load": {"distribution": "normal", "mean": 10, "std": 1}, "strength": strength},
            "solver": solver or command | {"read": [{"file": result}]},
            "responses": {"stress": {"from": "mises", "extremum": "max"}},
            "failure_modes": {"yielding": {"response": "stress", "above": 12}},
            "design": {"samples": 10},
            "refinement": False,
            "surrogate": {"kind": "rsm"},
            "simulation": {"samples": 100_000},
        }
        (tmp_path / "study.yaml").write_text(yaml.safe_dump(settings))
        return tmp_path / "study.yaml"

    return write


def test_frd_gives_the_pf_of_dat_from_the_same_runs_also_as_a_table(study, tmp_path):
    out, found = tmp_path / "out", {}
    for file, entity, ids in (("bar.dat", "element", {3}), ("bar.frd", "node", set(range(1, 9)))):
        found[file] = run_stages(study(file), out)["reliability"]["system"]["pf"]
        run = next(read_responses(out / "responses.parquet"))
        assert (output := run.outputs["mises"]).values.max() == pytest.approx(run.inputs["load"], rel=1e-3)
        assert (output.entity, set(output.ids), set(output.time)) == (entity, ids, {0.5, 1})
    assert found["bar.dat"] == pytest.approx(norm.sf(2), rel=0.05)
    assert found["bar.frd"] == pytest.approx(found["bar.dat"], rel=0.03)

    runs = list(read_responses(out / "responses.parquet"))
    assert len(list(out.glob("runs/*/*/bar.frd"))) == len(runs) == 10
    for run in runs:
        shutil.copy((out / run.log).with_name("bar.frd"), tmp_path / f"job_{run.id}.frd")
    (tmp_path / "inputs.csv").write_text("run,load\n" + "".join(f"{run.id},{run.inputs['load']}\n" for run in runs))
    table = run_stages(study("", kind="table", file="job_*.frd", inputs="inputs.csv"), tmp_path / "table")
    assert table["reliability"]["system"]["pf"] == pytest.approx(found["bar.frd"], rel=0.03)


@pytest.mark.parametrize("file", ["bar.dat", "bar.frd"])
def test_diverged_runs_fail_though_the_exit_code_is_lost_and_they_are_half_of_all(study, tmp_path, file):
    run_stages(study(file, strength=10), tmp_path / "out")
    runs = pq.read_table(tmp_path / "out/extrema.parquet").to_pylist()
    assert [bool(run[layout.FAILURE]) for run in runs] == [run["load"] > 10 for run in runs]


def test_check_shows_which_table_is_read_and_what_is_left_out(study, tmp_path, capsys):
    (tmp_path / "bar.inp").write_text(DECK + "*STEP\n*FREQUENCY\n1\n*EL PRINT,ELSET=BAR\nE\n*END STEP\n")
    check_study(study("bar.dat"), True, tmp_path / "out")
    said = capsys.readouterr().out
    assert "bar.dat: the table that is read is 'stresses for set BAR'" in said and "are in no table" in said


def test_a_diverged_run_is_known_by_its_times_where_only_the_dat_file_is_kept(study, tmp_path):
    command = ["sh", "-c", "ccx bar > /dev/null; rm bar.sta bar.frd"]
    solver = {"kind": "command", "command": command, "templates": ["bar.inp"], "read": [{"file": "bar.dat"}]}
    run_stages(study("", strength=10.9, **solver), tmp_path / "out")
    runs = pq.read_table(tmp_path / "out/extrema.parquet").to_pylist()
    late = [run[layout.FAILURE] for run in runs if run["load"] > 10.9]
    assert late and all("ends at time" in failure for failure in late)
    assert not any(run[layout.FAILURE] for run in runs if run["load"] < 10.9)
