import pytest

from betaflow.errors import InputError
from betaflow.readers import read_tables


def numbers(table):
    return {column.name: column.values.tolist() for column in table.columns if column.is_numeric}


def test_an_object_gives_a_table_for_each_length_of_list(read):
    history, modes = read('{"mass": 1.234, "t": [0, 1], "tip": {"u": [3, 4e-9]}, "f": [5, 6, 7], "note": "ok"}')
    assert numbers(history) == {"mass": [1.234] * 2, "t": [0, 1], "tip.u": [3, 4e-9]}
    assert numbers(modes) == {"mass": [1.234] * 3, "f": [5, 6, 7]}


def test_records_are_rows_and_a_gap_is_no_number(read):
    (table,) = read('[{"a": 1, "converged": true, "y": 2}, {"a": 3, "converged": false, "y": null}]')
    assert numbers(table)["converged"] == [1, 0]
    assert [table.column("y").text(row) for row in (0, 1)] == ["2", ""]


def test_a_header_in_brackets_is_no_json(read):
    assert read("[a],[b]\n1,2\n")[0].columns[1].values.tolist() == [2]


@pytest.mark.parametrize("text", ['{"y": 1.2', "[" * 100_000], ids=["cut", "deep"])
def test_a_broken_file_is_refused(tmp_path, text):
    (tmp_path / "out.json").write_text(text)
    with pytest.raises(InputError, match="not valid JSON"):
        read_tables(tmp_path / "out.json")
