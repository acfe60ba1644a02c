"""What the answer means for the target, and what to do next."""

import math
from collections.abc import Iterator
from statistics import NormalDist

from betaflow.report import laws, text
from betaflow.report.answer import Result
from betaflow.report.findings import Findings
from betaflow.report.sections import optimum
from betaflow.study.variables import Random
from betaflow.uncertainty.distributions import marginal

_TOO_CLOSE = 0.08  # no interval of a simulated Pf gets much narrower than this share
_FROM_ZERO = ("lognormal", "weibull", "gamma", "frechet", "exponential", "rayleigh")
_FIRST_ORDER = 2.0  # standard deviations, up to which a shift found from the slope is worth stating


def judgement(results: list[Result], allowed: float) -> tuple[str, str]:
    """Met, undecided or missed, and why. Of results that the first one does not include, the worst counts."""
    apart = [each for each in results if each.judged and each.kind != "mode"]
    worst = max(apart, key=lambda each: ("met", "undecided", "missed").index(each.against(allowed)))
    return worst.against(allowed), f"{worst.title} decides it. " * (worst is not results[0]) + _grounds(worst, allowed)


def _grounds(lead: Result, allowed: float) -> str:
    subject = "widest α-cut" if lead.cut else "probability" if lead.exact else "whole interval"
    status = lead.against(allowed)
    if status != "undecided":
        return f"The {subject} lies {'below' if status == 'met' else 'above'} the target."
    if lead.reach[1] <= allowed:
        return "The interval lies below the target, but the result is doubtful."
    return f"The target lies inside the {'widest α-cut' if lead.cut else 'interval'}."


def _scales_with_mean(spec: Random) -> bool:
    """Whether the study gives the scatter as a share of the mean, so that a new mean moves the deviation too."""
    if spec.cov is not None:
        return True
    is_relative = spec.distribution in _FROM_ZERO and spec.std is None and spec.data is None
    return is_relative and spec.location is None


def _shift(findings: Findings, lead: Result, allowed: float) -> Iterator[str]:
    """How far the mean of the most important variable would have to move, if β were linear in it.

    A variable whose scatter follows its mean is a multiple of that, and β is then nearer linear in its logarithm.
    """
    high = lead.reach[1]
    for name, influence in list(findings.influences.items())[:1]:
        spec, slope = findings.study.variables.get(name), influence["dpf_dmean"]
        if isinstance(spec, Random) and slope and lead.pf > 0 and high < 1:
            change = (text.index_of(high) - text.index_of(allowed)) * NormalDist().pdf(lead.beta)
            shift, held = change / slope, "standard deviation"
            if _scales_with_mean(spec) and not spec.parents and (law := marginal(spec)).mean:
                per_factor = slope * law.mean + influence["dpf_dstd"] * law.std
                shift = law.mean * math.expm1(min(change / per_factor, 10)) if per_factor else math.inf
                held = "coefficient of variation"
            shape = laws.variable_shape(findings.study, name)
            if abs(shift) <= _FIRST_ORDER * (shape.high - shape.low) / 3.92:
                amount = text.measured(text.number(float(f"{abs(shift):.2g}")), spec.unit)
                yield (
                    f"To first order, {'raising' if shift > 0 else 'lowering'} the mean of {name} by {amount} would "
                    f"meet the target, at the same {held}. Run the changed study to confirm it."
                )


def _levers(findings: Findings, lead: Result) -> str:
    """The sentence that says where the lead's probability comes from. Empty if that is not known."""
    if lead.kind == "top event":
        measures = findings.results["fault_tree"]["importance"].items()
        shares = {name: each["fussell_vesely"] for name, each in measures if (each["fussell_vesely"] or 0) > 0}
        opening = "The top event depends most on"
    else:
        shares = {name: each["importance"] for name, each in findings.influences.items() if lead.kind == "system"}
        opening = "Failure is driven by"
        if lead.kind == "system" and len(findings.modes) > 1 and not findings.study.system:
            opening = f"The likeliest mode is {next(iter(findings.modes))}, and failure is driven by"
    leading = [f"{name} ({text.percent(share)})" for name, share in list(shares.items())[:3] if (share or 0) >= 0.03]
    return f"{opening} {text.listed(leading)}." if leading else ""


