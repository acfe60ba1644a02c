"""FORM and SORM for a mode or a whole system, as a cross-check of the simulation and for its design points.

A system is a union of cut sets. Each is linearised at each of its design points, and the multinormal probability of
all those regions together is the first-order Pf (Hohenbichler and Rackwitz 1983).
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from betaflow.arrays import Array
from betaflow.model.limit_state import LimitState, combine
from betaflow.reliability.form import DesignPoint, design_points
from betaflow.reliability.multinormal import Polyhedron, union_probability
from betaflow.reliability.sorm import NoSecondOrder, second_order
from betaflow.study.system import Logic

Margins = Callable[[Array], Mapping[str, Array]]
"""Each mode's g at standard normal points."""
CutSet = tuple[tuple[str, int], ...]
"""Modes, each with 1 if it has to fail and -1 if it has to hold."""
_MOST_CUT_SETS = 40  # of one `and`, whose parts multiply; those that come nearest to failing are kept
_MATTERS = 0.05  # of the likeliest design point's probability
_RARE, _LEAST_STEP = 5.0, 0.02  # standard deviations: to the extreme values, and of a step that counts


@dataclass(frozen=True)
class Mechanism:
    """A design point of a cut set, with its second-order probability or else the reason why it has none."""

    cut_set: CutSet
    point: DesignPoint
    second: float | None = None
    obstacle: str | None = None

    @cached_property
    def first(self) -> float:
        return self.point.pf_form


def _signed(margins: Mapping[str, Array], cut_set: CutSet) -> Array:
    return np.column_stack([sign * margins[name] for name, sign in cut_set])


def _cut_sets(logic: Logic, sign: int, margins: Mapping[str, Array]) -> list[CutSet]:
    """Of the event, or with the sign -1 of its complement. `margins` are those at the starts of the search."""
    if isinstance(logic, str):
        return [((logic, sign),)]
    sign = -sign if logic.kind == "nor" else sign
    parts = [_cut_sets(part, sign, margins) for part in logic.parts]
    if (logic.kind == "and") != (sign > 0):
        return list(dict.fromkeys(cut_set for part in parts for cut_set in part))
    found: list[CutSet] = [()]
    for part in parts:
        products = sorted({tuple(sorted({*one, *other})) for one in found for other in part})
        found = sorted(products, key=lambda each: _signed(margins, each).max(axis=1).min())[:_MOST_CUT_SETS]
    return found


def _search(margins: Margins, cut_set: CutSet, starts: Array) -> list[Mechanism]:
    def margin(u: Array) -> Array:
        return _signed(margins(u), cut_set)

    found = []
    for point in design_points(margin, starts):
        try:
            found.append(Mechanism(cut_set, point, second_order(margin, point)))
        except NoSecondOrder as obstacle:
            found.append(Mechanism(cut_set, point, obstacle=str(obstacle)))
    return found


@dataclass(frozen=True)
class Approximation:
    """The `mechanisms` come likeliest first. Where the origin itself fails, `sign` is -1 and they lead to survival."""

    mechanisms: Sequence[Mechanism]
    sign: int

    def _pf(self, probability: float | None) -> float | None:
        return probability if probability is None or self.sign > 0 else 1 - probability

    def _combined(self) -> tuple[float | None, float | None, str | None]:
        """By FORM and by SORM, and why one is missing. SORM moves each plane until it cuts off its own probability."""
        first, second = [], []
        for each in self.mechanisms:
            if (region := each.point.region) is None:
                modes = " and ".join(name for name, _ in each.cut_set)
                return None, None, f"FORM and SORM are withheld, because no design point of {modes} was found."
            first.append(region)
            second.append(Polyhedron(region.normals, -ndtri([each.second])) if each.second else region)
        for each in self.mechanisms:
            if each.obstacle and each.first >= _MATTERS * self.mechanisms[0].first:
                return union_probability(first), None, f"SORM is withheld, because {each.obstacle}."
        return union_probability(first), union_probability(second), None

    def summary(self, values_at: Callable[[Array], Mapping[str, float]]) -> dict[str, Any]:
        first, second, reason = self._combined()
        points = [
            {
                "converged": each.point.converged,
                "iterations": each.point.iterations,
                "modes": [name for name, sign in each.cut_set if sign == self.sign],
                "beta": self.sign * each.point.beta if each.point.converged else None,
                "pf_form": self._pf(each.first) if each.point.converged else None,
                "pf_sorm": self._pf(each.second),
                "values": values_at(each.point.u),
            }
            for each in self.mechanisms
        ]
        whole = {"pf_form": self._pf(first), "pf_sorm": self._pf(second), "reason": reason}
        return {"converged": points[0]["converged"], **whole, "design_points": points}


