"""Studies of every shape get a complete report."""

import csv
import hashlib

import numpy as np
import pytest

import browsing

NORMAL = {"distribution": "normal", "mean": 10, "std": 1}
TRIANGLE = {"fuzzy": "triangular", "points": [22, 23, 24]}
QUICK = {"method": "monte_carlo", "samples": 20_000}
BROKEN_WORDS = """() => {
    const found = [], walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), range = new Range();
    while (walker.nextNode())
        for (const word of walker.currentNode.data.matchAll(/surface_fatigue|[0-9.]+e-[0-9]+/g)) {
            range.setStart(walker.currentNode, word.index);
            range.setEnd(walker.currentNode, word.index + word[0].length);
            if (new Set([...range.getClientRects()].map(box => Math.round(box.top))).size > 1) found.push(word[0]);
        }
    return found;
}"""


def expression(**outputs):
    return {"kind": "expression", "outputs": outputs}


def above(limit, **more):
    return {"overload": {"response": "y", "above": limit} | more}


SHAPES = {
    "one variable": {"variables": {"a": NORMAL}, "solver": expression(y="2 * a")},
    "always fails": {"failure_modes": above(-100)},
    "a constant response": {"solver": expression(y="0 * a + 0 * b")},
    "huge numbers": {"solver": expression(y="1e30 * (a + b)"), "failure_modes": above(2.3e31)},
    "tiny scatter": {"solver": expression(y="1e6 + 1e-4 * (a + b)"), "failure_modes": above(1e6 + 23e-4)},
    "a rare event": {"failure_modes": above(28), "report": {"target_beta": 12}},
    "refinement": {"refinement": {"max_runs": 30}, "design": {"samples": 12}},
    "only intervals": {"variables": {"a": {"interval": [9, 12]}, "b": {"interval": [9, 12]}}},
    "fuzzy all over": {
        "variables": {
            "a": {"fuzzy": "flat_normal", "core": [9, 11], "k": 2},
            "b": NORMAL | {"membership": {"fuzzy": "trapezoidal", "points": [7, 9, 11, 13]}},
        },
        "failure_modes": above(TRIANGLE, fuzzy_state={"width": 0.5}),
        "hybrid": {"alpha_cuts": [0.5, 1]},
        "simulation": QUICK,
    },
    "awkward laws": {
        "variables": {
            "a": {"distribution": "weibull", "shape": 0.6, "scale": 1},
            "b": {"distribution": "beta", "alpha": 0.5, "beta": 0.5},
            "limit": {"distribution": "lognormal", "mean": 20, "cov": 0.5},
            "c": 3,
        },
        "correlation": [{"between": ["a", "b"], "pearson": 0.2}],
        "failure_modes": above("limit"),
    },
    "a double loop": {
        "variables": {"a": NORMAL, "b": {"interval": [11, 12]}},
        "hybrid": {"method": "double_loop", "samples": 20},
        "simulation": QUICK,
    },
    "no failure modes": {
        "failure_modes": None,
        "resonance": {
            "simulated": {"frequency": {"response": "y"}, "excitation": 24, "margin": 1},
            "random": {"frequency": NORMAL, "excitation": "a", "margin": 0.1, "sweep": {"margin": [0.1, 0.2]}},
            "crisp": {"frequency": 100, "excitation": 200, "margin": 1},
        },
        "interference": {
            "hot": {"stress": {"peak": {"response": "y"}, "spread": 1}, "strength": TRIANGLE | {"fuzzy": "half_ridge"}},
            "cold": {"stress": {"peak": 1, "spread": 1}, "strength": TRIANGLE | {"fuzzy": "half_ridge"}},
        },
    },
    "only variables": {"failure_modes": None, "solver": None},
}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_report_is_complete(shape, run, browser):
    with browsing.opened(browser, run(**SHAPES[shape]).out) as page:
        assert page.locator("#next li").count() > 0
        assert page.locator("#inputs figure").count() > 0


