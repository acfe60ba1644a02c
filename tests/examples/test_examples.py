"""Every example, from `betaflow init` to its report in a browser."""

import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import yaml
from benchmarks import blade_direct
from scipy.stats import multivariate_normal, norm

import browsing
import needs
from betaflow.files import read_json
from betaflow.stages.observations import problem_of
from betaflow.stages.setup import load_setup
from commands import command
from sharing import once

SEARCH = {"population": 6, "generations": 3}
SMALLER = {
    "blade": {
        "design": {"samples": 40},
        "surrogate": {"kind": "fsvr", "search": SEARCH},
        "refinement": {"max_runs": 46},
        "simulation": {"samples": 200_000},
    },
    "blisk": {"design": {"samples": 20}, "refinement": {"max_runs": 26}, "simulation": {"samples": 20_000}},
    "engine": {"design": {"samples": 36, "spread": 1.5}, "surrogate": {"kind": "rsm"}, "refinement": False},
    "sizing": {"refinement": {"max_runs": 21}, "simulation": {"samples": 30_000}},
}
FIGURES = {
    "blade": "limit-life overlap importance validation-life fitness-life convergence history-stress stress-field",
    "blisk": "limit-vibration history-peak_amplitude input-modulus",
    "calculix": "limit-yielding overlap design-1 input-strength",
    "engine": "fault-tree top-event resonance-first_bending distribution-frequency_1",
    "nozzle": "interference-injector fourier-injector",
    "resonance": "resonance-trapezoidal resonance-flat_normal sweep-trapezoidal",
    "rotor": "fault-tree top-event event-importance",
    "sizing": "price feasible-region limit-first_mode",
    "table": "limit-stress validation-stress design-1",
}


def edit(study, sections):
    study.write_text(yaml.safe_dump(yaml.safe_load(study.read_text()) | sections, sort_keys=False))


@pytest.fixture(scope="module")
def browser():
    with browsing.chromium() as found:
        yield found


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Gives an example's output folder, and runs the example the first time."""

    def run(name, folder):
        command("init", folder, "--example", name)
        if name in SMALLER:
            edit(folder / "study.yaml", SMALLER[name])
        assert "incomplete" not in command("run", folder / "study.yaml")

    def out(name):
        if name == "calculix":
            needs.program("ccx", "calculix-ccx")
        return once(tmp_path_factory, f"example-{name}", lambda folder: run(name, folder)) / "results"

    return out


def shown(section):
    """A single mode is the system, and has no row of its own."""
    return {"System": section["system"]} | (section["modes"] if len(section["modes"]) > 1 else {})


def expected_rows(results):
    """By the title of its row, each result's Pf, β if it states one, interval and verdict. The headline is first."""
    rows = {}
    if tree := results.get("fault_tree"):
        rows[f"{tree['top']} (top event)"] = tree["probability"], None, tree["interval"], tree["verdict"]
    if section := results.get("hybrid"):
        for name, e in shown(section).items():
            rows[name] = e["pf_max"], e["beta_min"], [e["interval_min"][0], e["interval_max"][1]], e["verdict"]
    elif section := results.get("reliability"):
        for name, e in shown(section).items():
            rows[name] = e["pf"], e["beta"], e["interval"], e["verdict"]
    for kind in ("resonance", "interference"):
        for name, e in sorted(results.get(kind, {}).items(), key=lambda item: -item[1]["pf"]):
            rows[f"{name} ({kind})"] = e["pf"], None, e["interval"], e["verdict"]
    return rows


def test_every_example_is_tested():
    assert {path.name for path in (Path(__file__).parents[2] / "config").iterdir() if path.is_dir()} == set(FIGURES)


@pytest.mark.parametrize("name", FIGURES)
def test_the_first_screen_gives_the_results(name, finished, browser):
    out = finished(name)
    expected = expected_rows(json.loads((out / "results.json").read_text()))
    with browsing.opened(browser, out) as page:
        rows = browsing.summary(page)
        assert set(rows) == set(expected)
        for title, (pf, beta, interval, verdict) in expected.items():
            row = rows[title]
            assert float(row.get("Pf") or row["Pf, worst case"]) == pytest.approx(pf, rel=5e-3, abs=0)
            assert beta is None or float(row["β"]) == pytest.approx(beta, abs=0.0051)
            ends = [pf, pf] if row["95 % interval"] == "no sampling error" else row["95 % interval"].split(" to ")
            assert [float(end) for end in ends] == pytest.approx(interval, rel=1e-2, abs=0)
            assert row["Verdict"].endswith(verdict)
        pf, _, _, verdict = next(iter(expected.values()))
        assert float(page.inner_text("#pf strong")) == pytest.approx(pf, rel=5e-3, abs=0)
        assert page.inner_text("#verdict strong").lower() == verdict
        assert page.locator("#doubts").count() == any(row[3] == "doubtful" for row in expected.values())
        box = page.locator("#summary").bounding_box()
        assert box["y"] + box["height"] <= page.viewport_size["height"]
        for figure in FIGURES[name].split():
            assert page.locator(f"figure a[href='report/figures/{figure}.svg']").count() == 1, figure


