"""Whole studies with test data, discrete and dependent variables, against quadrature."""

import json
import math

import numpy as np
import pytest
from scipy import special, stats

from stages import run_stages

COUPONS = [352.1, 371.4, 338.9, 366.0, 349.7, 381.2, 359.3, 327.8, 362.5, 344.6, 375.9, 355.0, 368.3, 341.2, 390.4]
BOLTS = {"distribution": "discrete", "values": [3, 4, 5], "probabilities": [0.02, 0.18, 0.8]}
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(30)
MODEL = """import json, os
def solve(x):
    values = {{name: x[name] for name in {names}}}
    with open(os.environ["CALLS"], "a") as calls:
        print(json.dumps(values), file=calls)
    return {{"y": (lambda {arguments}: {formula})(**values)}}
"""


def normal(mean, std):
    return {"distribution": "normal", "mean": mean, "std": std}


def mean_over(function, mean, std):
    return WEIGHTS @ function(mean + std * NODES) / WEIGHTS.sum()


class Folder:
    def __init__(self, path):
        self.path = path

    def model(self, formula, *names):
        (self.path / "model.py").write_text(MODEL.format(names=names, arguments=", ".join(names), formula=formula))

    @property
    def calls(self):
        return [json.loads(line) for line in (self.path / "calls").read_text().splitlines()]

    def ask(self, variables, below=0, skip=("report",), **more):
        study = {"variables": variables, "solver": {"kind": "python", "function": "model.py:solve"}}
        study |= {"failure_modes": {"low": {"response": "y", "below": below}}} | more
        (self.path / "study.yaml").write_text(json.dumps(study))
        self.results = run_stages(self.path / "study.yaml", self.path / "out", skip=skip)
        assert not (self.path / "out/logs/report.faults.log").exists()
        return self.results["reliability"]["system"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    return Folder(tmp_path)


def holds(system, exact):
    return system["verdict"] == "trusted" and system["pf"] == pytest.approx(exact, rel=0.05)


def test_few_tests_and_other_laws_move_pf_and_new_data_reuse_the_runs(folder):
    def exact(values, reduce=np.log, few=True):
        y, count = reduce(values), len(values)
        law = stats.t(count - 1, y.mean(), y.std(ddof=1) * math.sqrt(1 + 1 / count))
        return mean_over(lambda s: (law if few else stats.norm(y.mean(), y.std(ddof=1))).cdf(reduce(s)), 250, 20)

    folder.model("R - S", "R", "S")
    variables = {"R": {"distribution": "lognormal", "data": {"file": "tests.csv"}}, "S": normal(250, 20)}
    (folder.path / "tests.csv").write_text("\n".join(map(str, COUPONS)))
    assert holds(folder.ask(variables, skip=()), exact(COUPONS))
    entry, first = folder.results["test_data"]["R"], len(folder.calls)
    assert entry["share_from_few_tests"] == pytest.approx(1 - exact(COUPONS, few=False) / exact(COUPONS), abs=0.02)
    assert entry["other_laws"]["normal"]["pf"] == pytest.approx(exact(COUPONS, np.array), rel=0.05)
    assert "do not rule out the gumbel_min law" in folder.results["warnings"][0]
    page = (folder.path / "out/report.html").read_text()
    assert all(
        part in page for part in ("Probability plot of R", "Pf under other distributions of R", "from having few tests")
    )

    more = [*COUPONS, 349.0, 361.5, 372.2]
    (folder.path / "tests.csv").write_text("\n".join(map(str, more)))
    assert holds(folder.ask(variables), exact(more))
    assert folder.results["reliability"]["solver"]["earlier"] == first
    assert len(folder.calls) - first <= first / 2
    second = len(folder.calls)
    variables["R"] |= {"distribution": "normal", "statistical_uncertainty": False}
    assert holds(folder.ask(variables), exact(more, np.array, few=False))
    assert len(folder.calls) - second <= first / 2
    assert len({json.dumps(call) for call in folder.calls}) == len(folder.calls)


def test_another_law_is_simulated_rightly_on_a_surrogate_of_normal_scores(folder):
    """The logarithm of a lognormal input is linear in its score, so that is what the surrogate takes."""
    folder.model("__import__('math').log(N) - S", "N", "S")
    lives = np.exp(stats.norm(10, 1).ppf((np.arange(12) + 0.5) / 12))
    tests = {"distribution": "lognormal", "data": list(lives), "statistical_uncertainty": False}
    folder.ask({"N": tests, "S": normal(6.5, 0.5)})
    assert folder.results["surrogates"]["y"]["features"] == "scores"
    weibull = stats.weibull_min(*stats.weibull_min.fit(lives, floc=0))
    found = folder.results["test_data"]["N"]["other_laws"]["weibull"]["pf"]
    assert found == pytest.approx(mean_over(lambda s: weibull.cdf(np.exp(s)), 6.5, 0.5), rel=0.05)


def test_a_discrete_input_comes_only_at_its_values_and_costs_no_more(folder):
    folder.model("n * r - S", "n", "r", "S")
    variables = {"r": normal(50, 4), "S": normal(120, 15)}
    system = folder.ask(variables | {"n": BOLTS}, skip=())
    exact = sum(p * special.ndtr((120 - 50 * n) / math.hypot(4 * n, 15)) for n, p in ((3, 0.02), (4, 0.18), (5, 0.8)))
    assert holds(system, exact)
    assert max(system["sensitivity"], key=lambda name: system["sensitivity"][name]["importance"]) == "n"
    calls = folder.calls
    assert {call["n"] for call in calls} == {3, 4, 5}
    assert len({json.dumps(call) for call in calls}) == len(calls)
    (folder.path / "out").rename(folder.path / "discrete")
    folder.ask(variables | {"n": normal(4.78, 0.46)})
    assert len(calls) <= folder.results["reliability"]["solver"]["runs"] + 2  # as much as seeds differ


def test_inputs_that_are_all_discrete_are_run_once_each(folder):
    folder.model("{3: 150, 4: 90, 5: 250}[n]", "n")
    exact = sum(p * special.ndtr((60 - y) / 15) for y, p in ((150, 0.02), (90, 0.18), (250, 0.8)))
    assert holds(folder.ask({"n": BOLTS, "S": normal(60, 15)}, below="S", skip=()), exact)
    assert sorted(call["n"] for call in folder.calls) == [3, 4, 5]


def test_a_collapse_at_one_discrete_value_has_its_probability(folder):
    folder.model("1 / (n - 3)", "n")
    tests = {"distribution": "normal", "data": [-3, -2, -2.5, -2.2, -2.7, -2.4]}
    modes = {"collapse": {"solver_fails": "ZeroDivision"}, "low": {"response": "y", "below": "S"}}
    system = folder.ask(
        {"n": BOLTS | {"values": [3, 4, 5, 6, 7], "probabilities": [0.02, *[0.245] * 4]}, "S": tests},
        failure_modes=modes,
    )
    assert holds(system, 0.02)


def test_a_rare_combination_of_discrete_inputs_is_settled(folder):
    folder.model("50 * n - 27 * m", "n", "m")
    assert holds(folder.ask({"n": BOLTS, "m": {"distribution": "discrete", "values": [1, 2, 3, 4, 5, 6]}}), 0.02 / 6)


def test_a_discrete_limit_that_the_solver_reads_is_found_out(folder):
    """Its median is also its lowest value, and a pair of runs must still differ in it."""
    (folder.path / "model.py").write_text(
        "def solve(x):\n    x = dict(x)\n    return {'y': x['a'] - 2 * x.get('k', 1)}\n"
    )
    grade = {"distribution": "discrete", "values": [1, 2], "probabilities": [0.9, 0.1]}
    system = folder.ask({"a": normal(9, 1), "k": grade}, below="k")
    assert holds(system, 0.9 * special.ndtr(-6) + 0.1 * special.ndtr(-3))


def test_an_input_may_depend_on_a_variable_that_the_solver_never_gets(folder):
    folder.model("R - S", "R", "S")
    variables = {"R": normal(150, 5), "S": normal("k * m", 2), "m": normal(50, 5), "k": 2}
    system = folder.ask(variables, skip=())
    assert holds(system, special.ndtr(-50 / math.sqrt(129)))
    assert not folder.results["roles"]["m"]["read_by_solver"]
    shares = {name: each["importance"] for name, each in system["sensitivity"].items()}
    assert shares == pytest.approx({"R": 25 / 129, "S": 4 / 129, "m": 100 / 129}, abs=0.01)
    assert system["sensitivity"]["m"]["dpf_dmean"] == pytest.approx(2 * system["sensitivity"]["S"]["dpf_dmean"])
    response = folder.results["responses"]["y"]
    assert (response["std"], response["sobol"]["m"]["total"]) == pytest.approx((math.sqrt(129), 100 / 129), rel=0.03)
    first = len(folder.calls)
    assert holds(folder.ask(variables | {"k": 2.1}), special.ndtr(-45 / math.sqrt(139.25)))
    assert len(folder.calls) - first <= first / 2


def test_an_input_whose_scatter_depends_on_an_unread_variable_settles(folder):
    folder.model("R - S", "R", "S")
    scatter = {"distribution": "lognormal", "mu": 1.5, "sigma": 0.5}
    system = folder.ask({"R": normal(170, 5), "S": normal(100, "s"), "s": scatter})
    assert holds(system, mean_over(lambda y: special.ndtr(-70 / np.hypot(5, np.exp(y))), 1.5, 0.5))
    assert len(folder.calls) < 40


def test_a_parent_in_a_table_of_runs_is_an_input(folder):
    m, noise = np.random.default_rng(0).normal(0, 2, (2, 60))
    (folder.path / "runs.csv").write_text(
        "m,S,y\n" + "".join(f"{a},{a + b},{8 - 2 * a - b}\n" for a, b in zip(m, noise, strict=True))
    )
    system = folder.ask({"m": normal(0, 1), "S": normal("m", 1)}, solver={"kind": "table", "file": "runs.csv"})
    assert folder.results["roles"]["m"]["read_by_solver"]
    assert system["pf"] == pytest.approx(special.ndtr(-8 / math.sqrt(5)), rel=0.05)
