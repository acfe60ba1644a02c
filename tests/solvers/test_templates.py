import json
import re

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from betaflow.errors import InputError
from betaflow.solvers.templates import Template

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=300)


def render(text, **values):
    return Template(text, "deck.inp").render(values)


def test_names_are_exact():
    assert render("X1={{X1}} X10={{ X10 }} {{ 2 * X1 }}", X1=1.5, X10=7.0) == "X1=1.5 X10=7.0 3.0"


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False))
@example(6.237411861098001e-14)
@example(-1.7976931348623157e308)
def test_a_plain_field_has_at_most_20_characters_and_every_bit_that_fits(x):
    text = render("{{ x }}", x=x)
    assert len(text) <= 20 and "." in text
    assert json.loads(text) == (x if len(repr(x)) <= 18 else pytest.approx(x, rel=1e-12, abs=0))


@seeded
@given(st.floats(1, 10), st.integers(-30, 30), st.sampled_from([1, -1]), st.integers(9, 22))
def test_fixed_width_is_no_worse_than_any_printf_format(mantissa, exponent, sign, width):
    x = sign * mantissa * 10.0**exponent
    text = render(f"{{{{ x | width({width}) }}}}", x=x)
    assert len(text) == width and "." in text
    rivals = [form for digits in range(22) for kind in "ef" if len(form := f"{x:#.{digits}{kind}}") <= width]
    assert abs(float(text) - x) <= min(abs(float(form) - x) for form in rivals)


@pytest.mark.parametrize(
    ("field", "x", "expected"),
    [
        ("width(8)", 1168.123456789, "1168.123"),
        ("width(8)", 9999999.7, "    1.E7"),
        ("width(8)", -0.0123456789, "-.012346"),
        ("width(8)", 0.0, "     0.0"),
        ("width(8)", 2.06843e11, "206.84E9"),
        ("nastran(8)", 7.85432e-9, "7.8543-9"),
        ("digits(3)", 1234.5, "1230.0"),
        ("int | width(4)", 11.9, "  12"),
    ],
)
def test_filters(field, x, expected):
    assert render(f"{{{{ x | {field} }}}}", x=x) == expected


@pytest.mark.parametrize(("field", "x"), [("x | width(4)", 1.5e20), ("x | int | width(2)", 123.0), ("sqrt(x)", -1.0)])
def test_a_value_that_does_not_fit_is_never_written(field, x):
    with pytest.raises(ValueError, match="deck.inp"):
        render(f"{{{{ {field} }}}}", x=x)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_bytes_outside_fields_are_kept(encoding):
    text = "** Maß 20 °C\r\n{}\t\rend\n\n"
    template = Template.from_bytes(text.format("{{ Höhe }}").encode(encoding), "deck")
    assert template.render_bytes({"Höhe": 2.5}) == text.format("2.5").encode(encoding)


def test_plain_braces():
    assert render('{"a": {"b": {{ x }}}} {{{ x }}} {{ "{{" }}1}}', x=1.0) == '{"a": {"b": 1.0}} {1.0} {{1}}'


@pytest.mark.parametrize(
    ("field", "said"),
    [("{{ x }", "not closed"), ("{{ x | widht(8) }}", "'width'"), ("{{ x | width }}", "width(8)"), ("{{ x^2 }}", "**")],
)
def test_refusals_name_the_line(field, said):
    with pytest.raises(InputError, match="deck.inp, line 3.*" + re.escape(said)):
        render(f"a\n{{{{ x }}}}\n{field}\n")
