"""The design, the runs added to it, and those that failed."""

from collections import Counter
from itertools import combinations

import numpy as np

from betaflow.report import text, wording
from betaflow.report.blocks import Column, Figure, Paragraph, Section, Table, columns_of
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import Chart
from betaflow.report.drawing.scales import Axis
from betaflow.report.findings import Findings, Runs

_MARKS = {"earlier": (svg.GREY, "dot"), "design": (svg.BLUE, "dot"), "refinement": (svg.ORANGE, "triangle")}


def _roles(findings: Findings) -> Table:
    rows = [
        {"name": name, "read": "yes" if role["read_by_solver"] else "no", "evidence": role["evidence"]}
        for name, role in findings.results.get("roles", {}).items()
    ]
    columns = columns_of(
        rows, ("Variable", "name", None), ("Solver reads it", "read", None), ("Evidence", "evidence", None)
    )
    caption = (
        "These variables also appear outside the solver, as in a limit. One that the solver does not read is applied "
        "exactly to its results, and costs no run."
    )
    return Table("roles", "Which variables the solver reads", columns, caption)


def _overview(findings: Findings, runs: Runs) -> Paragraph:
    counts, failed = Counter(runs.origins), int(runs.failed.sum())
    solver = findings.results.get("reliability", {}).get("solver", {})
    method, second = wording.second_method(findings.results)
    source = "The table has" if findings.study.is_table else "The design is a Latin hypercube of"
    sentences = [
        (counts["design"], f"{source} {{}} in {text.counted(len(runs.inputs), 'input')}."),
        (counts["earlier"], "This study reuses {} from earlier questions."),
        (counts["refinement"], "Refinement added {}, near the limits and in search of other ways to fail."),
        (solver.get("for_curves"), "The curves took a further {}."),
        (solver.get("paired"), "Finding out which variables the solver reads involved {}."),
        (solver.get("remote"), "Far from this question lie {} of earlier ones, used only if that improves a fit."),
        (second and second["solver"]["runs"], f"The {method} method made {{}} of its own."),
        (max(failed, solver.get("failed", 0)), "The solver failed in {}."),
        (solver.get("collapsed"), "In {}, that counts as a failure of the part."),
    ]
    told = [sentence.format(text.counted(count, "run")) for count, sentence in sentences if count]
    return Paragraph(
        " ".join(told) + " No run failed." * (not (failed or solver.get("failed") or _failed_apart(second)))
    )


def _failed_apart(second: wording.Entry) -> list[wording.Entry]:
    return second["solver"]["failures"] if second else []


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
        key = "table" if origin == "design" and findings.study.is_table else origin
        chart.points(x[own], y[own], colour, f"{key} runs", shape)
    floor = np.full(len(x), np.nanmin(y)) if alone else y
    chart.points(x[runs.failed], floor[runs.failed], svg.INK, "failed runs", "cross")
    return Figure(f"design-{number}", f"{second} against {first}", chart.drawing())


def _failures(findings: Findings, runs: Runs) -> Table | None:
    rows = [
        {"run": runs.ids[at], "reason": runs.failures[at], "log": runs.logs[at]}
        for at in np.flatnonzero(runs.failed).tolist()
    ]
    method, second = wording.second_method(findings.results)
    rows += [{**failure, "run": f"{method} method"} for failure in _failed_apart(second)]
    if not rows:
        return None
    ((reason, count),) = Counter(str(row["reason"]).splitlines()[0] for row in rows).most_common(1)
    caption = f"{count:,} runs share the reason “{reason[:200]}”. " * (count > 1 and len(rows) > 12)
    columns = columns_of(rows, ("Run", "run", None), ("Why it failed", "reason", None), ("Log", "log", None))
    return Table(
        "failed-runs",
        "Failed runs",
        columns,
        f"{caption}The inputs of failed runs are in the table of all runs.",
        most=12,
    )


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
