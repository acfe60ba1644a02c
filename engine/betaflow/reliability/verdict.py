"""The interval of a failure probability, and whether to trust it."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from betaflow.calibration import HIDDEN_SHARE, NARROW, UNCHECKED, UNSEEN, WORTH_A_RUN
from betaflow.model.limit_state import UNDEFINED
from betaflow.reliability.assessment import Assessment
from betaflow.reliability.failed_runs import worrying
from betaflow.reliability.leads import Lead, find_leads
from betaflow.reliability.population import Band
from betaflow.reliability.probes import Cover, cover
from betaflow.reliability.subset_simulation import FLOOR

_EXTRAPOLATION = 2.0  # standard deviations past the runs, up to which a surrogate without evidence is believed


@dataclass(frozen=True)
class Advice:
    """Sentences that tell this study's user how to get what a verdict lacks."""

    more_runs: str
    more_samples: str
    mend_runs: str


@dataclass(frozen=True)
class Verdict:
    """`reasons` are the grounds for doubt; there are none when the result is trusted."""

    band: Band
    reasons: list[str]
    checked: dict[str, Any] = field(default_factory=dict)

    def summary(self) -> dict[str, object]:
        return {
            "pf": self.band.pf,
            "beta": -float(ndtri(self.band.pf)),
            "interval": [self.band.low, self.band.high],
            "verdict": "doubtful" if self.reasons else "trusted",
            "reasons": self.reasons,
            "checked": self.checked,
        }


def _joined(sampling: Band, model: Band) -> Band:
    """Independent errors add in squares. The model's band is carried over as ratios where it is narrow."""
    pf = sampling.pf
    ratio = pf / model.pf if pf and 0.5 < model.pf / pf < 2 else 1.0
    below = pf - model.low * ratio
    above = model.high * ratio - pf
    unseen = UNSEEN * min(pf, 1 - pf)
    low = pf - math.hypot(max(below, 0), pf - sampling.low, unseen)
    high = pf + math.hypot(max(above, 0), sampling.high - pf, unseen)
    return Band(pf, max(low, 0.0), min(high, 1.0))


def _with_room_for(band: Band, probability: float) -> Band:
    """For a further region on the rarer side."""
    if band.pf > 0.5:
        return Band(band.pf, max(min(band.low, band.pf - probability), 0), band.high)
    return Band(band.pf, band.low, min(max(band.high, band.pf + probability), 1))


def _flat_modes(assessment: Assessment) -> list[str]:
    """Modes whose response mostly sits on one value, without a run near the limit to show what happens there."""
    state, responses, flat = assessment.state, assessment.state.problem.responses, []
    for name in assessment.unsupported:
        parts = set(responses.parts(state.problem.modes[name].response)).difference(responses.collapses)
        observed = [state.surrogates[part].observed for part in parts]
        if any(np.unique(each, return_counts=True)[1].max() > len(each) / 2 for each in observed):
            flat.append(name)
    return flat


def _direction(assessment: Assessment, normals: np.ndarray, most: int = 3) -> str:
    """Such as `high load and low thickness`."""
    mean, names = normals.mean(axis=0), assessment.state.problem.inputs.names
    leading = [j for j in np.argsort(-np.abs(mean))[:most] if abs(mean[j]) >= 0.4 * np.abs(mean).max()]
    return " and ".join(f"{'high' if mean[j] > 0 else 'low'} {names[assessment.findings.columns[j]]}" for j in leading)


def _extremes(assessment: Assessment, pf: float, advice: Advice) -> list[str]:
    """Reasons why there is no estimate to speak of."""
    state = assessment.state
    if state.box and len(state.box.columns) == state.dimensions:
        return [
            "No variable is random here, so Pf is 0 or 1: it says only whether the surrogate fails within the "
            "intervals. Give a variable a distribution to get a probability."
        ]
    if pf == 1:
        return ["Every sample fails. Check the limit, its unit and its direction (above or below)."]
    if pf >= FLOOR:
        return []
    if assessment.band.pf >= FLOOR:
        return [f"No sample failed, so only the upper bound means anything. {advice.more_samples}"]
    check = " Check the limit, its unit and its direction (above or below)."
    compared = any(
        state.problem.modes[name].response not in state.problem.responses.collapses for name in assessment.near
    )
    return ["The surrogate predicts no failure, so only the upper bound means anything." + check * compared]


def _gaps(assessment: Assessment, found: Cover | None, pf: float, advice: Advice) -> list[str]:
    """Reasons that more runs would mend: none near the limit, or none where another mechanism could hide."""
    reasons = []
    if assessment.unsupported and FLOOR <= pf < 1:
        counts = ", ".join(f"{assessment.near[name]} for {name}" for name in assessment.unsupported)
        reasons.append(f"Too few solver runs lie near the limit ({counts}), so the surrogate extrapolates.")
    if found and found.gains:
        reasons.append(
            f"Another way to fail could hide where no solver run has gone: "
            f"the runs rule out {1 - found.open:.0%} of the failure regions that would matter, "
            f"{assessment.findings.radius:.1f} standard deviations out."
        )
    return [f"{reason} {advice.more_runs}" for reason in reasons]


