"""The failure probability against time or a constant."""

from typing import Any

import numpy as np

from betaflow.reliability.crossing import statement
from betaflow.report import text
from betaflow.report.blocks import Column, Figure, Section, Table, interval_columns
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import DASHED, DOTTED, Chart
from betaflow.report.drawing.scales import Axis, floats
from betaflow.report.findings import Findings

_MODE_STYLES = ((svg.GREEN, DASHED), (svg.PINK, DOTTED), (svg.SKY, "8 3 2 3"), (svg.GREY, "1 4"))
_LOG_RATIO = 8  # of the largest value to the least, from which a constant's axis is logarithmic
_DECADES_BELOW = 1e-3  # how far the axis goes below the system's least estimate, for modes and intervals


def _title(findings: Findings, name: str) -> str:
    spec = findings.study.curves[name]
    return text.titled(spec.vary, spec.unit)


def _figure(findings: Findings, name: str) -> Figure | None:
    curve, target = findings.results["curves"][name], findings.allowed_pf
    order = np.argsort(curve["values"])
    x = floats(curve["values"])[order]

    def estimates(entries: list[dict[str, Any]]) -> Any:
        pf = floats([entries[at]["pf"] for at in order])
        return np.where(pf > 0, pf, np.nan)

    pf, (low, high) = estimates(curve["system"]), floats([curve["system"][at]["interval"] for at in order]).T
    if not (known := np.isfinite(pf)).any():
        return None
    floor = _DECADES_BELOW * pf[known].min()
    logarithmic = bool(curve["vary"] in findings.study.constants and x[0] > 0 and x[-1] >= _LOG_RATIO * x[0])
    chart = Chart(Axis(_title(findings, name), logarithmic), Axis("Failure probability", log=True), svg.HALF, 230)
    chart.band(x[known], np.maximum(low[known], floor), high[known], svg.BLUE, "95 % interval")
    modes = [mode for mode, _ in findings.entries(curve)[1:]]
    for mode, (colour, dash) in zip(modes, _MODE_STYLES, strict=False):
        own = estimates(curve["modes"][mode])
        chart.line(x, np.where(own > floor, own, np.nan), colour, mode, dash, 1.4)
    chart.line(x, pf, svg.BLUE, "system")
    trusted = np.array([curve["system"][at]["verdict"] == "trusted" for at in order])
    chart.points(x[trusted], pf[trusted], svg.BLUE, shape="disc")
    chart.points(x[~trusted], np.where(known, pf, high)[~trusted], svg.ORANGE, "doubtful", "diamond")
    if target:
        chart.level(target, svg.RED, "target")
        chart.points([each["value"] for each in curve["crossings"]], target, svg.RED, shape="cross")
    caption = statement(curve, findings.study.curves[name].unit) if target else ""
    caption += " The brackets give the 95 % interval of the crossing." * bool(curve.get("crossings"))
    return Figure(f"curve-{name}", f"Curve “{name}”: Pf against {curve['vary']}", chart.drawing(), caption)


def _table(findings: Findings, name: str) -> Table:
    curve = findings.results["curves"][name]
    columns = [
        Column(_title(findings, name), curve["values"], text.as_given),
        *interval_columns(curve["system"]),
        Column("β", [text.index_of(entry["pf"]) for entry in curve["system"]], text.beta),
        Column("Verdict", [entry["verdict"] for entry in curve["system"]]),
    ]
    return Table(f"curve-{name}", f"Points of the curve “{name}”", columns, narrow=True)


def fill(section: Section, findings: Findings) -> None:
    for name, curve in findings.results.get("curves", {}).items():
        section.add(_figure, findings, name)
        section.add(_table, findings, name)
        points = zip(curve["values"], curve["system"], strict=True)
        for reason, values in text.grouped((why, text.as_given(x)) for x, e in points for why in e["reasons"]).items():
            section.say(f"Doubtful at {curve['vary']} = {text.listed(values)}: {reason}")
