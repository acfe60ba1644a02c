"""A table reads the same however it was saved, or is refused with the cause."""

import itertools
import random
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from betaflow.errors import InputError
from betaflow.readers import NoTable, describe, select_table

NAN = np.nan
NAMES = ["run", "load", "stress"]
ROWS = [[1, 1523.25, -0.125], [2, 980.5, 1.234], [3, 12750.75, 7.0]]

ABOVE = {
    "nothing": [],
    "title": [["Results of 3 March 2026"], []],
    "padded title": [["Bracket study", "", ""], ["", "", ""]],
    "details": [["Project", "Bracket"], ["Version", "2"], ["Mesh", "0.5"], []],
    "details without a gap": [["Version", "2"], ["Author", "me"]],
    "comments": [["# a remark", "1", "2"], ["% another"]],
    "groups": [["Case", "Input", "Output"]],
    "count": [["3"]],
}
HEADERS = {
    "plain": [NAMES],
    "case and spaces": [[" RUN", "Load ", "Stress"]],
    "units": [["run", "load [kN]", "stress (N/mm^2)"]],
    "unit row": [NAMES, ["-", "kN", "MPa"]],
    "bracketed unit row": [NAMES, ["[1]", "[kN]", "[furlong]"]],
    "unit row with a number": [NAMES, ["1", "kN", "MPa"]],
}
BETWEEN = {"nothing": [], "blank": [[]], "comment": [["# paused at 12:00"]], "header": None}
BELOW = {"nothing": [], "total": [["Total", "15254.5", "8.109"]], "remark": [[], ["Exported by the solver"]]}


@pytest.mark.parametrize(
    ("separator", "decimal"), [(",", "."), (";", ","), (";", "."), ("\t", ","), ("  ", "."), ("|", ".")]
)
def test_layouts(read, separator, decimal):
    rows = [[str(cell).replace(".", decimal) for cell in row] for row in ROWS]
    for above, header, between, below in itertools.product(ABOVE, HEADERS, BETWEEN, BELOW):
        middle = HEADERS[header] if BETWEEN[between] is None else BETWEEN[between]
        lines = [*ABOVE[above], *HEADERS[header], *rows[:2], *middle, rows[2], *BELOW[below]]
        text = "\n".join(separator.join(line) for line in lines)
        tables = read(text)
        found = [[column.values.tolist() for name in NAMES for column in table.matches(name)] for table in tables]
        assert found == [np.transpose(ROWS).tolist()], text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ('a,b\n"1,234.5",1\n"2,000",2\n', [1234.5, 2000]),
        ('a,b\n"1,234",0.5\n"2,000",2\n', [1234, 2000]),
        ('a,b\n"1,5",1\n"1,234",2\n', [1.5, 1.234]),
        ("a;b\n1,234;0,5\n2,000;2\n", [1.234, 2]),
        ("a;b\n1.234,5;1\n2.000;2\n", [1234.5, 2000]),
        ("a;b\n1.234;1\n2.500;2\n", [1.234, 2.5]),
        ("a\n1,5\n2,25\n", [1.5, 2.25]),
        ("a b\n1,5 2,5\n2,25 3\n", [1.5, 2.25]),
        ("a,b\n1,5\n2,25\n", [1, 2]),
        ("sep=;\na;b\n1;5\n", [1]),
        ("a,b\n12.5 mm,1\n13 mm,2\n", [12.5, 13]),
        ("a\t\tb\n1\t2\n3\t\t4\n", [1, 3]),
        ("| a | b |\n|---|--:|\n| 1 | 2 |\n", [1]),
        ('"a","b"\n"1",0.5,7\n"2",0.6,8\n', [0.5, 0.6]),
        (",a\n0,0.5\n1,0.6\n", [0.5, 0.6]),
        ("#,a\n1,0.5\n2,0.6\n", [0.5, 0.6]),
        ("a,101,102\n0.0,1,2\n0.5,3,4\n", [0, 0.5]),
        ('note,a\n"two\nlines, 3",1\n5" pipe,2\n', [1, 2]),
        ("\x1b[1mb a\x1b[0m\n1 2\nWARNING: step 2 cut\n3 4 # slow\n", [2, 4]),
        ("id,a\nrun_1,failed\nrun_2,2\nrun_3\nrun_4,#N/A\nrun_5,no licence\n", [NAN, 2, NAN, NAN, NAN]),
        ("b,a\n1,2\nNaN,NaN\n3\n#N/A,4\n", [2, NAN, NAN, 4]),
        ("n b a\n1 0.5 2\n2 0.6 did not converge\n3 0.7\n4 0.6 5\n", [2, NAN, NAN, 5]),
        ("Beam results\nt a\n1 2\n", [2]),
        ("n,b,c,d,a\n1,,,,see log\n2,3,4,5,6\n", [NAN, 6]),
        ("Solver 1.25 starting\nreading 1000 nodes\nt,a\n0,1\n1,2\nDone in 0.35 s\n", [1, 2]),
        ("a\n1\ndiverged\n3\n", [1, NAN, 3]),
        ("a,b\n1,2\n12 (estimate),3\n", [1, NAN]),
        ("a,b\n1,2\nabout 12,3\n", [1, NAN]),
        ("a b\n1 2\n~12 3\n4 5\n", [1, NAN, 4]),
    ],
)
def test_column_a(read, text, expected):
    (table,) = read(text)
    assert_array_equal(table.column("a").values, expected)


