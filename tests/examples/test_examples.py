"""Every example, from `betaflow init` to its report in a browser."""

import json
from pathlib import Path

import pytest
import yaml

import browsing
import needs
from commands import command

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
    root = tmp_path_factory.mktemp("examples")

    def out(name):
        if name == "calculix":
            needs.program("ccx", "calculix-ccx")
        if not (root / name).exists():
            command("init", root / name, "--example", name)
            if name in SMALLER:
                edit(root / name / "study.yaml", SMALLER[name])
            assert "incomplete" not in command("run", root / name / "study.yaml")
        return root / name / "results"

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


def test_the_blade_report_is_small_and_prints(finished, browser):
    out = finished("blade")
    assert (out / "report.html").stat().st_size < 3_000_000
    with browsing.opened(browser, out) as page:
        assert 3 <= page.pdf(format="A4").count(b"/Type /Page\n") <= 9


def test_a_change_of_the_report_section_reruns_only_the_report(finished, browser):
    out = finished("blade")

    def written():
        paths = [*out.glob(".stages/*.done"), out / ".stages/stress_field.npz", out / "results.json"]
        return {(path.name, path.stat().st_mtime_ns) for path in paths}

    before = written()
    edit(out.parent / "study.yaml", {"report": {"title": "Stage 1 blade", "target_pf": 1e-12}})
    command("run", out.parent / "study.yaml")
    assert [name for name, _ in written() - before] == ["report.done"]
    with browsing.opened(browser, out) as page:
        assert page.inner_text("h1") == "Stage 1 blade"
        assert "1.00e-12" in page.inner_text("#target")
