"""CalculiX's printed results.

Every block has a title such as `displacements (vx,vy,vz) for set TIP and time 1.0`, whether it is an increment, a mode
shape, half of a complex result or the reference solution of a buckling step. Only the headings around it tell which.
"""

import mmap
import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from betaflow.arrays import Array
from betaflow.decoding import detect_encoding, read_text
from betaflow.readers.lines import MAX_LISTING_BYTES
from betaflow.readers.programs.calculix_blocks import Stretch, quantity, rows_of, statistic, stretches
from betaflow.readers.programs.gathering import Gathered, History, by_name, mapped, number, unspaced
from betaflow.readers.tables import Table

_TIMED = re.compile(r"(.*) time +(\S+)")
_MARKS = {
    "mode": re.compile(r"EIGENVALUE NUMBER ?(\d+)"),
    "imaginary": re.compile(r"IMAGINARY PART()"),
    "harmonic": re.compile(r"PARTICIPATION FACTORS FOR FREQUENCY (\S+) .*"),
    "eigenvalues": re.compile(r"EIGENVALUE OUTPUT()"),
    "buckling": re.compile(r"BUCKLING FACTOR OUTPUT()"),
    "step": re.compile(r"(?:STEP|INCREMENT) ?(\d+)"),
}
_SPACED = re.compile(r" *(?:[A-Z] ){3}| +INCREMENT +\d")
_FREQUENCIES = ["angular_frequency [rad/time]", "frequency [cycles/time]", "imaginary [rad/time]"]
_DIRECTIONS = [f"{axis}-{kind}" for kind in ("COMPONENT", "ROTATION") for axis in "XYZ"]
_ALIASES = {
    "mode": ["MODE NO"],
    _FREQUENCIES[0]: ["RAD/TIME"],
    _FREQUENCIES[1]: ["CYCLES/TIME"],
    "sxz": ["szx"],
    "exz": ["ezx"],
}
_ID_COLUMNS = ("node", "slave node", "elem", "element", "face", "integ.pnt.")


@dataclass(frozen=True, slots=True)
class _Block:
    title: str
    names: tuple[str, ...]
    time: float
    stretch: Stretch


@dataclass
class _Passage:
    """The blocks from one heading to the next. `kind` is a key of `_MARKS`, and `value` the number in the heading."""

    kind: str
    value: float = 0.0
    analysis: int = 0
    diameter: float | None = None
    blocks: list[_Block] = field(default_factory=list)


def _one_solution(blocks: Sequence[_Block]) -> int:
    """How many of the blocks, from the first on, have the same time and different titles."""
    seen: set[str] = set()
    for block in blocks:
        if block.title in seen or block.time != blocks[0].time:
            break
        seen.add(block.title)
    return len(seen)


def _modal_names(title: str, header: str) -> list[str] | None:
    """The columns of the tables that have a row for each mode."""
    if title == "EIGENVALUE OUTPUT" and "MODE NO" in header and "IMAGINARY PART" in header:
        leading = ["nodal diameter", "mode"] if "NODAL" in header else ["mode"]
        return leading + ["eigenvalue"] * ("EIGENVALUE" in header) + _FREQUENCIES
    if title == "BUCKLING FACTOR OUTPUT":
        return ["MODE NO", "BUCKLING FACTOR"]
    if "X-COMPONENT" in header:
        return ["MODE NO."] * (not title.startswith("TOTAL")) + _DIRECTIONS
    if title.startswith("PARTICIPATION FACTORS FOR") and "IMAGINARY" in header:
        return ["mode", "natural frequency", "real", "imaginary"]
    return None