def test_the_blades_interval_holds_direct_monte_carlo_on_the_model(finished):
    out = finished("blade")
    problem = problem_of(load_setup(blade_direct.STUDY, out))
    points = blade_direct.samples(problem)
    direct = blade_direct.sharpened(problem, points, blade_direct.reference(problem, points))["system"][0]
    low, high = json.loads((out / "results.json").read_text())["reliability"]["system"]["interval"]
    assert low < direct < high < 10 * direct


def test_the_blade_report_is_small_and_prints(finished, browser):
    out = finished("blade")
    assert (out / "report.html").stat().st_size < 3_000_000
    with browsing.opened(browser, out) as page:
        assert 3 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 9


def rerun(out, copy, sections):
    """Edit a copy of a finished example and run it. Returns its output folder, and the files that were written anew."""

    def written():
        paths = [
            *copy.glob("results/.stages/*.done"),
            *copy.glob("results/.stages/*.npz"),
            copy / "results/results.json",
        ]
        return {(path.name, path.stat().st_mtime_ns) for path in paths}

    shutil.copytree(out.parent, copy)
    before = written()
    edit(copy / "study.yaml", sections)
    command("run", copy / "study.yaml")
    return copy / "results", {name for name, _ in written() - before}


def test_a_change_of_the_report_section_reruns_only_the_report(finished, browser, tmp_path):
    report = {"title": "Stage 1 blade", "target_pf": 1e-12}
    out, written = rerun(finished("blade"), tmp_path / "blade", {"report": report})
    assert written == {"report.done"} and (out / ".stages/stress_field.npz").exists()
    with browsing.opened(browser, out) as page:
        assert page.inner_text("h1") == "Stage 1 blade"
        assert "1.00e-12" in page.inner_text("#target")


def test_editing_the_engines_tree_reruns_only_the_tree_and_the_report(finished, tmp_path):
    first = read_json(finished("engine") / "results.json")
    found = first["fault_tree"]
    assert found["importance"]["resonates"]["probability"] == first["resonance"]["first_bending"]["pf"] > 0
    assert found["interval"][0] < found["probability"] < found["interval"][1]

    tree = yaml.safe_load((finished("engine").parent / "study.yaml").read_text())["fault_tree"]
    tree["gates"]["blade_breaks"]["or"] = ["overstress", "low_cycle"]
    out, written = rerun(finished("engine"), tmp_path / "engine", {"fault_tree": tree})
    assert written == {"fault_tree.done", "results.done", "results.json", "report.done"}
    gate = read_json(out / "results.json")["fault_tree"]["gates"]["blade_breaks"]
    assert gate["mean"] == pytest.approx(first["reliability"]["system"]["pf"])


def beam_theory(study):
    """Both margins are sums of logarithms of lognormal variables, so they are jointly normal."""
    variables, names = study["variables"], ["moment", "width", "height", "modulus", "strength"]
    variance = np.log1p([variables[name]["cov"] ** 2 for name in names])
    centre = np.log([float(variables[name]["mean"]) for name in names]) - variance / 2
    powers = np.array([[1, -1, -2, 0, -1], [1, -1, -3, -1, 0]])
    mean = np.log([6, 6 * variables["length"] ** 2 / study["failure_modes"]["sagging"]["above"]]) + powers @ centre
    covariance = powers * variance @ powers.T
    modes = norm.cdf(mean / np.sqrt(covariance.diagonal()))
    both = multivariate_normal(-mean, covariance, abseps=1e-9).cdf([0, 0])
    return {"yielding": modes[0], "sagging": modes[1], "system": modes.sum() - both}


def test_the_calculix_example_agrees_with_beam_theory(finished):
    out = finished("calculix")
    runs = {name: np.array(column) for name, column in pq.read_table(out / "extrema.parquet").to_pydict().items()}
    stress = 6 * runs["moment"] / (runs["width"] * runs["height"] ** 2)
    np.testing.assert_allclose(runs["stress"], stress, rtol=1e-5)
    np.testing.assert_allclose(runs["sag"], stress * 400**2 / (runs["modulus"] * runs["height"]), rtol=1e-5)

    found = read_json(out / "results.json")["reliability"]
    assert found["solver"]["failed"] == 0
    for name, exact in beam_theory(yaml.safe_load((out.parent / "study.yaml").read_text())).items():
        entry = found["system"] if name == "system" else found["modes"][name]
        assert entry["pf"] == pytest.approx(exact, rel=0.04)
        assert 0.98 * entry["interval"][0] < exact < 1.02 * entry["interval"][1]
