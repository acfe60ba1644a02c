"""Fuzzy stress against fuzzy strength, and the convergence of the Fourier series."""

import numpy as np

from betaflow.report import laws, text
from betaflow.report.blocks import Column, Figure, Section, Table, columns_of
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import DASHED, DOTTED, Chart
from betaflow.report.drawing.scales import Axis, floats
from betaflow.report.findings import Findings
from betaflow.study.interference import FromResponse

_SHOWN = 4
_ROUNDING = 1e-16


def _unit(findings: Findings, name: str) -> str | None:
    spec = findings.study.interference[name]
    peak = spec.stress.peak
    if isinstance(peak, FromResponse):
        return spec.strength.unit or findings.response_unit(peak.response)
    return spec.strength.unit or (
        findings.variable_unit(peak) if isinstance(peak, str) else getattr(peak, "unit", None)
    )


def _memberships(findings: Findings, name: str) -> Figure:
    curve = findings.results["interference"][name]["curve"]
    across = Axis(text.titled("Stress", _unit(findings, name)))
    chart = Chart(across, Axis("Membership or degree", limits=(0, 1.05)), svg.HALF)
    chart.band(curve["x"], 0, laws.peaked(floats(curve["density"])), svg.PALE, "density of the peak", 0.35)
    chart.line(curve["x"], curve["stress"], svg.BLUE, "stress")
    chart.line(curve["x"], curve["strength"], svg.GREEN, "strength", DOTTED, 2.2)
    chart.line(curve["x"], curve["degree"], svg.RED, "degree of failure", DASHED)
    caption = "The stress is drawn with its peak at the median. Pf is the degree of failure, averaged over the density."
    return Figure(f"interference-{name}", f"Stress and strength of {name}", chart.drawing(), caption)


def _convergence(findings: Findings, name: str) -> Figure:
    entry = findings.results["interference"][name]
    history, exact = entry["history"], entry["pf_quadrature"]
    across = Axis("Terms", log=entry["terms"] > 200, whole=True)
    chart = Chart(across, Axis("Relative size", log=True), svg.HALF)
    chart.points(history["terms"], np.maximum(floats(history["change"]), _ROUNDING), svg.ORANGE, "last term")
    error = np.maximum(np.abs(floats(history["pf"]) / exact - 1), _ROUNDING)
    chart.line(history["terms"], error, svg.BLUE, "error against quadrature")
    chart.level(findings.study.interference[name].tolerance, svg.GREY, "tolerance")
    caption = f"The series converged after {entry['terms']} terms."
    caption = caption if entry["converged"] else "The series did not converge, so Pf is taken from the quadrature."
    return Figure(f"fourier-{name}", f"Fourier series of {name}", chart.drawing(), caption)


def _results(findings: Findings) -> Table:
    rows = [
        entry | {"name": name, "converged": "yes" if entry["converged"] else "no"}
        for name, entry in findings.results["interference"].items()
    ]
    columns = columns_of(
        rows,
        ("Interference", "name", None),
        ("Pf", "pf", text.precise),
        ("By the series", "pf_series", text.precise),
        ("By quadrature", "pf_quadrature", text.precise),
        ("Terms", "terms", str),
        ("Converged", "converged", None),
    )
    return Table("interference", "Results and their cross-checks", columns)


def _inputs(findings: Findings) -> Table:
    specs = findings.study.interference
    peaks = [spec.stress.peak for spec in specs.values()]
    columns: dict[str, list[str | None]] = {
        "Interference": [*specs],
        "Stress peak": [
            f"the response {p.response}" if isinstance(p, FromResponse) else laws.source_of(p) for p in peaks
        ],
        "Spread below and above": [laws.written(spec.stress.spread) for spec in specs.values()],
        "Strength": [laws.described(spec.strength) for spec in specs.values()],
        "Unit": [_unit(findings, name) for name in specs],
        "Weights": [laws.written(spec.weights) for spec in specs.values()],
    }
    return Table("interference-inputs", "Inputs", [Column(head, values) for head, values in columns.items()])


def fill(section: Section, findings: Findings) -> None:
    entries = findings.results.get("interference", {})
    if names := sorted(entries, key=lambda name: -entries[name]["pf"]):
        section.add(_results, findings)
        section.add(_inputs, findings)
        section.gallery(_memberships, findings, names, _SHOWN)
        section.gallery(_convergence, findings, names, _SHOWN)