class _Reader:
    def __init__(self, path: Path, data: bytes | mmap.mmap) -> None:
        self._data, self.found = data, Gathered(path, _ALIASES)
        self._passages = [_Passage("step")]
        self._analysis = 0
        """Counts the eigenvalue and buckling steps. The nodal diameters of a cyclic model are one step."""
        self._diameter: float | None = None
        self._last: dict[Hashable, History] = {}

    def _rows(self, stretch: Stretch) -> Array:
        return rows_of(self._data[stretch.start : stretch.stop])

    def scan(self) -> None:
        heading: list[Stretch] = []
        timed: tuple[str, tuple[str, ...], float] | None = None
        for stretch in stretches(self._data):
            text = " ".join(stretch.text.split())
            if (match := _TIMED.fullmatch(text)) and (known := quantity(match[1])):
                self._forget(heading)
                timed = *known, number(match[2])
            elif _SPACED.match(stretch.text):
                self._forget(heading)
                self._mark(unspaced(stretch.text))
                timed = None
            elif timed and not (timed[0].startswith("statistics") and statistic(text) or text.startswith("el fa int")):
                timed = None
            if not timed:
                heading.append(stretch)
                self.found.require_few(len(heading))
            if stretch.has_rows and timed:
                title, names, time = timed
                if title.startswith("statistics") and (part := statistic(text)):
                    title, names = title + f", {part[0]}" * (part[1][0] != "fx"), part[1]
                self._passages[-1].blocks.append(_Block(title, names, time, stretch))
            elif stretch.has_rows:
                self._add_untimed(heading)
        self._forget(heading)

    def _forget(self, heading: list[Stretch]) -> None:
        for stretch in heading:
            if not _SPACED.match(stretch.text):
                self.found.leave_out(stretch.line, stretch.text)
        heading.clear()

    def _mark(self, text: str) -> None:
        for kind, pattern in _MARKS.items():
            if match := pattern.fullmatch(text):
                self._passages.append(_Passage(kind, number(match[1] or "0"), self._analysis, self._diameter))

    def _add_untimed(self, heading: list[Stretch]) -> None:
        last, title = heading[-1], unspaced(heading[0].text)
        names = _modal_names(title, " ".join(stretch.text for stretch in heading[1:]))
        rows = self._rows(last) if names else None
        if names is None or rows is None or rows.shape[1] != len(names):
            lines = self._data[last.start : last.stop].decode(errors="replace").split("\n")[1 if last.start else 0 :]
            above = [(stretch.line, stretch.text) for stretch in heading]
            self.found.add_unknown([*above, *enumerate(lines, last.line + bool(last.start))])
        elif "real" in names:
            title, _, value = title.partition(" FOR ")
            name, where = re.findall(r"[A-Z]+|[-+.\dE]+", value)[:2]
            values = by_name(names[:2], rows[:, :2]) | {"factor": rows[:, 2] + 1j * rows[:, 3]}
            at = {"time" if name == "FREQUENCY" else "complex mode": number(where)}
            self.found.add(f"{title} FOR EACH {name}", {**values, **at}, self._analysis, line=last.line)
        else:
            values = by_name(names, rows)
            if title.endswith(" OUTPUT"):
                self._begin_analysis(float(rows[0, 0]) if "nodal diameter" in names else None)
            elif self._diameter is not None:
                values["nodal diameter"] = rows[:, 0] * 0 + self._diameter
            self.found.add(title, values, self._analysis, line=last.line)
        heading.clear()

    def _begin_analysis(self, diameter: float | None) -> None:
        if diameter is None or self._diameter is None or diameter <= self._diameter:
            self._analysis += 1
        self._diameter = diameter

    def _add(self, block: _Block, kind: str, series: Hashable, imaginary: _Block | None = None, **more: float) -> None:
        values = by_name(block.names, self._rows(block.stretch))
        if imaginary:
            parts = by_name(imaginary.names, self._rows(imaginary.stretch))
            for name in values:
                if imaginary.title != block.title or len(parts[name]) != len(values[name]):
                    raise ValueError(
                        f"the block on line {imaginary.stretch.line} is no imaginary part of the one above"
                    )
                # What describes the model is printed alike in both halves.
                if name not in _ID_COLUMNS and not re.match("(total )?(volume|mass)|center of|global", block.title):
                    values[name] = values[name] + 1j * parts[name]
        title = f"{block.title}, {kind}" if kind else block.title
        self.found.add(title, {**values, "time": block.time, **more}, series, line=block.stretch.line)

    def _add_increments(self, blocks: Sequence[_Block]) -> None:
        """Blocks make one history while their time goes on. A set that is printed twice in each increment makes two."""
        repeats: Counter[str] = Counter()
        for at, block in enumerate(blocks):
            if at and block.time != blocks[at - 1].time:
                repeats.clear()
            key = block.title, repeats[block.title]
            repeats[block.title] += 1
            first = self._last.get((block.title, 0))
            if key[1] and key not in self._last and first and first.count > 1:
                key = block.title, 0
            restarts = self._last.setdefault(key, History()).restarts_at(block.time)
            kind = [f"series {restarts + 1}"] * bool(restarts) + [f"print {key[1] + 1}"] * bool(key[1])
            self._add(block, ", ".join(kind), None)

    def _shape_size(self, at: int) -> int:
        """How many blocks of passage `at` are a mode's. A static step may follow the last mode with no heading."""
        passages = self._passages
        if at + 1 < len(passages) and passages[at + 1].kind in ("mode", "imaginary"):
            return len(passages[at].blocks)
        if passages[at - 1].kind in ("mode", "imaginary"):
            return len(passages[at - 1].blocks)
        return _one_solution(passages[at].blocks)

    def _reference_size(self, at: int) -> int:
        """How many blocks at the end of passage `at` are the reference solution of a buckling step that follows."""
        passages, blocks = self._passages, self._passages[at].blocks
        if at + 1 == len(passages) or passages[at + 1].kind != "buckling":
            return 0
        if at + 2 == len(passages) or passages[at + 2].kind != "mode":  # the step prints nothing
            return 0
        titles = [block.title for block in passages[at + 2].blocks[: self._shape_size(at + 2)]]
        return len(titles) if [block.title for block in blocks[len(blocks) - len(titles) :]] == titles else 0

    def _solutions(self, at: int) -> Iterator[tuple[_Block, _Block | None]]:
        """The blocks that belong to the heading of passage `at`, each with its imaginary part."""
        passage, following = self._passages[at], self._passages[at + 1 : at + 2]
        if passage.kind == "harmonic":
            size = sum(abs(block.time - passage.value) <= 1e-6 * abs(passage.value) for block in passage.blocks)
            halves = passage.blocks[: size // 2], passage.blocks[size // 2 : size]
            yield from zip(*halves, strict=True)
        elif passage.kind == "mode" and following and following[0].kind == "imaginary":
            yield from zip(passage.blocks, following[0].blocks[: len(passage.blocks)], strict=True)
        elif passage.kind == "mode":
            yield from ((block, None) for block in passage.blocks[: self._shape_size(at)])

    def gather(self) -> None:
        frequency, sweep = 0.0, 0
        for at, passage in enumerate(self._passages):
            used = self._shape_size(at) if passage.kind == "imaginary" else 0
            for history in self._last.values() if passage.kind == "eigenvalues" else ():
                history.interrupt()
            if passage.kind == "harmonic":
                frequency, sweep = passage.value, sweep + (passage.value < frequency)
            for block, imaginary in self._solutions(at):
                if passage.kind == "harmonic":
                    self._add(block, "steady state", sweep, imaginary)
                else:
                    cyclic = {} if passage.diameter is None else {"nodal diameter": passage.diameter}
                    self._add(block, "mode shapes", passage.analysis, imaginary, **cyclic, mode=passage.value)
                used += 2 if passage.kind == "harmonic" else 1
            end = len(passage.blocks) - self._reference_size(at)
            self._add_increments(passage.blocks[used:end])
            for block in passage.blocks[max(used, end) :]:
                self._add(block, "buckling reference", at)


def tables(path: Path, encoding: str | None) -> list[Table]:
    data: bytes | mmap.mmap = mapped(path)
    head = data[: 2**16]
    if b"\r" in head or not head.isascii() or detect_encoding(head) != "utf-8":
        data = read_text(path, encoding=encoding, limit=MAX_LISTING_BYTES).encode()
    reader = _Reader(path, data)
    reader.scan()
    reader.gather()
    return reader.found.tables()


def _tail(path: Path) -> str | None:
    if not path.is_file():
        return None
    return mapped(path)[-200:].decode(errors="replace").rstrip() if path.stat().st_size else ""


def gave_up(result: Path) -> str | None:
    """Why the job has failed, if its other files show that. The .dat file itself looks the same either way."""
    status, frd = result.with_suffix(".sta"), result.with_suffix(".frd")
    if (attempts := _tail(status)) is None:
        return None
    if found := re.match(r" +(\d+) +\d+ +\d+U +\d+ +(0\.\d+E[-+]\d+) ", attempts.rpartition("\n")[2]):
        return f"CalculiX did not converge in step {found[1]} beyond time {float(found[2]):g}, says {status.name}"
    if (end := _tail(frd)) is not None and not end.endswith(" 9999"):
        return f"CalculiX did not finish, since {frd.name} lacks its closing line 9999"
    return None
