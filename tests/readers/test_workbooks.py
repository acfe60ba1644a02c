"""Workbooks and Parquet, and writing every format."""

import csv
import subprocess
import sys

import numpy as np
import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal
from openpyxl.utils.escape import unescape

from betaflow.errors import InputError
from betaflow.readers import binary, read_tables, select_table, write_table

RISKY = ["=1+1", "+x", "-x", "@x"]


@pytest.mark.parametrize("suffix", [".csv", ".TSV", ".parquet", ".xlsx"])
def test_round_trip_keeps_every_digit(tmp_path, suffix):
    numbers = np.random.default_rng(3).normal(size=4) * [1, 1e-200, 1e20, 1e3]
    write_table(tmp_path / f"t{suffix}", {"run": [1, 2, 3, 4], "=Größe": numbers, "note": RISKY})
    (table,) = read_tables(tmp_path / f"t{suffix}")
    assert table.column("=Größe").values.tolist() == numbers.tolist()
    assert table.column("note").texts.tolist() == RISKY
    assert [path.name for path in tmp_path.iterdir()] == [f"t{suffix}"]


def test_text_is_never_a_formula(tmp_path):
    for name in ("t.csv", "t.xlsx"):
        write_table(tmp_path / name, {"=A1": RISKY, "x": [-1.5] * 4})
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert {row[0][0] for row in rows} == {"'"} and rows[1][1] == "-1.5"
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(cell.value, cell.data_type) for cell in sheet["A"]] == [(text, "s") for text in ["=A1", *RISKY]]


def test_a_workbook_keeps_the_seventeenth_digit(tmp_path):
    numbers = [0.1 + 0.2, 5e-324, 2**53 + 1, *np.random.default_rng(6).lognormal(0, 50, 300).tolist()]
    assert sum(float(f"{number:.16g}") != number for number in numbers) > 50
    write_table(tmp_path / "t.xlsx", {"x": numbers})
    assert [cell.value for cell in openpyxl.load_workbook(tmp_path / "t.xlsx").active["A"]] == ["x", *numbers]


def test_a_workbook_keeps_text_that_looks_like_something_else(tmp_path):
    texts = ["#N/A", "007", "1e3", "TRUE", "{=A1}", "_x0041_"]
    write_table(tmp_path / "t.xlsx", {"note": [*texts, "a\x07\ud800\uffff"]})
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [unescape(cell.value) for cell in sheet["A"]] == ["note", *texts, "a\ufffd\ufffd\ufffd"]
    assert {cell.data_type for cell in sheet["A"]} == {"s"}
    assert sheet.freeze_panes == "A2"


def test_a_workbook_that_cannot_be_written_leaves_the_old_one(tmp_path):
    write_table(path := tmp_path / "t.xlsx", {"x": [1.5]})
    before = path.read_bytes()
    with pytest.raises(ValueError, match="shorter"):
        write_table(path, {"x": [1, 2], "y": [1]})
    with pytest.raises(InputError, match="cannot be written"):
        write_table(path / "inside.xlsx", {"x": [1]})
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [before]


def test_openpyxl_is_imported_only_for_a_workbook():
    code = "import sys, betaflow.readers; print('openpyxl' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_unknown_suffix(tmp_path):
    with pytest.raises(InputError, match=r"\.csv"):
        write_table(tmp_path / "t.xls", {"x": [1]})


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the study"])
    sheet = book.create_sheet("Final runs")
    rows = [["Bracket"], [], ["run", "x", "y"], [None, "mm", "MPa"], [1, 1.234, "2,5"], [], [2, 3, "#DIV/0!"], [3, 4]]
    for row in [*rows, ["Mean", 2.7, 2.5]]:
        sheet.append([None, *row])
    book.create_sheet("Old").append([1, 2])
    book.save(tmp_path / "runs.xlsx")
    return tmp_path / "runs.xlsx"


def test_sheet_with_title_units_and_errors(workbook):
    table = select_table(read_tables(workbook), "final runs")
    assert (table.names, table.column("y").unit) == (["run", "x", "y"], "MPa")
    assert_array_equal([table.column(2).values, table.column("y").values], [[1.234, 3, 4], [2.5, np.nan, np.nan]])
    assert table.place(1).endswith("line 7")


def test_workbook_limit(workbook, monkeypatch):
    monkeypatch.setattr(binary, "MAX_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to"):
        read_tables(workbook)


def test_parquet_types(tmp_path):
    columns = {
        "id": pa.array(["a", None]).dictionary_encode(),
        "n [kN]": [1, None],
        "text": ["1.5", "failed"],
        "t": pa.array([500, 1500], pa.duration("ms")),
        "lists": [[1], [2]],
    }
    pq.write_table(pa.table(columns), tmp_path / "t.parquet", row_group_size=1)
    (table,) = read_tables(tmp_path / "t.parquet")
    assert_array_equal(
        [table.column(name).values for name in ("n", "text", "t")], [[1, np.nan], [1.5, np.nan], [0.5, 1.5]]
    )
    assert table.column("id").texts.tolist() == ["a", ""]


@pytest.mark.parametrize("suffix", [".parquet", ".xlsx"])
def test_cut_off_file(tmp_path, suffix):
    write_table(path := tmp_path / f"t{suffix}", {"x": [1.5]})
    path.write_bytes(path.read_bytes()[:-30])
    with pytest.raises(InputError, match="is not a"):
        read_tables(path)
