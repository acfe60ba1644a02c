"""Stage `resonance`: from settings and simulated responses to results."""

import math
from collections.abc import Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtri

from betaflow.calibration import NARROW
from betaflow.errors import InputError, about
from betaflow.files import plain, write_json
from betaflow.fuzzy.resonance import (
    CutLaw,
    Excitation,
    Frequency,
    fuzzy_probability,
    random_probability,
    sampled_probability,
)
from betaflow.stages import layout
from betaflow.stages.linked import simulation_for
from betaflow.stages.setup import Job
from betaflow.stages.sources import CURVE_POINTS, judged, law_of, other_laws, response_doubts, simulated_law
from betaflow.study.fuzzy import Fuzzy, pair
from betaflow.study.resonance import CutSet, EngineOrders, Resonance, SimulatedFrequency
from betaflow.study.variables import Variable
from betaflow.uncertainty.flanks import FLANKS
from betaflow.uncertainty.fuzzy import FuzzyNumber, fuzzy_number
from betaflow.uncertainty.law import Marginal
from betaflow.uncertainty.tabulated import Tabulated

_SHOWN = np.array([-1.959964, 0, 1.959964])


def excitation_of(spec: Resonance, variables: Mapping[str, Variable]) -> Excitation:
    law = law_of(spec.source, variables)
    if not isinstance(spec.excitation, EngineOrders):
        return Excitation(law, spec.margin)
    try:
        factor = spec.excitation.to_hertz(variables[spec.source] if isinstance(spec.source, str) else spec.source)
    except ValueError as error:
        raise InputError(f"excitation: {error}") from None
    return Excitation(law, spec.margin, tuple(order * factor for order in spec.excitation.orders))


def _cut_law(spec: CutSet | None, response: Mapping[str, Any]) -> CutLaw | Tabulated:
    if spec is None or spec.distribution == "simulated":
        return simulated_law(response)
    law = CutLaw(spec.distribution) if spec.c is None else CutLaw(spec.distribution, spec.c)
    if spec.distribution != "modified_truncated_normal":
        return law
    return replace(law, std=spec.std or max(response["std"], 1e-100))


def _fuzzified(spec: SimulatedFrequency, law: Marginal) -> FuzzyNumber:
    scores = ndtri((1 + np.array([spec.core, spec.support])) / 2)
    (low, first), (high, last) = law.from_normal(-scores), law.from_normal(scores)
    # The paper's rule for a flat-normal flank of length L is k = (L / 3)^-2 / 2.
    scale = math.sqrt(2) / 3 if spec.fuzzy == "flat_normal" else 1.0
    return FuzzyNumber(FLANKS[spec.fuzzy], low, high, scale * (low - first), scale * (last - high))


def _probability(frequency: Frequency, excitation: Excitation) -> tuple[float, float]:
    if isinstance(frequency, Marginal):
        return random_probability(frequency, excitation)
    return fuzzy_probability(*frequency, excitation)


def _summary(frequency: Frequency, pf: float) -> dict[str, float]:
    degree = 0.0 if isinstance(frequency, Marginal) else frequency[0].fuzzy_degree
    return {"reliability": 1 - pf, "pf": pf, "fuzzy_degree": degree}


def _sweep(
    axes: Mapping[str, list[Any]], frequency: Frequency, excitation: Excitation, response: Mapping[str, Any]
) -> list[dict[str, Any]]:
    rows = []
    for values in product(*axes.values()):
        row, varied = dict(zip(axes, values, strict=True)), frequency
        if not isinstance(frequency, Marginal):
            number, law = frequency
            low, high = pair(row.get("core", number.core))
            left, right = pair(row.get("flank", (number.left, number.right)))
            if "k" in row:
                left, right = (k**-0.5 for k in pair(row["k"]))
            if "cut_set" in row:
                law, row["cut_set"] = _cut_law(row["cut_set"], response), row["cut_set"].model_dump(exclude_none=True)
            varied = (FuzzyNumber(number.flank, low, high, left, right), law)
        pf, _ = _probability(varied, replace(excitation, margin=row.get("margin", excitation.margin)))
        rows.append(row | _summary(varied, pf))
    return rows


def _drawing(spec: Resonance, frequency: Frequency, excitation: Excitation) -> dict[str, Any]:
    lines = np.sort(excitation.lines(_SHOWN), axis=1)
    orders = spec.excitation.orders if isinstance(spec.excitation, EngineOrders) else [None]
    if isinstance(frequency, Marginal):
        own = frequency.from_normal(np.linspace(-4, 4, 41))
    else:
        own = np.concatenate(frequency[0].cut(np.r_[1e-4, np.linspace(0.05, 1, 20)]))
    reach = np.r_[own, excitation.lines(np.array([-3.5, 3.5])).ravel()]
    around = np.linspace(lines.min() - 3 * spec.margin, lines.max() + 3 * spec.margin, 41)
    x = np.unique(np.r_[own, around, np.linspace(reach.min() - spec.margin, reach.max() + spec.margin, CURVE_POINTS)])
    curve = {"frequency": x, "resonance": excitation.chance(x)}
    if not isinstance(frequency, Marginal):
        curve["membership"] = frequency[0].membership(x)
    bands = [
        {"order": order, "centre": centre, "low": low, "high": high}
        for order, (low, centre, high) in zip(orders, lines, strict=True)
    ]
    return {"margin": spec.margin, "bands": bands, "curve": curve}


