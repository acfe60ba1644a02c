"""How good the surrogates are, and how the estimate settled."""

import numpy as np

from betaflow.calibration import HIDDEN_SHARE
from betaflow.report import laws, text
from betaflow.report.blocks import Figure, Paragraph, Section, Table, columns_of
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import DASHED, Chart
from betaflow.report.drawing.scales import Axis, extent, floats, spans_decades
from betaflow.report.findings import Findings

_SHOWN = 6
_KINDS = {"rsm": "quadratic surface", "fsvr": "fuzzy ν-SVR", "kriging": "Kriging"}
_METHODS = {"monte_carlo": "Monte Carlo", "importance": "importance sampling", "subset": "subset simulation"}


def _quality(findings: Findings) -> Table:
    rows = []
    for name in findings.responses:
        fit = findings.results["surrogates"][name]
        form = "" if fit["transform"] == "none" else f" of the {fit['transform'].replace('_', ' ')}"
        kind = f"exact, from {', '.join(fit['of'])}" if "of" in fit else _KINDS[fit["kind"]] + form
        rows.append(fit | {"name": name, "unit": findings.response_unit(name), "kind": kind})
    columns = columns_of(
        rows,
        ("Response", "name", None),
        ("Surrogate", "kind", None),
        ("Runs", "runs", str),
        ("R²", "cv_r2", "{:.5f}".format),
        ("RMS error", "cv_rmse", lambda value: text.number(value, 3)),
        ("Relative error", "cv_relative_error", lambda value: f"{text.number(100 * value, 2)}\u00a0%"),
        ("Runs near the limit", "runs_near_limit", str),
        ("RMS error near the limit", "cv_rmse_near_limit", lambda value: text.number(value, 3)),
        ("Solver's noise", "noise", lambda value: text.number(value, 2) if value else "none"),
        ("Unit", "unit", None),
    )
    caption = "All errors are on runs that the fit did not see, without the probes far out. "
    caption += "For Pf, the error near the limit counts, not R²."
    return Table("surrogates", "Cross-validation", columns, caption)


def _validation(findings: Findings, name: str) -> Figure:
    found, unit = findings.validation[name], findings.response_unit(name)
    shown = ~np.array(found["outlying"])
    actual, predicted = floats(found["observed"])[shown], floats(found["held_out"])[shown]
    near = np.array(found["near_limit"])[shown]
    log = spans_decades(actual) and bool((predicted > 0).all())
    ends = extent(np.r_[actual, predicted], log)
    across = Axis(text.titled(f"Solver's {name}", unit), log, ends)
    width = svg.THIRD if len(findings.responses) > 2 else svg.HALF
    top = Chart(across, Axis(text.titled("Predicted", unit), log, ends), width, 160)
    top.line(ends, ends, svg.PALE, width=1)
    error = 100 * (predicted / actual - 1) if log else predicted - actual
    reach = 1.15 * float(np.nanmax(np.abs(np.r_[error, 0])))
    below = Chart(across, Axis(text.titled("Error", "%" if log else unit), limits=(-reach, reach)), width, 100)
    below.level(0, svg.PALE, dash=None)
    limits = [
        laws.limit_shape(findings, n) for n, mode in findings.study.failure_modes.items() if mode.response == name
    ]
    middles = [limit.middle for limit in limits[:6] if ends[0] < limit.middle < ends[1]]
    for chart, y, keyed in ((top, predicted, True), (below, error, False)):
        chart.points(actual[~near], y[~near], svg.BLUE, "held-out runs" * keyed)
        chart.points(actual[near], y[near], svg.ORANGE, "near the limit" * keyed, "triangle")
        for middle in middles:
            chart.upright(middle, svg.RED, "limit" * keyed)
    caption = "The limit lies beyond all solver runs." * bool(limits and not middles)
    return Figure(f"validation-{name}", f"Predicted against actual: {name}", top.drawing(below), caption)


def _fitness(findings: Findings, name: str) -> Figure | None:
    fit = findings.results["surrogates"][name]
    if "fitness" not in fit or "of" in fit:
        return None
    best, median = floats(fit["fitness"]["best"]), floats(fit["fitness"]["median"])
    unit = findings.response_unit(name) if fit["transform"] == "none" else "of the log"
    vertical = Axis(text.titled("RMS error", unit), log=bool(np.nanmin(np.r_[best, 1]) > 0))
    chart, generations = Chart(Axis("Generation", whole=True), vertical, svg.THIRD, 120), range(1, len(best) + 1)
    chart.line(generations, median, svg.ORANGE, "median", DASHED)
    chart.line(generations, best, svg.BLUE, "best")
    chart.points(generations, best, svg.BLUE)
    symbols = {"nu": "ν", "sigma": "σ", "mix": "λ", "degree": "d"}
    found = ", ".join(f"{symbols.get(key, key)} = {text.number(v, 3)}" for key, v in fit["parameters"].items())
    return Figure(f"fitness-{name}", f"Genetic search: {name}", chart.drawing(), f"It found {found}.")


