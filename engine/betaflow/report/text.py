"""Numbers and names as the report prints them."""

import math
import re
from collections.abc import Hashable, Iterable, Sequence
from decimal import Decimal
from statistics import NormalDist
from typing import TypeVar

Key = TypeVar("Key", bound=Hashable)
MISSING = "–"
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    return _NOT_IN_XML.sub("\ufffd", text)


def number(value: float | None, digits: int = 4) -> str:
    if value is None or math.isnan(value):
        return MISSING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    rounded = float(f"{value + 0:.{digits}g}")
    return f"{rounded:.0f}" if 10**digits <= abs(rounded) < 1e6 else f"{rounded:.{digits}g}"


def scientific(value: float) -> str:
    """For a column whose values span decades."""
    return f"{value:.2e}" if value else "0"


def digits_for(value: float | None, scatter: float | None) -> int:
    """Enough digits for the scatter about a value to show."""
    ratio = abs(value / scatter) if value and scatter else 1
    return 4 if not 10 < ratio < math.inf else min(2 + math.ceil(math.log10(ratio)), 14)


def as_given(value: float) -> str:
    """A number from the study, with as many digits as it needs."""
    digits = next((count for count in range(6, 12) if f"{float(f'{value:.{count}g}'):.12g}" == f"{value:.12g}"), 12)
    return number(value, digits)


def precise(value: float | None) -> str:
    return number(value, 7)


def probability(value: float | None) -> str:
    """Three digits. Only a certain event reads as 1, and only an impossible one as 0."""
    if value is None:
        return MISSING
    if value in (0, 1):
        return f"{value:.0f}"
    if value < 0.1:
        return f"{value:.2e}"
    return f"{value:.{max(3, 1 - math.floor(math.log10(abs(1 - value))))}f}"


def span(low: float | None, high: float | None) -> str:
    return f"{probability(low)} to {probability(high)}"


def reliability(pf: float) -> str:
    """1 - pf, with three digits of pf."""
    if pf in (0, 1):
        return f"{1 - pf:.0%}".replace("%", " %")
    if pf < 1e-9:
        return f"1 − {probability(pf)}"
    digits = max(1, -math.floor(math.log10(min(pf, abs(1 - pf)))))
    return f"{100 * (1 - pf):.{digits}f} %"


def index_of(pf: float | None) -> float:
    """The reliability index β. results.json has null for an infinite one, so it is taken from the probability."""
    if pf is None:
        return math.nan
    return -NormalDist().inv_cdf(pf) if 0 < pf < 1 else math.copysign(math.inf, 0.5 - pf)


def beta(value: float) -> str:
    return f"{round(value, 2) + 0:.2f}" if math.isfinite(value) else number(value)


def percent(share: float | None) -> str:
    """Only nothing reads as 0 %, and only the whole as 100 %."""
    if share is None or not math.isfinite(share):
        return number(share)
    if 0 < share < 0.0005 or 0.995 <= share < 1 - 1e-9:
        return "<\u00a00.1\u00a0%" if share < 0.5 else ">\u00a099\u00a0%"
    return f"{100 * share + 0:.{1 if 0 < abs(share) < 0.095 else 0}f}\u00a0%"


def titled(name: str, unit: str | None) -> str:
    """An axis title or a column's head."""
    return f"{name} [{unit}]" if unit else name


def measured(text: str, unit: str | None) -> str:
    return f"{text} {unit}" if unit else text


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}" if count < 10**12 else f"{Decimal(count):.3g} {noun}s"


def listed(names: Sequence[str], most: int = 4) -> str:
    parts = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def grouped(pairs: Iterable[tuple[Key, str]]) -> dict[Key, list[str]]:
    """Each reason once, with the names of all that it concerns."""
    groups: dict[Key, list[str]] = {}
    for reason, name in pairs:
        groups.setdefault(reason, []).append(name)
    return groups
