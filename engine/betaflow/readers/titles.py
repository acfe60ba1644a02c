"""What the text above a table says: its title and its time."""

import re

from betaflow.readers.blocks import is_blank
from betaflow.readers.lines import Line
from betaflow.readers.listings import MESSAGE, SPACED_OUT

BANNER = re.compile(r"\*{3,} ?[A-Za-z].*\*{3,}")
_PAGE = re.compile(r"\bPAGE +\d+$|\bCP= *[\d.]+$|^ELEMENT= \d+ |RESULTS ARE .*FOR MATERIAL \d+$")
_STATE = re.compile(r"\bSUBCASE \d+|^(?:TIME|FREQUENCY|LOAD STEP) ?=")
_TIME = re.compile(r"^TIME= ?(\S+) LOAD CASE")
_TELLING = re.compile(r"(?:Table[:,]|Step:|Frame:|Field Output reported|Description[:,]) ?(.*)")
_MOST_LINES = 40


def _tidy(line: Line) -> str:
    text = SPACED_OUT.sub(lambda match: re.sub(r"(?<! ) (?! )", "", match[0]), line.text[:500])
    return " ".join(text.split()).strip(',;"')


def context(above: list[Line]) -> list[str]:
    """The lines that belong to the table below, without those that change from page to page."""
    lines = [line for line in above[-_MOST_LINES:] if not is_blank(line) and not MESSAGE.match(line.text)]
    banners = [at for at, line in enumerate(lines) if BANNER.search(line.text[:500]) or SPACED_OUT.search(line.text)]
    start = banners[-1] if banners else 0
    texts = [_tidy(line) for line in lines]
    return [text for at, text in enumerate(texts) if (at >= start or _STATE.search(text)) and not _PAGE.search(text)]


def title(lines: list[str]) -> str:
    if telling := [match[1].strip('" -') for line in lines if (match := _TELLING.match(line))]:
        return ", ".join(telling)
    headings = [line for line in lines if BANNER.search(line) or _STATE.search(line)]
    return ", ".join(line.strip("* ") for line in headings or lines[:1])[:200]


def ansys_time(lines: list[str]) -> tuple[str | None, list[str]]:
    """The time of an ANSYS listing, and the lines that do not depend on it."""
    time = next((match[1] for line in lines if (match := _TIME.match(line))), None)
    return time, [line for line in lines if time is None or not _STATE.search(line)]
