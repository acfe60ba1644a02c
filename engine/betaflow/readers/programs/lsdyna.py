"""LS-DYNA's text databases: nodout, the stresses of elout, glstat, matsum and rcforc."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from betaflow.errors import InputError
from betaflow.readers.lines import is_numbers, words
from betaflow.readers.programs.gathering import Gathered, by_name, number, numbered_lines, unspaced
from betaflow.readers.tables import Table

_NUMBER = r"[-+]?(?:\d+\.?\d*(?:[eE]?[-+]\d+)?|NaN|Infinity)|\*{3,}"
_PRINT = re.compile(r" *(.*?) +f o r +t i m e +s t e p *\d+ +\( at time *(\S+?) *\)")
_NODAL_NAME = re.compile(r"[xyz]-\w+(?: vel| acc)?")
_ELEMENT = re.compile(r" *(\d+)- *\d+$")
_POINT = re.compile(r" *(\d+)(?:- *\d+)? +[a-z]+ +(.*)")
_DOTTED = re.compile(rf" *(\S.{{,60}}?)(?:\.{{2,}} *|\. +)({_NUMBER})( +wall# *\d+)?$")
_ASSIGNED = re.compile(rf"(\S{{1,30}}?) *= *({_NUMBER})")
_CONTACT = re.compile(r" *(slave|master|SURFA|SURFB) +(\d+) +(time .*)")
_ALIASES = {"nodal point": ["node"]}
Lines = Iterator[tuple[int, str]]
Record = tuple[str, dict[str, float]]


def _without_legend(lines: Lines) -> Lines:
    inside = False
    for at, text in lines:
        inside = inside or text.startswith("{BEGIN LEGEND")
        if text.strip() and not inside:
            yield at, text
        inside = inside and not text.startswith("{END LEGEND")


def _add_print(found: Gathered, title: str, time: float, lines: list[tuple[int, str]]) -> None:
    """One time step of nodout or elout."""
    header = " ".join(text for _, text in lines[:3] if not re.match(r" *\d", text))
    rows, element, names = [], 0, []
    if "nodal point" in header:
        names = ["nodal point", *_NODAL_NAME.findall(header)]
        title += " of rotations" * ("x-rot" in names)
    elif "sig-xx" in header:
        more = ["effsg", "yield function"] if "effsg" in header else ["plastic strain"]
        names = ["element", "ipt", *re.findall(r"sig-\w\w", header), *more]
        title += " of solids" if "effsg" in header else " of shells"
    for at, text in lines if names else ():
        if "ipt" in names and (match := _ELEMENT.match(text)):
            element = int(match[1])
        elif "ipt" in names and (match := _POINT.match(text)):
            rows.append([element, int(match[1]), *map(number, words(match[2]))])
        elif "ipt" not in names and re.match(r" *\d", text):
            rows.append([number(cell) for cell in words(text)])
        else:
            found.leave_out(at, text)
    if rows and {len(row) for row in rows} == {len(names)}:
        found.add(title, by_name(names, np.array(rows)) | {"time": time}, line=lines[0][0])
    elif lines:
        found.refuse(title, names, "its layout is not known. Export it as CSV from LS-PrePost", line=lines[0][0])


def _records(lines: Lines, found: Gathered, rest: list[tuple[int, str]]) -> Iterator[Record]:
    """The rows of files that name each number. Prints go straight to `found`, and all else to `rest`."""
    title, record, time = "", dict[str, float](), 0.0
    printed: tuple[str, float, list[tuple[int, str]]] | None = None
    for at, text in chain(lines, [(0, "")]):
        if (start := _PRINT.match(text) if "( at time" in text else None) or not at:
            if printed:
                _add_print(found, *printed)
            printed = (unspaced(start[1]), number(start[2]), []) if start else None
        elif printed:
            printed[2].append((at, text))
        elif contact := _CONTACT.match(text):
            values = {name: number(value) for name, value in re.findall(rf"([a-z]+) *({_NUMBER})", contact[3])}
            yield f"forces on the {contact[1]} side of interface {contact[2]}", values
        elif (dotted := _DOTTED.match(text)) and (title == "global statistics" or re.match(r" *time\.\.", text)):
            if dotted[1] == "time":
                yield title, record
                title, record = "global statistics", {}
            record[" ".join((dotted[1] + (dotted[3] or "")).split())] = number(dotted[2])
        elif (pairs := _ASSIGNED.findall(text)) and (pairs[0][0] in ("time", "mat.#") or title == "parts"):
            if pairs[0][0] in ("time", "mat.#"):
                yield title, record
                time = number(pairs[0][1]) if pairs[0][0] == "time" else time
                title, record = ("parts", {"time": time}) if pairs[0][0] == "mat.#" else ("", {})
            record |= {name.replace("mat.#", "part"): number(value) for name, value in pairs if title}
        else:
            rest.append((at, text))
            found.require_few(len(rest))
    yield title, record


def tables(path: Path, encoding: str | None) -> list[Table]:
    found, rest = Gathered(path, _ALIASES), list[tuple[int, str]]()
    records = _records(_without_legend(numbered_lines(path, encoding)), found, rest)
    for title, values in records:
        if title:
            found.add(title, values)
    if found.tables():
        for line in rest:
            found.leave_out(*line)
        return found.tables()
    found.add_unknown(rest)
    widths = {len(cells) for _, text in rest if is_numbers(cells := words(text))}
    if len(widths) > 1 or any(table.notes or table.fault or "column 1" in table.names for table in found.tables()):
        raise InputError(
            f"{path} is an LS-DYNA file of a kind that is not read. Those read are nodout, elout, glstat, matsum and "
            "rcforc. Take single numbers with 'pattern', or export a CSV file from LS-PrePost."
        )
    return found.tables()
