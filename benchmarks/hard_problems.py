"""A family of reliability problems that are hard for surrogates, as study files with references of their own.

Each fails where `g` is below 0. A reference is a closed form where there is one, and otherwise plain Monte Carlo on
the formula itself with under 1 % error.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from betaflow.expressions import Expression

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}
LOGNORMAL = {"distribution": "lognormal", "mean": 1, "std": 0.2}
_PEERS = {"normal": stats.norm(), "lognormal": stats.lognorm(math.sqrt(math.log(1.04)), scale=1.04**-0.5)}
_tail = stats.norm.sf


@dataclass(frozen=True)
class Hard:
    feature: str
    dimensions: int
    g: str
    exact: float | None = None
    law: str = "normal"
    max_runs: int = 300

    def study(self, seed: int) -> dict:
        return {
            "seed": seed,
            "variables": {f"x{i + 1}": NORMAL if self.law == "normal" else LOGNORMAL for i in range(self.dimensions)},
            "solver": {"kind": "expression", "outputs": {"g": self.g}},
            "failure_modes": {"g": {"response": "g", "below": 0}},
            "refinement": {"max_runs": self.max_runs},
        }

    def reference(self) -> float:
        if self.exact is not None:
            return self.exact
        expression, rng, failed, samples = Expression(self.g), np.random.default_rng(0), 0, 0
        while failed < 12_000:
            values = {name: _PEERS[self.law].rvs(200_000, random_state=rng) for name in sorted(expression.names)}
            failed, samples = failed + int((expression.evaluate(values) < 0).sum()), samples + 200_000
        return failed / samples


def _sum(first: int, last: int, term: str = "x{i}") -> str:
    return "(" + " + ".join(term.format(i=i) for i in range(first, last + 1)) + ")"


def _either(*probabilities: float) -> float:
    return 1 - math.prod(1 - p for p in probabilities)


PROBLEMS = {
    "corner": Hard("kink", 3, "max(1.4 - x1, 1.2 - x2, 0.8 - x3)", _tail(1.4) * _tail(1.2) * _tail(0.8)),
    "diamond": Hard("kinks", 4, "7 - abs(x1) - abs(x2) - abs(x3) - abs(x4)"),
    "weakest_link": Hard("kinks", 6, "min(x1, x2, x3, x4, x5) - 0.45*x6", law="lognormal"),
    "hot_spots": Hard(
        "kinks, curved branches", 5, "2.1 - max(x1*x2/sqrt(x3), 0.9*x4**1.5*x2**0.5, 1.1*x5/x3)", law="lognormal"
    ),
    "bent_gap": Hard("curved jump", 3, "exp(1.3 - 0.25*x1) - 1.5 - where(x2 + 0.2*x3**2 > 1.8, 1.6, 0)"),
    "stairs": Hard("many jumps", 2, "3.1 - floor(2*(x1 + x2))/2.5", _tail(4 / 2**0.5)),
    "snap": Hard("jump", 2, "where(x1 > 2, 1.2, 4) - 0.3*x1 - x2"),
    "cliff": Hard("jump", 5, "where(x2 > 2.8, -1, 3.2 - x1)", _either(_tail(2.8), _tail(3.2))),
    "pass_fail": Hard("0/1 response", 3, "where(x1 + x2 > 3.5, -1, 1)", _tail(3.5 / 2**0.5)),
    "plateau": Hard("flat response", 4, "min(1, 6*(3.3 - x3))", _tail(3.3)),
    "two_sided": Hard("separate regions", 8, f"3.4 - abs({_sum(1, 8)})/sqrt(8)", 2 * _tail(3.4)),
    "steep_branch": Hard("hidden region", 2, "min(4 - x1, 10*(3.6 + x2))", _either(_tail(4), _tail(3.6))),
    "oblique_branch": Hard(
        "hidden region", 6, "min(3.3 - x1, 5*(3.2 - (x2 - x3 + x4 - x5)/2))", _either(_tail(3.3), _tail(3.2))
    ),
    "resonance": Hard("narrow peak", 3, "9 - (1 + 0.1*x2)/sqrt((1 - (0.72 + 0.1*x1)**2)**2 + 0.003) + 0.1*x3"),
    "island": Hard("enclosed region", 2, "3.5 - x1 - 5*exp(-((x1 + 1.5)**2 + (x2 - 2)**2)/0.5)"),
    "ripple": Hard("solver noise", 4, "3 - (x1 + x2 + x3)/sqrt(3) + 0.05*sin(700*x4 + 900*x1)"),
    "sphere": Hard("no design point", 10, f"32 - {_sum(1, 10, 'x{i}**2')}", stats.chi2.sf(32, 10)),
    "very_rare": Hard("1e-9", 5, f"exp(1.8) - exp(0.3*{_sum(1, 5)}/sqrt(5))", _tail(6)),
    "sum_40": Hard("40 variables", 40, f"43.8 - {_sum(1, 40)}", law="lognormal"),
    "curved_40": Hard("40 variables", 40, f"3 - {_sum(1, 40)}/sqrt(40) + 0.2*(x1 - x2)**2 - 0.2*x3*x4"),
    "halves_40": Hard(
        "two regions", 40, f"3.2 - max({_sum(1, 20)}, {_sum(21, 40)})/sqrt(20)", _either(_tail(3.2), _tail(3.2))
    ),
    "sparse_100": Hard("100 variables", 100, f"3.2 - x1 - 0.1*x2**2 - 0.3*sin(x3) - 0.01*{_sum(4, 100)}"),
    "bowl_100": Hard("100 variables", 100, f"0.1*{_sum(2, 100, 'x{i}**2')} - 5.5 - x1"),
    "rough_40": Hard("out of reach", 40, f"11 - {_sum(1, 40, 'sin(2*x{i})')}"),
    "starved": Hard("budget too small", 6, "3 - x1*x2 - 0.5*abs(x3) + 0.3*sin(3*x4) - 0.2*x5*x6", max_runs=25),
}
