"""What resonance and interference share: the laws of their inputs, and the verdict on a result."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from betaflow.calibration import NARROW
from betaflow.errors import InputError
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.variables import Random, Variable, constant_value
from betaflow.uncertainty.distributions import marginal
from betaflow.uncertainty.law import Marginal
from betaflow.uncertainty.tabulated import Tabulated

CURVE_POINTS = 161
_ACCURATE = 1e-5


def law_of(source: Random | float | str, variables: Mapping[str, Variable]) -> Marginal:
    spec = variables[source] if isinstance(source, str) else source
    if (value := constant_value(spec)) is not None:
        return Tabulated.constant(value)
    if not isinstance(spec, Random | Fuzzy):
        raise InputError(f"'{source}' is an interval, and a distribution or a number is needed here")
    return marginal(spec)


def simulated_law(response: Mapping[str, Any]) -> Tabulated:
    return Tabulated(response["scores"], response["quantiles"])


def other_laws(response: Mapping[str, Any]) -> list[Tabulated]:
    """Laws that the surrogate's error allows: shifted down and up, in steps, and stretched both ways.

    The steps matter because the largest result may lie between the extremes.
    """
    scores, middle, low, high = (
        np.array(response[key], dtype=float) for key in ("scores", "quantiles", "quantiles_low", "quantiles_high")
    )
    if not np.isfinite([low, high]).all():
        raise InputError("the response's surrogate has no finite error bound. Raise design.samples")
    shifted = [middle + share * (end - middle) for share in (1 / 3, 2 / 3, 1) for end in (low, high)]
    return [Tabulated(scores, table) for table in (*shifted, np.where(scores < 0, low, high))]


def response_doubts(
    name: str, response: Mapping[str, Any], probability: Callable[[tuple[float, float] | None], float]
) -> list[str]:
    """`probability` gives the result from the response's values within a range, or from all of them."""
    reasons = list(response.get("doubts", ()))
    if "observed" in response and probability(tuple(response["observed"])) < probability(None) / 2:
        low, high = response["observed"]
        reasons.append(
            f"Most of the probability comes from values of {name} beyond the solver runs ({low:.5g} to {high:.5g}), "
            "so the surrogate extrapolates. Add runs there, for instance with a larger design.spread."
        )
    return reasons


def judged(pf: float, error: float, others: list[float], reasons: list[str]) -> dict[str, Any]:
    """`error` is the quadrature's, and `others` are the results that a surrogate's error allows."""
    low, high = min([pf, *others]), max([pf, *others])
    if max(high - pf, pf - low) > NARROW * pf:
        wide = f"The surrogate's error and any interval variables allow {low:.2g} to {high:.2g}. Raise design.samples."
        reasons = [wide, *reasons]
    if error > _ACCURATE * pf + 1e-280:
        low, high = max(low - error, 0), min(high + error, 1)
        reasons = [*reasons, f"The quadrature is only accurate to {error:.1g}. Check the units of the inputs."]
    return {"interval": [low, high], "verdict": "doubtful" if reasons else "trusted", "reasons": reasons}
