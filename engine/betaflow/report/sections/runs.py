"""The design, the runs added to it, and those that failed."""

from collections import Counter
from itertools import combinations

import numpy as np

from betaflow.report import text
from betaflow.report.answer import METHODS
from betaflow.report.blocks import Column, Figure, Paragraph, Section, Table, columns_of
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import Chart
from betaflow.report.drawing.scales import Axis
from betaflow.report.findings import Findings, Runs

_MARKS = {"earlier": (svg.GREY, "dot"), "design": (svg.BLUE, "dot"), "refinement": (svg.ORANGE, "triangle")}


def _roles(findings: Findings) -> Table | None:
    rows = [
        {"name": name, "read": "yes" if role["read_by_solver"] else "no", "evidence": role["evidence"]}
        for name, role in findings.results.get("roles", {}).items()
    ]
    columns = columns_of(
        rows, ("Variable", "name", None), ("Solver reads it", "read", None), ("Evidence", "evidence", None)
    )
    caption = "What the solver does not read is applied to its results exactly, and costs no run."
    return Table("roles", "Variables that are used after the solver", columns, caption) if rows else None


def _overview(findings: Findings, runs: Runs) -> Paragraph:
    given = findings.study.solver is not None and findings.study.solver.kind == "table"
    counts, failed = Counter(runs.origins), int(runs.failed.sum())
    solver = findings.results.get("reliability", {}).get("solver", {})
    remote = solver.get("remote", 0)
    return Paragraph(
        f"The {'table' if given else 'design is a Latin hypercube that'} has {text.counted(counts['design'], 'run')} "
        f"in {text.counted(len(runs.inputs), 'input')}. "
        + f"{counts['earlier']:,} more were there already. " * (counts["earlier"] > 0)
        + f"Refinement added {counts['refinement']:,}, near the limits and as probes for other ways to fail. "
        * (counts["refinement"] > 0)
        + f"{remote:,} earlier runs lie far from this question, and serve only where they improve a fit. "
        * (remote > 0)
        + (f"{failed:,} failed." if failed else "None failed.")
        + f" {solver.get('collapsed', 0):,} of those count as failures of the part." * bool(solver.get("collapsed"))
        + "".join(
            f" The {method.replace('_', ' ')} method made {entry['solver']['runs']:,} runs of its own."
            for method, entry in findings.results.get("hybrid", {}).items()
            if method in METHODS
        )
    )


def _telling_inputs(findings: Findings, runs: Runs) -> list[str]:
    """The three most important inputs. The one that best sets the failed runs apart comes first."""
    names = findings.by_importance(runs.inputs)
    if runs.failed.any() and not runs.failed.all():
        gaps = {}
        for name, x in runs.inputs.items():
            failed, good = (x[rows & np.isfinite(x)] for rows in (runs.failed, ~runs.failed))
            gaps[name] = abs(failed.mean() - good.mean()) / (good.std() or 1) if failed.size and good.size else 0
        names = [max(gaps, key=lambda name: gaps[name]), *names]
    return list(dict.fromkeys(names))[:3]


def _design(findings: Findings, runs: Runs, pair: tuple[str, str], number: int, width: float) -> Figure:
    """With one input, the second name of the pair is that of a response."""
    first, second = pair
    alone = len(runs.inputs) == 1
    x, y = runs.inputs[first], (runs.responses if alone else runs.inputs)[second]
    unit = findings.response_unit(second) if alone else findings.variable_unit(second)
    chart = Chart(Axis(text.titled(first, findings.variable_unit(first))), Axis(text.titled(second, unit)), width, 210)
    for origin, (colour, shape) in _MARKS.items():
        own = ~runs.failed & (np.array(runs.origins) == origin)
        chart.points(x[own], y[own], colour, origin, shape)
    floor = np.full(len(x), np.nanmin(y)) if alone else y
    chart.points(x[runs.failed], floor[runs.failed], svg.INK, "failed", "cross")
    return Figure(f"design-{number}", f"{second} against {first}", chart.drawing())


def _failures(findings: Findings, runs: Runs) -> Table | None:
    rows = [
        {"run": runs.ids[at], "reason": runs.failures[at], "log": runs.logs[at]}
        for at in np.flatnonzero(runs.failed).tolist()
    ]
    for method in (key for key in METHODS if key in findings.results.get("hybrid", {})):
        failures = findings.results["hybrid"][method]["solver"]["failures"]
        rows += [failure | {"run": f"{method.replace('_', ' ')} method"} for failure in failures]
    if not rows:
        return None
    ((reason, count),) = Counter(str(row["reason"]).splitlines()[0] for row in rows).most_common(1)
    caption = f"{count:,} share the reason “{reason[:200]}”. " * (count > 1 and len(rows) > 12)
    columns = columns_of(rows, ("Run", "run", None), ("Why it failed", "reason", None), ("Log", "log", None))
    return Table("failed-runs", "Failed runs", columns, f"{caption}Their inputs are in the table of all runs.", most=12)


def _all_runs(runs: Runs) -> Table:
    columns = [Column("run", runs.ids)]
    columns += [
        Column(name, values.tolist()) for part in (runs.inputs, runs.responses) for name, values in part.items()
    ]
    return Table(
        "runs", "All runs", [*columns, Column("origin", runs.origins), Column("failure", runs.failures)], most=0
    )


def fill(section: Section, findings: Findings) -> None:
    if not (runs := findings.runs):
        return
    section.add(_overview, findings, runs)
    section.add(_roles, findings)
    section.add(_failures, findings, runs)
    names = _telling_inputs(findings, runs)
    pairs = list(combinations(names, 2)) or [(names[0], next(iter([*findings.responses, *runs.responses])))]
    for number, pair in enumerate(pairs, 1):
        section.add(_design, findings, runs, pair, number, svg.THIRD if len(pairs) > 1 else svg.HALF)
    section.add(_all_runs, runs)
