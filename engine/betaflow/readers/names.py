"""Column names: their units, their other spellings, and when two are the same."""

import re
import unicodedata

_BRACKETS = re.compile(r"\[([^][]*)\]|\(((?:[^()]|\([^()]*\))*)\)|\{([^{}]*)\}")
_SYMBOL = (
    r"(?:[GMkcdmµμun]?(?:Pa|Nm|Nmm|N|Hz|J|W|V|m|g|s|rad)|[kM]?psi|ksi|kips?|lb[fm]?|in|inch|ft|m?bar|t|tonne|K|A|h|hrs?"
    r"|min|sec|seconds?|rpm|rev|deg(?:rees?)?\s?[CFK]?|°\s?[CFK]?|[CF]|%|cycles?|time|strain|mol|[lL]|dB)"
    r"(?:\^?-?\d|[²³]|\*\*\d)?"
)
_UNIT = re.compile(rf"(?:1/)?{_SYMBOL}(?:[ */·.-]\(?{_SYMBOL}\)?){{0,4}}", re.IGNORECASE)
_NO_UNIT = re.compile(r"|-+|[–—1]|units?:?|none|n/a", re.IGNORECASE)
_PARAMETER = re.compile(r"(P\d+) - (.+)")
_LONGEST = 300


def name_key(name: str) -> str:
    """What is left of a name without letter case, spaces and punctuation between words."""
    return re.sub(r"[\s_.\u200b]+|(?<=\w)-(?=\w)", "", unicodedata.normalize("NFKC", name).casefold())


def is_unit(text: str) -> bool:
    return len(text) < 40 and bool(_UNIT.fullmatch(text))


def unit_row(cells: list[str]) -> list[str] | None:
    """The units, if that is what the cells are. One in four may be a unit that is not known here."""
    inner = [match and match[match.lastindex or 0] for match in (_BRACKETS.fullmatch(c[:_LONGEST]) for c in cells)]
    known = [
        bare is not None or is_unit(c) or bool(_NO_UNIT.fullmatch(c)) for c, bare in zip(cells, inner, strict=True)
    ]
    if not all(known) and (4 * sum(known) < 3 * len(cells) or not (any(inner) or any(map(is_unit, cells)))):
        return None
    units = [cell if bare is None else bare.strip() for cell, bare in zip(cells, inner, strict=True)]
    return ["" if _NO_UNIT.fullmatch(unit) else unit for unit in units]


def may_be_names(units: list[str]) -> bool:
    """Whether a row of units, such as `t, F`, could as well be the header beneath a title."""
    return all(re.fullmatch(r"[a-z]|time|strain|cycles?|rpm", unit, re.IGNORECASE) for unit in units)


def parse_name(header: str) -> tuple[str, str | None, list[str]]:
    """The name, unit and other names in a header such as `P7 - Mass [kg]` or `Temperature (K), Probe 1`."""
    name, unit, aliases = header, None, [header]
    for match in _BRACKETS.finditer(header[:_LONGEST]):
        before, inner, after = header[: match.start()], match[match.lastindex or 0].strip(), header[match.end() :]
        index = not before.endswith(" ") and not is_unit(inner) and (match[2] is not None or inner.isdigit())
        if before.strip() and not index and (not after or after[0] == "," or after.startswith(" @")):
            name, unit = before.strip() + after, inner
            aliases = [header, *([before.strip(), after.strip(", ")] if after else [])]
    if unit is None and (parts := re.fullmatch(r"(.+?)(?: / |, | in )(.+)", header[:_LONGEST])) and is_unit(parts[2]):
        name, unit = parts[1], parts[2]
    if parameter := _PARAMETER.fullmatch(name):
        aliases += parameter.groups()
    return name, unit or None, aliases
