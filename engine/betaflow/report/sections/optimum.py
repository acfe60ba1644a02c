"""The design that `optimize` chose, the price of reliability, and the feasible region."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.calibration import CONFIDENCE
from betaflow.report import text, wording
from betaflow.report.blocks import Column, Figure, Section, Table, interval_columns
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import Chart
from betaflow.report.drawing.scales import Axis, floats
from betaflow.report.findings import Findings

Optimum = Mapping[str, Any]
_SHOWN_RESERVE = 4.0  # standard deviations; further from a target, the figure is only a rough guide


def headline(findings: Findings) -> str:
    """For the top of the page. Empty without `optimize`."""
    if not (optimum := findings.results.get("optimum")):
        return ""
    opening = "The best design that meets the targets is"
    if not optimum["feasible"]:
        lacking = "targets" if optimum["constraints_met"] else "constraints"
        opening = f"No design was found in the ranges that meets the {lacking}. The nearest is"
    design = wording.design(findings.design_variables, optimum)
    return f"{opening} {design}. All results below are those of this design."


def next_steps(findings: Findings) -> Iterator[str]:
    optimum, in_words = findings.results["optimum"], partial(wording.design, findings.design_variables)
    if not optimum["feasible"]:
        yield "Widen the design ranges, reduce the scatter that drives failure, or relax a target or a constraint."
    elif not (cautious := optimum["cautious"]):
        yield "No design was found that meets the targets with 95 % confidence. More runs would narrow the intervals."
    elif cautious["design"] != optimum["design"]:
        yield f"To meet the targets with 95 % confidence, take the cautious design: {in_words(cautious)}."
    if hoped := optimum["unexplored"]:
        yield f"The runs do not rule out a better design near {in_words(hoped)}. More runs would tell."


def _design(findings: Findings, optimum: Optimum) -> Table:
    specs, designs = findings.design_variables, {"Chosen": optimum, "Cautious": optimum["cautious"]}
    objective, shown = (
        findings.study.optimize and findings.study.optimize.objective.text,
        partial(text.number, digits=5),
    )
    offered = [(", " if s.is_stock else " to ").join(map(text.as_given, s.values)) for s in specs.values()]
    columns = [Column("Variable", [*(text.titled(name, s.unit) for name, s in specs.items()), "Objective"])]
    columns.append(Column("Range or formula", [*offered, objective]))
    for head, found in designs.items():
        columns += [Column(head, [*map(found["design"].get, specs), found["objective"]], shown)] if found else []
    caption = "The chosen design meets the targets with its estimates of Pf, the cautious one with its 95 % intervals."
    return Table(
        "design", "Design", columns, caption * bool(optimum["cautious"] and optimum["feasible"]), most=31, narrow=True
    )


def _targets(optimum: Optimum) -> Table:
    targets, rows = optimum["targets"], list(optimum["targets"].values())
    states = ["missed" if not t["met"] else "active" if n in optimum["binding"] else "met" for n, t in targets.items()]
    allowed = Column("Allowed Pf", [row["allowed_pf"] for row in rows], text.probability)
    columns = [Column("Target", list(targets)), allowed, *interval_columns(rows), Column("State", states)]
    caption = "An active target is met, and limits the design: the objective would be better without it."
    return Table("targets", "Targets", columns, caption * bool(optimum["binding"]), narrow=True)


def _price(findings: Findings, optimum: Optimum) -> Figure | None:
    if not (points := [each for each in optimum["price"] if each["feasible"]]):
        return None
    beta, objective = (floats([each[key] for each in points]) for key in ("beta", "objective"))
    supported, several = np.array([each["supported"] for each in points]), len(optimum["targets"]) > 1
    across = Axis("β of the strictest target" if several else "Target β")
    chart = Chart(across, Axis("Objective"), svg.HALF)
    chart.line(beta, objective, svg.PALE)
    chart.points(beta[supported], objective[supported], svg.BLUE, "supported by the runs", "disc")
    chart.points(beta[~supported], objective[~supported], svg.ORANGE, "not supported", "diamond")
    chart.upright(text.index_of(min(t["allowed_pf"] for t in optimum["targets"].values())), svg.RED, "target")
    caption = "Each point is the best design for another target, as found on the surrogates."
    caption += " The β of all targets moves by the same amount." * several
    if not supported.all():
        caption += " A point is not supported if the surrogates' error in Pf exceeds 25 %; run its target to be sure."
    if beyond := [text.beta(each["beta"]) for each in optimum["price"] if not each["feasible"]]:
        caption += f" No design was found for β = {text.listed(beyond)}."
    return Figure("price", "The price of reliability", chart.drawing(), caption)


def _price_table(optimum: Optimum) -> Table:
    points = optimum["price"]
    columns = [Column(key.capitalize(), [each[key] for each in points]) for key in points[0] if key != "design"]
    columns += [Column(name, [each["design"][name] for each in points]) for name in optimum["design"]]
    return Table("price", "The price of reliability", columns, most=0)


def _edges(values: Array) -> Array:
    """Of the cells around the values of a grid."""
    middles = (values[1:] + values[:-1]) / 2
    return np.r_[2 * values[0] - middles[0], middles, 2 * values[-1] - middles[-1]]


def _shade(chart: Chart, x: Array, y: Array, cells: Array, colour: str, key: str) -> None:
    """Fills the `cells`, (x, y), that are true, a stretch of a column at a time."""
    for column, inside in enumerate(cells):
        for start, stop in np.flatnonzero(np.diff(np.r_[0, inside, 0])).reshape(-1, 2):
            chart.band(x[column : column + 2], y[start], y[stop], colour, key, 0.35)


def _region(findings: Findings, optimum: Optimum, region: Mapping[str, Any]) -> Figure:
    names, axes = list(region["axes"]), [floats(each) for each in region["axes"].values()]
    titles = [text.titled(name, findings.design_variables[name].unit) for name in names]
    reserve, error, allowed = (floats(region[key]).reshape(len(axes[0]), -1) for key in ("reserve", "error", "allowed"))
    x, chosen = _edges(axes[0]), [optimum["design"][name] for name in names]
    y = _edges(axes[1]) if len(axes) > 1 else np.array([-_SHOWN_RESERVE, _SHOWN_RESERVE])
    up = Axis(titles[1] if len(axes) > 1 else "β above the target", limits=(y[0], y[-1]))
    chart = Chart(Axis(titles[0], limits=(x[0], x[-1])), up, svg.HALF)
    doubtful = (allowed > 0) & (np.abs(reserve) < CONFIDENCE * error)
    _shade(chart, x, y, (allowed > 0) & (reserve >= 0) & ~doubtful, svg.GREEN, "feasible")
    _shade(chart, x, y, doubtful, svg.ORANGE, "uncertain")
    _shade(chart, x, y, allowed == 0, svg.PALE, "breaks a constraint")
    if len(axes) == 1:
        chart.line(axes[0], reserve[:, 0], svg.BLUE)
        chart.level(0, svg.RED, "target")
        chart.upright(chosen[0], svg.INK, "chosen")
    else:
        if findings.runs and findings.runs.inputs.keys() >= set(names):
            chart.points(findings.runs.inputs[names[0]], findings.runs.inputs[names[1]], svg.GREY, "solver runs")
        chart.points(chosen[0], chosen[1], svg.RED, "chosen", "diamond")
    caption = "The designs on this grid were simulated on the surrogates. Those without a colour miss a target."
    return Figure("feasible-region", "Feasible region", chart.drawing(), caption)


def fill(section: Section, findings: Findings) -> None:
    if optimum := findings.results.get("optimum"):
        section.add(_design, findings, optimum)
        section.add(_targets, optimum)
        section.add(_price, findings, optimum)
        section.add(_price_table, optimum)
        if findings.region:
            section.add(_region, findings, optimum, findings.region)
