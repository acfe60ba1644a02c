"""Which modes fail together."""

import math
from typing import Any

from betaflow.report import text
from betaflow.report.blocks import Column, Figure, Paragraph, Section, Table
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import bar, ranking
from betaflow.report.drawing.matrix import MOST_COLUMNS, matrix
from betaflow.report.drawing.scales import percentages
from betaflow.report.findings import Findings

_ROWS = 8
Outcomes = list[dict[str, Any]]


def _together(outcomes: Outcomes, *modes: str) -> float:
    return math.fsum(each["probability"] for each in outcomes if all(mode in each["failed"] for mode in modes))


def _combination(outcome: dict[str, Any]) -> str:
    return text.listed(outcome["failed"], len(outcome["failed"])) + " alone" * (len(outcome["failed"]) == 1)


def _comparison(findings: Findings, outcomes: Outcomes) -> Paragraph:
    whole, several = _together(outcomes), _together([each for each in outcomes if len(each["failed"]) > 1])
    independent = 0.0
    for mode in findings.modes:
        independent += (1 - independent) * _together(outcomes, mode)
    return Paragraph(
        f"At least one mode fails with the probability {text.probability(min(whole, 1))}, and in "
        f"{text.percent(several / whole)} of those cases more than one does. Independent modes would give "
        f"{text.probability(min(independent, 1))}."
    )


def _combinations(outcomes: Outcomes) -> Figure:
    shown, whole = outcomes[:_ROWS], _together(outcomes)
    axis = percentages("Share of the cases in which a mode fails", 100 * shown[0]["probability"] / whole)
    chart = ranking([_combination(each) for each in shown], axis, svg.HALF)
    for row, each in enumerate(shown):
        colour = svg.BLUE if len(each["failed"]) == 1 else svg.SKY
        bar(chart, row, 100 * each["probability"] / whole, text.probability(each["probability"]), colour)
    more = f" These are the likeliest {_ROWS} of {len(outcomes):,} combinations." * (len(outcomes) > _ROWS)
    caption = f"Each bar is labelled with the probability that exactly these modes fail, and no other.{more}"
    return Figure("overlap", "Combinations of modes", chart.drawing(), caption)


def _pairs(findings: Findings, outcomes: Outcomes) -> Figure:
    modes = list(findings.modes)[:MOST_COLUMNS]
    given = {mode: [each for each in outcomes if mode in each["failed"]] for mode in modes}
    shares = [
        [_together(found, other) / _together(found) if found and other != mode else None for other in modes]
        for mode, found in given.items()
    ]
    more = f" These are the {len(modes)} likeliest modes." * (len(findings.modes) > len(modes))
    caption = f"Each cell is the probability that the column's mode fails, given that the row's mode does.{more}"
    return Figure("overlap-pairs", "Pairs of modes", matrix(modes, modes, shares), caption)


def _outcomes(outcomes: Outcomes) -> Table:
    columns = [Column("Modes that fail", [*map(_combination, outcomes)])]
    columns += [Column("Probability", [each["probability"] for each in outcomes])]
    return Table("overlap", "All combinations", columns, most=0)


def fill(section: Section, findings: Findings) -> None:
    outcomes = [each for each in findings.results.get("joint", ()) if each["failed"] and each["probability"] > 0]
    if len(findings.modes) > 1 and outcomes:
        section.add(_comparison, findings, outcomes)
        section.add(_combinations, outcomes)
        section.add(_pairs, findings, outcomes)
        section.add(_outcomes, outcomes)
