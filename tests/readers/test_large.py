"""Large files are read in pieces, and must give what the general rules give."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from betaflow.errors import InputError
from betaflow.readers import formats, streaming


def lines(separator, count=9000):
    values = np.random.default_rng(2).normal(size=count).tolist()
    rows = [separator.join([f"r{row // 100}", str(row % 100), repr(value)]) for row, value in enumerate(values)]
    return ["Histories", "", separator.join(["run", "t", "u"]), *rows]


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(streaming, "_PIECE", 2**15)
    monkeypatch.setattr(streaming, "_SMALL_PIECE", 2**11)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(("separator", "decimal"), [(",", "."), (";", ","), ("   ", ".")])
def test_pieces_read_as_the_whole_does(read, monkeypatch, separator, decimal, encoding):
    text = lines(separator)
    oddities = ["r9,7,failed", "", "# paused,1,2", "run,t,u", "r9,8,1.0D+03", "Total,1,2", "r9,9,NaN", "r9,9,*****"]
    for at, oddity in enumerate(oddities, 1):
        text.insert(at * 1000, oddity.replace(",", separator))
    content = "\r\n".join([*text, "", "Done"]).replace(".", decimal).encode(encoding)
    monkeypatch.setattr(formats, "MAX_LISTING_BYTES", 0)
    (pieces,) = read(content)
    monkeypatch.undo()
    monkeypatch.setattr(streaming, "stream_table", lambda *_: None)
    (whole,) = read(content)
    assert (pieces.names, pieces.rows, pieces.notes) == (["run", "t", "u"], 9004, whole.notes)
    assert_array_equal(pieces.lines, whole.lines)
    for ours, theirs in zip(pieces.columns, whole.columns, strict=True):
        assert_array_equal(ours.values, theirs.values)
    assert pieces.column("run").texts.tolist() == whole.column("run").texts.tolist()
    assert pieces.column("u").text(997) == "failed"


def test_a_second_table_is_seen_wherever_a_piece_ends(read):
    first = "t,u\n" + "".join(f"{row:07},1.5000000000000000000000\n" for row in range(5000))
    for cut in range(1072, 1079):
        tables = read(first[: 4 + 33 * (cut - 30)] + "\nOther\nt,v\n" + first[4:])
        assert [(table.names[1], table.rows) for table in tables] == [("u", cut - 30), ("v", 5000)]


def test_one_very_long_row(read):
    with pytest.raises(InputError, match="line 5002: the row has 90001 cells"):
        read("a,b\n" + "1,2\n" * 5000 + "1," * 90000)


def test_limit_on_irregular_text(read, monkeypatch):
    monkeypatch.setattr(formats, "MAX_LISTING_LINES", 5)
    with pytest.raises(InputError, match="up to 256 MiB and 5 lines"):
        read("a b\n1 2\n" * 3)
