"""The laws that come from test data: how well they fit, and how much rests on them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from betaflow.report import laws, text
from betaflow.report.blocks import Column, Figure, Section, Table, interval_columns
from betaflow.report.drawing import svg
from betaflow.report.drawing.chart import DASHED, DOTTED, Chart
from betaflow.report.drawing.scales import Axis, extent, spans_decades
from betaflow.report.findings import Findings
from betaflow.uncertainty.choice import Choice, plotting_positions
from betaflow.uncertainty.distributions import marginal

_TICKS = (1e-4, 1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 0.999, 0.9999)
_COLOURS = (svg.ORANGE, svg.GREEN, svg.PINK, svg.SKY, svg.RED, svg.GREY)
_SHOWN = 6


def _probability_plot(findings: Findings, name: str) -> Figure:
    choice = Choice(findings.study.tested[name])
    fit = choice.fit
    scores = ndtri(plotting_positions(fit.failures, fit.run_outs))
    grid = np.linspace(-1, 1, 61) * max(np.abs(scores).max() + 0.3, 3.2)
    shown = np.r_[fit.failures, fit.run_outs, fit.law.from_normal(np.array([-3.2, 3.2]))]
    log = spans_decades(shown)
    ticks = [(float(ndtri(p)), f"{100 * p:g} %") for p in _TICKS if ndtr(grid[0]) < p < ndtr(grid[-1])]
    across = Axis(text.titled(name, findings.variable_unit(name)), log, extent(shown, log, margin=0.15))
    chart = Chart(across, Axis("Cumulative probability", limits=(grid[0], grid[-1]), ticks=ticks), svg.HALF, 240)
    for rival, colour in zip(choice.rivals, _COLOURS, strict=False):
        chart.line(rival.law.from_normal(grid), grid, colour, rival.name, DOTTED, 1.2)
    chart.line(fit.law.from_normal(grid), grid, svg.BLUE, f"{fit.name}, fitted")
    if choice.spec.statistical_uncertainty is not False:
        single = choice.spec.changed(lower=None, upper=None, maximum_of=None, membership=None)
        chart.line(marginal(single).from_normal(grid), grid, svg.BLUE, "predictive", DASHED)
    chart.points(fit.failures, scores, svg.INK, "tests")
    chart.points(fit.run_outs, grid[0] + 0.2, svg.INK, "run-outs", "triangle")
    fitted = laws.parameters({key: text.number(value) for key, value in fit.parameters.items()})
    caption = f"{choice.reason} The fitted parameters are {fitted}."
    return Figure(f"tests-{name}", f"Probability plot of {name}", chart.drawing(), caption)


def _other_laws(findings: Findings, name: str) -> Table:
    entry, system = findings.results["test_data"][name], findings.results["reliability"]["system"]
    own, least = entry["law"], min(entry["aic"].values())
    cases = [(f"{own} (used)", own, system), *((law, law, each) for law, each in entry["other_laws"].items())]
    if "exact_fit" in entry:
        cases.insert(1, (f"{own}, the fit taken as exact", own, entry["exact_fit"]))
    labels, families, estimates = zip(*cases, strict=True)
    gaps = Column("ΔAIC", [entry["aic"][law] - least for law in families], "{:.1f}".format)
    columns = [Column("Distribution", labels), gaps, *interval_columns(estimates)]
    caption = (
        "This is the system's Pf under distributions that fit about as well; a lower ΔAIC is a better fit. Only the "
        "first interval allows for failed runs and for other ways to fail."
    )
    return Table(
        f"laws-{name}", f"Pf under other distributions of {name}", columns, caption + _few_tests(entry), narrow=True
    )


def _few_tests(entry: Mapping[str, Any]) -> str:
    if (share := entry.get("share_from_few_tests")) is None:
        return ""
    amount = "Under 5 %" if share < 0.05 else "Over 99 %" if share > 0.99 else f"About {100 * share:.0f} %"
    return f" {amount} of Pf comes from having few tests. More tests may also move the fit itself."


def fill(section: Section, findings: Findings) -> None:
    names = findings.by_importance(findings.results.get("test_data", ()))
    compared = [name for name in names if "other_laws" in findings.results["test_data"][name]]
    for name in compared:
        section.add(_probability_plot, findings, name)
        section.add(_other_laws, findings, name)
    section.gallery(_probability_plot, findings, [name for name in names if name not in compared], _SHOWN)
