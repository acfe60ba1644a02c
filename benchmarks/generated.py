"""Generated reliability problems whose responses are shaped like those of finite-element models.

A problem is fixed by its number. Numbers below HELD_OUT guided the design of the method, and the others did not.
The limit is the response's quantile in a Monte Carlo sample of the formula, with at least 4,000 failures in it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr

from betaflow.expressions import Expression

HELD_OUT = 2000
_FAILURES, _CHUNK = 4000, 250_000


class _Parts:
    """Random pieces of formulas in the inputs x1, x2, ..., which scatter about 1 by the share `cov`."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.dimensions = rng, int(rng.choice([2, 3, 4, 5, 6, 7, 8, 10, 12]))
        self.cov = float(rng.uniform(0.05, 0.12))

    def number(self, low: float, high: float) -> str:
        return f"{self.rng.uniform(low, high):.4g}"

    def _weights(self, most: int) -> dict[int, float]:
        names = self.rng.choice(
            self.dimensions, min(int(self.rng.integers(1, most + 1)) + 1, self.dimensions), replace=False
        )
        weights = self.rng.uniform(0.3, 1, len(names)) * self.rng.choice([-1, 1], len(names))
        return dict(zip(names + 1, weights / np.linalg.norm(weights), strict=True))

    def index(self, most: int = 3) -> str:
        """A sum of inputs with about unit variance."""
        return "(" + " + ".join(f"{w / self.cov:.4g}*(x{j} - 1)" for j, w in self._weights(most).items()) + ")"

    def monomial(self, most: int = 3) -> str:
        """A product of powers, as a nominal stress is, that scatters by about `cov` to twice that."""
        steepness = self.rng.uniform(1, 2)
        return "(" + "*".join(f"x{j}**{steepness * w:.3f}" for j, w in self._weights(most).items()) + ")"

    def smooth(self) -> str:
        return f"{self.monomial(8)}*(1 + {self.number(0.01, 0.06)}*tanh({self.number(0.3, 0.8)}*{self.index()}))"

    def above(self, low: float, high: float) -> str:
        """A value that a monomial passes about so many standard deviations out."""
        return f"{1 + 1.5 * self.cov * self.rng.uniform(low, high):.4g}"


def _hot_spots(p: _Parts) -> str:
    spots = [f"{p.number(0.92, 1)}*{p.monomial()}*(1 + 0.02*sin({p.index()}))" for _ in range(p.rng.integers(2, 6))]
    return f"max({', '.join(spots)})"


def _contact(p: _Parts) -> str:
    load, gap = p.monomial(), f"{p.above(1, 2.5)}*(1 + {p.number(0.01, 0.05)}*{p.index()})"
    return f"{load}*(1 + 0.03*{p.index()}) + {p.number(2, 8)}*max({load} - {gap}, 0)**{p.number(0.6, 1.5)}"


def _plasticity(p: _Parts) -> str:
    ratio = f"({p.monomial(8)}/{p.above(1.5, 3)})"
    return f"{p.monomial(1)}**0.4*({ratio} + {p.number(0.2, 0.6)}*{ratio}**({p.number(6, 15)} + 0.5*{p.index(1)}))"


def _remeshed(p: _Parts) -> str:
    waves = " + ".join(f"sin({p.number(300, 3000)}*{p.index()})" for _ in range(p.rng.integers(1, 5)))
    return f"{p.smooth()}*(1 + {p.number(0.003, 0.015)}*({waves}))"


def _second_mechanism(p: _Parts) -> str:
    main, reach, rate = f"1 + 0.1*{p.index()}", p.rng.uniform(2.7, 3.8), p.rng.uniform(0.5, 1.2)
    return f"max({main}, 0.7 + 0.6*exp({rate:.3f}*({p.index(5)} - {reach:.3f})))"


def _snap_through(p: _Parts) -> str:
    boundary = f"{p.index()} + {p.number(-0.08, 0.08)}*{p.index(1)}**2 > {p.number(2, 3.6)}"
    return f"{p.smooth()} + where({boundary}, {p.number(0.2, 1)}, 0)"


