import os

import numpy as np
import pytest

from betaflow.decoding import read_text
from betaflow.errors import InputError
from betaflow.study.loading import load_study

STUDY = """\
name: Träger
variables:
  x: {distribution: normal, mean: 1, std: 0.1, unit: N/mm²}
solver: {kind: expression, outputs: {y: x}}
failure_modes:
  high: {response: y, above: 2}
"""
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "study.yaml"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_and_line_ends(path, encoding, end):
    path.write_bytes(STUDY.replace("\n", end).encode(encoding))
    assert read_text(path) == STUDY


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("номер,напряжение в лопатке,температура\n1,2,3\n", "cp1251"),
        ("番号,最大応力の値,ひずみと温度\n1,2,3\n", "cp932"),
    ],
)
def test_other_scripts(path, text, encoding):
    path.write_bytes(text.encode(encoding))
    assert read_text(path) == read_text(path, encoding=encoding) == text


def test_one_stray_byte_spoils_no_other_letter(path):
    path.write_bytes(STUDY.encode().replace("ä".encode(), b"\xe4"))
    assert read_text(path) == STUDY


def test_a_study_copied_from_a_page(path):
    path.write_text(STUDY, encoding="utf-8")
    clean = load_study(path)
    path.write_text("```yaml\n" + STUDY.replace("  ", "\xa0 ").replace(": ", ":\xa0") + "```\n", encoding="utf-8")
    assert load_study(path) == clean


def test_what_is_no_text_is_refused(path):
    with pytest.raises(InputError, match="does not exist"):
        read_text(path)
    with pytest.raises(InputError, match="a folder"):
        read_text(path.parent)
    path.write_bytes(np.random.default_rng(0).bytes(5000))
    with pytest.raises(InputError, match="binary"):
        read_text(path)
    with pytest.raises(InputError, match="too large"):
        read_text(path, limit=4999)
    with pytest.raises(InputError, match="not utf-8 text"):
        read_text(path, encoding="utf-8")
    os.mkfifo(path.with_name("pipe"))
    with pytest.raises(InputError, match="not a file"):
        read_text(path.with_name("pipe"))
