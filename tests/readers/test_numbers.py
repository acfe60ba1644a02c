import math

import numpy as np
import pytest

from betaflow.errors import InputError
from betaflow.readers import parse_number
from betaflow.readers.numbers import split_touching

FORMS = {
    "0.": 0,
    "-.5": -0.5,
    "47.5E-06": 47.5e-6,
    "1.0D+03": 1000,
    "0.25-104": 0.25e-104,
    "-0.25+104": -0.25e104,
    "\u22121,5": -1.5,
    "1,234E3": 1234,
    "0,125": 0.125,
    "1.234": 1.234,
    "1.234,5": 1234.5,
    "1,234,567": 1234567,
    "1\xa0234,567": 1234.567,
    "1'234.5": 1234.5,
    "(12.5)": -12.5,
    "12.5-": -12.5,
    "１２．５": 12.5,
    "-Infinity": -math.inf,
}


@pytest.mark.parametrize(("text", "value"), FORMS.items())
def test_forms(text, value):
    assert parse_number(text) == value


@pytest.mark.parametrize("text", ["", "NaN", "*****", "NoValue", "#DIV/0!", "-1.#IND00", "n/a"])
def test_markers_are_nan(text):
    assert math.isnan(parse_number(text))


@pytest.mark.parametrize(
    "text", ["1_000", "12-104", "2026-03-01", "1.3.2026", "1,23,4", "0x10", "1e", "1 2", "9" * 500]
)
def test_text_is_refused(text):
    with pytest.raises(InputError, match="not a number"):
        parse_number(text)


def test_a_comma_before_three_digits_needs_the_mark():
    with pytest.raises(InputError, match="may mean 1.234 or 1234.*decimal"):
        parse_number("1,234")
    assert [parse_number("1,234", ","), parse_number("1,234", "."), parse_number("1.234", ",")] == [1.234, 1234, 1234]


def test_touching_numbers_come_apart():
    rng = np.random.default_rng(1)
    for _ in range(300):
        numbers = rng.normal(size=4) * 10.0 ** rng.integers(-120, 120, 4)
        cells = [f"{number:.5E}" for number in numbers]
        assert split_touching("".join(cells)) == cells
    assert split_touching("12-0.5-104.25") == ["12", "-0.5", "-104.25"]
    assert [split_touching(word) for word in ("2026-03-01", "1.25.5")] == [["2026-03-01"], ["1.25.5"]]
