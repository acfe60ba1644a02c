"""Nastran's printed results. A table gets names only if its header is one that is known here, and every row fits."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, groupby, islice
from pathlib import Path

import numpy as np

from betaflow.readers.lines import MAX_LISTING_LINES, words
from betaflow.readers.programs import nastran_items as items
from betaflow.readers.programs.gathering import Gathered, number, numbered_lines, polar
from betaflow.readers.programs.nastran_items import ELEMENT, GRID, NODE, NastranTables
from betaflow.readers.programs.nastran_pages import Head, sections
from betaflow.readers.tables import Table

_ROWS_AT_ONCE = 10_000
_MARGIN = re.compile(r" -?\d\.\dE[-+]\d\d(?!\S)")
"""A margin of safety has one decimal, and is blank where there is no allowable."""
_DIRECTIONS = re.compile(r"L[XYZ][ -]\d\.\d\d[ -]\d\.\d\d[ -]\d\.\d\d|-?\d+GRID CS +\d+ GP")
"""A solid's direction cosines and its coordinate system."""
_SCALAR_POINT = re.compile(r" +\d+ +[SEM] ")
_PARTS = re.compile(r"\((REAL/IMAGINARY|MAGNITUDE/PHASE)\)")
_STATES = {"TIME": "time", "LOAD STEP": "time", "FREQUENCY": "frequency", "FREQ": "frequency", "MODE": "mode"}
_MODAL, _POINTS = ("EIGENVALUE", "COMPLEX EIGENVALUE", "CYCLES"), ("POINT-ID", "ELEMENT-ID")
Row = list[complex]
Lines = Iterator[tuple[int, str]]


@dataclass(frozen=True)
class _Layout:
    """`header` must match the words of the header. `ids` are whole numbers, which rows leave out where they repeat."""

    header: str
    ids: tuple[str, ...]
    names: str


_SHELL = r".*NORMAL-X NORMAL-Y SHEAR-XY ANGLE MAJOR MINOR (VON MISES|MAX SHEAR|SHEAR)"
_SOLID = f"NORMAL-X,SHEAR-XY,PRINCIPAL A,PRESSURE,{items.EQUIVALENT},"
_SOLID += "NORMAL-Y,SHEAR-YZ,PRINCIPAL B,NORMAL-Z,SHEAR-ZX,PRINCIPAL C"
_NODAL = _Layout(r"(POINT ID\.|TIME|FREQUENCY) TYPE T1 T2 T3 R1 R2 R3", (NODE,), items.MOTIONS)
_TEMPERATURES = _Layout(r"POINT ID\. TYPE ID VALUE ID\+1 VALUE .*", (NODE,), "VALUE")
_LAYOUTS = (
    _NODAL,
    _TEMPERATURES,
    _Layout(
        r"MODE EXTRACTION EIGENVALUE RADIANS CYCLES GENERALIZED GENERALIZED NO\. ORDER MASS STIFFNESS",
        (items.MODE, items.ORDER),
        items.EIGENVALUES,
    ),
    _Layout(r".*BEND-MOMENT.END-A BEND-MOMENT.END-B - SHEAR - AXIAL .*FORCE TORQUE", (ELEMENT,), items.BAR_FORCES),
    _Layout(
        r"STAT DIST/ - BENDING MOMENTS - - WEB SHEARS - AXIAL TOTAL WARPING ELEMENT-ID .*",
        (ELEMENT, GRID),
        items.BEAM_FORCES,
    ),
    _Layout(r".* GRID-ID FX FY FXY MX MY MXY QX QY", (ELEMENT, GRID), items.SHELL_FORCES),
    _Layout(r".* FX FY FXY MX MY MXY QX QY", (ELEMENT,), items.SHELL_FORCES),
    _Layout(r"(ELEMENT AXIAL (TORSIONAL )?){2}(ID\. FORCE (TORQUE|MOMENT) ?){2}", (ELEMENT,), "AXIAL FORCE,TORQUE"),
    _Layout(r"\S+ FORCE-X FORCE-Y FORCE-Z MOMENT-X MOMENT-Y MOMENT-Z", (ELEMENT,), items.BUSH_FORCES),
    _Layout(r"\S+ STR\w+-TX STR\w+-TY STR\w+-TZ STR\w+-RX STR\w+-RY STR\w+-RZ", (ELEMENT,), items.BUSH),
    _Layout(r"(ELEMENT FORCE )+(ID\. ?)+", (ELEMENT,), "FORCE"),
    _Layout(r"(ELEMENT STR\w+ )+(ID\. ?)+", (ELEMENT,), "%"),
    _Layout(r"(ELEMENT AXIAL SAFETY TORSIONAL SAFETY ){2}.*", (ELEMENT,), "AXIAL %,TORSIONAL %"),
    _Layout(
        r"ELEMENT SA1 SA2 SA3 SA4 AXIAL SA-MAX SA-MIN .*",
        (ELEMENT,),
        "SA1,SA2,SA3,SA4,AXIAL %,SA-MAX,SA-MIN,SB1,SB2,SB3,SB4,SB-MAX,SB-MIN",
    ),
    _Layout(r"STAT DIST/ ELEMENT-ID GRID LENGTH SXC SXD SXE SXF S-MAX S-MIN .*", (ELEMENT, GRID), items.BEAM),
    _Layout(rf"ELEMENT .* GRID-ID {_SHELL}", (ELEMENT, GRID), items.SHELL),
    _Layout(rf"ELEMENT {_SHELL}", (ELEMENT,), items.SHELL),
    _Layout(
        r"ELEMENT PLY .* NORMAL-1 NORMAL-2 SHEAR-12 SHEAR XZ-MAT SHEAR YZ-MAT ANGLE MAJOR MINOR .*",
        (ELEMENT, items.PLY),
        items.PLIES,
    ),
    _Layout(r".* ELEMENT-ID GRID-ID NORMAL SHEAR PRINCIPAL -A- -B- -C- PRESSURE .*", (ELEMENT, GRID), _SOLID),
)


