"""The variables, with their densities or memberships."""

import numpy as np

from betaflow.report import laws, text
from betaflow.report.blocks import Column, Figure, Section, Table, columns_of
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import Chart
from betaflow.report.drawing.scales import Axis, extent
from betaflow.report.findings import Findings
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.variables import Interval, constant_value

_SHOWN = 20
_TICKS = 300  # runs under a density; more would only make a black bar


def _variables(findings: Findings) -> Table:
    rows, variables = [], findings.study.variables
    for name in variables if len(variables) <= 40 else findings.by_importance(variables):
        spec = variables[name]
        row = {"name": name, "unit": findings.variable_unit(name), "law": laws.described(spec)}
        if constant_value(spec) is not None:
            rows.append(row | {"law": f"constant {text.precise(constant_value(spec))}"})
        else:
            shape = laws.shape_of(spec)
            rows.append(row | {"low": shape.low, "middle": shape.middle, "high": shape.high})
    columns = columns_of(
        rows,
        ("Variable", "name", None),
        ("Unit", "unit", None),
        ("As given", "law", None),
        ("Low", "low", text.number),
        ("Median", "middle", text.number),
        ("High", "high", text.number),
    )
    caption = "Low and high enclose the central 95 % of a distribution, or all of an interval."
    return Table("variables", "Variables", columns, caption, most=40)


def _density(findings: Findings, name: str) -> Figure:
    spec = findings.study.variables[name]
    shape, runs = laws.shape_of(spec), findings.runs.inputs.get(name) if findings.runs else None
    kind, colour = {Fuzzy: ("membership", svg.GREEN), Interval: ("interval", svg.ORANGE)}.get(
        type(spec), ("", svg.BLUE)
    )
    ends = extent(np.r_[shape.x, [] if runs is None else runs], log=False)
    across = Axis(findings.variable_unit(name) or "", limits=ends)
    chart = Chart(across, Axis(limits=(0, 1.08), ticks=()), svg.FIFTH, 48)
    chart.band(shape.x, 0, shape.height, colour)
    chart.line(shape.x, shape.height, colour, width=1.3)
    if runs is not None:
        chart.points(
            np.sort(runs)[np.linspace(0, len(runs) - 1, min(len(runs), _TICKS)).astype(int)], 0, svg.INK, "", "tick"
        )
    return Figure(f"input-{name}", f"{name} ({kind})" if kind else name, chart.drawing())


def _correlation(findings: Findings) -> Table:
    pairs = findings.study.correlation
    columns = [Column(head, [pair.between[side] for pair in pairs]) for side, head in enumerate(("Between", "And"))]
    columns.append(Column("Pearson", [pair.pearson for pair in pairs], text.number))
    return Table("correlation", "Correlation", columns, "Other pairs are independent.", narrow=True)


def fill(section: Section, findings: Findings) -> None:
    variables = findings.study.variables
    if not variables:
        return
    section.add(_variables, findings)
    if findings.study.correlation:
        section.add(_correlation, findings)
    if varying := findings.by_importance(name for name, spec in variables.items() if constant_value(spec) is None):
        order, ticks = ", the most important first" * bool(findings.influences), " Each tick is a solver run."
        section.say(f"Densities and memberships{order}.{ticks * bool(findings.runs)}")
        section.gallery(_density, findings, varying, _SHOWN)
