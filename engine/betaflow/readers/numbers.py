"""One number, as Fortran, spreadsheets and people write it."""

import math
import re

from betaflow.errors import InputError

_LONGEST = 400
_SPELLING = str.maketrans(
    dict.fromkeys("\u2212\u2013\u2012\u2010\u2011", "-") | dict.fromkeys("\xa0\u202f\u2009'’", " ")
)
_SPELLING |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms
_PLAIN = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+]?\d+)?")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>\d{1,3}(?: \d{3})+(?:[.,]\d*)?|[.,]?\d[\d.,]*)"
    r"(?:(?:[eEdDqQ]| ?[x×*·] ?10\^)(?P<power>[-+]?\d+)|(?P<bare>[-+]\d{3}))?"
)
_GROUPED = {
    ".": re.compile(r"[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
}
AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_INFINITE = re.compile(r"[-+]?(?:inf|infinity|∞|1[.,]#inf\d*)", re.IGNORECASE)
_MISSING = re.compile(
    r"|[-+]?[qs]?nan[qs]?(?:\(\w*\))?|n\.?/?a\.?|<na>|null|none|nil|no ?value|missing|undefined|\\N|\*+|#+|-+"
    r"|[—–?.]|#[\w/]+[!?]?|-?1[.,]#\w+",
    re.IGNORECASE,
)
FAILURE = re.compile(
    r"\b(?:fail(?:ed|s)?|err(?:or)?|diverge\w*|abort\w*|crash\w*|time[d ]*out|killed|cancell?ed"
    r"|(?:not?n?|un)[ _-]?converge\w*)\b",
    re.IGNORECASE,
)
_PIECE = re.compile(
    r"\*{3,}|[-+]?(?:NaN|Infinity)"
    r"|[-+]?(?:\d+\.\d*|\.\d+)(?:[eEdD][-+]\d{2,3}(?=\d\.)|[eEdD][-+]?\d+|[-+]\d{3}(?![\d.]))?"
)
_LABEL = re.compile(r"\d+(?=[-*])")

Parts = tuple[str, str, str]
"""A number's sign, its digits with their points and commas, and its exponent."""


def split_number(text: str) -> Parts | None:
    """None for text that is no number under either decimal mark."""
    if len(text) > _LONGEST:
        return None
    text = text.translate(_SPELLING).strip()
    if text[:1] == "(" and text[-1] == ")" and "." in text:  # the accounting style of spreadsheets
        text = "-" + text[1:-1]
    elif text[-1:] == "-":
        text = "-" + text[:-1]
    if not (match := _NUMBER.fullmatch(text)):
        return None
    digits, power = match["digits"].replace(" ", ""), match["power"] or match["bare"]
    marks = digits.count(".") + digits.count(",")
    if (match["bare"] and marks != 1) or (marks > 1 and not any(form.fullmatch(digits) for form in _GROUPED.values())):
        return None
    # A space between thousands leaves no doubt about a mark, and no more does an exponent.
    return match["sign"], digits, f"e{power}" if power else "e0" if " " in match["digits"] else ""


def decimal_mark(parts: Parts) -> str:
    """The decimal mark that a number proves: '.' or ','; '?' if it reads both ways, and '' if it has no mark."""
    _, digits, exponent = parts
    point, comma = digits.rfind("."), digits.rfind(",")
    if point == comma:
        return ""
    if not exponent and AMBIGUOUS.fullmatch(digits):
        return "?"
    last, other = (".", ",") if point > comma else (",", ".")
    return last if digits.count(last) == 1 else other


def value_of(parts: Parts, decimal: str) -> float:
    """`decimal` counts only where the number itself leaves the mark open."""
    sign, digits, exponent = parts
    mark = decimal_mark(parts)
    comma = (decimal if mark == "?" else mark) == ","
    return float(sign + (digits.replace(".", "").replace(",", ".") if comma else digits.replace(",", "")) + exponent)


def is_number(text: str) -> bool:
    return bool(_PLAIN.fullmatch(text) or split_number(text) or _INFINITE.fullmatch(text))


def is_missing(text: str) -> bool:
    """Whether the text stands where a number could not be given."""
    return bool(_MISSING.fullmatch(text) or (len(text) < _LONGEST and FAILURE.search(text)))


def not_finite(text: str) -> float:
    """The value of a cell without digits to read."""
    return (-math.inf if text[0] == "-" else math.inf) if _INFINITE.fullmatch(text) else math.nan


def ambiguity(text: str) -> str:
    digits = text.strip()
    return (
        f"'{digits}' may mean {digits.replace(',', '.').rstrip('0').rstrip('.')} or {re.sub('[.,]', '', digits)}. "
        """Say which mark is the decimal one, with decimal: "," or decimal: "."."""
    )


def parse_number(text: str, decimal: str | None = None) -> float:
    """The number in `text`; NaN for a marker such as `*****` or `NoValue`. Raises InputError, a ValueError."""
    text = text.strip()
    if parts := split_number(text):
        if decimal is None and "," in text and decimal_mark(parts) == "?":
            raise InputError(ambiguity(text))
        return value_of(parts, decimal or ".")
    if not (_INFINITE.fullmatch(text) or _MISSING.fullmatch(text)):
        raise InputError(f"'{text[:60]}' is not a number.")
    return not_finite(text)


def split_touching(word: str) -> list[str]:
    """Numbers that filled their fixed-width fields, such as `-5.28E-003-7.70E-003`. Any other word stays whole."""
    if _PLAIN.fullmatch(word) or len(word) > 100 * _LONGEST:
        return [word]
    pieces: list[str] = []
    at = 0
    while at < len(word):
        match = _PIECE.match(word, at) or (None if at else _LABEL.match(word))
        if not match or (pieces and word[at] not in "+-*NI" and not re.search(r"[eEdD*]", pieces[-1])):
            return [word]
        pieces.append(match[0])
        at = match.end()
    return pieces
