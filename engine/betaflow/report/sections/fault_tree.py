"""The fault tree, its top event and what matters in it."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from betaflow.report import text
from betaflow.report.blocks import Column, Figure, Paragraph, Section, Table, columns_of
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import bar, ranking
from betaflow.report.drawing.scales import percentages
from betaflow.report.drawing.tree import fault_tree
from betaflow.report.findings import Findings
from betaflow.report.sections.bounds import membership_chart

_ROWS = 10
Tree = Mapping[str, Any]


def _label(tree: Tree, name: str) -> str | None:
    return tree["structure"].get(name, {}).get("label")


def _overview(tree: Tree) -> Paragraph:
    size, count = tree["size"], tree["cut_set_count"]
    sets = "" if count is None else f", and {text.counted(count, 'minimal cut set')}"
    negation = "" if tree["coherent"] else " It has negations, and cut sets list only the events that occur."
    shown = text.precise if tree["interval"][0] == tree["interval"][1] else text.probability
    return Paragraph(
        f"The top event “{tree['top']}” has the probability {shown(tree['probability'])}. The tree has "
        f"{text.counted(size['gates'], 'gate')} with {text.counted(size['events'], 'event')}{sets}. "
        f"An event that stands under several gates counts once.{negation}"
    )


def _drawing(tree: Tree) -> Figure:
    drawing, whole = fault_tree(tree["structure"], tree["top"])
    caption = (
        "The last line of a box is its probability. A circle marks a basic event, whose box is dashed where it "
        "repeats. A triangle marks a gate whose inputs are not drawn in that place."
    )
    if not whole:
        caption += (
            f" The tree's {text.counted(tree['size']['gates'], 'gate')} do not all fit, so only the top levels are "
            "drawn, with the likeliest branches opened."
        )
    return Figure("fault-tree", "The tree" if whole else "The top of the tree", drawing, caption)


def _is_fuzzy(tree: Tree) -> bool:
    return any(cut["low"] < cut["high"] for cut in tree["alpha_cuts"])


def _membership(tree: Tree, allowed: float | None) -> Figure:
    caption = "The range of the top event's probability when every event ranges over its α-cut."
    caption += "" if all(cut["exact"] for cut in tree["alpha_cuts"]) else " The cuts are outer bounds."
    chart = membership_chart(tree["alpha_cuts"], "low", "high", allowed)
    return Figure("top-event", "Membership of the top event", chart.drawing(), caption)


def _ranking(tree: Tree) -> Figure | None:
    shares = {name: 100 * (each["fussell_vesely"] or 0) for name, each in tree["importance"].items()}
    names = [name for name, share in shares.items() if share > 0][:_ROWS]
    if not names:
        return None
    rows = [": ".join(filter(None, [name, _label(tree, name)])) for name in names]
    chart = ranking(rows, percentages("Fussell-Vesely importance", shares[names[0]]), svg.HALF, 20)
    for row, name in enumerate(names):
        bar(chart, row, shares[name], text.percent(shares[name] / 100))
    caption = "The share by which the top event's probability falls if the event is ruled out."
    return Figure("event-importance", "The events that matter most", chart.drawing(), caption)


def _worths(top: float, event: Mapping[str, Any]) -> dict[str, float | None]:
    """results.json has null both for an infinite ratio and for 0 / 0."""
    raw = math.inf if not top and event["birnbaum"] > 0 and event["probability"] < 1 else event["raw"]
    return {"raw": raw, "rrw": math.inf if top and event["rrw"] is None else event["rrw"]}


def _importances(tree: Tree) -> Table:
    rows = [
        each | _worths(tree["probability"], each) | {"name": name, "label": _label(tree, name)}
        for name, each in tree["importance"].items()
    ]
    columns = columns_of(
        rows,
        ("Event", "name", None),
        ("Label", "label", None),
        ("Probability", "probability", text.probability),
        ("Fussell-Vesely", "fussell_vesely", text.percent),
        ("Birnbaum", "birnbaum", text.scientific),
        ("RAW", "raw", partial(text.number, digits=3)),
        ("RRW", "rrw", partial(text.number, digits=3)),
        *[("Share of the spread", "fuzzy", text.percent)] * _is_fuzzy(tree),
    )
    caption = (
        "The Birnbaum importance is the derivative of the top event's probability by that of the event. The top "
        "event's probability is multiplied by the risk achievement worth (RAW) if the event is certain, and divided "
        "by the risk reduction worth (RRW) if it is ruled out."
    )
    if any(row["rrw"] == math.inf for row in rows):
        caption += " An RRW of ∞ means that the top event cannot occur without that event."
    caption += " The last column is the event's share in the top event's fuzzy spread." * _is_fuzzy(tree)
    return Table("events", "Importance of the events", columns, caption, most=_ROWS)


def _cut_sets(tree: Tree) -> Table:
    sets = tree["cut_sets"]
    columns = [Column("Events", [" and ".join(each["events"]) or "(no event)" for each in sets])]
    columns += [Column("Probability", [each["probability"] for each in sets], text.probability)]
    return Table("cut-sets", "The likeliest minimal cut sets", columns, most=_ROWS, narrow=True)


def _gates(tree: Tree) -> Table:
    rows = [gate | {"name": name} for name, gate in tree["gates"].items()]
    spreads = [(f"{side.capitalize()} spread", side, text.probability) for side in ("left", "right")] * _is_fuzzy(tree)
    columns = columns_of(rows, ("Gate", "name", None), ("Probability", "mean", text.probability), *spreads)
    caption = f"The spreads are those of {tree['shape']} fuzzy numbers in L-R form, to first order." * _is_fuzzy(tree)
    return Table("gates", "Gates", columns, caption, most=_ROWS, narrow=True)


def _cuts(tree: Tree) -> Table:
    columns = [Column(key, [cut[key] for cut in tree["alpha_cuts"]]) for key in ("alpha", "low", "high", "exact")]
    return Table("top-event", "α-cuts of the top event", columns, most=0)


def fill(section: Section, findings: Findings) -> None:
    if not (tree := findings.results.get("fault_tree")):
        return
    section.add(_overview, tree)
    section.add(_drawing, tree)
    section.add(_ranking, tree)
    if _is_fuzzy(tree):
        section.add(_membership, tree, findings.allowed_pf)
        section.add(_cuts, tree)
    section.add(_importances, tree)
    section.add(_cut_sets, tree)
    section.add(_gates, tree)