def approximate(margins: Margins, logic: Logic, starts: Array, known: Mapping[Logic, Approximation]) -> Approximation:
    """`starts`, (starts, dimensions), lie in the failure region. `known` modes need no search of their own."""
    sign = -1 if combine(logic, margins(np.zeros_like(starts[:1])))[0] < 0 else 1
    at_starts = margins(starts)
    cut_sets = _cut_sets(logic, sign, at_starts)
    depths = np.array([_signed(at_starts, cut_set).max(axis=1) for cut_set in cut_sets])
    found: list[Mechanism] = []
    for number, cut_set in enumerate(cut_sets):
        decides = depths.argmin(axis=0) == number
        (name, side), *others = cut_set
        if not others and name in known and known[name].sign == side:
            own = known[name].mechanisms
        else:
            own = _search(margins, cut_set, starts[decides | (depths[number] == depths[number].min())])
        # A cut set without a design point is missed only if it is seen to fail.
        found += [each for each in own if each.point.converged or decides.any()]
    return Approximation(sorted(found, key=lambda each: -each.first), sign)


def _noisy_margins(state: LimitState, noisy: Sequence[str], u: Array) -> dict[str, Array]:
    """The solver's noise is a part of Pf, so the last coordinates stand for that of the `noisy` responses."""
    margins = state.mode_margins(points := state.points(u[:, : state.dimensions]))
    for name, noise in state.mode_noises(points).items() if noisy else ():
        if (mode := state.problem.modes[name]).response in noisy:
            margins[name] -= mode.side * noise * u[:, state.dimensions + noisy.index(mode.response)]
    return margins


def _stepping(state: LimitState, starts: Array) -> list[str]:
    """The discrete variables that move the margin. They have no slope, so the search leaves them at their medians."""
    space, names = state.problem.space, []
    for column in space.discrete:
        low, high = (np.where(np.arange(len(space)) == column, end, starts) for end in (-_RARE, _RARE))
        if np.abs(state.margin(low) - state.margin(high)).max() > _LEAST_STEP:
            names.append(space.names[column])
    return names


def form_results(failures: Sequence[tuple[LimitState, Array]]) -> dict[Logic, dict[str, Any]]:
    """For each limit state, from points in its failure region, (starts, dimensions)."""
    known: dict[Logic, Approximation] = {}
    results = {}
    for state, starts in sorted(failures, key=lambda each: not isinstance(each[0].logic, str)):
        problem = state.problem
        responses = sorted({mode.response for mode in problem.modes.values()})
        noisy = [n for n in responses if any(state.surrogates[part].noise for part in problem.responses.parts(n))]
        padded = np.pad(starts, ((0, 0), (0, len(noisy))))
        found = known[state.logic] = approximate(partial(_noisy_margins, state, noisy), state.event, padded, known)
        results[state.logic] = found.summary(partial(_values, state))
        if names := _stepping(state, starts):
            reason = f"FORM and SORM are withheld, because failure depends on discrete variables ({', '.join(names)})."
            results[state.logic] |= {"pf_form": None, "pf_sorm": None, "reason": reason}
    return results


def _values(state: LimitState, u: Array) -> dict[str, float]:
    return dict(zip(state.problem.space.names, state.points(u[None, : state.dimensions]).x[0], strict=True))
