"""Which law suits a variable's test data, which others do about as well, and how well it fits."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.study.laws import FAMILIES
from betaflow.study.variables import Random
from betaflow.uncertainty.fitting import Fit

_USUAL = ("lognormal", "normal", "weibull", "gumbel")
_UNUSUAL = ("gamma", "gumbel_min", "frechet")
ABOUT_AS_WELL = 4.0
"""A difference in Akaike's criterion up to which data do not decide between two laws: a likelihood ratio of 7."""
_CLEARLY_WORSE = 10.0
_OFTEN = 1e-3
_MISFIT = 2.0  # Anderson-Darling; a fitted law that is right exceeds it at most about once in a hundred times


@lru_cache(maxsize=256)
def _fit(law: str, failures: tuple[float, ...], run_outs: tuple[float, ...], location: float) -> Fit:
    return Fit(law, np.array(failures), np.array(run_outs), location)


@dataclass(frozen=True)
class Choice:
    """The fits to one variable's data. Only those that are asked for are made."""

    spec: Random

    def _fitted(self, law: str) -> Fit:
        data, location = self.spec.data, self.spec.numbers.get("location", 0.0)
        if not isinstance(data, tuple):
            raise InputError("its data file has not been read")
        return _fit(law, tuple(sorted(data)), tuple(sorted(self.spec.run_outs or ())), location)

    @cached_property
    def candidates(self) -> list[Fit]:
        """The families of two parameters that can hold the data, the best first."""
        fits = [self._fitted(law) for law in (*_USUAL, *_UNUSUAL)]
        least = np.r_[fits[0].failures, fits[0].run_outs].min()
        held = [fit for fit in fits if least > fit.location or not FAMILIES[fit.name].positive]
        return sorted(held, key=lambda fit: fit.aic)

    @cached_property
    def fit(self) -> Fit:
        """For `auto`, the best of the usual laws, unless another is clearly better: few tests favour any by chance."""
        if self.spec.distribution != "auto":
            return self._fitted(self.spec.distribution)
        best, usual = self.candidates[0], next(fit for fit in self.candidates if fit.name in _USUAL)
        return best if best.aic < usual.aic - ABOUT_AS_WELL else usual

    @property
    def rivals(self) -> list[Fit]:
        """The other laws that fit about as well as the best one, the best first.

        Beside a positive law, those are left out under which the quantity would often be negative.
        """
        least, is_positive = min(self.fit.aic, self.candidates[0].aic), FAMILIES[self.fit.name].positive
        close = [fit for fit in self.candidates if fit.name != self.fit.name and fit.aic <= least + ABOUT_AS_WELL]
        return [fit for fit in close if not is_positive or fit.law.cdf(np.array(self.fit.location)) < _OFTEN]

    def under(self, law: str) -> Random:
        """The variable with another law fitted to the same data."""
        return self.spec.changed(distribution=law, location=self.spec.location if FAMILIES[law].positive else None)

    @property
    def reason(self) -> str:
        """Why this law is taken, and what else would do, in sentences."""
        fit, rivals = self.fit, [each.name for each in self.rivals]
        stopped = len(fit.run_outs)
        counted = f"{len(fit.failures):,} tests" + f" and {stopped:,} run-out{'s' * (stopped > 1)}" * bool(stopped)
        if self.spec.distribution != "auto":
            why = f"The {fit.name} law is fitted to {counted}."
        elif fit is self.candidates[0]:
            why = f"The {fit.name} law is chosen, as it has the highest likelihood for {counted}."
        else:
            why = (
                f"The {fit.name} law is chosen, as it has the highest likelihood of the usual laws for {counted}, "
                f"and {self.candidates[0].name} is not clearly better."
            )
        if fit.aic > self.candidates[0].aic + ABOUT_AS_WELL:
            return f"{why} The data favour {self.candidates[0].name}."
        return (
            f"{why} The data also allow {', '.join(rivals)}." if rivals else f"{why} No other law fits about as well."
        )

    @property
    def warnings(self) -> list[str]:
        fit, best = self.fit, self.candidates[0]
        if fit.aic > best.aic + _CLEARLY_WORSE:
            return [f"the data fit {best.name} far better than {fit.name}. Take that law, or distribution: auto."]
        if not len(fit.run_outs) and (statistic := _anderson_darling(fit)) > _MISFIT:
            return [
                f"the {fit.name} law does not fit the data (Anderson-Darling {statistic:.3g}). "
                "Look for stray values, coarse rounding or mixed batches."
            ]
        return []


def _anderson_darling(fit: Fit) -> float:
    """A² = -n - Σ (2i - 1)(log F(xᵢ) + log(1 - F(xₙ₊₁₋ᵢ)))/n, of the sorted values."""
    count = len(fit.failures)
    logs = np.log(np.maximum(fit.law.cdf(fit.failures) * fit.law.sf(fit.failures[::-1]), 1e-300))
    return float(-count - (2 * np.arange(count) + 1) @ logs / count)


def plotting_positions(failures: Array, run_outs: Array) -> Array:
    """The probability below each of the sorted failures: Bernard's median ranks, with Johnson's rule for run-outs."""
    every = np.r_[failures, run_outs]
    is_failure, count = np.argsort(every, kind="stable") < len(failures), len(every)
    at_risk = (count - np.arange(count))[is_failure]
    ranks = (count + 1) * (1 - np.cumprod(at_risk / (at_risk + 1)))
    return (ranks - 0.3) / (count + 0.4)
