"""From a variable's settings to its law: parameters or test data, truncation, repetition and fuzziness."""

from functools import lru_cache

import numpy as np
from scipy import special

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.study.fuzzy import Fuzzy
from betaflow.study.laws import FAMILIES, masses, weights_of
from betaflow.study.variables import Random
from betaflow.uncertainty.choice import Choice
from betaflow.uncertainty.derived import bounded
from betaflow.uncertainty.fuzzy import FuzzyNumber, fuzzy_number
from betaflow.uncertainty.law import MAX_SCORE, Marginal, NormalTransform, normal_density
from betaflow.uncertainty.listed import Discrete, Histogram
from betaflow.uncertainty.parametric import Parameters, parametric


class FuzzyRandom(NormalTransform):
    """Density proportional to a density times a membership (Zhang et al. 2018, eq. 7).

    The map between the two laws' normal scores is tabulated, on a grid that is densest at the support's ends.
    """

    def __init__(self, random: Marginal, number: FuzzyNumber) -> None:
        self._random, self._number = random, number
        with np.errstate(over="ignore", invalid="ignore"):
            ends = np.clip(random.to_normal(np.array(number.cut(1e-150), dtype=float)), -30, 30)
        edges = ends[0] + (ends[1] - ends[0]) * np.sin(np.linspace(0, np.pi / 2, 40001)) ** 2
        middles = (edges[1:] + edges[:-1]) / 2
        cells = normal_density(middles) * number.membership(random.from_normal(middles)) * np.diff(edges)
        self._mass = float(cells.sum())
        if not self._mass > 1e-150:
            raise InputError("the membership is 0 wherever the distribution has probability. Check its unit")
        p, q = np.cumsum(cells)[:-1] / self._mass, np.cumsum(cells[::-1])[-2::-1] / self._mass
        scores = np.where(p < q, special.ndtri(p), -special.ndtri(q))
        usable = np.isfinite(scores)
        self._own, self._inner = scores[usable], edges[1:-1][usable]

    def from_normal(self, u: Array) -> Array:
        return self._random.from_normal(np.interp(u, self._own, self._inner))

    def to_normal(self, x: Array) -> Array:
        inner = self._random.to_normal(x)
        return np.interp(inner, self._inner, self._own, left=-MAX_SCORE, right=MAX_SCORE)

    def pdf(self, x: Array) -> Array:
        return self._random.pdf(x) * self._number.membership(x) / self._mass


def positive_parameters(spec: Random) -> set[str]:
    """Those that no law of this family has below 0."""
    law, keys = spec.distribution, {"std", "cov", "sigma", "scale", "rate", "alpha", "beta", "maximum_of"}
    if FAMILIES[law].positive and spec.location is None and spec.skewness is None:
        keys |= {"mean", "characteristic"}
    return keys if law == "gev" else keys | {"shape"}


def law_with(family: str, p: Parameters) -> Marginal:
    """The law with the parameters `p`, which include its bounds and repetitions."""
    if family == "discrete":
        weights = masses(p)
        single = Discrete(list(weights), list(weights.values()))
        return single.largest_of(p["maximum_of"]) if "maximum_of" in p else single
    law = Histogram(p["edges"], weights_of(p)) if family == "histogram" else parametric(family, p)
    bounds_are_range = family in ("beta", "triangular", "loguniform") or (
        family == "uniform" and p.keys().isdisjoint({"std", "cov"})
    )
    lower, upper = (None, None) if bounds_are_range else (p.get("lower"), p.get("upper"))
    return bounded(law, lower, upper, p.get("maximum_of"))


@lru_cache(maxsize=256)
def _from_tests(spec: Random) -> Marginal:
    fit, limits = Choice(spec).fit, [spec.numbers.get(key) for key in ("lower", "upper", "maximum_of")]
    return bounded(fit.law, *limits) if spec.statistical_uncertainty is False else fit.predictive(*limits)


def marginal(spec: Random | Fuzzy) -> Marginal:
    """The law of a random, fuzzy or fuzzy-random variable that depends on no other."""
    if isinstance(spec, Fuzzy):
        return fuzzy_number(spec)
    law = law_with(spec.distribution, spec.parameters) if spec.data is None else _from_tests(spec)
    return law if spec.membership is None else FuzzyRandom(law, fuzzy_number(spec.membership))
