"""Each response's distribution against its limit."""

import numpy as np
from scipy.special import ndtr

from betaflow.arrays import Array
from betaflow.report import laws, text
from betaflow.report.blocks import Column, Figure, Section, Table
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import DOTTED, Chart
from betaflow.report.drawing.scales import Axis, extent, floats, spans_decades
from betaflow.report.findings import Findings

_SHOWN = 12
_OFF_SCALE = 4  # a limit this many widths of the distribution away would squeeze it to a line
_STRIDE = 2


def _density(scores: Array, quantiles: Array, log: bool) -> tuple[Array, Array]:
    """Per unit of the axis. Differences over several quantiles even out their sampling noise."""
    along, cdf, step = np.log(quantiles) if log else quantiles, ndtr(scores), 2 * _STRIDE
    height = laws.peaked((cdf[step:] - cdf[:-step]) / (along[step:] - along[:-step]))
    return quantiles[_STRIDE:-_STRIDE], height


def _within_reach(limit: laws.Shape, quantiles: Array, log: bool) -> bool:
    low, high, least, most = (np.log if log else np.array)([*extent(quantiles, log), limit.low, limit.high])
    return bool(max(least - high, low - most) <= _OFF_SCALE * (high - low))


def _charts(findings: Findings, name: str, limit: laws.Shape | None, above: bool) -> tuple[Chart, Chart, str]:
    """The density, the tail on the failing side, and a remark if the limit cannot be drawn."""
    entry, remark = findings.results["responses"][name], ""
    scores, quantiles = floats(entry["scores"]), floats(entry["quantiles"])
    log = spans_decades(quantiles) and (limit is None or limit.low > 0)
    if limit and not _within_reach(limit, quantiles, log):
        limit, remark = None, " The limit lies far off this scale."
    ends = extent(np.r_[quantiles, [limit.low, limit.high] if limit else []], log)
    axis = Axis(text.titled(name, findings.response_unit(name)), log, ends)
    width = svg.THIRD if len(_figures(findings)) > 2 else svg.HALF

    top = Chart(axis, Axis("Density", limits=(0, 1.08), ticks=()), width, 62)
    x, height = _density(scores, quantiles, log)
    top.band(x, 0, height, svg.BLUE, "response", 0.25)
    top.line(x, height, svg.BLUE, width=1.2)
    if findings.runs:
        top.points(findings.runs.responses[name], 0, svg.INK, "solver runs", "tick")

    chance = ndtr(-scores if above else scores)
    tail = Chart(axis, Axis(f"P(response {'>' if above else '<'} value)", True, (chance.min(), 1.5)), width, 150)
    low = np.nan_to_num(floats(entry["quantiles_low"]), nan=-np.inf)
    high = np.nan_to_num(floats(entry["quantiles_high"]), nan=np.inf)
    band = "error and interval variables" if "hybrid" in findings.results else "surrogate's 95 % error"
    tail.area(np.r_[low, high[::-1]], np.r_[chance, chance[::-1]], svg.SKY, band, 0.4)
    tail.line(quantiles, chance, svg.BLUE)
    if limit:
        if limit.height.any():
            top.band(limit.x, 0, limit.height, svg.RED, opacity=0.18)
            tail.band([limit.low, limit.high], -np.inf, np.inf, svg.RED, opacity=0.12)
        top.upright(limit.middle, svg.RED, "limit")
        tail.upright(limit.middle, svg.RED)
    return top, tail, remark


def _mode(findings: Findings, name: str) -> Figure:
    mode, pf = findings.study.failure_modes[name], findings.modes[name]["pf"]
    limit = laws.limit_shape(findings, name)
    top, tail, remark = _charts(findings, mode.response, limit, mode.above is not None)
    if tail.y.limits and pf >= tail.y.limits[0]:
        tail.level(pf, svg.INK, f"Pf {text.probability(pf)}", DOTTED)
    elif not remark:
        remark = f" Its Pf, {text.probability(pf)}, lies below this scale."
    return Figure(
        f"limit-{name}", name, top.drawing(tail), f"This mode fails when {laws.condition(findings, name)}.{remark}"
    )


def _response(findings: Findings, name: str) -> Figure:
    top, tail, _ = _charts(findings, name, None, above=True)
    return Figure(f"distribution-{name}", name, top.drawing(tail), "No failure mode sets a limit on this response.")


def _compared(findings: Findings) -> list[str]:
    return [name for name in findings.modes if not findings.study.failure_modes[name].solver_fails]


def _figures(findings: Findings) -> list[str]:
    """The modes, and then the responses that have none."""
    limited = {mode.response for mode in findings.study.failure_modes.values()}
    return [*_compared(findings), *(name for name in findings.responses if name not in limited)]


def _statistics(findings: Findings) -> Table:
    names = findings.responses
    entries = [findings.results["responses"][name] for name in names]

    def at(score: float) -> list[float]:
        return [float(np.interp(score, entry["scores"], floats(entry["quantiles"]))) for entry in entries]

    levels = {"0.1 %": -3.090232, "5 %": -1.644854, "Median": 0, "95 %": 1.644854, "99.9 %": 3.090232}
    units = [findings.response_unit(name) for name in names]
    digits = [text.digits_for(entry["mean"], entry["std"]) for entry in entries]
    columns = [Column("Response", names), *[Column("Unit", units)] * any(units)]
    columns.append(Column("Mean", [entry["mean"] for entry in entries], text.number, digits))
    columns.append(Column("Std", [entry["std"] for entry in entries], text.number, [3] * len(names)))
    columns += [Column(head, at(score), text.number, digits) for head, score in levels.items()]
    heavy = findings.heavy_tailed
    caption = f"A few extreme values make up the mean and deviation of {text.listed(heavy)}, so go by the quantiles."
    return Table("responses", "Moments and quantiles", columns, caption * bool(heavy))


def fill(section: Section, findings: Findings) -> None:
    if not findings.responses:
        return
    section.say(
        "Each response is simulated on its surrogate. The upper chart is its density, and the lower chart the tail on "
        "its failing side. If a limit is itself uncertain it is shaded, and Pf differs from where the tail crosses it."
        + " The curves have the interval variables at their midpoints."
        * ("hybrid" in findings.results)
    )
    section.gallery(_mode, findings, _compared(findings), _SHOWN)
    section.gallery(_response, findings, _figures(findings)[len(_compared(findings)) :], _SHOWN)
    section.add(_statistics, findings)
