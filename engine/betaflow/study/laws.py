"""The families of distributions by name: what each is, and the sets of parameters that it takes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise
from typing import Any

from betaflow.study.base import folded

Form = tuple[str, ...]
_MOMENTS: list[Form] = [("mean", "std"), ("mean", "cov")]
_CODE_VALUES: list[Form] = [("characteristic", "fractile", "std"), ("characteristic", "fractile", "cov")]
_SUM_SLACK = 0.011  # three times 0.33 will do
_USUAL = [*_MOMENTS, *_CODE_VALUES]


def _with(key: str, forms: list[Form]) -> list[Form]:
    return [(*form, key) for form in forms]


@dataclass(frozen=True)
class Family:
    meaning: str
    forms: list[Form]
    positive: bool = False
    """Whether it starts at 0, or at a `location` that any form may add."""
    least_tests: int | None = None
    """The fewest values that it is fitted to. None for a law with ends, which tests cannot show."""


FAMILIES = {
    "normal": Family("symmetric, with light tails", _USUAL, least_tests=3),
    "lognormal": Family("its logarithm is normal", [*_USUAL, ("mu", "sigma")], True, 3),
    "gumbel": Family("the law of maxima, with a long upper tail", [*_USUAL, ("location", "scale")], least_tests=3),
    "gumbel_min": Family("the law of minima, with a long lower tail", [*_USUAL, ("location", "scale")], least_tests=3),
    "weibull": Family(
        "the law of minima that have a lower end", [("shape", "scale"), *_USUAL, *_with("skewness", _MOMENTS)], True, 3
    ),
    "frechet": Family("the law of maxima with a heavy upper tail", [("shape", "scale"), *_USUAL], True, 3),
    "gev": Family(
        "the general law of maxima, where a positive shape is a heavy tail; SciPy's c has the opposite sign",
        [("location", "scale", "shape"), *_with("shape", _USUAL)],
        least_tests=10,
    ),
    "student_t": Family(
        "symmetric, with heavy tails; shape is the degrees of freedom",
        [("location", "scale", "shape"), *_with("shape", _USUAL)],
        least_tests=10,
    ),
    "exponential": Family("a constant rate of failure", [("mean",), ("rate",), ("scale",)], True, 3),
    "rayleigh": Family("the length of a normal vector in the plane", [("scale",), ("mean",)], True, 3),
    "gamma": Family("a sum of exponential variables", [("shape", "scale"), ("shape", "rate"), *_USUAL], True, 3),
    "uniform": Family("equally likely between two ends", [("lower", "upper"), *_USUAL]),
    "loguniform": Family("its logarithm is uniform", [("lower", "upper")]),
    "beta": Family("any shape between two ends", [("alpha", "beta"), *_MOMENTS]),
    "triangular": Family("a peak between two ends", [("lower", "mode", "upper")]),
    "histogram": Family("uniform within each bin", [("edges", "counts"), ("edges", "probabilities")]),
    "discrete": Family("only the listed values", [("values", "probabilities"), ("values", "counts"), ("values",)]),
    "auto": Family("the law that fits the test data best", [], least_tests=5),
}
PARAMETERS = sorted({"location", *(key for family in FAMILIES.values() for form in family.forms for key in form)})

_OTHER_NAMES = {
    "normal": "gauss gaussian norm",
    "lognormal": "lognorm logn",
    "gumbel": "gumbelmax gumbelr gumbelright type1largest extremevalue ev1",
    "gumbel_min": "gumbell gumbelleft gumbelminimum gumbelminima mingumbel type1smallest sev extremevalue ev1",
    "weibull": "weibullmin weibull2 weibull3 type3smallest",
    "frechet": "fréchet invweibull inverseweibull type2largest",
    "gev": "genextreme generalizedextremevalue generalisedextremevalue",
    "student_t": "t student studentst",
    "exponential": "exp expon",
    "uniform": "rectangular",
    "loguniform": "reciprocal",
    "discrete": "categorical userdefined bernoulli binomial poisson",
}
_BY_OTHER_KEYS = {
    "truncatednormal truncnorm truncnormal": "Write normal, with lower and upper; its moments are before the cut.",
    "weibullmax reverseweibull type3largest": "A law of maxima with an upper end is gev with a negative shape. "
    "weibull is its mirror image, the law of minima.",
    "log10normal": "Write lognormal, whose mu and sigma are of the natural logarithm: 2.302585 times those of log10.",
    "constant deterministic fixed dirac": "Write a constant as a plain number.",
}


def unknown_law(name: str) -> str:
    """What to say of a name that is no family's. A similar name may be quite another law, so each is explained."""
    key = folded(name)
    for names, mend in _BY_OTHER_KEYS.items():
        if key in names.split():
            return f"'{name}' is not known. {mend}"
    close = [law for law, names in _OTHER_NAMES.items() if key in names.split()]
    close = close or get_close_matches(key, FAMILIES, n=2, cutoff=0.7)
    if not close:
        return f"'{name}' is not known. Choose from: {', '.join(FAMILIES)}."
    choices = " or ".join(f"'{law}' ({FAMILIES[law].meaning})" for law in close)
    return f"'{name}' is not known. Did you mean {choices}? A law with a similar name may give quite another Pf."


