"""The variables that drive failure, and those that drive each response's scatter."""

from betaflow.report import laws, text, wording
from betaflow.report.blocks import Column, Figure, Section, Table, columns_of
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import bar, ranking
from betaflow.report.drawing.matrix import MOST_COLUMNS, matrix
from betaflow.report.drawing.scales import percentages
from betaflow.report.findings import Findings

_ROWS = 12
_POINTS = 4
_NEGLIGIBLE = 0.002
_SCALES = wording.TRANSFORMS | {"normal_scores": "normal scores"}
_INFLUENCE = (
    ("Importance", "importance", text.percent),
    ("dPf / d mean", "dpf_dmean", text.scientific),
    ("dPf / d std", "dpf_dstd", text.scientific),
)


def _leading(shares: dict[str, list[float | None]]) -> list[str]:
    """The names with the largest shares, in their given order."""
    largest = {name: max((share or 0 for share in row), default=0) for name, row in shares.items()}
    kept = sorted(largest, key=lambda name: -largest[name])[:_ROWS]
    return [name for name in shares if name in kept and (largest[name] >= _NEGLIGIBLE or name == kept[0])]


def _left_out(shown: list[str], every: int) -> str:
    return f" The figure leaves out {text.counted(every - len(shown), 'minor variable')}." * (every > len(shown))


def _ranking(findings: Findings) -> Figure:
    influences = findings.influences
    names = _leading({name: [each["importance"]] for name, each in influences.items()})
    shares = [100 * influences[name]["importance"] for name in names]
    chart = ranking(names, percentages("Importance", max(shares)), svg.HALF)
    for row, (name, share) in enumerate(zip(names, shares, strict=True)):
        harms = (influences[name]["dpf_dmean"] or 0) > 0
        sign, colour, key = ("▲", svg.ORANGE, "raises") if harms else ("▼", svg.BLUE, "lowers")
        bar(chart, row, share, f"{sign} {text.percent(share / 100)}", colour, f"{sign} a higher mean {key} Pf")
    caption = "The importance is FORM's α², averaged over the whole limit state. The shares add up to 100\u00a0%."
    caption += " Interval variables are at their worst, and have no share." * ("hybrid" in findings.results)
    return Figure(
        "importance", "Importance for the system", chart.drawing(), caption + _left_out(names, len(influences))
    )


def _ranking_by_mode(findings: Findings) -> Figure | None:
    modes = [name for name, entry in findings.modes.items() if entry["sensitivity"]][:MOST_COLUMNS]
    if len(findings.modes) < 2 or not modes:
        return None
    found = [findings.modes[mode]["sensitivity"] for mode in modes]
    variables = findings.by_importance(found[0])
    shares = {name: [each.get(name, {}).get("importance") for each in found] for name in variables}
    names = _leading(shares)
    some = f" These are the {len(modes)} likeliest modes." * (len(modes) == MOST_COLUMNS < len(findings.modes))
    drawing = matrix(names, modes, [shares[name] for name in names])
    caption = f"Each column has the importances for one mode alone.{some}{_left_out(names, len(shares))}"
    return Figure("importance-by-mode", "Importance for each mode", drawing, caption)


def _scatter(findings: Findings) -> Figure | None:
    responses = findings.responses[:MOST_COLUMNS]
    found = [findings.results["responses"][name]["sobol"] for name in responses]
    shares = {name: [each[name]["total"] for each in found] for name in found[0]}
    if not shares:  # the solver reads only design variables
        return None
    names = sorted(_leading(shares), key=lambda name: -(shares[name][0] or 0))
    caption = "A total Sobol index is an input's share in a response's variance, including its interactions."
    for name in responses:
        if scale := _SCALES.get(findings.results["responses"][name]["sobol_scale"]):
            caption += f" Those of {name} refer to its {scale}, since a few extreme values make up its variance."
    caption += " The indices ignore the inputs' correlation." * bool(findings.study.correlation)
    drawing = matrix(names, responses, [shares[name] for name in names])
    return Figure("sobol", "What makes the responses scatter", drawing, caption + _left_out(names, len(shares)))


def _sensitivities(findings: Findings) -> Table:
    rows = [each | {"name": name, "unit": findings.variable_unit(name)} for name, each in findings.influences.items()]
    columns = columns_of(rows, ("Variable", "name", None), ("Unit", "unit", None), *_INFLUENCE)
    caption = "The slopes give the change of Pf when the mean or the standard deviation rises by one unit."
    return Table("sensitivities", "Sensitivities of the system", columns, caption, most=10, narrow=True)


def _design_points(findings: Findings) -> Table | None:
    form = findings.results["reliability"]["system"]["form"]
    if not form or form["pf_form"] is None:
        return None
    points = form["design_points"]
    names = findings.by_importance(points[0]["values"])
    columns = [Column("Variable", [text.titled(name, findings.variable_unit(name)) for name in names])]
    digits = [_digits(findings, name) for name in names]
    for number, point in enumerate(points[:_POINTS], 1):
        modes = text.listed(point["modes"]) if len(findings.modes) > 1 else ""
        head = f"{modes or f'Point {number}'}, β\u00a0=\u00a0{text.beta(point['beta'])}"
        columns.append(Column(head, [point["values"][name] for name in names], text.number, digits))
    caption = "A design point is the likeliest combination of values at which the part fails in one way."
    caption += f" These are the likeliest {_POINTS} of {len(points)} points." * (len(points) > _POINTS)
    return Table(
        "design-points", "Design points", columns, caption, most=10, narrow=len(findings.modes) == len(points) == 1
    )


def _digits(findings: Findings, name: str) -> int:
    return laws.variable_shape(findings.study, name).digits if name in findings.study.variables else 4


def _mode_sensitivities(findings: Findings) -> Table:
    rows = [
        {"mode": mode, "name": name} | influence
        for mode, entry in findings.modes.items()
        for name, influence in entry["sensitivity"].items()
    ]
    columns = columns_of(rows, ("Mode", "mode", None), ("Variable", "name", None), *_INFLUENCE)
    return Table("sensitivities-by-mode", "Sensitivities of each mode", columns, most=0)


def _sobol_indices(findings: Findings) -> Table:
    entries = {name: findings.results["responses"][name] for name in findings.responses}
    rows = [
        (response, name, each["first"], each["total"], entry["sobol_scale"])
        for response, entry in entries.items()
        for name, each in entry["sobol"].items()
    ]
    heads = ("Response", "Input", "First order", "Total", "Scale")
    return Table("sobol", "Sobol indices", [*map(Column, heads, zip(*rows, strict=True))], most=0)


def fill(section: Section, findings: Findings) -> None:
    if findings.influences:
        if findings.results["reliability"]["system"]["verdict"] == "doubtful":
            section.say("The result is doubtful, so this ranking is too.")
        section.add(_ranking, findings)
    elif findings.modes:
        section.say("The system's limit state was not found, so no variable can be ranked by its part in failure.")
    section.add(_ranking_by_mode, findings)
    if findings.responses:
        section.add(_scatter, findings)
        section.add(_sobol_indices, findings)
    if findings.modes:
        section.add(_sensitivities, findings)
        section.add(_design_points, findings)
    if len(findings.modes) > 1:
        section.add(_mode_sensitivities, findings)