@pytest.mark.parametrize(
    ("text", "message", "option", "expected"),
    [
        ("a;b\n1,234;5\n", "line 2: '1,234' may mean 1.234 or 1234", {"decimal": ","}, [1.234]),
        ('a,b\n7,1\n"1,234",5\n', "line 3.*decimal", {"decimal": "."}, [7, 1234]),
        ("a;b\n1.234;0,5\n", "line 2.*decimal", {"decimal": ","}, [1234]),
        ("a;b\n987;1\n1.234;2\n", "line 3.*decimal", {"decimal": "."}, [987, 1.234]),
        ("1,5\n2,5\n", "one number or two", {"decimal": ","}, [1.5, 2.5]),
        ("1,5\n2,5\n", "one number or two", {"separator": "comma"}, [1, 2]),
    ],
)
def test_ambiguity_is_refused_and_settled_by_a_key(read, text, message, option, expected):
    with pytest.raises(InputError, match=message):
        read(text)
    assert read(text, **option)[0].column(1).values.tolist() == expected


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1,5,2,5\n",
        "a,b,c\n1,2.5,3\n2,1,234.5,3\n",
        "a b c\n1 0.5 900\n2 800\n3 0.6 700\n",
        "a b\n1 2\n3 4\n5 6 7\n",
    ],
)
def test_shifted_cells_are_refused(read, text):
    with pytest.raises(InputError, match=r"line \d: the row has \d cells"):
        read(text)


@pytest.mark.parametrize("cell", ["NaN", "#N/A", '""', "n/a", "failed", "no convergence", "about 350", "350*", ">400"])
@pytest.mark.parametrize("row", [0, 1, 3])
@pytest.mark.parametrize("options", [{}, {"separator": ","}])
def test_a_single_column_keeps_a_row_without_a_number(read, cell, row, options):
    cells = ["351.5", "362.5", "340.1"]
    (table,) = read("\n".join(["stress", *cells[:row], cell, *cells[row:]]), **options)
    assert_array_equal(table.column("stress").values, np.insert(np.array(cells, dtype=float), row, np.nan))


@pytest.mark.parametrize(
    ("text", "name", "rows"),
    [
        ("NaN\n1.5\n2.5", "column 1", 3),
        (">400\n1.5\n2.5", "column 1", 3),
        ("a\n1.5\n*****\n2.5", "a", 3),
        ("failed\n0\n1", "failed", 2),
        ("Results\nerror\n1.5\n2.5", "error", 2),
        ("Results\nstrength at 400 C\n351\n362", "strength at 400 C", 2),
        ("a\n*****\n1.5\n2.5\n*****", "a", 2),
    ],
)
def test_names_rules_and_cells_of_a_single_column_are_told_apart(read, text, name, rows):
    assert [(table.names, table.rows) for table in read(text)] == [([name], rows)]


def test_a_second_title_does_not_hide_rows(read):
    tables = read("t u\n0 1\n1 2\nSecond load case here\n0 5\n1 6\n")
    with pytest.raises(InputError, match="2 tables"):
        select_table(tables, None, ["u"])


def test_names(read):
    (table,) = read("x(1),x(2),S (max),S (min),Größe / mm,max_stress,y,y\n1,2,3,4,5,6,7,8\n")
    assert [table.column(name).values[0] for name in ("x(2)", "S (min)", "größe", "Max Stress", -1)] == [2, 4, 5, 6, 8]
    for name, message in {"y": "columns 7 and 8", "max_stres": "Did you mean 'max_stress'", 9: "from 1 to 8"}.items():
        with pytest.raises(InputError, match=message):
            table.column(name)


@pytest.mark.parametrize("text", ["", "\n\n", "a,b\n", "The solver stopped.\n"])
def test_no_numbers(read, text):
    with pytest.raises(NoTable):
        read(text)


def test_any_text_is_read_or_refused(read):
    rng = random.Random(1)
    pieces = [
        "1",
        "2.5",
        "-3e4",
        "1,234",
        "a",
        "X",
        "nan",
        "Total",
        "# ",
        "%",
        '"',
        "'",
        "(",
        "[s]",
        "***",
        "---",
        "=",
        ":",
    ]
    pieces += [",", ";", "\t", " ", " ", "   ", "\n", "\n", "\n", "\n1 2 3\n", "\n1,2\n", "\na b c\n", "NODE", "\xa0"]
    read_count = 0
    for _ in range(800):
        text = "".join(rng.choices(pieces, k=rng.randint(1, 40)))
        try:
            described = describe(read(text))
        except InputError:
            continue
        read_count += 1
        assert all(table["rows"] and table["columns"] for table in described["tables"]), text
    assert read_count > 250


def test_a_small_file_needs_neither_pandas_nor_arrow(tmp_path):
    (tmp_path / "out.csv").write_text("t,u\n0,1.5\n")
    script = "import sys, pathlib, betaflow.readers as r; r.read_tables(pathlib.Path('out.csv')); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    assert "numpy" in modules and not {"pandas", "pyarrow", "openpyxl"} & set(modules)