class _Misfit(Exception):
    """Its argument is the number of the line."""


def _numbers(text: str) -> list[int | complex]:
    """The numbers of a line, with 0 for the grid number of an element's centre. Only ids are of type int."""
    text = text.replace(" G ", "   ")
    try:  # the quick way, for a line without words or numbers that touch
        return [int(cell) if cell.isdigit() else float(cell) for cell in text.split()]
    except ValueError:
        cells = ["0" if cell.startswith("CEN") else cell for cell in words(_DIRECTIONS.sub(" ", text))]
        kept = (cell for cell in cells if not cell.isalpha() or cell.upper() in ("NAN", "INF", "INFINITY"))
        return [int(cell) if cell.isdigit() else number(cell) for cell in kept]


def _entries(lines: Lines, parts: str, by_point: bool) -> Iterator[tuple[int, float, list[int | complex]]]:
    """Each line's number, its time if the section is one point's history, and its numbers.

    A complex result's second line is merged into its first.
    """
    for at, text in lines:
        try:
            cells = _numbers(text)
            time = cells.pop(0).real if by_point else 0.0
            if parts:
                first = sum(isinstance(cell, int) for cell in cells)
                one, other = np.array(cells[first:]), np.array(_numbers(next(lines)[1]))
                if len(one) != len(other):
                    raise _Misfit(at)
                cells[first:] = (polar(one, other) if "PHASE" in parts else one + 1j * other).tolist()
        except (ValueError, IndexError, StopIteration):
            raise _Misfit(at) from None
        yield at, time, cells


def _rows(layout: _Layout, lines: Lines, parts: str, point: float | None) -> Iterator[Row]:
    """Rows of time, ids and values. A row may take several lines, and a line may hold several rows."""
    width, at = layout.names.count(",") + 1, 0
    ids: list[complex] = []
    values: Row = []
    for at, time, cells in _entries(lines, parts, point is not None):
        given: list[complex] = [] if point is None else [point]
        if layout is _TEMPERATURES and point is None:  # a line holds up to six points that follow each other
            yield from ([time, cells[0] + offset, value] for offset, value in enumerate(cells[1:]))
            continue
        if len(cells) == 1 and isinstance(cells[0], int) and len(layout.ids) == 2 and not values:
            ids = [cells[0], 0]  # the element, on a line of its own
            continue
        for cell in cells:
            if isinstance(cell, int):
                if values:
                    raise _Misfit(at)
                given.append(cell)
                continue
            if not values:
                ids = [*ids[: len(layout.ids) - len(given)], *given]
                if len(ids) != len(layout.ids) or not (given or layout.names == items.SHELL):
                    raise _Misfit(at)
            given = []
            values.append(cell)
            if len(values) == width:
                yield [time, *ids, *values]
                values = []
        if given:
            raise _Misfit(at)
    if values:
        raise _Misfit(at)


