"""The fuzzy ν-support vector regression (ν-SVR) of Zhang et al. (2018), eqs. 1 to 4, and its genetic tuning."""

import math
from dataclasses import dataclass, replace

import numpy as np

from betaflow.arrays import Array
from betaflow.study.analysis import Search
from betaflow.surrogates.compiled import mixed_kernel
from betaflow.surrogates.expansion import Expansion, term_table
from betaflow.surrogates.genetic import Evolution, evolve
from betaflow.surrogates.interior_point import solve_dual

DEFAULT_WIDTH = 1e-3
"""Half-width of an input or output whose width is not given, as a share of its range."""
_FIT_GAP, _SEARCH_GAP = 1e-7, 1e-2  # relative duality gaps; the search only has to rank its candidates
GENES = 5
_BEHIND = 2.0  # times √(1/runs so far - 1/runs): about the scatter of a ratio of squared errors on only those runs
_SEARCH_RUNS = 250  # the search uses at most this many runs; the fit uses all


@dataclass(frozen=True)
class Parameters:
    """The paper's (c, ν, σ, λ, d). The degree is 1, 2 or 3: other powers need not give a valid kernel."""

    c: float
    nu: float
    sigma: float
    mix: float
    degree: int

    @classmethod
    def from_genes(cls, genes: Array, dimensions: int) -> "Parameters":
        """The search range: c 1 to 1e6, ν 0.05 to 1, σ 0.04√n to 4√n for n inputs, λ 0.001 to 0.999."""
        c, nu, sigma, mix, degree = map(float, genes)
        return cls(
            c=10 ** (6 * c),
            nu=0.05 + 0.95 * nu,
            sigma=0.04 * math.sqrt(dimensions) * 100**sigma,
            mix=1 / (1 + 999 ** (1 - 2 * mix)),
            degree=min(1 + int(3 * degree), 3),
        )


class Training:
    """Runs scaled to [0, 1], with the two edges that the model fits: y ± (s_y - ρ(s_x)).

    `features` is (runs, inputs) and `y` (runs,). Widths are half-widths in the data's units and broadcast to the
    data's shape; NaN takes the default.
    """

    def __init__(
        self, features: Array, y: Array, input_widths: Array | float = math.nan, output_widths: Array | float = math.nan
    ) -> None:
        ranges = np.ptp(features, axis=0)
        self.shift, self.scale = features.min(axis=0), (ranges > 0) / np.where(ranges > 0, ranges, 1)
        self.y_shift, self.y_range = float(y.min()), float(np.ptp(y))
        self.x = (features - self.shift) * self.scale
        self.y = (y - self.y_shift) / (self.y_range or 1)
        self.rho = np.nan_to_num(np.broadcast_to(input_widths * self.scale, self.x.shape), nan=DEFAULT_WIDTH).max(1)
        excess = np.nan_to_num(output_widths / (self.y_range or 1), nan=DEFAULT_WIDTH) - self.rho
        self.upper, self.lower = self.y + excess, self.y - excess
        self._dots = np.ascontiguousarray(self.x @ self.x.T)

    @property
    def width(self) -> float:
        """The half-width of a prediction, in the unit of y."""
        return float(self.rho.max() * self.y_range)

    def kernel(self, parameters: Parameters) -> Array:
        """The mixed kernel K = λ (x·x' + 1)^d + (1 - λ) exp(-|x - x'|² / 2σ²) of eq. 4, (runs, runs)."""
        return mixed_kernel(self._dots, parameters.sigma, parameters.mix, parameters.degree)

    def fit(self, parameters: Parameters) -> Expansion:
        """The centre of the prediction, f(x) = Σ βᵢ K(xᵢ, x) + b (eq. 3), in the unit of y."""
        weights, bias, _ = solve_dual(
            self.kernel(parameters), self.upper, self.lower, parameters.c, parameters.nu, _FIT_GAP
        )
        weights = weights * self.y_range
        return Expansion(
            self.shift,
            self.scale / parameters.sigma,
            term_table([()]),
            np.array([self.y_shift + bias * self.y_range]),
            self.x / parameters.sigma,
            (1 - parameters.mix) * weights,
            power_weights=parameters.mix * weights,
            power_factor=parameters.sigma**2,
            degree=parameters.degree,
        )

    def search(
        self, settings: Search, rng: np.random.Generator, weights: Array | None = None
    ) -> tuple[Parameters, Evolution]:
        """Tune by k-fold RMSE (eq. 16), optionally weighted. The history is in the unit of y."""
        rows = rng.permutation(len(self.y))[:_SEARCH_RUNS]
        folds = [(np.setdiff1d(rows, test), test) for test in np.array_split(rows, min(settings.folds, len(rows)))]
        share = np.ones(len(self.y)) if weights is None else weights
        share = share / share[rows].sum()

        leader = np.full(len(folds), math.inf)

        def rmse(genes: Array) -> float:
            """One that falls clearly behind the best so far is taken to stay as far behind in the other folds."""
            parameters = Parameters.from_genes(genes, self.x.shape[1])
            kernel, sums, squares = self.kernel(parameters), [], 0.0
            for done, (train, test) in enumerate(folds):
                c = parameters.c * len(train) / len(self.y)  # keeps the bound c/l of the final fit
                edges = self.upper[train], self.lower[train]
                beta, bias, _ = solve_dual(kernel.take(train, 0).take(train, 1), *edges, c, parameters.nu, _SEARCH_GAP)
                squares += share[test] @ (kernel.take(test, 0).take(train, 1) @ beta + bias - self.y[test]) ** 2
                if not math.isfinite(squares):
                    return math.inf
                if squares > (1 + _BEHIND * ((len(folds) / (done + 1) - 1) / len(rows)) ** 0.5) * leader[done] > 0:
                    return math.sqrt(squares / leader[done] * leader[-1])
                sums.append(squares)
            if squares < leader[-1]:
                leader[:] = sums
            return math.sqrt(squares)

        found = evolve(rmse, GENES, rng, settings)
        best, median = ([cost * self.y_range for cost in costs] for costs in (found.best, found.median))
        return Parameters.from_genes(found.genes, self.x.shape[1]), replace(found, best=best, median=median)