def test_fifty_variables(run, browser):
    names = [f"x{number}" for number in range(50)]
    solver = expression(y=" + ".join(names) + " + 9 * x37")
    variables = dict.fromkeys(names, NORMAL)
    out = run(
        variables=variables, solver=solver, failure_modes=above(620), design={"samples": 130}, simulation=QUICK
    ).out
    with browsing.opened(browser, out) as page:
        assert page.locator("#inputs figure h3").first.inner_text().startswith("x37")
        assert page.locator("#inputs figure").count() == 20
        assert "30 more figures" in page.inner_text("#inputs")
    assert len(list(out.glob("report/figures/input-*.svg"))) == 50
    assert len((out / "report/tables/variables.csv").read_text().splitlines()) == 51


def test_many_modes(run, browser):
    modes = {f"mode {n}": {"response": "y", "above": 23 - n / 12} for n in range(24)}
    with browsing.opened(browser, run(failure_modes=modes, simulation=QUICK).out) as page:
        assert list(browsing.summary(page))[:2] == ["System", "mode 23"]
        assert len(browsing.summary(page)) == 25
        assert page.locator("#next").bounding_box()["y"] < page.viewport_size["height"]


def test_a_table_with_histories_and_failed_runs(run, browser, tmp_path):
    inputs, time = np.random.default_rng(1).normal(10, [2, 1], (40, 2)), np.linspace(0, 1, 300)
    with (tmp_path / "runs.csv").open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(["run", "a", "b", "t", "load"])
        for number, (a, b) in enumerate(inputs):
            writer.writerows([f"r{number}", a, b, t, "" if number < 2 else (a + b) * np.sin(7 * t)] for t in time)
    rules = {rule: {"from": "load", "extremum": rule} for rule in ("min", "abs_max", "range", "final")}
    rules["y"] = {"from": "load", "extremum": "max", "window": [0.1, 0.5], "unit": "kN"}
    out = run(solver={"kind": "table", "file": "runs.csv", "time": "t"}, responses=rules).out
    with browsing.opened(browser, out) as page:
        assert page.locator("#histories figure").count() == 5
        worst = 2 + inputs[2:].sum(axis=1).argmax()
        assert f"Run r{worst} is the most extreme of all" in page.locator("#histories figcaption").first.inner_text()
        assert page.locator("#runs td:first-child").all_inner_texts() == ["r0", "r1"]
        assert "2 of 40 solver runs failed" in page.inner_text("#answer")
        assert hashlib.sha256((tmp_path / "runs.csv").read_bytes()).hexdigest() in page.inner_text("#provenance")


def test_a_tree_of_thousands_of_gates_is_cut_and_says_so(run_alone, browser):
    gates = {f"g{n}": {"or" if n % 3 else "and": [f"g{2 * n}", f"g{2 * n + 1}"]} for n in range(1, 1024)}
    gates |= {f"g{n}": {"or": [f"e{n}"]} for n in range(1024, 2048)}
    out = run_alone(fault_tree={"gates": gates, "events": {f"e{n}": 0.001 for n in range(1024, 2048)}}).out
    with browsing.opened(browser, out) as page:
        assert "2,047 gates do not all fit" in page.inner_text("#fault_tree")
    assert len((out / "report/tables/gates.csv").read_text().splitlines()) == 2048
    assert (out / "report.html").stat().st_size < 500_000


def test_every_kind_of_gate_is_drawn(run_alone, browser):
    gates = {
        "top": {"or": ["vote", {"and": ["on", {"not": "a"}, "vote"]}, {"xor": ["a", "c"]}]},
        "vote": {"at_least": 2, "of": ["a", "b", "c"]},
    }
    out = run_alone(fault_tree={"gates": gates, "events": {"a": 0.1, "b": 0, "c": 1, "on": True}}).out
    with browsing.opened(browser, out) as page:
        words = page.locator("svg[aria-label='The tree'] text").all_text_contents()
    assert {"OR", "AND", "NOT", "XOR", "≥2", "on", "a", "b", "c"} <= set(words)


def test_a_phone_shows_the_verdict_and_breaks_no_name_or_number(run, browser):
    modes = {name: {"response": "y", "above": 23} for name in ("surface_fatigue", "overload")}
    with browsing.opened(browser, run(failure_modes=modes, report={"target_pf": 0.1}).out) as page:
        page.set_viewport_size({"width": 400, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") == 400
        last = page.locator("#summary td").last.bounding_box()
        assert last["x"] + last["width"] <= 400
        assert page.evaluate(BROKEN_WORDS) == []