def _structural(lines: Lines, tables: NastranTables, is_complex: bool) -> Lines:
    """Without the rows of scalar, extra and modal points, whose six numbers are those of six points."""
    for at, text in lines:
        if _SCALAR_POINT.match(text):
            tables.leave_out(at, text)
            if is_complex:
                next(lines, None)
        else:
            yield at, text


def _read_unknown(found: Gathered, head: Head, title: str, lines: list[tuple[int, str]]) -> None:
    """By the general rules, but only where a row is a line. The names of a refused table keep others from its place."""
    header, line = "\n".join(head.header), lines[0][0]
    names = list(dict.fromkeys([*re.findall(r"\S+(?: \S+)*", header), *header.split()]))
    if not head.title and (not header or header != header.upper()):  # the banner, or numbers that nothing explains
        for each in lines:
            found.leave_out(*each)
    elif _PARTS.search(header):
        found.refuse(title, names, "such complex results are read only from the .op2 or the punch file", line=line)
    elif len(head.header) > 1 and not re.search(r"\d\.\d", header) and len({len(words(t)) for _, t in lines}) > 1:
        found.refuse(title or names[0], names, "its layout is not known. Take its numbers with 'pattern'", line=line)
    else:
        found.add_unknown([*enumerate(head.header, line - len(head.header)), *lines], title if head.title else "")


def _read_section(tables: NastranTables, head: Head, lines: Lines, line: int) -> None:
    given, remarks = dict(head.state), [text.strip() for text in head.header if text.strip().startswith("(")]
    parts = next(filter(_PARTS.fullmatch, remarks), "")
    name, _, mode = (head.title or "").partition(" NO. ")
    title = ", ".join(filter(None, [head.subcase, name, *(remark for remark in remarks if remark != parts)]))
    header = " ".join(word for text in head.header if text.strip() not in remarks for word in text.split())
    state = {_STATES[key]: value for key, value in given.items() if key in _STATES}
    if mode.isdigit():
        state = {"mode": int(mode)}
    elif modal := [key for key in given if key in _MODAL]:
        title, state = f"{title}, mode shapes", {f"mode {modal[0].lower()}": given[modal[0]]}
    point = next((given[key] for key in _POINTS if key in given), None)
    layout = next((each for each in _LAYOUTS if re.fullmatch(each.header, header)), None)
    # What makes no column goes into the title, and so keeps the sections apart.
    untold = [key for key in given if layout is None or key not in (*_STATES, *_MODAL, *_POINTS)]
    title = ", ".join([title, *(f"{key} = {given[key]:.7g}" for key in untold)]).strip(", ")
    if layout is None:
        _read_unknown(tables, head, title, list(islice(lines, MAX_LISTING_LINES + 1)))
        return
    names = [*layout.ids, *layout.names.split(",")]
    equivalent = "VON MISES" if "VON MISES" in header else "OCTAHEDRAL SHEAR" if "OCTA" in header else "MAX SHEAR"
    if "MARGIN" in header or "M.S." in header:
        lines = ((at, _MARGIN.sub(" ", text)) for at, text in lines)
    rows = _rows(layout, _structural(lines, tables, bool(parts)) if layout is _NODAL else lines, parts, point)
    numbered = ""
    try:
        while chunk := list(islice(rows, _ROWS_AT_ONCE)):
            time, *values = np.array(chunk).T
            columns = {
                name: each.real if name in layout.ids else each for name, each in zip(names, values, strict=True)
            }
            if layout is _NODAL:  # keeps the positions of the file
                columns = {NODE: columns[NODE], "TYPE": np.full(len(chunk), np.nan)} | columns
            if point is not None:
                columns["frequency" if parts else "time"] = time.real
            first = (*state.items(), *chunk[0][: 1 + len(layout.ids)])
            numbered = numbered or (title if "mode shapes" in title else tables.repeats(title, first))
            tables.add_items(numbered, columns, state, equivalent, line)
    except _Misfit as misfit:
        tables.refuse_items(numbered or title, names, "the line does not fit the table's header", misfit.args[0])


def tables(path: Path, encoding: str | None) -> list[Table]:
    found = NastranTables(path)
    for head, pieces in groupby(sections(numbered_lines(path, encoding)), key=lambda piece: piece[0]):
        lines = chain.from_iterable(rows for _, rows in pieces)
        if head.title is None:
            for at, text in lines:
                found.leave_out(at, text)
        else:
            first = next(lines)
            _read_section(found, head, chain([first], lines), first[0])
    return found.tables()
