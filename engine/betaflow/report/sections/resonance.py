"""Natural frequencies against the bands of excitation."""

from typing import Any

import numpy as np

from betaflow.report import laws, text
from betaflow.report.blocks import Column, Figure, Section, Table, columns_of
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import DASHED, DOTTED, Chart
from betaflow.report.drawing.scales import Axis, floats, spans_decades
from betaflow.report.findings import Findings
from betaflow.study.resonance import EngineOrders, SimulatedFrequency

_SHOWN = 8
_SERIES = [(svg.BLUE, None), (svg.ORANGE, DASHED), (svg.GREEN, DOTTED), (svg.PINK, "9 3 2 3"), (svg.INK, "3 6")]


def _bands(findings: Findings, name: str) -> Figure:
    entry, given = findings.results["resonance"][name], findings.study.resonance[name].frequency
    curve, margin, unit = entry["curve"], entry["margin"], findings.frequency_unit(name)
    vertical = Axis("Membership or probability", limits=(0, 1.16), ticks=[(0, "0"), (0.5, "0.5"), (1, "1")])
    chart = Chart(Axis(text.titled("Frequency", unit)), vertical, svg.HALF)
    for band in entry["bands"]:
        chart.band([band["low"] - margin, band["high"] + margin], -1, 2, svg.ORANGE, "excitation (95 %) ± margin", 0.2)
        if band["order"] is not None:
            chart.note(band["centre"], 1.09, f"{band['order']:g}×", "middle")
    if "membership" in curve:
        x, height = curve["frequency"], curve["membership"]
    elif not isinstance(given, SimulatedFrequency):
        shape = laws.shape_of(given)
        x, height = (shape.x, shape.height) if shape.height.any() else ([shape.middle] * 2, [0, 1])
    chart.band(x, 0, height, svg.BLUE)
    chart.line(x, height, svg.BLUE, "natural frequency")
    chart.line(curve["frequency"], curve["resonance"], svg.RED, "chance of resonance", DASHED)
    caption = "The dashed curve is the probability that a part with that natural frequency resonates."
    if trend := entry.get("trend"):
        driver, per = trend["variable"], findings.variable_unit(trend["variable"])
        caption += (
            f" The frequency changes by {text.measured(text.number(trend['slope'], 3), unit)} per {per or 'unit'} of "
            f"{driver}. It is drawn at {driver} = {text.measured(text.number(trend['at']), per)}, and the bands allow "
            "for that trend."
        )
    return Figure(f"resonance-{name}", f"Frequency and excitation of {name}", chart.drawing(), caption)


def _results(findings: Findings) -> Table:
    rows = [
        entry | {"name": name, "unit": findings.frequency_unit(name), "sampled": entry["sampling"]["pf"]}
        for name, entry in findings.results["resonance"].items()
    ]
    columns = columns_of(
        rows,
        ("Resonance", "name", None),
        ("Reliability", "reliability", lambda value: text.reliability(1 - value)),
        ("Pf by quadrature", "pf_quadrature", text.probability),
        ("Pf by sampling", "sampled", text.probability),
        ("Pf without fuzziness", "pf_random", text.probability),
        ("Margin", "margin", text.number),
        ("Fuzzy degree", "fuzzy_degree", text.number),
        ("Unit", "unit", None),
    )
    caption = "The fuzzy degree is the area between the frequency's membership and the nearest crisp set."
    return Table("resonance", "Results and their cross-checks", columns, caption)


def _inputs(findings: Findings) -> Table:
    rows = []
    for name, spec in findings.study.resonance.items():
        given, excitation = spec.frequency, laws.source_of(spec.source)
        frequency = f"the response {given.response}" if isinstance(given, SimulatedFrequency) else laws.described(given)
        if isinstance(spec.excitation, EngineOrders):
            excitation = f"orders {laws.written(spec.excitation.orders)} of {excitation}"
        law = _setting(spec.cut_set.model_dump(exclude_none=True)) if spec.cut_set else None
        rows.append({"name": name, "frequency": frequency, "excitation": excitation, "law": law})
    heads = {
        "Resonance": "name",
        "Natural frequency": "frequency",
        "Excitation": "excitation",
        "Distribution within an α-cut": "law",
    }
    return Table("resonance-inputs", "Inputs", columns_of(rows, *((head, key, None) for head, key in heads.items())))


def _setting(value: Any) -> str:
    if isinstance(value, dict):
        rest = laws.parameters({key: each for key, each in value.items() if key != "distribution"})
        return value["distribution"].replace("_", " ") + f" ({rest})" * bool(rest)
    return laws.written(value)


def _swept(findings: Findings, name: str) -> tuple[list[dict[str, Any]], list[str]]:
    sweep = findings.study.resonance[name].sweep
    return findings.results["resonance"][name].get("sweep", []), list(sweep.axes if sweep else ())


def _sweep(findings: Findings, name: str) -> Figure | None:
    """Against the setting with the most values, with a line for each combination of the others."""
    rows, keys = _swept(findings, name)
    if not rows:
        return None
    steps = {key: list(dict.fromkeys(_setting(row[key]) for row in rows)) for key in keys}
    along = max(keys, key=lambda key: (key != "cut_set", len(steps[key])))
    series: dict[str, list[dict[str, Any]]] = {}
    for row in rows:
        others = [f"{key} " * (key != "cut_set") + _setting(row[key]) for key in keys if key != along]
        series.setdefault(", ".join(others), []).append(row)
    stride = -(-len(steps[along]) // 8)
    ticks = [(at, svg.shortened(step, 440 * stride / len(steps[along]))) for at, step in enumerate(steps[along])]
    unit = findings.frequency_unit(name) if along in ("core", "flank", "margin") else None
    pfs = floats([row["pf"] for row in rows])
    across = Axis(text.titled(along, unit), ticks=ticks[::stride])
    chart = Chart(across, Axis("Failure probability", spans_decades(pfs[pfs > 0])), svg.HALF, 175)
    for (key, members), (colour, dash) in zip(series.items(), _SERIES, strict=False):
        x, y = np.array([(steps[along].index(_setting(row[along])), row["pf"]) for row in members]).T
        chart.line(x, y, colour, key, dash)
        chart.points(x, y, colour)
    more = f" These are the first {len(_SERIES)} of {len(series)} lines." * (len(series) > len(_SERIES))
    caption = f"The values of {along} are drawn evenly spaced, not to scale.{more}"
    return Figure(f"sweep-{name}", f"Sweep of {name}", chart.drawing(), caption)


def _sweep_table(findings: Findings, name: str) -> Table:
    rows, keys = _swept(findings, name)
    columns = [Column(key, [r[key] if isinstance(r[key], float) else _setting(r[key]) for r in rows]) for key in keys]
    columns += [Column(key, [row[key] for row in rows]) for key in ("reliability", "pf", "fuzzy_degree")]
    return Table(f"sweep-{name}", f"Sweep of {name}", columns, most=0)


def fill(section: Section, findings: Findings) -> None:
    entries = findings.results.get("resonance", {})
    if names := sorted(entries, key=lambda name: -entries[name]["pf"]):
        section.add(_results, findings)
        section.add(_inputs, findings)
        section.gallery(_bands, findings, names, _SHOWN)
        section.gallery(_sweep, findings, names, _SHOWN)
        for name in names:
            section.add(_sweep_table, findings, name)
