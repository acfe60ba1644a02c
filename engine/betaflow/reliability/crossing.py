"""Where a curve of failure probabilities crosses a target. Light: gathering the results imports no NumPy.

The reliability index is interpolated, against the value or its logarithm, since one of these is often straight.
"""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import Any

_LEAST = 1e-12  # the least probability that simulation resolves
_HALVINGS = 40


def _index(pf: float) -> float:
    return -NormalDist().inv_cdf(min(max(pf, _LEAST), 1 - _LEAST))


def _through(x: Sequence[float], y: Sequence[float], at: float) -> float:
    """Lagrange's polynomial."""
    return sum(
        b * math.prod((at - other) / (a - other) for other in x if other != a) for a, b in zip(x, y, strict=True)
    )


def _root(x: Sequence[float], y: Sequence[float], start: float, end: float) -> float:
    """Of the polynomial through the points, which changes its sign between `start` and `end`."""
    safe = _through(x, y, start) >= 0
    for _ in range(_HALVINGS):
        middle = (start + end) / 2
        start, end = (middle, end) if (_through(x, y, middle) >= 0) == safe else (start, middle)
    return (start + end) / 2


def _roots(values: Sequence[float], excess: Sequence[float], at: int) -> list[float]:
    """Between the points `at` and `at + 1`: the best estimate, and then others that differ by interpolation alone.

    The best is the mean of the parabolas through the neighbours, on the scale where they depart least from the chord.
    """
    scales = []
    for there, back in [(math.log, math.exp)] * (values[0] > 0) + [(float, float)]:
        x = [there(value) for value in values]
        spans = [slice(at, at + 2), *(slice(n, n + 3) for n in (at - 1, at) if 0 <= n <= len(x) - 3)]
        scales.append([back(_root(x[span], excess[span], x[at], x[at + 1])) for span in spans])
    if len(values) == 2:
        return [roots[0] for roots in scales]
    chord, *parabolas = min(scales, key=lambda roots: max(roots) - min(roots))
    return [sum(parabolas) / len(parabolas), chord, *parabolas]


def _band_end(values: Sequence[float], excess: Sequence[float], at: int, step: int) -> float | None:
    """Where one edge of the intervals crosses, sought from `at` on toward one side. None if beyond the curve."""
    for n in range(at, len(values) - 1 if step > 0 else -1, step):
        if (excess[n] >= 0) != (excess[n + 1] >= 0):
            return (max if step > 0 else min)(_roots(values, excess, n))
    return None


def crossings(values: Sequence[float], entries: Sequence[Mapping[str, Any]], target: float) -> list[dict[str, Any]]:
    """Each has its `value`, an `interval` for it, the side on which the target `holds`, and a `verdict`."""
    known = sorted((value, n) for n, value in enumerate(values) if entries[n]["pf"] is not None)
    values, entries = [value for value, _ in known], [entries[n] for _, n in known]
    excess = [_index(entry["pf"]) - _index(target) for entry in entries]
    best, worst = ([_index(entry["interval"][end]) - _index(target) for entry in entries] for end in (0, 1))
    found = []
    for at in range(len(values) - 1):
        if (below := excess[at] >= 0) == (excess[at + 1] >= 0):
            continue
        roots, pair = _roots(values, excess, at), entries[at : at + 2]
        ends = [_band_end(values, worst if below else best, at, -1), _band_end(values, best if below else worst, at, 1)]
        ends = [None if end is None else pick(end, *roots) for end, pick in zip(ends, (min, max), strict=True)]
        if not all(_LEAST < entry["pf"] < 1 - _LEAST for entry in pair):  # nothing to interpolate between
            ends = list(values[at : at + 2])
        verdict = "trusted" if all(entry["verdict"] == "trusted" for entry in pair) else "doubtful"
        found.append({"value": roots[0], "interval": ends, "holds": "below" if below else "above", "verdict": verdict})
    return found


def _amount(value: float, digits: int) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:,.{digits + 7}g}" if 1e-3 <= abs(rounded) < 1e9 else f"{rounded:.{digits}g}"


def statement(curve: Mapping[str, Any], unit: str | None) -> str:
    """Such as `The target holds up to cycles = 31,000 (27,000 to 35,000).`"""
    parts = []
    for each in curve["crossings"]:
        value, (low, high) = each["value"], each["interval"]
        spread = min((abs(end - value) for end in (low, high) if end not in (None, value)), default=0)
        digits = min(max(3, 1 + math.ceil(math.log10(abs(value) / spread))), 6) if value and spread else 3
        start = f"below {_amount(min(curve['values']), 6)}" if low is None else _amount(low, digits)
        end = f"beyond {_amount(max(curve['values']), 6)}" if high is None else _amount(high, digits)
        where = f"{curve['vary']} = {_amount(value, digits)}{f' {unit}' if unit else ''}"
        doubt = "; doubtful" * (each["verdict"] == "doubtful")
        parts.append(f"{'up to' if each['holds'] == 'below' else 'from'} {where} ({start} to {end}{doubt})")
    if parts:
        return f"The target holds {', and '.join(parts)}."
    entries, target = curve["system"], curve["target_pf"]
    if all(entry["interval"][1] <= target and entry["verdict"] == "trusted" for entry in entries):
        return f"The target holds at every value of {curve['vary']} on the curve."
    if all(entry["interval"][0] > target for entry in entries):
        return f"The target is missed at every value of {curve['vary']} on the curve."
    return "No estimate crosses the target, but some points are too uncertain to tell whether it holds."
