"""Laws fitted to test data by maximum likelihood, and their predictive laws.

Every family is taken as one of location μ and scale σ, of the values or of their logarithms. Under the prior 1/σ the
predictive law then has exact coverage: a further test falls below its p-quantile with probability p, whatever the
true parameters. For the normal law it is Student's t with n - 1 degrees of freedom and the scale s √(1 + 1/n).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.study.laws import FAMILIES
from betaflow.uncertainty.compound import Compound
from betaflow.uncertainty.derived import Exponentiated, bounded
from betaflow.uncertainty.families import FromScipy, Gumbel, Normal, StudentT
from betaflow.uncertainty.law import Marginal

_DEPTH = 42.0  # parameters whose posterior is e⁻⁴² of the best cannot show within 8 standard deviations
_NODES = {1: (61, 201), 2: (41, 121), 3: (17, 31)}  # least and most along each axis, by the number of parameters
_EVALUATIONS = 3e6  # of a density, for one grid; many tests give a smooth posterior, which needs few nodes
_SEARCH_NODES, _SEARCHES = 21, 12
_WIDEST = 25.0  # of log σ about its estimate


def _gamma_shape(sigma: Any) -> Any:
    """The shape k whose logarithm has about this deviation: σ² = 1/k + 1/k²."""
    return (1 + np.sqrt(1 + 4 * sigma**2)) / (2 * sigma**2)


def _minima(mu: Any, sigma: Any, _: Any) -> Marginal:
    return FromScipy("gumbel_l", (mu, sigma))


def _location_and_scale(mu: float, sigma: float, _: float) -> dict[str, float]:
    return {"location": mu, "scale": sigma}


def _shape_and_scale(mu: float, sigma: float, _: float) -> dict[str, float]:
    return {"shape": 1 / sigma, "scale": math.exp(mu)}


@dataclass(frozen=True)
class _Form:
    """A family in terms of μ, σ and a shape, and its parameters as a study names them."""

    law: Callable[[Any, Any, Any], Marginal]
    named: Callable[[float, float, float], dict[str, float]]
    sigma: float | None = None
    """Where the family fixes it."""
    shapes: tuple[float, float] | None = None
    """The range of a third parameter, over which its prior is uniform: that of a finite variance."""


_FORMS = {
    "normal": _Form(lambda mu, sigma, _: Normal(mu, sigma), lambda mu, sigma, _: {"mean": mu, "std": sigma}),
    "lognormal": _Form(lambda mu, sigma, _: Normal(mu, sigma), lambda mu, sigma, _: {"mu": mu, "sigma": sigma}),
    "gumbel": _Form(lambda mu, sigma, _: Gumbel(mu, sigma), _location_and_scale),
    "frechet": _Form(lambda mu, sigma, _: Gumbel(mu, sigma), _shape_and_scale),
    "gumbel_min": _Form(_minima, _location_and_scale),
    "weibull": _Form(_minima, _shape_and_scale),
    "exponential": _Form(_minima, lambda mu, *_: {"scale": math.exp(mu)}, sigma=1.0),
    "rayleigh": _Form(_minima, lambda mu, *_: {"scale": math.exp(mu) / math.sqrt(2)}, sigma=0.5),
    "gamma": _Form(
        lambda mu, sigma, _: FromScipy("loggamma", (_gamma_shape(sigma), mu - np.log(_gamma_shape(sigma)))),
        lambda mu, sigma, _: {"shape": _gamma_shape(sigma), "scale": math.exp(mu) / _gamma_shape(sigma)},
    ),
    "gev": _Form(
        lambda mu, sigma, shape: FromScipy("genextreme", (-shape, mu, sigma)),
        lambda mu, sigma, shape: {"location": mu, "scale": sigma, "shape": shape},
        shapes=(-0.5, 0.5),
    ),
    "student_t": _Form(
        lambda mu, sigma, inverse: StudentT(1 / inverse, mu, sigma),
        lambda mu, sigma, inverse: {"location": mu, "scale": sigma, "shape": 1 / inverse},
        shapes=(0.001, 0.5),
    ),
}


class Fit:
    """The family `name`, fitted to `failures` and to `run_outs`, which are known only to be exceeded.

    Parameters are handled as θ = ((μ - μ₀)/σ, log(σ/σ₀), shape), about the data's own mean μ₀ and deviation σ₀, as
    far as the family has them. In these the posterior of a few tests fills a box, and not a funnel.
    """

    def __init__(self, name: str, failures: Array, run_outs: Array, location: float = 0.0) -> None:
        self.name, self.failures, self.run_outs, self.location = name, failures, run_outs, location
        self._form, self._logarithmic = _FORMS[name], FAMILIES[name].positive
        self._failed, self._survived = (np.unique(self._reduced(x), return_counts=True) for x in (failures, run_outs))
        every = self._reduced(np.r_[failures, run_outs])
        self._centre, self._spread = float(every.mean()), self._form.sigma or float(every.std(ddof=1))
        self._is_student = name in ("normal", "lognormal") and not len(run_outs)
        ranges = [(-np.inf, np.inf), None if self._form.sigma else (-_WIDEST, _WIDEST), self._form.shapes]
        self._limits = np.array([each for each in ranges if each])

    def _reduced(self, x: Any) -> Any:
        return np.log(np.maximum(x - self.location, 1e-300)) if self._logarithmic else x

    def _restored(self, law: Marginal) -> Marginal:
        return Exponentiated(law, self.location) if self._logarithmic else law

    def _natural(self, theta: Array) -> tuple[Any, Any, Any]:
        """μ, σ and the shape, for θ along the first axis."""
        sigma = self._form.sigma or self._spread * np.exp(theta[1])
        return self._centre + sigma * theta[0], sigma, theta[-1]

    def _log_likelihoods(self, theta: Array) -> Array:
        """Of the reduced values, (nodes,), for θ of shape (parameters, nodes)."""
        total, step = np.zeros(theta.shape[1]), max(int(1e6 // len(self._failed[0])), 1)
        with np.errstate(all="ignore"):
            for start in range(0, len(total), step):
                law = self._form.law(*self._natural(theta[:, start : start + step, None]))
                for function, (values, counts) in ((law.pdf, self._failed), (law.sf, self._survived)):
                    total[start : start + step] += np.log(function(values[None])) @ counts if len(values) else 0
        return np.where(np.isfinite(total), total, -np.inf)

    @cached_property
    def _estimate(self) -> Array:
        if self._is_student:
            return np.array([0.0, math.log1p(-1 / len(self.failures)) / 2])
        from scipy.optimize import minimize

        size = len(self._limits)
        starts = np.zeros((size, 8))
        starts[min(size - 1, 1)] = np.arange(8)  # a wider law holds an outlier that a narrow one cannot
        if self._form.shapes:
            starts[-1] = np.mean(self._form.shapes)
        start = starts[:, self._log_likelihoods(starts).argmax()]

        def cost(theta: Array) -> float:
            return min(-float(self._log_likelihoods(theta[:, None])[0]), 1e300)

        for _ in range(2 if self._form.shapes else 1):  # a simplex may collapse against a bound of the shape
            inward = np.where(start + 0.2 > self._limits[:, 1], -0.2, 0.2)
            options = {"initial_simplex": start + inward * np.eye(size + 1, size), "xatol": 1e-8, "fatol": 1e-7}
            found = minimize(cost, start, method="Nelder-Mead", bounds=self._limits, options=options)
            start = found.x
        if found.fun >= 1e300:
            raise InputError(f"no {self.name} law holds these data. Check them for a stray value, or take another law")
        return found.x

    @cached_property
    def log_likelihood(self) -> float:
        """The largest, in terms of the values themselves, so that families can be compared."""
        stretch = float(self._reduced(self.failures).sum()) if self._logarithmic else 0.0
        return float(self._log_likelihoods(self._estimate[:, None])[0]) - stretch

    @property
    def aic(self) -> float:
        """Akaike's criterion; less is better."""
        return 2 * len(self._limits) - 2 * self.log_likelihood

    @cached_property
    def _best(self) -> tuple[Any, Any, Any]:
        """The likeliest parameters, but for a normal law without run-outs the usual deviation over n - 1."""
        return self._natural(np.zeros(2) if self._is_student else self._estimate)

    @property
    def parameters(self) -> dict[str, float]:
        shift = {"location": self.location} if self._logarithmic and self.location else {}
        return {key: float(value) for key, value in self._form.named(*self._best).items()} | shift

    @property
    def law(self) -> Marginal:
        """With the parameters taken as exact."""
        return self._restored(self._form.law(*self._best))

    def _grid(self, box: Array, count: int) -> tuple[Array, Array]:
        """The middles of a box's cells, (parameters, nodes), and the log posterior there, less its largest value."""
        axes = box[:, :1] + np.diff(box) * (np.arange(count) + 0.5) / count
        theta = np.array(np.meshgrid(*axes, indexing="ij")).reshape(len(box), -1)
        # dμ dσ / σ = σ dθ₀ dθ₁
        logs = self._log_likelihoods(theta) + (0 if self._form.sigma else theta[1])
        return theta, logs - logs.max()

    @cached_property
    def _posterior(self) -> tuple[Array, Array]:
        """Nodes and their weights, by the midpoint rule on a box that is widened until it holds the posterior."""
        box = self._estimate[:, None] + np.array([-10, 10]) / math.sqrt(len(self.failures))
        for _ in range(_SEARCHES):
            box = np.clip(box, self._limits[:, :1], self._limits[:, 1:])
            theta, logs = self._grid(box, _SEARCH_NODES)
            alive, cell = theta[:, logs > -_DEPTH], np.diff(box) / _SEARCH_NODES
            held = np.column_stack([alive.min(axis=1), alive.max(axis=1)])
            touches = (np.abs(held - box) < cell) & (box != self._limits)
            if not touches.any():
                box = np.clip(held + cell * [-1, 1], box[:, :1], box[:, 1:])
                break
            box = np.clip(box + touches * np.diff(box) * [-0.5, 0.5], self._limits[:, :1], self._limits[:, 1:])
        affordable = (_EVALUATIONS / (len(self._failed[0]) + len(self._survived[0]))) ** (1 / len(box))
        theta, logs = self._grid(box, int(np.clip(affordable, *_NODES[len(box)])))
        weights = np.exp(logs[logs > -_DEPTH])
        return theta[:, logs > -_DEPTH], weights / weights.sum()

    def predictive(
        self, lower: float | None = None, upper: float | None = None, count: float | None = None
    ) -> Marginal:
        """The law of a further test between the bounds, or of the largest of `count`: ∫ F(x | θ)ⁿ p(θ | data) dθ.

        The repetitions share their unknown parameters, so the power stands inside the integral.
        """
        if self._is_student and count is None:
            tests = len(self.failures)
            student = StudentT(tests - 1, self._centre, self._spread * math.sqrt(1 + 1 / tests))
            return bounded(self._restored(student), lower, upper)
        theta, weights = self._posterior
        laws = self._form.law(*self._natural(theta[:, :, None]))
        if count is None:
            return bounded(self._restored(Compound(laws, weights)), lower, upper)
        ends = [None if end is None else self._reduced(end) for end in (lower, upper)]
        with np.errstate(all="ignore"):
            return self._restored(Compound(bounded(laws, ends[0], ends[1], count), weights))
