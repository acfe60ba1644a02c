"""Bounds on the failure probability, from interval variables and from α-cuts."""

from typing import Any

from betaflow.report import text, wording
from betaflow.report.blocks import Figure, Section, Table, columns_of
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import DASHED, Chart
from betaflow.report.drawing.scales import Axis, floats, spans_decades
from betaflow.report.findings import Findings
from betaflow.study.variables import Interval

_SHOWN = 6


def membership_chart(cuts: list[dict[str, Any]], low: str, high: str, allowed: float | None) -> Chart:
    """A fuzzy probability from its α-cuts, whose ends have the keys `low` and `high`."""
    x = floats([cut[low] for cut in cuts] + [cut[high] for cut in reversed(cuts)])
    alpha = [cut["alpha"] for cut in cuts + cuts[::-1]]
    log = spans_decades(floats([*x, allowed]))
    chart = Chart(Axis("Failure probability", log), Axis("Membership α", limits=(0, 1.05)), svg.HALF)
    chart.area(x, alpha, svg.SKY, opacity=0.3)
    chart.line(x, alpha, svg.BLUE)
    chart.points(x, alpha, svg.BLUE, "ends of the α-cuts")
    if allowed:
        chart.upright(allowed, svg.RED, "target")
    return chart


def _bounds(findings: Findings) -> Table:
    method, second = wording.second_method(findings.results)
    sections = {"simulation": findings.results["hybrid"]} | ({method: second} if second else {})
    rows = [
        {**entry, "name": name, "method": method}
        | {key: text.span(*entry[key]) for key in ("interval_min", "interval_max") if key in entry}
        | {"beta_min": text.index_of(entry["pf_max"]), "beta_max": text.index_of(entry["pf_min"])}
        for method, section in sections.items()
        for name, entry in findings.entries(section)
    ]
    columns = columns_of(
        rows,
        ("Result", "name", None),
        ("Method", "method", None),
        ("Pf min", "pf_min", text.probability),
        ("95 % interval of Pf min", "interval_min", str),
        ("Pf max", "pf_max", text.probability),
        ("95 % interval of Pf max", "interval_max", str),
        ("β min", "beta_min", text.beta),
        ("β max", "beta_max", text.beta),
        ("Solver runs of its own", "runs", "{:,}".format),
        ("Verdict", "verdict", None),
    )
    return Table("bounds", "Bounds on Pf", columns, most=60)


def _worst_cases(findings: Findings, method: str, modes: wording.Entry) -> Table:
    rows = [
        {"mode": mode, "name": name, "unit": findings.variable_unit(name), "worst": value}
        | {"best": entry["best"]["interval_values"][name] if entry["best"]["converged"] else None}
        for mode, entry in modes.items()
        if entry.get("worst", {}).get("converged")
        for name, value in entry["worst"]["interval_values"].items()
    ]
    columns = columns_of(
        rows,
        ("Mode", "mode", None),
        ("Variable", "name", None),
        ("Unit", "unit", None),
        ("Worst case", "worst", text.number),
        ("Best case", "best", text.number),
    )
    return Table("worst-cases", f"Interval variables at the {method} method's design points", columns, narrow=True)


def _search(modes: dict[str, Any], name: str) -> Figure | None:
    chart = Chart(Axis("Iteration", whole=True), Axis("Reliability index β"), svg.HALF, 160)
    for side, colour, dash, shape in (("worst", svg.RED, None, "dot"), ("best", svg.BLUE, DASHED, "triangle")):
        search = modes[name].get(side)
        if not search:
            return None
        steps, betas = range(1, len(search["history"]) + 1), [step["beta"] for step in search["history"]]
        chart.line(steps, betas, colour, f"{side} case{'' if search['converged'] else ', not converged'}", dash)
        chart.points(steps, betas, colour, shape=shape)
    return Figure(f"search-{name}", f"Search for the design points of {name}", chart.drawing())


def _fuzzy_probability(findings: Findings) -> Figure:
    chart = membership_chart(findings.results["possibility"], "pf_min", "pf_max", findings.allowed_pf)
    caption = "The system's Pf when the fuzzy variables and limits range over their α-cuts."
    return Figure("possibility", "Pf as a fuzzy number", chart.drawing(), caption)


def _cuts(findings: Findings) -> Table:
    rows = [cut | {"reasons": " ".join(cut["reasons"])} for cut in findings.results["possibility"]]
    layout = [("α", "alpha", text.number), ("Pf min", "pf_min", text.probability)]
    layout += [("Pf max", "pf_max", text.probability)]
    columns = columns_of(rows, *layout, ("Verdict", "verdict", None), ("Reasons", "reasons", None))
    return Table("possibility", "α-cuts of Pf", columns, narrow=not any(row["reasons"] for row in rows))


def fill(section: Section, findings: Findings) -> None:
    if "hybrid" in findings.results:
        names = [name for name, spec in findings.study.variables.items() if isinstance(spec, Interval)]
        section.say(
            f"The study gives only an interval for {text.listed(names, 8)}, so Pf has a lower and an upper bound. For "
            "each sample of the random variables, Pf max takes the worst values in the intervals, and Pf min the best."
        )
        section.add(_bounds, findings)
        method, second = wording.second_method(findings.results)
        if second:
            for reason in dict.fromkeys(reason for _, entry in findings.entries(second) for reason in entry["reasons"]):
                section.say(f"The {method} method is doubtful: {reason}")
            section.gallery(_search, second["modes"], list(findings.modes), _SHOWN)
            section.add(_worst_cases, findings, method, second["modes"])
    if "possibility" in findings.results:
        section.add(_fuzzy_probability, findings)
        section.add(_cuts, findings)
