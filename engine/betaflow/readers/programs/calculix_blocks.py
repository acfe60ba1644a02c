"""The blocks of a CalculiX .dat file: what each holds, and under which heading it stands."""

import io
import mmap
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain

import numpy as np

from betaflow.arrays import Array
from betaflow.readers.lines import words
from betaflow.readers.numbers import is_missing, is_number
from betaflow.readers.programs.gathering import number, require_cells

_TEXT = rb" *(?!NaN|Infinity)[A-Za-z(#][^\n]*"
_FIRST, _LATER = re.compile(_TEXT), re.compile(b"\n" + _TEXT)
_SUFFIX = re.compile(rb" +(?!NaN|Infinity)[A-Za-z_]\S*")
_FILLED = re.compile(rb"\S")
_TITLE = re.compile(r"([a-zA-Z][^(]*?) ?(?:\(.*?)?(?:for ?|(?=set ))((?:slave |surface )?set.*|all contact elements|)")
_FORCE_AND_MOMENT = ["fx", "fy", "fz", "mx", "my", "mz"]
_NAMES = {
    "heat flux at the integration points": ["element", "face", "integ.pnt.", "q", "x", "y", "z"],
    "surface stress vector": ["element", "face", "integ.pnt.", "tx", "ty", "tz", "normal stress", "shear stress"],
    "center of gravity": ["x", "y", "z"],
    "internal energy density": ["elem", "integ.pnt.", "energy"],
}
_STATISTICS = {
    "total surface force": _FORCE_AND_MOMENT,
    "center of gravity and mean normal": ["center x", "center y", "center z", "normal x", "normal y", "normal z"],
    "moment about the center of gravity": ["center mx", "center my", "center mz"],
    "area, normal force": ["area", "normal force", "shear force", "torque", "bending moment"],
}


@dataclass(frozen=True, slots=True)
class Stretch:
    """A line of text, on `line`, and the rows of numbers that follow it, from byte `start` to `stop`."""

    line: int
    text: str
    start: int
    stop: int
    has_rows: bool


def stretches(data: bytes | mmap.mmap) -> Iterator[Stretch]:
    line, text, start = 1, "", 0
    for match in chain(filter(None, [_FIRST.match(data)]), _LATER.finditer(data), [None]):
        stop = match.start() if match else len(data)
        yield Stretch(line, text, start, stop, bool(_FILLED.search(data, start, stop)))
        if match:
            line += data[start:stop].count(b"\n") + match[0].startswith(b"\n")
            text, start = match[0][:2000].decode(errors="replace").strip("\n"), match.end()


def rows_of(body: bytes) -> Array:
    """(rows, columns), with NaN for what a row lacks. The mark of a local coordinate system is dropped."""
    for attempt in range(2):
        try:
            return np.loadtxt(io.BytesIO(_SUFFIX.sub(b"", body) if attempt else body), ndmin=2, comments=None)
        except ValueError:
            continue
    lines = filter(None, map(words, body.decode(errors="replace").split("\n")))
    rows = [[number(cell) for cell in cells if is_number(cell) or is_missing(cell)] for cells in lines]
    width = max(map(len, rows))
    require_cells("A block", width * len(rows))
    return np.array([row + [np.nan] * (width - len(row)) for row in rows])


@lru_cache(maxsize=1024)
def quantity(heading: str) -> tuple[str, tuple[str, ...]] | None:
    """The title and the column names of a block, from the words before its time."""
    if not (match := _TITLE.fullmatch(heading.removesuffix("and").strip())):
        return None
    what, where = match[1].strip(), re.sub(r"^set ?", "set ", match[2])
    listed = ",".join(re.findall(r"\(([^()]*)\)", heading))
    names = [name.replace(" ", "") if name.startswith("sz") else name.strip() for name in listed.split(",")]
    if what in _NAMES:
        names = _NAMES[what]
    elif not listed or what == "network pressures":
        names = [what]
    elif "ndof" in listed:
        names = ["vx", "vy", "vz"]
    if names[0].endswith("+face"):
        names = ["element", "face", *names[1:]]
    sums_up = what.startswith(("total", "center")) and what not in ("total pressures", "total temperatures")
    if not sums_up and not names[0].startswith(("elem", "slave")):
        names = ["node", *names]
    return f"{what} for {where}".removesuffix(" for "), tuple(names)


def statistic(text: str) -> tuple[str, tuple[str, ...]] | None:
    """The same for a part of the statistics that *SECTION PRINT and *CONTACT PRINT write."""
    return next(((start, tuple(names)) for start, names in _STATISTICS.items() if text.startswith(start)), None)
