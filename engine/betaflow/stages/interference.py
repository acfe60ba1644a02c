"""Stage `interference`: from settings and simulated responses to results."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from betaflow.errors import about
from betaflow.files import plain, write_json
from betaflow.fuzzy.interference import StressStrength
from betaflow.fuzzy.interference_series import Series, fourier_series
from betaflow.stages import layout
from betaflow.stages.linked import simulation_for
from betaflow.stages.setup import Job
from betaflow.stages.sources import CURVE_POINTS, judged, law_of, other_laws, response_doubts, simulated_law
from betaflow.study import interference as settings
from betaflow.study.fuzzy import pair
from betaflow.study.variables import Variable
from betaflow.uncertainty.flanks import FLANKS
from betaflow.uncertainty.fuzzy import FuzzyNumber, fuzzy_number
from betaflow.uncertainty.law import Marginal

_AGREEMENT = 1e-6
_EVERY_TERM_UP_TO = 64


def _history(series: Series, terms: int) -> dict[str, Any]:
    """The first terms, and then ever fewer of them."""
    later = np.geomspace(min(terms, _EVERY_TERM_UP_TO), terms, 64).round().astype(int)
    shown = np.union1d(np.arange(1, min(terms, _EVERY_TERM_UP_TO) + 1), later)
    sums = series.sums[shown]
    with np.errstate(divide="ignore", invalid="ignore"):
        return {"terms": shown, "pf": sums, "change": np.abs(1 - series.sums[shown - 1] / sums)}


def _curve(model: StressStrength, law: Marginal) -> dict[str, Any]:
    least, median, most = law.from_normal(np.array([-3.5, 0, 3.5]))
    stress = median + np.linspace(-model.stress.left, model.stress.right, 21)
    strength = np.linspace(*model.strength.support, 41)
    ends = np.r_[least, most, stress, strength, model.marks]
    x = np.unique(np.r_[stress, strength, np.linspace(ends.min(), ends.max(), CURVE_POINTS)])
    middles = np.r_[x[0], (x[1:] + x[:-1]) / 2, x[-1]]
    with np.errstate(all="ignore"):
        density = np.diff(law.cdf(middles)) / np.diff(middles)
    memberships = {"stress": model.stress.membership(x - median), "strength": model.effective_strength.membership(x)}
    return {"x": x, "density": density, "degree": model.degree(x)} | memberships


def _analyse(spec: settings.Interference, variables: Mapping[str, Variable], simulation: Any) -> dict[str, Any]:
    stress = FuzzyNumber(FLANKS["half_ridge"], 0.0, 0.0, *pair(spec.stress.spread))
    model = StressStrength(stress, fuzzy_number(spec.strength), spec.weights, spec.beyond_peak == "failed")
    peak, others, reasons = spec.stress.peak, [], []
    law: Marginal
    if isinstance(peak, settings.FromResponse):
        response = simulation["responses"][peak.response]
        law, others = simulated_law(response), [model.probability(other)[0] for other in other_laws(response)]
        reasons = response_doubts(peak.response, response, lambda within: model.probability(law, within)[0])
    else:
        law = law_of(peak, variables)

    quadrature, error = model.probability(law)
    series = fourier_series(model, law, spec.tolerance, spec.max_terms)
    terms = series.terms or spec.max_terms
    summed = float(series.sums[terms])
    agrees = abs(summed - quadrature) <= max(_AGREEMENT, 3 * spec.tolerance) * quadrature + 1e-280
    converged = series.terms is not None and agrees
    pf = min(max(summed, 0.0), 1.0) if converged else quadrature
    verdict = judged(pf, error, [*others, quadrature], reasons)
    if not converged:
        verdict["reasons"].append(
            f"The Fourier series did not converge ({summed:.7g} after {terms} terms), so pf is the quadrature's."
        )
    if not model.held:
        held = replace(model, held=True).probability(law)[0]
        if held > 1.25 * pf + 1e-280:
            verdict["reasons"].append(
                f"Stresses above the strength count as safe here. With beyond_peak: failed, pf is {held:.3g}."
            )
    found = {"pf": pf, "pf_quadrature": quadrature, "pf_series": summed, "terms": terms, "converged": converged}
    return found | verdict | {"period": series.period, "history": _history(series, terms), "curve": _curve(model, law)}


def analyse(
    specs: Mapping[str, settings.Interference], variables: Mapping[str, Variable], simulation: Any
) -> dict[str, Any]:
    results = {}
    for name, spec in specs.items():
        with about(f"interference.{name}"):
            results[name] = plain(_analyse(spec, variables, simulation))
    return results


def run(job: Job) -> None:
    specs = job.study.interference
    write_json(job.out / layout.INTERFERENCE, analyse(specs, job.study.variables, simulation_for(job, specs)))