def _simulated(
    spec: SimulatedFrequency, response: Mapping[str, Any], law: CutLaw | Tabulated, excitation: Excitation
) -> tuple[list[float], list[str], float]:
    """The results that the surrogate's error allows, reasons for doubt, and the random model's result."""
    others = [
        fuzzy_probability(_fuzzified(spec, other), law if isinstance(law, CutLaw) else other, excitation)[0]
        for other in other_laws(response)
    ]
    own = simulated_law(response)
    reasons = response_doubts(spec.response, response, lambda within: random_probability(own, excitation, within)[0])
    return others, reasons, random_probability(own, excitation)[0]


def _analyse(spec: Resonance, variables: Mapping[str, Variable], simulation: Any, seed: int) -> dict[str, Any]:
    given, excitation = spec.frequency, excitation_of(spec, variables)
    response: Mapping[str, Any] = {}
    extra: dict[str, Any] = {}
    frequency: Frequency
    if isinstance(given, SimulatedFrequency):
        response = simulation["responses"][given.response]
        if trend := response.get("trends", {}).get(spec.source if isinstance(spec.source, str) else None):
            response = {**response, **trend}
        if slope := response.get("slope"):
            slopes = tuple(own - slope for own in excitation.slopes)
            excitation = replace(excitation, slopes=slopes, offset=slope * response["centre"])
            extra["trend"] = {"variable": spec.source, "slope": slope, "at": response["centre"]}
        frequency = (_fuzzified(given, simulated_law(response)), _cut_law(spec.cut_set, response))
    elif isinstance(given, Fuzzy):
        frequency = (fuzzy_number(given), _cut_law(spec.cut_set, response))
    else:
        frequency = law_of(given, variables)

    pf, error = _probability(frequency, excitation)
    others: list[float] = []
    reasons: list[str] = []
    if not isinstance(frequency, Marginal):
        number, law = frequency
        extra |= {"core": number.core, "flanks": [number.left, number.right]}
        if isinstance(given, SimulatedFrequency):
            others, reasons, extra["pf_random"] = _simulated(given, response, law, excitation)
    random = extra.get("pf_random", pf)
    verdict = judged(pf, error, [*others, random] if pf < random <= (1 + NARROW) * pf else others, reasons)
    if random > (1 + NARROW) * pf + 1e-280:
        reason = (
            f"The response's simulated distribution itself gives {random:.3g}, as the fuzzy number leaves "
            "out its tails. Raise the frequency's core and support."
        )
        _doubt(verdict, [random], reason)
    elif pf > (1 + NARROW) * random:
        verdict["reasons"].append(f"The response's simulated distribution itself gives less: {random:.3g}.")
    rng = np.random.default_rng([seed, 9])
    sampled, scatter = sampled_probability(frequency, excitation, spec.sampling.levels, spec.sampling.per_level, rng)
    spread = [max(sampled - 1.96 * scatter, 0), min(sampled + 1.96 * scatter, 1)]
    if spec.method == "sampling":
        verdict["interval"] = [min(spread[0], verdict["interval"][0]), max(spread[1], verdict["interval"][1])]
        if max(1.96 * scatter, abs(sampled - pf)) > NARROW * sampled:
            _doubt(verdict, [], f"Too few samples: quadrature gives {pf:.3g}. Use it, or raise sampling.levels.")
    elif scatter < 0.05 * sampled and sampled - pf > 6 * scatter + 1e-6 * pf:
        # Sampling falls short wherever it misses a rare event, so only an excess speaks against the quadrature.
        _doubt(verdict, spread, f"Sampling gives {sampled:.3g}, which contradicts the quadrature. Check the units.")
    if spec.sweep:
        extra["sweep"] = _sweep(spec.sweep.axes, frequency, excitation, response)
    check = {"reliability": 1 - sampled, "pf": sampled, "interval": spread} | spec.sampling.model_dump()
    found = _summary(frequency, sampled if spec.method == "sampling" else pf) | verdict
    return found | {"pf_quadrature": pf, "sampling": check} | extra | _drawing(spec, frequency, excitation)


def _doubt(verdict: dict[str, Any], covered: list[float], reason: str) -> None:
    ends = [*verdict["interval"], *covered]
    verdict |= {"interval": [min(ends), max(ends)], "verdict": "doubtful", "reasons": [*verdict["reasons"], reason]}


def analyse(
    specs: Mapping[str, Resonance], variables: Mapping[str, Variable], simulation: Any, seed: int
) -> dict[str, Any]:
    results = {}
    for name, spec in specs.items():
        with about(f"resonance.{name}"):
            results[name] = plain(_analyse(spec, variables, simulation, seed))
    return results


def run(job: Job) -> None:
    specs, study = job.study.resonance, job.study
    write_json(job.out / layout.RESONANCE, analyse(specs, study.variables, simulation_for(job, specs), study.seed))
