"""The printed results of Abaqus/Standard (.dat): eigenvalues, and the tables of *NODE PRINT, *EL PRINT and others."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from betaflow.readers.lines import is_numbers, words
from betaflow.readers.listings import nearest_column
from betaflow.readers.programs.gathering import Gathered, by_name, number, numbered_lines
from betaflow.readers.tables import Table

_PRINTED = "THE FOLLOWING TABLE IS PRINTED "
_HEADER = re.compile(r" +((?:(?:NODE|ELEMENT|PT|SEC) +)+)(?:FOOT- *)?(?:STATUS +)?(?=[A-Z])")
_ROW = re.compile(r" +\d+\*?(?: +[-+.\w*]+)+$| +\d+ .*\d\.\d")
_FOOTER = re.compile(r" *(?:MAXIMUM|MINIMUM|TOTAL|AT NODE|ELEMENT|NODE|NOTE|PT NOTE)\b")
_STATES = {
    "step": re.compile(r"S T E P +(\d+)"),
    "increment": re.compile(r"INCREMENT +(\d+) SUMMARY"),
    "time": re.compile(r"TOTAL TIME COMPLETED +(\S+)"),
    "frequency": re.compile(r"AT FREQUENCY \(CYCLES/TIME\) = *(\S+)"),
    "mode": re.compile(r"(?:E I G E N V A L U E +N U M B E R|B U C K L I N G +M O D E(?: +N U M B E R)?) +(\d+)"),
}
_MODES = ["mode", "eigenvalue", "angular_frequency [rad/time]", "frequency [cycles/time]"]
_MODES += ["generalized mass", "composite modal damping"]
_ALIASES = {"mode": ["MODE NO"], _MODES[2]: ["RAD/TIME"], _MODES[3]: ["CYCLES/TIME"]}
_EIGENVALUES = "EIGENVALUE OUTPUT"


@dataclass
class _Open:
    """The table that is being read. `spans` are where the names of its values stand."""

    title: str
    line: int
    ids: list[str]
    names: list[str]
    spans: list[tuple[int, int]]
    rows: list[list[float]] = field(default_factory=list)


class _Reader:
    def __init__(self, path: Path) -> None:
        self.found = Gathered(path, _ALIASES)
        self._state: dict[str, float] = {}
        self._table: _Open | None = None
        self._text: list[tuple[int, str]] = []
        """The lines since the last table."""
        self._last: dict[tuple[str, ...], tuple[dict[str, float], int]] = {}
        """For each table, the state that it was last printed in, and how often its history has started anew."""

    def _series(self, table: _Open) -> int:
        """Printed times are rounded, so within a step it is the increment's number that must go on."""
        key, now = (table.title, *table.names), self._state
        before, restarts = self._last.get(key, (None, 0))
        if before is not None and "time" in now:
            restarts += before == now if before.get("step") == now.get("step") else now["time"] <= before["time"]
        if "time" in now:
            self._last[key] = dict(now), restarts
        return restarts

    def close(self) -> None:
        table, self._table = self._table, None
        if table is None or not table.rows:
            return
        values, title = by_name(table.ids + table.names, np.array(table.rows)), table.title
        state: dict[str, float] = {key: self._state[key] for key in ("time", "frequency", "mode") if key in self._state}
        if title == _EIGENVALUES or not state:
            self.found.add(title, values, table.line, line=table.line)
        elif "time" in state:
            restarts = self._series(table)
            self.found.add(title + f", series {restarts + 1}" * bool(restarts), {**values, **state}, line=table.line)
        else:
            title += ", mode shapes" if "mode" in state else ", steady state"
            self.found.add(title, {**values, **state}, self._state.get("step"), line=table.line)

    def flush_text(self) -> None:
        if any(is_numbers(words(text)) for _, text in self._text):
            self.found.add_unknown(self._text)
        self._text = []

    def _title(self) -> str:
        """The paragraph above a header. It is taken out of the text."""
        lines: list[str] = []
        while self._text and (not lines or self._text[-1][1].strip()) and len(lines) < 4:
            if text := " ".join(self._text.pop()[1].split()):
                lines.insert(0, text)
        return " ".join(lines).rpartition(_PRINTED)[2]

    def _open(self, at: int, text: str) -> bool:
        if text.split()[:3] == ["MODE", "NO", "EIGENVALUE"] and ("FREQUENCY" in text or len(text.split()) == 3):
            self.close()
            names = _MODES[1 : 2 + 2 * ("FREQUENCY" in text) + ("MASS" in text) + ("DAMPING" in text)]
            self._table = _Open(_EIGENVALUES, at, _MODES[:1], names, [])
        elif (header := _HEADER.match(text)) and ("FOOT-" in text or any(_PRINTED in t for _, t in self._text[-6:])):
            self.close()
            found = list(re.finditer(r"\S+", text[header.end() :].rjust(len(text))))
            self._table = _Open(self._title(), at, header[1].split(), [n[0] for n in found], [n.span() for n in found])
        else:
            return False
        self.flush_text()
        return True

    def _row(self, table: _Open, at: int, text: str) -> None:
        cells = words(text)
        ids = [cell.rstrip("*") for cell in cells[: len(table.ids)]]  # a star marks a rigid-body mode
        cells = [cell for cell in cells[len(ids) :] if not (cell.isalpha() and cell != "NaN") and cell != "*"]
        try:
            values = [number(cell) for cell in cells]
            if len(values) < len(table.spans):  # a node without rotations leaves their fields blank
                spans = [match.span() for match in re.finditer(r"\S*\.\S*", text)]
                placed = {nearest_column(span, table.spans): value for span, value in zip(spans, values, strict=True)}
                values = [placed.get(n, np.nan) for n in range(len(table.spans))] if len(placed) == len(values) else []
            row = [*map(int, ids), *values]
        except ValueError:
            row = []
        if " SSD " in text or len(row) != len(table.ids) + len(table.names):
            why = (
                "it does not say which parts of a complex result its lines hold"
                if " SSD " in text
                else "the line does not fit its header"
            )
            self.found.refuse(table.title, table.ids + table.names, why, line=at)
        else:
            table.rows.append(row)

    def take(self, at: int, text: str) -> None:
        table = self._table
        if table and _ROW.match(text):
            self._row(table, at, text)
        elif self._open(at, text):
            return
        elif "ALL VALUES IN THIS TABLE ARE ZERO" in text:
            self.found.notes["tables in which all values are zero have no rows."] = None
        elif table and (_FOOTER.match(text) or "(RAD/TIME)" in text or len(text) < 2):
            self.found.leave_out(at, text)
        elif states := {key: number(match[1]) for key, each in _STATES.items() if (match := each.search(text))}:
            self.close()
            self.flush_text()
            kept = ("step", "increment") if "step" not in states else ()
            self._state = {key: self._state[key] for key in kept if key in self._state} | states
        elif "TIME INCREMENT COMPLETED" not in text:
            self.close()
            self._text.append((at, text))
            self.found.require_few(len(self._text))


def tables(path: Path, encoding: str | None) -> list[Table]:
    reader = _Reader(path)
    for at, text in numbered_lines(path, encoding):
        reader.take(at, text)
    reader.close()
    reader.flush_text()
    return reader.found.tables()