def _open_leads(assessment: Assessment, leads: list[Lead], advice: Advice) -> list[str]:
    reasons = {}
    for lead in reversed(leads):
        runs, toward = f"{lead.runs} solver run{'s' * (lead.runs > 1)}", _direction(assessment, lead.normals)
        crashed = f"failed toward {toward}, where the part may fail too, which leaves that region unknown."
        passed = f"came out much worse than predicted toward {toward}, where another way to fail is not yet traced."
        reasons[lead.crashes] = (
            f"{runs} {crashed} {advice.mend_runs}" if lead.crashes else f"{runs} {passed} {advice.more_runs}"
        )
    return list(reasons.values())


def _wide(assessment: Assessment, sampling: Band, model: Band, advice: Advice) -> list[str]:
    """The causes of a wide interval."""
    known, crashed = assessment.band, int(worrying(assessment.state, assessment.runs).sum())
    hidden = max(model.high - known.high, known.low - model.low) / sampling.pf if crashed else 0.0
    causes = {
        f"{crashed} solver run{'s' * (crashed > 1)} failed where the part may fail too, which leaves that region "
        f"unknown. {advice.mend_runs}": hidden,
        f"The surrogate's error alone allows {known.low:.2g} to {known.high:.2g}. {advice.more_runs}": known.width,
        f"Sampling error alone allows {sampling.low:.2g} to {sampling.high:.2g}. {advice.more_samples}": sampling.width,
    }
    # Where crashes leave the most unknown, they also keep the runs away that would narrow the rest.
    least = max(min(max(causes.values()), NARROW), hidden)
    return [text for text, width in causes.items() if width >= least]


def _undefined(assessment: Assessment, pf: float) -> list[str]:
    population = assessment.population
    names = [name for name, g in population.margins.items() if population.weights @ (g == UNDEFINED) > UNSEEN * pf]
    return [
        f"The limit or response of {', '.join(names)} is undefined for a part of the samples, which count as failed. "
        "Mend the formula, or truncate its variables with lower and upper."
    ] * bool(names)


def judge(assessment: Assessment, sampling: Band, advice: Advice, rng: np.random.Generator) -> Verdict:
    """`sampling` is the estimate on the surrogates."""
    findings, pf, near = assessment.findings, sampling.pf, min(assessment.near.values())
    model = assessment.population.band(near, assessment.unknown)
    if not assessment.may_crash:  # refinement has given up, and more of it would not help
        advice = replace(advice, more_runs=advice.mend_runs)
    band, searchable = _joined(sampling, model), len(findings.columns) > 0
    found = cover(findings, UNCHECKED, WORTH_A_RUN, 1, rng) if searchable and assessment.is_sought else None
    leads = [
        lead for lead in (find_leads(findings) if searchable else ()) if lead.size >= HIDDEN_SHARE * findings.rarer
    ]
    extremes, gaps = _extremes(assessment, pf, advice), _gaps(assessment, found, pf, advice)
    reasons = _wide(assessment, sampling, model, advice) if pf >= FLOOR and band.width > NARROW else []
    if assessment.unknown is not None and pf < FLOOR:
        reasons.append(f"Failed solver runs leave a region unknown. {advice.mend_runs}")
    told = any(advice.mend_runs in reason for reason in reasons)
    reasons += _open_leads(assessment, [lead for lead in leads if not (told and lead.crashes)], advice)
    reasons += extremes + gaps + _undefined(assessment, pf)
    for lead in leads:
        band = _with_room_for(band, float(lead.adds.max()))
    if gaps or extremes:  # the surrogate cannot judge its own error where no run has been
        rarer = min(pf, 1 - pf)
        band = Band(pf, min(band.low, pf - rarer / 2), max(band.high, pf + rarer))
    if searchable and min(assessment.band.pf, 1 - assessment.band.pf) < FLOOR:
        band = _with_room_for(band, float(ndtr(-findings.reach(UNCHECKED))))
    elif searchable and gaps:
        band = _with_room_for(band, float(ndtr(-findings.reach(0.5) - _EXTRAPOLATION)))
    if flat := _flat_modes(assessment):
        blind = 3 / int((~assessment.runs.crashed[: assessment.runs.design]).sum())  # the rule of three
        band = Band(pf, max(band.low - blind, 0), min(band.high + blind, 1)) if gaps else band
        reasons.append(
            f"The response of {', '.join(flat)} is the same in most runs, which says nothing of where it changes. "
            "Use a response that varies smoothly toward failure."
        )
    checked = {"runs_near_limit": near} | ({"ruled_out": 1 - found.open, "radius": findings.radius} if found else {})
    if reasons and assessment.lies_behind_collapse:
        reasons = ["No run passed this limit before the solver failed, so only the upper bound means anything."]
    return Verdict(band, reasons, checked)
