"""The first screen: each result with its interval and verdict, judged against the target."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from betaflow.report import laws, text, wording
from betaflow.report.blocks import Column, Figure, Table
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import ranking
from betaflow.report.drawing.scales import Axis, extent, floats
from betaflow.report.findings import Findings
from betaflow.study.model import Study
from betaflow.study.system import Logic

_PLOTTED = 10
_DECADES = 10


@dataclass(frozen=True)
class Result:
    """With interval variables `pf` is the worst case, `best` the best, and the interval covers both."""

    kind: str
    name: str
    meaning: str
    pf: float
    interval: tuple[float, float]
    doubtful: bool
    reasons: tuple[str, ...]
    best: float | None = None
    cut: tuple[float, float] | None = None
    """The widest α-cut of a fuzzy probability."""
    judged: bool = True
    """Whether the target applies: it does not to a part whose failure need not fail the whole."""

    @property
    def title(self) -> str:
        return {"mode": self.name, "system": "System"}.get(self.kind, f"{self.name} ({self.kind})")

    @property
    def event(self) -> str:
        """As in "Probability of ..."."""
        events = {"system": "system failure", "top event": f"the top event “{self.name}”"}
        return events.get(self.kind, f"failure by {self.kind} in “{self.name}”")

    @property
    def beta(self) -> float:
        return text.index_of(self.pf)

    @property
    def verdict(self) -> str:
        return "doubtful" if self.doubtful else "trusted"

    @property
    def exact(self) -> bool:
        """Whether the interval is too narrow to show."""
        return len({text.probability(value) for value in (self.pf, *self.interval)}) == 1

    @property
    def reach(self) -> tuple[float, float]:
        """What the target is judged against."""
        ends = [self.pf, *self.interval, *(self.cut or ())]
        return min(ends), max(ends)

    def against(self, allowed: float) -> str:
        """A doubtful result never meets a target, as its interval may be wrong too."""
        low, high = self.reach
        return "missed" if low > allowed else "met" if high <= allowed and not self.doubtful else "undecided"


def _result(kind: str, name: str, meaning: str, entry: Mapping[str, Any], cut: Any = None) -> Result:
    verdict = entry["verdict"] == "doubtful", tuple(entry["reasons"])
    if "pf_max" in entry:
        ends = [*entry["interval_min"], *entry["interval_max"]]
        return Result(kind, name, meaning, entry["pf_max"], (min(ends), max(ends)), *verdict, entry["pf_min"], cut)
    pf = entry["probability" if kind == "top event" else "pf"]
    return Result(kind, name, meaning, pf, (entry["interval"][0], entry["interval"][1]), *verdict, cut=cut)


def _widest(cuts: list[dict[str, Any]], low: str, high: str) -> tuple[float, float] | None:
    ends = min((cut[low] for cut in cuts), default=0), max((cut[high] for cut in cuts), default=0)
    return ends if ends[0] < ends[1] else None


def _in_series(logic: Logic) -> list[str]:
    """The modes that fail the system by themselves."""
    if isinstance(logic, str):
        return [logic]
    return [mode for part in logic.parts for mode in _in_series(part)] if logic.kind == "or" else []


def _is_part(study: Study, result: Result) -> bool:
    links = study.fault_tree.links if study.fault_tree else frozenset()
    modes = {name for kind, name in links if kind == "failure_mode"}
    if result.kind == "mode":
        return result.name in modes or result.name not in _in_series(study.logic)
    return bool(modes) if result.kind == "system" else (result.kind, result.name) in links


def _margin(findings: Findings, name: str) -> str:
    return text.measured(text.number(findings.study.resonance[name].margin), findings.frequency_unit(name))


def results_of(findings: Findings) -> list[Result]:
    """The result that answers for the whole study comes first."""
    study, results, found = findings.study, findings.results, []
    if section := results.get("hybrid") or results.get("reliability"):
        logic = study.system or "any mode fails"
        if sole := wording.sole_mode(study):
            condition = laws.condition(findings, sole)
            logic = condition if sole == study.failure_modes[sole].response else f"{sole}: {condition}"
        cut = _widest(results.get("possibility", []), "pf_min", "pf_max")
        found.append(_result("system", "system", logic, section["system"], cut))
        found += [_result("mode", n, laws.condition(findings, n), entry) for n, entry in findings.entries(section)[1:]]
    linked = [
        _result("resonance", name, f"excitation within {_margin(findings, name)} of the natural frequency", entry)
        for name, entry in results.get("resonance", {}).items()
    ]
    linked += [
        _result("interference", name, "stress exceeds strength", entry)
        for name, entry in results.get("interference", {}).items()
    ]
    found += sorted(linked, key=lambda each: -each.pf)
    if study.fault_tree and (tree := results.get("fault_tree")):
        meaning = tree["structure"][tree["top"]]["label"] or "the top event occurs"
        top = _result("top event", tree["top"], meaning, tree, _widest(tree["alpha_cuts"], "low", "high"))
        found.insert(0 if study.fault_tree.links or not section else len(found), top)
    return [replace(each, judged=each is found[0] or not _is_part(study, each)) for each in found]


def remarks(findings: Findings, results: list[Result], *, doubts: bool) -> dict[str, str]:
    """Each reason for doubt once, or else each other remark, with what it concerns."""
    concerned = text.grouped((why, each.title) for each in results if each.doubtful == doubts for why in each.reasons)
    told = {reason for result in results for reason in result.reasons}
    notes = [warning for warning in findings.results.get("warnings", ()) if warning not in told]
    method, second = wording.second_method(findings.results)
    bounds = [entry for _, entry in findings.entries(second)] if second else []
    points = [entry for curve in findings.results.get("curves", {}).values() for entry in curve["system"]]
    elsewhere = {
        f"The {method} method's own bounds are doubtful; see Bounds.": bounds,
        "Some α-cuts of Pf are doubtful; see Bounds.": findings.results.get("possibility", ()),
        "Some points of the curves are doubtful; see Curves.": points,
    }
    notes += [note for note, entries in elsewhere.items() if any(entry["verdict"] == "doubtful" for entry in entries)]
    concerned |= {} if doubts else {note: [] for note in notes}
    return {reason: text.listed(titles) for reason, titles in concerned.items()}


def summary_table(results: list[Result], allowed: float | None) -> Table:
    columns = [
        Column("Result", [each.title for each in results]),
        Column("Fails when", [each.meaning for each in results]),
        Column("Pf", [each.pf for each in results]),
        Column("Pf in the best case", [each.best for each in results]),
        Column("Beta", [each.beta for each in results]),
        Column("Interval from", [each.interval[0] for each in results]),
        Column("Interval to", [each.interval[1] for each in results]),
        Column("Verdict", [each.verdict for each in results]),
        Column("Target", [each.against(allowed) if allowed and each.judged else None for each in results]),
        Column("Reasons", [" ".join(each.reasons) for each in results]),
    ]
    return Table("summary", "Summary", [column for column in columns if set(column.values) != {None}])


def interval_chart(results: list[Result], allowed: float | None) -> Figure | None:
    if len(results) == 1 and results[0].exact and not (allowed or results[0].cut):
        return None
    shown = results[:_PLOTTED]
    values = floats([allowed, *(value for each in shown for value in (each.pf, each.best, *each.reach))])
    low, high = extent(values, log=True)
    least = np.nanmin(floats([allowed, shown[0].pf or shown[0].reach[1] or None, high * 10.0**-_DECADES])) / 30
    room = max(1.5, (12 * low / high) ** 0.5)  # over a decade, so that there are round ticks
    low = float(max(low / room, least))
    axis = Axis("Failure probability", log=True, limits=(low, min(high * room, (1 / low) ** 0.03)))
    chart = ranking([each.title for each in shown], axis, svg.HALF, pitch=24 if len(shown) < 6 else 19)
    for row, each in enumerate(shown):
        colour = svg.ORANGE if each.doubtful else svg.BLUE
        if each.cut:
            chart.band(each.cut, -row - 0.28, -row + 0.28, svg.SKY, "widest α-cut", 0.35)
        chart.line(each.interval, -row, colour, "" if each.exact else "95 % interval", width=3)
        chart.points(each.best, -row, colour, "best case" * (each.best is not None), "triangle")
        key = "doubtful " * each.doubtful + ("estimate" if each.best is None else "worst case")
        chart.points(each.pf, -row, colour, key, "diamond" if each.doubtful else "disc")
        if each.pf < low:
            chart.note(low, -row + 0.33, f"← {text.probability(each.pf)}")
    if allowed:
        chart.upright(allowed, svg.RED, "target")
    more = f"These are the first {len(shown)} of {len(results)} results." * (len(results) > len(shown))
    return Figure("intervals", "Estimates and intervals", chart.drawing(), more)
