import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from betaflow.errors import InputError
from betaflow.expressions import FUNCTIONS, Expression

X, Y = 0.7, -2.5


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x**2", -(X**2)),
        ("2**3**2", 512),
        ("2**-x*3", 2**-X * 3),
        ("x - y - 1", X - Y - 1),
        ("x / y / 2", X / Y / 2),
        ("y % 2", Y % 2),
        ("1.e2 + .5 + 2E-1", 100.7),
        ("min(3, x, y) + max(x, y)", Y + X),
        ("hypot(x, y, 1)", math.hypot(X, Y, 1)),
        ("where(y < x <= 0.7, 1, 2)", 1),
        ("3 > 2 > 1", 1),
        ("not x < 0 and y > 0 or x > 5", 0),
        ("x > 0 or y > 0 and x > 5", 1),
        ("-(x > 0) + (y != 0) * 3", 2),
        ("erf(x) + gamma(x) + atan2(y, x)", math.erf(X) + math.gamma(X) + math.atan2(Y, X)),
        ("pi *\n e", math.pi * math.e),
    ],
)
def test_value(text, expected):
    assert Expression(text).evaluate({"x": X, "y": Y}) == pytest.approx(expected)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_function_works_on_arrays(name):
    x = np.array([1.5, 2.0] if name == "acosh" else [0.25, 0.5])
    values = Expression(f"{name}({', '.join('x' * (FUNCTIONS[name] or 2))})").evaluate({"x": x})
    assert values.shape == (2,) and np.isfinite(values).all()
    if hasattr(math, name):
        assert values[0] == pytest.approx(getattr(math, name)(*[x[0]] * (FUNCTIONS[name] or 2)))


trees = st.recursive(
    st.integers(1, 9).map(lambda n: (str(n), n)),
    lambda inner: st.one_of(
        st.tuples(inner, inner).map(lambda p: (f"{p[0][0]} + {p[1][0]}", p[0][1] + p[1][1])),
        st.tuples(inner, inner).map(lambda p: (f"{p[0][0]} - ({p[1][0]})", p[0][1] - p[1][1])),
        st.tuples(inner, inner).map(lambda p: (f"({p[0][0]}) * -({p[1][0]})", p[0][1] * -p[1][1])),
        st.tuples(inner, inner).map(lambda p: (f"max({p[0][0]}, {p[1][0]})", max(p[0][1], p[1][1]))),
    ),
    max_leaves=12,
)


@settings(derandomize=True, deadline=None, database=None)
@given(trees)
def test_random_trees(tree):
    assert Expression(tree[0]).evaluate({}) == tree[1]


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.lists(st.sampled_from([*"x1.e()+-*/<=,` ", "min", "not ", " and "]), max_size=10).map("".join))
def test_any_text_gives_a_number_or_a_refusal(text):
    try:
        expression = Expression(text)
    except InputError as error:
        assert "expression" in str(error) or "character" in str(error)
    else:
        assert expression.evaluate(dict.fromkeys(expression.names, 1.0)).shape == ()


def test_names():
    expression = Expression("yield * lambda + σ_max + `S.S11` + e * pi + gamma * gamma(2) + order")
    assert expression.names == {"yield", "lambda", "σ_max", "S.S11", "gamma", "order"}
    assert expression.constants == {"e", "pi"}
    assert expression.evaluate({**dict.fromkeys(expression.names, 1.0), "e": 2.0}) == pytest.approx(5 + 2 * math.pi)


def test_an_undefined_value_never_becomes_a_number():
    for text in ("sqrt(x) > 1", "where(log(x) < 0, 1, 2)", "max(sqrt(x), 1)", "not sqrt(x)", "x**0.5", "1 and log(x)"):
        assert np.isnan(Expression(text).evaluate({"x": -1.0})), text
    for text in ("where(x > 0, sqrt(x), 0)", "x > 0 and sqrt(x) > 1", "not (x < 0 or sqrt(x) > 1)"):
        assert Expression(text).evaluate({"x": -1.0}) == 0, text


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("__import__('os').getpid() + x1", "'__import__'"),
        ("x^2", r"a\*\*b"),
        ("sqr(x)", "Did you mean 'sqrt'"),
        ("np.sqrt(x)", "without a prefix"),
        ("x if y else 2", "where"),
        ("1,5 * x", "point"),
        ("2 x", "operator"),
        ("(x", "brackets"),
        ("x +", "early end"),
        ("min(x)", "2 or more"),
        ("1e999", "overflows"),
        (" ", "empty"),
        pytest.param("(" * 5000 + "x" + ")" * 5000, "nesting", id="brackets"),
        pytest.param("abs(" * 5000 + "x" + ")" * 5000, "nesting", id="calls"),
        pytest.param("-" * 5000 + "x", "nesting", id="signs"),
        pytest.param("x+" * 200_000 + "x", "limit", id="long"),
    ],
)
def test_refusal(text, said):
    with pytest.raises(InputError, match=said):
        Expression(text)


def test_long_sum():
    values = {f"x{i}": float(i) for i in range(5000)}
    assert Expression(" + ".join(values)).evaluate(values) == 4999 * 2500


def test_parsing_and_identity_do_not_import_numpy():
    code = "import sys, betaflow.solvers.inspection as i; i.Expression('sin(x)'); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
