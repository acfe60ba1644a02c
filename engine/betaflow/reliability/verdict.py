"""The interval of a failure probability, and whether to trust it."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from betaflow.model.limit_state import UNDEFINED
from betaflow.reliability import failed_runs
from betaflow.reliability.assessment import UNSEEN, Assessment
from betaflow.reliability.exploration import random_inputs
from betaflow.reliability.population import Band

NARROW = 0.25


@dataclass(frozen=True)
class Verdict:
    """`reasons` are the grounds for doubt; there are none when the result is trusted."""

    band: Band
    reasons: list[str]

    def summary(self) -> dict[str, object]:
        return {
            "pf": self.band.pf,
            "beta": -float(ndtri(self.band.pf)),
            "interval": [self.band.low, self.band.high],
            "verdict": "doubtful" if self.reasons else "trusted",
            "reasons": self.reasons,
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


def _flat_modes(assessment: Assessment) -> list[str]:
    """Modes whose response mostly sits on one value, without a run near the limit to show what happens there."""
    state, flat = assessment.state, []
    for name in assessment.unsupported:
        parts = [
            state.surrogates[part].observed
            for part in state.problem.responses.parts(state.problem.modes[name].response)
        ]
        if any(np.unique(observed, return_counts=True)[1].max() > len(observed) / 2 for observed in parts):
            flat.append(name)
    return flat


def _lack_of_evidence(assessment: Assessment, band: Band, more_runs: str) -> list[str]:
    if assessment.state.box and len(assessment.state.box.columns) == assessment.state.dimensions:
        return [
            "No variable is random here, so Pf is 0 or 1: it says only whether the surrogate fails within the "
            "intervals. Give a variable a distribution to get a probability."
        ]
    if band.pf == 0:
        return [
            "The surrogate predicts no failure, and no solver run came near a limit to confirm it, so only the upper "
            "bound means anything. Check the limit, its unit and its direction (above or below)."
            if assessment.unsupported
            else f"No sample failed, so only the upper bound means anything. {more_runs}"
        ]
    if band.pf == 1:
        return ["Every sample fails. Check the limit, its unit and its direction (above or below)."]
    reasons = []
    if assessment.unsupported:
        counts = ", ".join(f"{assessment.near[name]} for {name}" for name in assessment.unsupported)
        reasons.append(f"Too few solver runs lie near the limit ({counts}), so the surrogate extrapolates. {more_runs}")
    directions, distance = assessment.unexplored(thorough=False)
    if len(directions):
        inputs, columns = assessment.state.problem.inputs, random_inputs(assessment.state)
        names = list(dict.fromkeys(inputs.names[columns[j]] for j in np.abs(directions).argmax(axis=1)))
        reasons.append(
            f"No solver run went about {distance:.1f} standard deviations out in {', '.join(names[:4])}"
            f"{' and others' if len(names) > 4 else ''}, where another way to fail could hide. {more_runs}"
        )
    return reasons


def judge(assessment: Assessment, sampling: Band, more_runs: str) -> Verdict:
    """`sampling` is the estimate on the surrogates; `more_runs` tells this study's user how to get more runs."""
    runs, known = assessment.runs, assessment.band
    model = assessment.population.band(assessment.unknown)
    reasons = _lack_of_evidence(assessment, sampling, more_runs)
    band, unproven = _joined(sampling, model), bool(reasons)
    if band.pf and band.width > NARROW:
        crashed = int(failed_runs.worrying(assessment.state, runs).sum())
        hidden = max(model.high - known.high, known.low - model.low) / band.pf if crashed else 0.0
        causes = {
            f"{crashed} solver {'run' if crashed == 1 else 'runs'} failed where the part may fail too, which leaves "
            "that region unknown. Read their logs, mend the cause, and run again with --retry-failed.": hidden,
            f"The surrogate's error alone allows {known.low:.2g} to {known.high:.2g}. {more_runs}": known.width,
            f"Sampling error alone is {sampling.width:.0%}. Raise simulation.samples, or leave the method and the "
            "samples to their defaults.": sampling.width,
        }
        reasons = [text for text, width in causes.items() if width >= min(max(causes.values()), NARROW)] + reasons
    elif assessment.unknown is not None and not band.pf:
        reasons.append("Failed solver runs leave a region unknown. Mend their cause and use --retry-failed.")
    population = assessment.population
    undefined = [n for n, g in population.margins.items() if population.weights @ (g == UNDEFINED) > UNSEEN * band.pf]
    if undefined:
        reasons.append(
            f"The limit or response of {', '.join(undefined)} is undefined for a part of the samples, which count as "
            "failed. Mend the formula, or truncate its variables with lower and upper."
        )
    if unproven:  # the surrogate cannot judge its own error where no run has been
        rarer = min(band.pf, 1 - band.pf)
        band = Band(band.pf, min(band.low, band.pf - rarer / 2), max(band.high, band.pf + rarer))
    if flat := _flat_modes(assessment):
        blind = 3 / int(runs.succeeded[: runs.design].sum())  # the rule of three
        band = Band(band.pf, max(band.low - blind, 0), min(band.high + blind, 1))
        reasons.append(
            f"The response of {', '.join(flat)} is the same in most runs, which says nothing of where it changes. "
            "Use a response that varies smoothly toward failure."
        )
    return Verdict(band, reasons)