def _multiaxial(p: _Parts) -> str:
    a, b, c = (f"({p.number(0, 2.5)} + {p.number(0.5, 1.2)}*{p.index()})" for _ in range(3))
    return f"sqrt({a}**2 - {a}*{b} + {b}**2 + {p.number(0.3, 3)}*{c}**2)"


def _amplification(p: _Parts) -> str:
    ratio = f"({p.number(0.65, 0.8)}*{p.monomial()}**0.5)"
    return f"{p.monomial()}/sqrt((1 - {ratio}**2)**2 + ({p.number(0.06, 0.2)}*{p.monomial(1)}*{ratio})**2)"


def _fatigue(p: _Parts) -> str:
    """The damage of a cycle, with a mean stress correction and an endurance knee."""
    stress = f"({p.monomial()}/(1 - {p.number(0.1, 0.3)}*{p.monomial()}))"
    return f"min({stress}**{p.number(3, 6)}, ({stress}/1.2)**{p.number(8, 12)})*{p.monomial()}"


FAMILIES: dict[str, Callable[[_Parts], str]] = {
    "smooth": _Parts.smooth,
    "hot spots": _hot_spots,
    "contact": _contact,
    "plasticity": _plasticity,
    "remeshing noise": _remeshed,
    "second mechanism": _second_mechanism,
    "snap-through": _snap_through,
    "multiaxial stress": _multiaxial,
    "amplification": _amplification,
    "fatigue": _fatigue,
}


def _values(law: str, cov: float, z: np.ndarray) -> np.ndarray:
    if law == "lognormal":
        return np.exp(np.sqrt(np.log1p(cov**2)) * z) / np.sqrt(1 + cov**2)
    if law == "gumbel":
        return 1 - cov * np.sqrt(6) / np.pi * (np.euler_gamma + np.log(-log_ndtr(z)))
    return 1 + cov * (z if law == "normal" else np.sqrt(12) * (ndtr(z) - 0.5))


@dataclass(frozen=True)
class Generated:
    family: str
    study: dict[str, Any]
    pf: float


def problem(number: int) -> Generated:
    """One in four has a random strength as its limit."""
    rng, family = np.random.default_rng([2026, number]), list(FAMILIES)[number % len(FAMILIES)]
    parts = _Parts(rng)
    formula, pf = Expression(FAMILIES[family](parts)), 10 ** rng.uniform(-3.2, -2)
    laws = {
        f"x{j + 1}": str(rng.choice(["normal", "lognormal", "gumbel", "uniform"], p=[0.5, 0.35, 0.1, 0.05]))
        for j in range(parts.dimensions)
    }
    scatter, chunks, largest = parts.cov / 2 * (rng.random() < 0.25), -(-int(_FAILURES / pf) // _CHUNK), np.empty(0)
    failures = round(pf * chunks * _CHUNK)
    for _ in range(chunks):
        x = {name: _values(laws[name], parts.cov, rng.standard_normal(_CHUNK)) for name in sorted(formula.names)}
        usage = formula.evaluate(x) / _values("lognormal", scatter, rng.standard_normal(_CHUNK))
        largest = np.partition(np.append(largest, usage[np.isfinite(usage)]), -failures)[-failures:]
    variables = {name: {"distribution": law, "mean": 1, "cov": parts.cov} for name, law in laws.items()}
    strength = (
        {"strength": {"distribution": "lognormal", "mean": float(largest.min()), "cov": scatter}} if scatter else {}
    )
    # Inputs without influence stay inputs, as they would behind a solver.
    study = {
        "variables": variables | strength,
        "solver": {"kind": "expression", "outputs": {"y": formula.text}},
        "failure_modes": {"y": {"response": "y", "above": "strength" if scatter else float(largest.min())}},
        "design": {"inputs": list(laws)},
    }
    return Generated(family, study, failures / (chunks * _CHUNK))
