"""Nastran's punch file: blocks of 72-column lines, with `$` headings and `-CONT-` continuations."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from betaflow.readers.programs.gathering import by_name, number, numbered_lines
from betaflow.readers.programs.nastran_items import (
    ELEMENT,
    ELEMENT_NAMES,
    ITEMS,
    NODE,
    NastranTables,
    unpack,
    usual_names,
)
from betaflow.readers.tables import Table

_COLUMNS, _ENTRIES_AT_ONCE = 72, 10_000
_NODAL = re.compile(r"DISPLACEMENTS|EIGENVECTOR|VELOCITY|ACCELERATION|OLOADS|SPCF|MPCF")
_KINDS = {"ELEMENT FORCES": "force", "ELEMENT STRESSES": "stress", "ELEMENT STRAINS": "stress"}
_STATES = {"TIME": "time", "LOAD FACTOR": "time", "FREQUENCY": "frequency", "MODE": "mode"}
_GIVEN = re.compile(r"\b(SUBCASE ID|ELEMENT TYPE|POINT ID|ELEMENT ID|TIME|LOAD FACTOR|FREQUENCY|MODE) *= *([-+.\dE]+)")
_TITLES = ("$TITLE", "$SUBTITLE", "$LABEL")
Entries = list[list[float]]


def _value(word: str) -> float:
    """NaN for a word such as G, GRID or CEN/."""
    return np.nan if word[0].isalpha() else number(word)


def _blocks(path: Path, encoding: str | None, tables: NastranTables) -> Iterator[tuple[int, list[str], Entries]]:
    """Each block's first line, headings and entries. A long block comes in pieces."""
    start, headings, entries = 0, list[str](), Entries()
    for at, line in numbered_lines(path, encoding):
        text = line[:_COLUMNS].rstrip()
        if text.startswith("-CONT-") and entries:
            entries[-1] += map(_value, text[6:].split())
            continue
        if entries and (text.startswith("$") or len(entries) == _ENTRIES_AT_ONCE):
            yield start, headings, entries
            entries = []
        if text.startswith("$TITLE"):
            start, headings = at, []
        elif text.startswith("$") and not text.startswith(_TITLES):
            headings = [*headings[:20], text[1:]]
        elif headings and re.match(r" +[-+]?\.?\d", text):
            entries.append([_value(word) for word in text.split()])
        elif not text.startswith("$"):
            tables.leave_out(at, text)
    if entries:
        yield start, headings, entries


def tables(path: Path, encoding: str | None) -> list[Table]:
    found = NastranTables(path)
    for line, headings, entries in _blocks(path, encoding, found):
        said, name = "\n".join(headings), headings[0].strip()
        given = {key: number(value) for key, value in _GIVEN.findall(said)}
        kind, element = "nodal" if _NODAL.fullmatch(name) else _KINDS.get(name, ""), int(given.get("ELEMENT TYPE", 0))
        title = f"SUBCASE {given['SUBCASE ID']:.0f}, " if "SUBCASE ID" in given else ""
        title += name + (f" IN {ELEMENT_NAMES.get(element, f'TYPE {element}')}" if element else "")
        is_complex = "IMAGINARY" in said or "PHASE" in said
        if len({len(entry) for entry in entries}) > 1:
            found.refuse_items(title, usual_names(kind), "its entries differ in length", line=line)
            continue
        words, label = np.array(entries), NODE if kind == "nodal" else ELEMENT
        keys, state = {label: words[:, 0]}, {_STATES[key]: value for key, value in given.items() if key in _STATES}
        if point := given.get("POINT ID", given.get("ELEMENT ID")):
            keys = {label: np.full(len(words), point), "frequency" if is_complex else "time": words[:, 0]}
        title = found.repeats(title, (*state.items(), point, words[0, 0]))
        items = ITEMS.get((kind, element, is_complex))
        columns = items and unpack(items, keys, words[:, 1:], words[:, 1:], "PHASE" in said)
        if columns:
            equivalent = "VON MISES" if "VONM" in said else "VON MISES OR MAX SHEAR"
            found.add_items(title, columns, state, equivalent, line)
        elif is_complex:
            found.refuse_items(
                title, usual_names(kind), "the order of its real and imaginary parts is not known", line=line
            )
        else:
            note = f"the items of '{title}' are not known, so its columns have no names."
            found.add(title, {**by_name([], words), **state}, point, line=line, note=note)
    return found.tables()
