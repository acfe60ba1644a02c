"""What the solver gave: histories with their extrema, and the built-in blade's stress field."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from betaflow.arrays import Array
from betaflow.model.extraction import derive
from betaflow.outputs import Output
from betaflow.report import laws, text
from betaflow.report.blocks import Figure, Section
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import DOTTED, Chart
from betaflow.report.drawing.scales import Axis
from betaflow.report.findings import Findings, Runs
from betaflow.report.sections import stress_field
from betaflow.solvers.inspection import output_units
from betaflow.study.responses import Response
from betaflow.study.solver import BladeSolver

_SHOWN, _CURVES, _BUCKETS = 6, 24, 120
_MOST_VALUES = 3_000_000
"""The search for the most extreme run ends after reading this many."""
_RULES = {"max": "maximum", "min": "minimum", "abs_max": "largest magnitude", "range": "ends of the range"}


@dataclass
class _Histories:
    """The first runs, and the most extreme of all that were `searched`."""

    curves: dict[str, Output] = field(default_factory=dict)
    extreme: tuple[float, str, Output] | None = None
    searched: int = 0
    complete: bool = True


def _read(findings: Findings, runs: Runs, names: list[str]) -> dict[str, _Histories]:
    found, rows, values = {name: _Histories() for name in names}, {run: at for at, run in enumerate(runs.ids)}, 0
    sides = {mode.response: -1 if mode.above is None else 1 for mode in findings.study.failure_modes.values()}
    for run in runs.outputs():
        if runs.failed[rows[run.id]]:
            continue
        for name, histories in list(found.items()):
            response, value = runs.rules[name], runs.responses[name][rows[run.id]]
            output, severity = (
                derive(run, name, response),
                value * sides.get(name, 1 - 2 * (response.extremum == "min")),
            )
            if output.time is None or not output.time.size or np.ptp(output.time) == 0:
                if not histories.searched:
                    del found[name]
            elif np.isfinite(value):
                histories.searched += 1
                if len(histories.curves) < _CURVES:
                    histories.curves[run.id] = output
                if histories.extreme is None or severity > histories.extreme[0]:
                    histories.extreme = severity, run.id, output
        values += sum(output.values.size for output in run.outputs.values())
        if not found or values > _MOST_VALUES:
            for histories in found.values():
                histories.complete = False
            break
    return found


def _thinned(time: Array, values: Array) -> tuple[Array, Array]:
    """The least and the largest value of each short stretch, so that no peak is lost."""
    size = -(-len(time) // _BUCKETS)
    if size <= 2:
        return time, values
    stretches = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    peaks = size * np.arange(len(stretches)) + np.array([stretches.argmin(axis=1), stretches.argmax(axis=1)])
    kept = np.unique(np.r_[0, np.minimum(peaks.ravel(), len(time) - 1), len(time) - 1])
    return time[kept], values[kept]


def lines(time: Array, values: Array, rule: str | None) -> list[tuple[Array, Array]]:
    """Where a time has several values, one for each node, their envelope on the side that the rule looks at."""
    order = np.argsort(time, kind="stable")
    time, values = time[order], values[order]
    starts = np.flatnonzero(np.r_[True, np.diff(time) > 0])
    sides = (
        [np.fmin] if rule == "min" else [np.fmax] if rule == "max" or len(starts) == len(time) else [np.fmin, np.fmax]
    )
    return [_thinned(time[starts], side.reduceat(values, starts)) for side in sides]


def marked(time: Array, values: Array, response: Response) -> Array:
    """The indices of the values that make the response."""
    start, end = response.window or (-np.inf, np.inf)
    slack = 1e-9 * np.abs(time).max()
    inside = np.flatnonzero((time >= start - slack) & (time <= end + slack))
    within = values[inside]
    picks = {"max": [within], "min": [-within], "abs_max": [np.abs(within)], "range": [within, -within]}
    return inside[[each.argmax() for each in picks.get(response.extremum or "", [time[inside]])]]


def _reduced(findings: Findings) -> list[str]:
    """The responses that may come from histories, the most important first."""
    rules = findings.runs.rules if findings.runs else {}
    return [name for name in dict.fromkeys([*findings.responses, *rules]) if rules.get(name, Response()).extremum]


def _width(findings: Findings) -> float:
    return svg.THIRD if len(_reduced(findings)) + isinstance(findings.study.solver, BladeSolver) == 3 else svg.HALF


def _history(source: tuple[Findings, Mapping[str, _Histories]], name: str) -> Figure | None:
    findings, every = source
    histories = every[name]
    if histories.extreme is None or findings.runs is None:
        return None
    (_, extreme, output), response = histories.extreme, findings.runs.rules[name]
    unit = output_units(findings.study.solver).get("time") if findings.study.solver else None
    across = Axis(text.titled("Frequency of excitation" if unit == "Hz" else "Time", unit))
    chart = Chart(
        across, Axis(text.titled(response.source or name, findings.response_unit(name))), _width(findings), 200
    )
    if response.window:
        for edge in response.window:
            if output.time is not None and output.time.min() <= edge <= output.time.max():
                chart.upright(edge, svg.GREY, "window", DOTTED)
    others = [each for run, each in histories.curves.items() if run != extreme]
    marks = []
    for each in [*others, output]:
        time, lead = np.asarray(each.time), each is output
        for x, y in lines(time, each.values, response.extremum):
            style = (svg.BLUE, f"run {extreme}", None, 1.7) if lead else (svg.PALE, "other runs", None, 0.6)
            chart.line(x, y, *style)
        marks += [(time[at], each.values[at]) for at in marked(time, each.values, response)]
    x, y = np.array(marks).T
    chart.points(x, y, svg.ORANGE, _RULES.get(response.extremum or "", "final value"), "triangle")
    low, high = np.array([(np.nanmin(each.values), np.nanmax(each.values)) for each in [*others, output]]).T
    modes = [key for key, mode in findings.study.failure_modes.items() if mode.response == name]
    for mode in modes[:6] if response.extremum != "range" else ():
        limit = laws.limit_shape(findings, mode).middle
        for level in [limit, -limit] if response.extremum == "abs_max" and low.min() < 0 else [limit]:
            if abs(level - (high.max() + low.min()) / 2) < 1.5 * (high.max() - low.min()):
                chart.level(level, svg.RED, "limit")
    searched = "all runs" if histories.complete else f"the first {histories.searched} runs"
    caption = (
        f"The figure shows {text.counted(len(others) + 1, 'run')}. Run {extreme} is the most extreme of {searched}"
    )
    caption += " before refinement." if "refinement" in findings.runs.origins else "."
    return Figure(f"history-{name}", f"Histories of {name}", chart.drawing(), caption)


def _histories(section: Section, findings: Findings, runs: Runs) -> None:
    if names := _reduced(findings):
        found = _read(findings, runs, names)
        section.gallery(_history, (findings, found), list(found), _SHOWN)


def fill(section: Section, findings: Findings) -> None:
    if findings.runs:
        section.add(_histories, section, findings, findings.runs)
        section.add(stress_field.blade_field, section, findings, _width(findings))