def check_form(law: str, given: set[str]) -> None:
    """Raises ValueError unless the parameters `given` describe the law in exactly one way."""
    family = FAMILIES[law]
    if not family.forms:
        raise ValueError("auto chooses a law for test data. Give data, or name a law")
    shifts = family.positive and "skewness" not in given
    if any(set(form) <= given <= {*form, "lower", "upper", *["location"] * shifts} for form in family.forms):
        return
    choices = " or ".join(f"({', '.join(form)})" for form in family.forms) + " or (data)" * bool(family.least_tests)
    raise ValueError(f"a {law} variable takes {choices}, not ({', '.join(sorted(given))})")


def check_numbers(law: str, numbers: Mapping[str, float], *, open_start: bool) -> None:
    """Raises ValueError for parameters that no such law has. With `open_start`, its least value is not known yet."""
    lower, upper = numbers.get("lower", -math.inf), numbers.get("upper", math.inf)
    if lower >= upper:
        raise ValueError(f"lower ({lower:g}) must be less than upper ({upper:g})")
    if not lower <= numbers.get("mode", lower) <= upper:
        raise ValueError("mode must lie between lower and upper")
    if law == "loguniform" and numbers.get("lower", 1) <= 0:
        raise ValueError("a loguniform variable needs a positive lower. Give the ends themselves, not their logarithms")
    if law != "gev" and numbers.get("shape", 1) <= 0:
        raise ValueError(f"the shape of a {law} variable must be greater than 0")
    for key in numbers.keys() & {"mean", "characteristic"}:
        if numbers[key] == 0 and numbers.get("cov"):
            raise ValueError(f"cov gives no scatter when the {key} is 0. Give std instead")
        if FAMILIES[law].positive and not open_start and numbers[key] <= (start := numbers.get("location", 0)):
            least = f"above its location ({start:g}), which it includes" if start else "positive"
            raise ValueError(f"the {key} of a {law} variable must be {least}")


def weights_of(parameters: Mapping[str, Any]) -> tuple[float, ...]:
    """Of a discrete law's values or a histogram's bins, in any unit."""
    return parameters.get("probabilities", parameters.get("counts", (1.0,) * len(parameters.get("values", ()))))


def masses(parameters: Mapping[str, Any]) -> dict[float, float]:
    """The values that a discrete variable can take, in rising order, with their weights."""
    lower, upper = parameters.get("lower", -math.inf), parameters.get("upper", math.inf)
    found: dict[float, float] = {}
    for value, weight in sorted(zip(parameters["values"], weights_of(parameters), strict=True)):
        if weight > 0 and lower <= value <= upper:
            found[value] = found.get(value, 0.0) + weight
    return found


def check_listed(parameters: Mapping[str, Any]) -> None:
    """Raises ValueError for the lists of a discrete law or a histogram that do not go together."""
    weights, edges = weights_of(parameters), parameters.get("edges")
    key = "probabilities" if "probabilities" in parameters else "counts"
    if edges is not None and len(weights) != len(edges) - 1:
        raise ValueError(f"{len(weights)} {key} need {len(weights) + 1} edges, not {len(edges)}")
    if edges is not None and any(a >= b for a, b in pairwise(edges)):
        raise ValueError("the edges must rise from each to the next")
    if edges is None and len(weights) != len(parameters["values"]):
        raise ValueError(f"{len(parameters['values'])} values need as many {key}, not {len(weights)}")
    if key == "probabilities" and abs(sum(weights) - 1) > _SUM_SLACK:
        raise ValueError(f"the probabilities add up to {sum(weights):g}, not 1. Mend them, or call them counts")
    if not sum(weights) > 0 or (edges is None and not masses(parameters)):
        raise ValueError("no value has any probability. Check the lists, and lower and upper")
