"""What is drawn lies where the axes say."""

import re
from statistics import NormalDist
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import browsing
from betaflow.fe import blade
from betaflow.model.extraction import extract
from betaflow.outputs import Output, Run
from betaflow.report import text
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import Chart, bar, ranking
from betaflow.report.drawing.contours import contours
from betaflow.report.drawing.matrix import matrix
from betaflow.report.drawing.scales import Axis, Scale, extent, percentages
from betaflow.report.drawing.tree import fault_tree
from betaflow.report.sections import histories
from betaflow.study.responses import Response

SEEDED = settings(derandomize=True, deadline=None, max_examples=300, database=None)
VALUES = st.lists(st.floats(), max_size=5)
SVG = "{http://www.w3.org/2000/svg}"


@SEEDED
@given(VALUES, st.booleans())
def test_ticks_are_distinct_and_say_where_they_are(values, log):
    scale = Scale(Axis(log=log), *extent(np.array(values), log), 0, 300)
    pixels, labels = zip(*scale.ticks(40), strict=True)
    assert 2 <= len(set(labels)) == len(labels) <= 9
    assert scale([float(label) for label in labels]) == pytest.approx(pixels, abs=0.5)
    assert -0.5 <= min(pixels) < max(pixels) <= 300.5


@SEEDED
@given(VALUES, st.booleans(), st.text())
def test_any_numbers_and_text_give_sound_markup(values, log, name):
    chart = Chart(Axis(name, log), Axis(name))
    chart.line(values, values[::-1], svg.BLUE, name)
    chart.points(values, values, svg.BLUE)
    chart.band(values, 0, values, svg.BLUE)
    with np.errstate(all="ignore"):
        root = ElementTree.fromstring(chart.drawing().document(name))
    assert not any(re.search("nan|inf", path.get("d")) for path in root.iter(f"{SVG}path"))


@SEEDED
@given(st.floats(0, 1))
def test_a_probability_keeps_three_digits_and_never_rounds_to_certainty(pf):
    shown = float(text.probability(pf))
    assert shown == pytest.approx(pf, rel=5.1e-3, abs=0)
    assert (shown == 1) == (pf == 1)
    assert (text.reliability(pf).startswith("100")) == (pf == 0)


@SEEDED
@given(st.text(min_size=1), st.floats(20, 300))
def test_text_is_made_to_fit(content, room):
    assert all(svg.width_of(line) <= room for line in svg.wrapped(content, room, 3))


def figures_of_every_kind(name):
    names = [name, name * 2, f"{name} " * 9, name * 30]
    for width in (svg.FIFTH, svg.HALF):
        charts = [Chart(Axis(names[3]), Axis(names[3]), width, height) for height in (120, 60)]
        charts[1].line([-1.25e-7, 3e-7], [1e9, 1.00001e9], svg.BLUE)
        yield charts[0].drawing(charts[1])
        for key in names:
            charts[0].line([0, 1], [0, 1], svg.BLUE, key)
        for x in (0, 0.01, 0.5, 1):
            charts[0].note(x, 0.5, name, "middle")
        yield charts[0].drawing()
    bars = ranking(names, percentages(name, 100), svg.HALF)
    for row in range(len(names)):
        bar(bars, row, 100, "▲ 100 %", key=name)
    yield bars.drawing()
    yield Chart(
        Axis(ticks=list(enumerate(names)), limits=(0, 3)), Axis(name, False, (0, 3), list(enumerate(names)))
    ).drawing()
    yield matrix(names, [*names, *names[:3]], [[1.0] * 7] * 4)
    event = {"kind": "event", "label": names[2], "probability": 1.23e-105}
    gate = event | {"kind": "at_least", "at_least": 2, "inputs": names, "hidden_inputs": 1200}
    gates = {f"{name}{number}": gate for number in range(12)}
    yield fault_tree(dict.fromkeys(names, event) | gates | {"top": gate | {"inputs": list(gates)}}, "top")[0]
    field = blade.stress_field({}, (2, 1, 3))
    for peak in (900, 1.4e8):
        yield contours(field.nodes, field.cells, field.von_mises, peak, names[3], svg.THIRD)


@pytest.mark.parametrize(
    "name", ["strength_exponent", "WM@", "illi'", "ЖЩЮ жшщ", "涡轮叶片", "إجهاد ﷽", "e\u0301Ǆﬃ⸻", "🔥 \t\n 🔥"]
)
def test_no_font_cuts_or_overlaps_the_labels_of_a_file(name, browser, tmp_path):
    page = browser.new_page()
    for number, drawing in enumerate(figures_of_every_kind(name)):
        (path := tmp_path / f"{number}.svg").write_text(drawing.document(path.name), encoding="utf-8")
        page.goto(path.as_uri())
        assert page.locator("svg[role=img] text").count() > 3
        assert browsing.misplaced_labels(page) == []
    page.close()


def test_a_label_that_is_not_pinned_is_found_on_any_machine(browser):
    page, document = browser.new_page(), matrix(["strength_exponent"], ["m"], [[1.0]]).document("m")
    page.set_content(re.sub(r' textLength="[^"]*"', "", document))
    assert f"m [{browsing.FONTS[-1]}]: strength_exponent is cut" in browsing.misplaced_labels(page)
    page.close()


def test_the_tail_that_is_drawn_is_the_responses(run):
    """Read back with the tick labels alone, as a person would."""
    lower = list(ElementTree.parse(run().out / "report/figures/limit-overload.svg").getroot())[-1]
    labels = [(t, t.text) for t in lower.iter(f"{SVG}text") if t.get("fill") == svg.GREY]
    across = np.array([(float(t.get("x")), float(v)) for t, v in labels if t.get("text-anchor") == "middle"])
    up = np.array([(float(t.get("y")) - 4, np.log10(float(v))) for t, v in labels if t.get("text-anchor") == "end"])
    (curve,) = [path.get("d") for path in lower.iter(f"{SVG}path") if path.get("stroke") == svg.BLUE]
    x, y = np.array(re.findall(r"([-\d.]+),([-\d.]+)", curve), dtype=float).T
    values, chances = np.polyval(np.polyfit(*across.T, 1), x), 10 ** np.polyval(np.polyfit(*up.T, 1), y)
    assert chances == pytest.approx([NormalDist(-20, 1.25**0.5).cdf(-value) for value in values], rel=0.12)
    assert chances.min() < 1e-5


@pytest.mark.parametrize("rule", ["max", "min", "abs_max", "range", "final"])
@pytest.mark.parametrize("window", [None, (0.2, 0.6)])
def test_the_marks_on_a_history_make_the_response(rule, window):
    rng, response = np.random.default_rng(4), Response(extremum=rule, window=window)
    time, values = rng.random(500), rng.normal(size=500)
    marks = values[histories.marked(time, values, response)]
    found = {"abs_max": abs(marks[0]), "range": np.ptp(marks)}.get(rule, marks[0])
    assert found == extract(Run("1", {}, {"y": Output(values, time)}), {"y": response})["y"]


@pytest.mark.parametrize("nodes", [1, 7])
def test_a_long_history_is_thinned_without_losing_a_peak(nodes):
    time, values = np.repeat(np.arange(10_007.0), nodes), np.random.default_rng(5).normal(size=10_007 * nodes)
    x, y = np.concatenate(histories.lines(time, values, "range"), axis=1)
    assert len(x) < 500
    assert (x.min(), x.max(), y.min(), y.max()) == (0, 10_006, values.min(), values.max())
