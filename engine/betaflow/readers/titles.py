"""What the text above a table says: its title, its time, and in CalculiX its columns."""

import re

from betaflow.readers.blocks import is_blank
from betaflow.readers.headers import Header
from betaflow.readers.lines import Line
from betaflow.readers.listings import MESSAGE, SPACED_OUT

_CALCULIX = re.compile(r"([a-z][^(]*?) ?(\(.*\))? ?for (.+?) and time (\S+)")
_EIGENVALUES = ["mode", "eigenvalue", "angular_frequency [rad/time]", "frequency [cycles/time]", "imaginary [rad/time]"]
_ABAQUS = "THE FOLLOWING TABLE IS PRINTED "
_BANNER = re.compile(r"\*{3,} ?[A-Za-z].*\*{3,}")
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
    banners = [at for at, line in enumerate(lines) if _BANNER.search(line.text[:500]) or SPACED_OUT.search(line.text)]
    start = banners[-1] if banners else 0
    texts = [_tidy(line) for line in lines]
    return [text for at, text in enumerate(texts) if (at >= start or _STATE.search(text)) and not _PAGE.search(text)]


def title(lines: list[str]) -> str:
    if telling := [match[1].strip('" -') for line in lines if (match := _TELLING.match(line))]:
        return ", ".join(telling)
    headings = [line for line in lines if _BANNER.search(line) or _STATE.search(line)]
    return ", ".join(line.strip("* ") for line in headings or lines[:1])[:200]


def ansys_time(lines: list[str]) -> tuple[str | None, list[str]]:
    """The time of an ANSYS listing, and the lines that do not depend on it."""
    time = next((match[1] for line in lines if (match := _TIME.match(line))), None)
    return time, [line for line in lines if time is None or not _STATE.search(line)]


def calculix_header(above: list[Line], width: int, state: dict[str, str]) -> Header | None:
    """CalculiX names the columns in a block's title, and leaves out the node's."""
    texts = [_tidy(line) for line in above[-12:] if not is_blank(line)]
    if width == 5 and "EIGENVALUE OUTPUT" in texts[-4:-3] and "(CYCLES/TIME" in texts[-1]:
        aliases = {0: ["MODE NO"], 2: ["RAD/TIME"], 3: ["CYCLES/TIME"]}
        return Header(list(_EIGENVALUES), above[: -4 - is_blank(above[-1])], aliases=aliases)
    section = len(texts) > 1 and texts[-2].startswith("statistics for ")  # whose first table has a line of its own
    if not (texts and (match := _CALCULIX.fullmatch(texts[-1 - section]))):
        return None
    quantity, _, where, time = match.groups()
    listed = re.findall(r"\(([^()]*)\)", texts[-1])
    names = [name.strip() for name in (",".join(listed) or quantity).split(",")]
    if names[0].endswith("+face"):
        names[:1] = ["element", "face"]
    if len(names) < width and not names[0].startswith("elem") and not quantity.startswith(("total", "center")):
        names.insert(0, "node")
    names = (names + [""] * width)[:width]
    constants = {"time": time} | {key: state[key] for key in ("mode",) if key in state}
    return Header(names, [], title=f"{quantity} for {where}", constants=constants)


def mark_abaqus(header: Header, state: dict[str, str]) -> Header:
    """A table that Abaqus prints for each increment gets the same title each time, and the increment's time."""
    texts = [_tidy(line) for line in header.above[-8:] if not is_blank(line)]
    start = next((at for at, text in enumerate(texts) if text.startswith(_ABAQUS)), None)
    if start is not None and state:
        header.title, header.constants = " ".join(texts[start:]).removeprefix(_ABAQUS), dict(state)
    return header


def follow_state(above: list[Line], state: dict[str, str]) -> None:
    """Keep the time or the eigenmode that the blocks from here on belong to."""
    for line in above:
        if "E I G E N V A L U E    N U M B E R" in line.text:
            state["mode"] = line.cells[-1]
        elif "TOTAL TIME COMPLETED" in line.text:
            state["time"] = line.cells[-1]
        elif line.text.lstrip().startswith("S T E P "):
            state.pop("mode", None)
