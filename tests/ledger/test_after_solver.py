"""What happens after the solver is exact, and costs no dimension."""

import json

import numpy as np
import pytest
from scipy import stats

from betaflow.cli.checking import check_study
from betaflow.errors import InputError
from betaflow.expressions import Expression
from betaflow.model.separation import separate
from betaflow.stages.frames import read_frame
from betaflow.study.variables import Interval
from stages import run_stages

LOGNORMAL = {"distribution": "lognormal", "mean": 1, "cov": 0.1}
VARIANCE = np.log1p(0.01)
HISTORY = """
def solve(x):
    return {"time": [0, 1, 2], "s": [0.5 * x["a"], x["a"], 0.2], "r": x["b"] ** 0.5}
"""


@pytest.fixture
def lognormals(folder):
    folder.python(HISTORY)
    folder.study = {
        "variables": dict.fromkeys(("a", "b", "factor", "strength"), LOGNORMAL),
        "solver": folder.study["solver"],
        "surrogate": "rsm",
    }
    return folder


@pytest.mark.parametrize(
    ("responses", "mode"),
    [
        ({"peak": {"from": "s", "extremum": "max"}, "use": {"from": "factor * peak / strength"}}, {"above": 1.6}),
        ({"use": {"from": "factor * s / strength", "extremum": "max"}}, {"above": 1.6}),
        ({"use": {"from": "factor * s", "extremum": "abs_max"}}, {"above": "1.6 * strength"}),
        ({"use": {"from": "1 - factor * s / strength", "extremum": "min"}}, {"below": "-0.3 * 2"}),
        (
            {"use": {"from": "log(half)"}, "half": {"from": "s * factor / 2", "extremum": "max"}},
            {"above": "log(0.8 * strength)"},
        ),
    ],
)
def test_factors_and_limit_expressions_match_the_closed_form(lognormals, responses, mode):
    results = lognormals.ask(responses=responses, failure_modes={"m": {"response": "use"} | mode})
    system, exact = (
        results["reliability"]["system"],
        stats.norm.sf((np.log(1.6) + VARIANCE / 2) / np.sqrt(3 * VARIANCE)),
    )
    assert system["pf"] == pytest.approx(exact, rel=0.03) and system["verdict"] == "trusted"
    assert set(read_frame(lognormals.out / "design.parquet")) == {"run", "a", "b"}
    assert system["sensitivity"]["factor"]["importance"] == pytest.approx(1 / 3, abs=0.03)
    assert results["surrogates"]["use"]["of"]


def test_a_response_of_two_fitted_ones_has_a_report(lognormals):
    responses = {"peak": {"from": "s", "extremum": "max"}, "use": {"from": "peak / r"}}
    del lognormals.study["variables"]["factor"]
    study = lognormals.write(responses=responses, failure_modes={"m": {"response": "use", "above": "1.5 * strength"}})
    results = run_stages(study, lognormals.out, skip=())
    exact = stats.norm.sf((np.log(1.5) - VARIANCE / 4) / np.sqrt(2.25 * VARIANCE))
    assert results["reliability"]["system"]["pf"] == pytest.approx(exact, rel=0.03)
    page = (lognormals.out / "report.html").read_text()
    assert "exact, from" in page and "never looks it up" in page and "incomplete" not in page


def test_an_undefined_limit_is_never_taken_for_safe(lognormals):
    modes = {"m": {"response": "r", "above": "3 * sqrt(strength - 0.8)  + 1.2"}}
    system = lognormals.ask(failure_modes=modes)["reliability"]["system"]
    assert system["verdict"] == "doubtful" and "undefined" in " ".join(system["reasons"])
    assert system["pf"] == pytest.approx(stats.norm.cdf((np.log(0.8) + VARIANCE / 2) / np.sqrt(VARIANCE)), rel=0.05)


@pytest.mark.parametrize("extremum", ["max", "min", "abs_max", "range"])
def test_a_separated_extremum_equals_that_of_the_whole_formula(extremum):
    rng, separated = np.random.default_rng(1), 0
    variables = {"p": Interval(interval=(1, 2)), "n": Interval(interval=(-2, -1)), "any": Interval(interval=(-1, 1))}
    reduce = {"max": np.max, "min": np.min, "abs_max": lambda y: np.abs(y).max(), "range": np.ptp}
    for _ in range(300):
        text = str(rng.choice(["s", "s**2 - t", "abs(t)"]))
        for _ in range(rng.integers(1, 4)):
            sides = [f"({text})", str(rng.choice(["p", "n", "any", "2", "(p - n)", "-p", "n * n", "exp(any)"]))]
            text = f" {rng.choice(list('+-*/*'))} ".join(sides[:: rng.choice([1, -1])])
        if found := separate(Expression(text), {"s", "t"}, variables, extremum, variables):
            values = {name: rng.uniform(*spec.interval) for name, spec in variables.items()}
            outputs = {"s": rng.normal(size=9), "t": rng.normal(size=9)}
            part = reduce[found.extremum](Expression(found.parts[0]).evaluate(outputs))
            whole = reduce[extremum](Expression(text).evaluate(values | outputs))
            assert found.formula(["part"]).evaluate(values | {"part": part}) == pytest.approx(whole), text
            separated += 1
    assert separated > 40


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"failure_modes": {"m": {"response": "g", "above": "0.9 * strenght"}}}, "Did you mean 'strength'"),
        ({"failure_modes": {"m": {"response": "g", "above": "0.9 * * strength"}}}, "failure_modes.m: unexpected"),
        ({"failure_modes": {"m": {"response": "g", "above": "log(strength - 9)"}}}, "no finite value"),
        ({"responses": {"peak": {"from": "g"}, "use": {"from": "peek / strength"}}}, "Did you mean 'peak'"),
        ({"responses": {"p": {"from": "2 * q"}, "q": {"from": "p + g"}}}, "circle"),
        ({"responses": {"p": {"from": "g"}, "q": {"from": "g / p", "extremum": "max"}}}, "response of its own"),
    ],
)
def test_check_catches_names_that_will_not_resolve(tmp_path, sections, said):
    study = {
        "variables": {"a": LOGNORMAL, "strength": LOGNORMAL},
        "solver": {"kind": "expression", "outputs": {"g": "a"}},
        "failure_modes": {"m": {"response": "g", "above": 2}},
    }
    (tmp_path / "study.yaml").write_text(json.dumps(study | sections))
    with pytest.raises(InputError, match=said):
        check_study(tmp_path / "study.yaml", False, None)


def test_a_name_that_is_an_output_and_a_variable_is_refused(lognormals):
    responses = {"use": {"from": "r * scale"}}
    lognormals.python("def solve(x):\n    return {'r': x['a'], 'scale': 2.0}\n")
    with pytest.raises(InputError, match="'scale' is both an output and a variable"):
        lognormals.ask({"scale": LOGNORMAL}, responses=responses, failure_modes={"m": {"response": "use", "above": 3}})