def _convergence(findings: Findings) -> Figure:
    refinement, allowed = findings.results["reliability"]["refinement"], findings.allowed_pf
    runs, pf, low, high = (
        floats([step[key] for step in refinement["history"]]) for key in ("runs", "pf", "low", "high")
    )
    values = np.r_[pf, high, low[-1], allowed or np.nan]
    log = spans_decades(values[values > 0])
    least, most = extent(values if log else np.r_[values, 0], log, 0.08)
    vertical = Axis("System's Pf", log, (max(least, most * 1e-14) if log else 0, min(most, 1.2)))
    chart = Chart(Axis("Solver runs", whole=True), vertical, svg.HALF, 170)
    chart.band(runs, low, high, svg.SKY, "surrogate's 95 % error", 0.4)
    chart.line(runs[-1], [low[-1], high[-1]], svg.SKY, width=3)
    chart.line(runs, pf, svg.BLUE, "estimate")
    chart.points(runs, pf, svg.BLUE)
    if allowed:
        chart.level(allowed, svg.RED, "target")
    stopped = f"at its budget of {refinement['max_runs']} runs" if refinement["stopped"] == "budget" else "by itself"
    caption = f"Refinement stopped {stopped}. These are its quick estimates; the answer comes from the full simulation."
    return Figure("convergence", "Pf against solver runs", chart.drawing(), caption)


def _cross_checks(findings: Findings) -> Table:
    rows = []
    for name, entry in [("System", findings.results["reliability"]["system"]), *findings.modes.items()]:
        points = [point for point in (entry["form"] or {}).get("design_points", ()) if point["converged"]]
        rows.append((points[0] if points else {}) | {"name": name, "pf": entry["pf"], "points": len(points)})
    columns = columns_of(
        rows,
        ("Result", "name", None),
        ("Simulated Pf", "pf", text.probability),
        ("FORM", "pf_form", text.probability),
        ("SORM", "pf_sorm", text.probability),
        ("Design points", "points", str),
    )
    simulation = findings.results["reliability"]["simulation"]
    caption = (
        f"The simulation is {_METHODS.get(simulation['method'], simulation['method'])} with {simulation['samples']:,} "
        "samples. FORM and SORM see one design point, so they fall short where there are more."
    )
    return Table("form", "Cross-check on the same surrogates", columns, caption, most=8, narrow=True)


def _checked(findings: Findings) -> Table:
    entries = [("System", findings.results["reliability"]["system"]), *findings.modes.items()]
    rows = [{"name": name, "ruled_out": None, "radius": None} | entry["checked"] for name, entry in entries]
    columns = columns_of(
        rows if len(rows) > 2 else rows[:1],
        ("Result", "name", None),
        ("Runs near the limit", "runs_near_limit", str),
        ("Further regions ruled out", "ruled_out", lambda value: f"{100 * value:.0f}\u00a0%"),
        ("Standard deviations out", "radius", "{:.1f}".format),
    )
    caption = (
        "A further way to fail is taken as a half-space of the inputs, flat or slightly bent, that would add "
        f"{HIDDEN_SHARE:.0%} to Pf. One safe solver run inside it rules it out, without any surrogate. The share is of "
        "such regions in all directions. A small enclosed region, such as a narrow resonance, is not covered."
    )
    return Table("ruled-out", "What the solver runs rule out", columns, caption, most=8)


def _boundaries(findings: Findings) -> Paragraph:
    fits = [
        (name, findings.results["surrogates"][mode.response])
        for name, mode in findings.study.failure_modes.items()
        if mode.solver_fails
    ]
    return Paragraph(
        " ".join(
            f"The boundary of {name} is learnt from {fit['runs']:,} runs, of which {fit['runs_failed']:,} failed "
            f"in that way. Left out in turn, {fit['cv_misclassified']:,} fall on the wrong side."
            for name, fit in fits
        )
    )


def fill(section: Section, findings: Findings) -> None:
    if findings.modes:
        section.add(_checked, findings)
    if findings.study.collapses:
        section.add(_boundaries, findings)
    if findings.responses:
        section.add(_quality, findings)
    section.gallery(_validation, findings, findings.responses, _SHOWN)
    section.gallery(_fitness, findings, findings.responses, _SHOWN)
    if "refinement" in findings.results.get("reliability", {}):
        section.add(_convergence, findings)
    if findings.modes:
        section.add(_cross_checks, findings)
