"""The variables, with their densities or memberships."""

from typing import Any

import numpy as np

from betaflow.report import laws, text
from betaflow.report.blocks import Column, Figure, Section, Table
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import Chart
from betaflow.report.drawing.scales import Axis, extent
from betaflow.report.findings import Findings
from betaflow.study.correlation import MEASURES
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.variables import Interval, constant_value

_KINDS: dict[type, tuple[str, str]] = {Fuzzy: ("membership", svg.GREEN), Interval: ("interval", svg.ORANGE)}
_SHOWN = 20


def _variables(findings: Findings) -> Table:
    variables: dict[str, Any] = findings.study.variables
    names = list(variables) if len(variables) <= 40 else findings.by_importance(variables)
    shapes, units = [laws.variable_shape(findings.study, name) for name in names], [*map(findings.variable_unit, names)]
    columns = [Column("Variable", names), *[Column("Unit", units)] * any(units)]
    chosen = {name: f"chosen by optimize: {text.number(variables[name], 5)}" for name in findings.design_variables}
    columns.append(Column("As given", [chosen.get(name) or laws.described(variables[name]) for name in names]))
    for head, key in {"Low": "low", "Median": "middle", "High": "high"}.items():
        values = [getattr(shape, key) if shape.low < shape.high else None for shape in shapes]
        columns.append(Column(head, values, text.number, [shape.digits for shape in shapes]))
    caption = "Low and high enclose the central 95 % of a distribution, or all of an interval."
    return Table("variables", "Variables", columns, caption, most=40)


def _density(findings: Findings, name: str) -> Figure:
    spec = findings.study.variables[name]
    shape, runs = laws.variable_shape(findings.study, name), findings.runs.inputs.get(name) if findings.runs else None
    kind, colour = _KINDS.get(type(spec), ("", svg.BLUE))
    ends = extent(np.r_[shape.x, [] if runs is None else runs], log=False)
    across = Axis(findings.variable_unit(name) or "", limits=ends)
    chart = Chart(across, Axis(limits=(0, 1.08), ticks=()), svg.FIFTH, 48)
    chart.band(shape.x, 0, shape.height, colour)
    chart.line(shape.x, shape.height, colour, width=1.3)
    if runs is not None:
        chart.points(runs, 0, svg.INK, shape="tick")
    return Figure(f"input-{name}", f"{name} ({kind})" if kind else name, chart.drawing())


def _correlation(findings: Findings) -> Table:
    pairs = findings.study.correlation
    columns = [Column(head, [pair.between[side] for pair in pairs]) for side, head in enumerate(("Between", "And"))]
    for measure in (each for each in MEASURES if any(pair.measure == each for pair in pairs)):
        columns.append(Column(measure.capitalize(), [getattr(pair, measure) for pair in pairs], text.number))
    unless = ", unless one is a parameter of the other's distribution" * bool(findings.study.dependent)
    return Table("correlation", "Correlation", columns, f"Other pairs are independent{unless}.", narrow=True)


def fill(section: Section, findings: Findings) -> None:
    variables = findings.study.variables
    if not variables:
        return
    section.add(_variables, findings)
    if findings.study.correlation:
        section.add(_correlation, findings)
    if varying := findings.by_importance(name for name, spec in variables.items() if constant_value(spec) is None):
        order, ticks = ", the most important first" * bool(findings.influences), " Ticks mark the solver runs."
        section.say(f"The figures show each variable's distribution{order}.{ticks * bool(findings.runs)}")
        section.gallery(_density, findings, varying, _SHOWN)
