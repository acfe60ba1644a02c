"""What the two design-point methods share: the improved HL-RF step (Bai et al. 2017, eqs. 8 to 11), and its record."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from betaflow.arrays import Array
from betaflow.hybrid.model import REACH
from betaflow.uncertainty.space import Points

MOVE = 0.05
"""ε1 of eq. 13: the last move of the design point, over its distance from the origin."""
RESIDUAL = 0.01
"""ε2 of eq. 13: the solver's margin at the design point, in standard deviations."""

_LONGEST_STEP = 4.0  # standard deviations: a nearly flat tangent would send the solver far out
_AT_EDGE = 0.98  # of REACH, which halved steps approach and never meet

NO_RUNS = "it reached hybrid.max_runs. Raise that; the runs so far are kept"
FAILED_RUNS = "solver runs failed where it had to go. Read their logs, mend the cause, and use --retry-failed"
UNSETTLED = "its design point did not settle. The limit state may have a kink or noise, or several design points"
FLAT = "no random variable changes the response where it looked"
OUT_OF_REACH = f"it found no limit state within {REACH:g} standard deviations"


@dataclass(frozen=True)
class Iteration:
    """`margin` is the solver's at the values `x`, and `runs` counts all of the method's so far."""

    beta: float
    margin: float
    x: Array
    runs: int


@dataclass
class DesignPointSearch:
    """The search for one bound of one mode. It is filled in as it goes, so that running out of runs loses nothing."""

    history: list[Iteration] = field(default_factory=list)
    surface: Callable[[Points], Array] | None = None
    """The latest approximation of the margin, in standard deviations."""
    trouble: str | None = UNSETTLED
    """Why it did not converge."""


def length(vector: Array) -> float:
    return math.sqrt(vector @ vector)


def target(u: Array, value: float, gradient: Array) -> tuple[Array, float]:
    """The HL-RF (Hasofer-Lind, Rackwitz-Fiessler) point -β ∇G / |∇G|, (m,), and β = (G - ∇G·u) / |∇G| (eq. 9).

    It is the point of the tangent plane that is nearest the origin. β is negative if the origin fails.
    """
    slope = length(gradient)
    beta = (value - float(gradient @ u)) / slope
    return -beta * gradient / slope, beta


def improved_step(
    margin: Callable[[Array], float], u: Array, value: float, gradient: Array, halvings: int
) -> Array | None:
    """Halve the step toward `target` until the merit ½|u|² + c|G| falls; None if it never does.

    The paper adds 10 to c, which depends on the unit of G. This c is that of Zhang and Der Kiureghian (1995).
    """
    goal, beta = target(u, value, gradient)
    penalty = 2 * max(length(u), abs(beta)) / length(gradient)
    step = goal * (REACH / max(abs(beta), REACH)) - u
    step *= _LONGEST_STEP / max(length(step), _LONGEST_STEP)
    for _ in range(halvings + 1):
        if 0.5 * (u + step) @ (u + step) + penalty * abs(margin(u + step)) < 0.5 * u @ u + penalty * abs(value):
            return u + step
        step = step / 2
    return None


def settled(u: Array, other: Array, tolerance: float = MOVE) -> bool:
    """|u - other| ≤ ε1 |u| (eq. 13), with |u| taken as at least 1."""
    return length(u - other) <= tolerance * max(length(u), 1)


def out_of_reach(u: Array, value: float, at_origin: float) -> bool:
    """Whether the search has come to the edge of REACH without the margin changing its sign."""
    return length(u) > _AT_EDGE * REACH and value * at_origin > 0