def _undecided(findings: Findings, lead: Result, allowed: float) -> str:
    if lead.best is not None and lead.best <= allowed < lead.pf:
        return (
            "The best case meets the target and the worst case misses it. Narrow the interval variables by "
            "measurement, or change the design until the worst case meets it."
        )
    if lead.cut and lead.cut[1] - lead.cut[0] > 2 * (lead.interval[1] - lead.interval[0]):
        return "The fuzzy inputs allow both outcomes. Narrow the widest of them with data, or add margin."
    if min(abs(pf - allowed) for pf in (lead.pf, lead.best or 0)) < _TOO_CLOSE * allowed:
        return "The estimate is so close to the target that more runs are unlikely to decide it. Add margin."
    if lead.kind != "system":
        return "To decide the target, narrow the intervals of the results that this one rests on, with more runs."
    if findings.study.solver and findings.study.solver.kind == "table":
        return "To decide the target, narrow the interval: add runs near the limits to the table."
    if "refinement" not in findings.results["reliability"]:
        return "To decide the target, narrow the interval: remove `refinement: false`. The runs so far are kept."
    return "To decide the target, lower refinement.tolerance and raise refinement.max_runs. The runs so far are kept."


def next_steps(findings: Findings, results: list[Result]) -> Iterator[str]:
    if not results:
        yield "This study only defines variables. Add a solver and failure_modes to get a failure probability."
        return
    lead, allowed = results[0], findings.allowed_pf
    status = lead.against(allowed) if allowed else None
    if doubtful := ["the system" if each.kind == "system" else each.title for each in results if each.doubtful]:
        yield f"Do not sign off on {text.listed(doubtful)} yet. Act on the reasons for doubt above, and run again."
    yield from optimum.next_steps(findings) if findings.study.optimize else ()
    if findings.suggested and (doubtful or status == "undecided" or findings.study.optimize):
        yield f"Run the points in {findings.suggested}, and add them to the table."
    solver = findings.results.get("reliability", {}).get("solver", {})
    if solver.get("failed", 0) > solver.get("collapsed", 0):
        yield "Some solver runs failed, and the interval allows for that. The section Solver runs gives their reasons."
    if not lead.doubtful:
        levers = _levers(findings, lead)
        if allowed and status == "missed":
            times = text.number(lead.pf / allowed, 2 if lead.pf > 1.5 * allowed else 3)
            yield f"Change the design: Pf is {times} times what the target allows. {levers}".strip()
        elif allowed and status == "undecided":
            yield f"{_undecided(findings, lead, allowed)} {levers}".strip()
        else:
            if allowed and findings.runs and not doubtful and judgement(results, allowed)[0] == "met":
                share = text.number(100 * lead.reach[1] / allowed, 2)
                yield f"No more runs are needed: the interval ends at {share}\u00a0% of the Pf that the target allows."
            subject = "the most important inputs" if levers else "the inputs"
            yield f"{levers} Check the data behind {subject}, since Pf takes them as true.".strip()
        if allowed and status != "met" and lead.kind == "system":
            yield from _shift(findings, lead, allowed)
    apart = [each for each in results[1:] if each.judged and each.kind != "mode"]
    for outcome in ("missed", "undecided") if allowed and status != "missed" else ():
        if others := [each.title for each in apart if each.against(allowed or 0) == outcome != status]:
            yield f"The target is {outcome} for {text.listed(others)}, which the headline Pf does not include."
    if not allowed and not findings.study.optimize:
        yield "To judge the result against a target, set report.target_pf in the study. That costs no solver run."
