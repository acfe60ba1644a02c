"""How good the surrogates are, and how the estimate settled."""

from functools import partial

import numpy as np

from betaflow.calibration import HIDDEN_SHARE
from betaflow.report import laws, text, wording
from betaflow.report.blocks import Figure, Section, Table, columns_of
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import DASHED, Chart
from betaflow.report.drawing.scales import Axis, extent, floats, spans_decades
from betaflow.report.findings import Findings

_SHOWN = 6
_METHODS = {"monte_carlo": "Monte Carlo", "importance": "importance sampling", "subset": "subset simulation"}


def _quality(findings: Findings) -> Table:
    fits = {name: findings.results["surrogates"][name] for name in findings.responses}
    rows = [f | {"name": n, "unit": findings.response_unit(n), "kind": wording.surrogate(f)} for n, f in fits.items()]
    relative = [row for row in rows if row["name"] in findings.heavy_tailed and row["cv_relative_error"] is not None]
    for row in relative:
        row |= {"cv_r2": None, "cv_rmse": None}
    columns = columns_of(
        rows,
        ("Response", "name", None),
        ("Surrogate", "kind", None),
        ("Runs", "runs", str),
        ("R²", "cv_r2", lambda value: f"{value:.4f}" if value < 0.9999 else "> 0.9999"),
        ("RMS error", "cv_rmse", partial(text.number, digits=2)),
        ("Relative error", "cv_relative_error", lambda value: f"{text.number(100 * value, 2)}\u00a0%"),
        ("Runs near the limit", "runs_near_limit", str),
        ("RMS error near the limit", "cv_rmse_near_limit", partial(text.number, digits=2)),
        ("Solver's noise", "noise", lambda value: text.number(value, 2) if value else "none"),
        ("Unit", "unit", None),
    )
    caption = "Each run is predicted by a fit that did not see it. Runs far out in the tails are left out. "
    caption += "The accuracy of Pf depends on the error near the limit, not on R²."
    if relative:
        names = text.listed([row["name"] for row in relative])
        caption += f" The relative error stands in for R² and the RMS error of {names}, which a few runs would decide."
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
    caption = "The limit lies beyond all of these runs." * bool(limits and not middles)
    return Figure(f"validation-{name}", f"Predicted against actual: {name}", top.drawing(below), caption)


def _fitness(findings: Findings, name: str) -> Figure | None:
    fit = findings.results["surrogates"][name]
    if "fitness" not in fit or "of" in fit:
        return None
    best, median = floats(fit["fitness"]["best"]), floats(fit["fitness"]["median"])
    unit = findings.response_unit(name)
    title = text.titled("RMS error", unit) if fit["transform"] == "none" else "RMS error of the log"
    vertical = Axis(title, log=bool(np.nanmin(np.r_[best, 1]) > 0))
    chart, generations = Chart(Axis("Generation", whole=True), vertical, svg.THIRD, 120), range(1, len(best) + 1)
    chart.line(generations, median, svg.ORANGE, "median", DASHED)
    chart.line(generations, best, svg.BLUE, "best")
    chart.points(generations, best, svg.BLUE)
    symbols = {"nu": "ν", "sigma": "σ", "mix": "λ", "degree": "d"}
    found = ", ".join(f"{symbols.get(key, key)} = {text.number(v, 3)}" for key, v in fit["parameters"].items())
    return Figure(
        f"fitness-{name}", f"Genetic search: {name}", chart.drawing(), f"The best hyperparameters are {found}."
    )


def _convergence(findings: Findings) -> Figure:
    refinement, allowed = findings.results["reliability"]["refinement"], findings.allowed_pf
    runs, pf, low, high = (
        floats([step[key] for step in refinement["history"]]) for key in ("runs", "pf", "low", "high")
    )
    values = np.r_[pf, high, low[-1], allowed or np.nan]
    log = spans_decades(values[values > 0])
    least, most = extent(values if log else np.r_[values, 0], log, 0.08)
    vertical = Axis("Pf of the system", log, (max(least, most * 1e-14) if log else 0, min(most, 1.2)))
    chart = Chart(Axis("Solver runs", whole=True), vertical, svg.HALF, 170)
    chart.band(runs, low, high, svg.SKY, "surrogate's 95 % error", 0.4)
    chart.line(runs[-1], [low[-1], high[-1]], svg.SKY, width=3)
    chart.line(runs, pf, svg.BLUE, "estimate")
    chart.points(runs, pf, svg.BLUE)
    if allowed:
        chart.level(allowed, svg.RED, "target")
    stopped = "when further runs would have changed little"
    if refinement["stopped"] == "budget":
        stopped = f"at its budget of {refinement['max_runs']} runs"
    caption = f"Refinement stopped {stopped}. Its estimates use fewer samples than the final simulation."
    return Figure("convergence", "Pf against solver runs", chart.drawing(), caption)


def _cross_checks(findings: Findings) -> Table:
    rows = []
    for name, entry in findings.entries(findings.results["reliability"]):
        form = entry["form"] or {"design_points": [], "reason": None}
        points = sum(point["converged"] for point in form["design_points"])
        rows.append(form | {"name": name, "pf": entry["pf"], "points": points})
    reasons = text.grouped((row["reason"], row["name"]) for row in rows if row["reason"])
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
        f"The simulated Pf is the answer. It comes from {_METHODS.get(simulation['method'], simulation['method'])} "
        f"with {simulation['samples']:,} samples. FORM and SORM approximate it from all design points together."
    )
    caption += "".join(f" {text.listed(names)}: {reason}" for reason, names in reasons.items())
    return Table("form", "FORM and SORM on the same surrogates", columns, caption, most=8, narrow=True)


def _checked(findings: Findings) -> Table:
    columns = columns_of(
        [{"name": name} | entry["checked"] for name, entry in findings.entries(findings.results["reliability"])],
        ("Result", "name", None),
        ("Runs near the limit", "runs_near_limit", str),
        ("Possible failure regions ruled out", "ruled_out", lambda value: f"{100 * value:.0f}\u00a0%"),
        ("Their distance [standard deviations]", "radius", "{:.1f}".format),
    )
    caption = (
        "A surrogate cannot know of a way to fail that no run has met. Betaflow therefore draws possible failure "
        f"regions in all directions: half-spaces of the inputs that would add {text.percent(HIDDEN_SHARE)} to Pf. A "
        "region is ruled out if a solver run inside it is safe. This does not cover a small enclosed region, such as "
        "a narrow resonance."
    )
    return Table("ruled-out", "What the solver runs rule out", columns, caption, most=8)


def fill(section: Section, findings: Findings) -> None:
    if findings.modes:
        section.add(_checked, findings)
    for name, mode in findings.study.failure_modes.items():
        if mode.solver_fails:
            section.say(wording.boundary(name, findings.results["surrogates"][mode.response]))
    section.add(_quality, findings)
    section.gallery(_validation, findings, findings.responses, _SHOWN)
    section.gallery(_fitness, findings, findings.responses, _SHOWN)
    if len(findings.results.get("reliability", {}).get("refinement", {}).get("history", ())) > 1:
        section.add(_convergence, findings)
    if findings.modes:
        section.add(_cross_checks, findings)
