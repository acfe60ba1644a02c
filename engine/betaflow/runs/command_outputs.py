"""The outputs that a command wrote, read from its run's folder as the study's `read` says."""

import os
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from betaflow.decoding import read_text
from betaflow.errors import InputError, suggest
from betaflow.outputs import Output
from betaflow.readers import Column, NoTable, Table, parse_number, read_tables, select_table
from betaflow.readers.invariants import lacking_invariants, with_invariants
from betaflow.readers.programs.calculix_dat import gave_up
from betaflow.readers.tables import Damaged
from betaflow.runs.store import Store
from betaflow.runs.unusable import BadOutput, Unreadable, missing_output
from betaflow.solvers.record import INPUTS, LOG, RESERVED
from betaflow.study.solver import CommandSolver, Read

# So many runs show whether a solver ends its files with a line end.
_PEERS = 9
# How well an output's name is founded. Where two entries offer a name, the lower number wins.
_DECLARED, _EXACT, _SPELLED_OTHERWISE, _CLOCK = range(4)


class _Offer(NamedTuple):
    name: str
    output: Output
    rank: int


class WrittenFiles:
    """`placed` are the files that were in a run's folder before the solver started."""

    def __init__(self, spec: CommandSolver, wanted: Collection[str], store: Store, placed: Collection[str]) -> None:
        self._entries, self._uneven, self._wanted, self._store = spec.read, spec.uneven, wanted, store
        self._placed = {*placed, *RESERVED, INPUTS}
        declared = {name for entry in spec.read for name in entry.names or entry.columns or ()}
        self._sought = [name for name in wanted if name not in declared]
        self._ends_lines: dict[str, bool] = {}

    def _tables(self, folder: Path) -> dict[int, Table]:
        """The table of each entry that has no pattern, by the entry's place. A file is read only once."""
        files: dict[tuple[str | None, ...], list[Table]] = {}
        found: dict[int, tuple[str, list[Table]]] = {}
        for place, entry in enumerate(self._entries):
            name = self._locate(entry, folder)
            if entry.pattern is None:
                if (key := (name, entry.encoding, entry.decimal, entry.separator)) not in files:
                    if not self._uneven and name.endswith(".dat") and (reason := gave_up(folder / name)):
                        raise BadOutput(reason)
                    self._require_whole(folder / name, name)
                    with _explained(folder, name):
                        files[key] = read_tables(folder / name, entry)
                found[place] = name, files[key]
        # An output of the user's own that is called mises, in whichever file, comes before one that is computed.
        computed = lacking_invariants([table for tables in files.values() for table in tables], self._sought)
        chosen = {}
        for place, (name, tables) in found.items():
            entry = self._entries[place]
            needs = list(entry.columns.values()) if entry.columns else list[str | int](self._sought)
            lacking = lacking_invariants(tables, needs) if entry.columns else computed
            with _explained(folder, name):
                offered = [with_invariants(table, lacking) for table in tables]
                chosen[place] = select_table(offered, entry.block, needs + ([] if entry.time is None else [entry.time]))
        return chosen

    def notes(self, folder: Path) -> list[str]:
        notes = []
        for table in self._tables(folder).values():
            notes += [f"{table.source}: the table that is read is '{table.title}'."] if table.title else []
            notes += table.notes
        return [note.replace(f"{folder}/", "") for note in dict.fromkeys(notes)]

    def read(self, folder: Path) -> dict[str, Output]:
        offers: list[tuple[_Offer, str]] = []
        tables = self._tables(folder)
        for place, entry in enumerate(self._entries):
            name = self._locate(entry, folder)
            with _explained(folder, name):
                found = self._columns(entry, tables[place]) if place in tables else self._matches(entry, folder, name)
                offers += [(offer, _label(name)) for offer in found]
        best: dict[str, tuple[_Offer, str]] = {}
        for offer, label in sorted(offers, key=lambda pair: pair[0].rank):
            first, first_label = best.setdefault(offer.name, (offer, label))
            if first is not offer and first.rank == offer.rank != _CLOCK and offer.name in self._wanted:
                raise Unreadable(
                    f"'{offer.name}' is in both {first_label} and {label}. Name the outputs apart with 'columns'."
                )
        for name in self._wanted:
            if name not in best:
                raise missing_output(name, best)
        return {name: offer.output for name, (offer, _) in best.items()}

    def _locate(self, entry: Read, folder: Path) -> str:
        """The name of the entry's file, which is not empty."""
        name = entry.file or LOG
        if not (folder / name).is_file():
            if name not in ("stdout", "stderr"):
                files = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
                if written := [file for file in files if file not in self._placed]:
                    raise Unreadable(f"the solver wrote no file {name}. {suggest(name, written)}")
                raise BadOutput(f"the solver wrote no {name}, nor any other file")
            name = LOG
        if not (folder / name).stat().st_size:
            raise BadOutput(f"{_label(name)} is empty")
        return name

    def _matches(self, entry: Read, folder: Path, name: str) -> Iterator[_Offer]:
        path = folder / name
        text = read_text(path, encoding=entry.encoding)
        found = list(re.finditer(entry.pattern or "", text, re.MULTILINE))
        # Progress messages often lack a line end, so in what was printed only the line that is read counts.
        if name != LOG or (found and "\n" not in text[found[-1].end() - 1 :]):
            self._require_whole(path, name)
        if not found:
            raise Unreadable(f"nothing in {_label(name)} matches the pattern '{entry.pattern}'")
        _require_rows(entry, len(found), f"the pattern matches {len(found)} times in {_label(name)}")
        found = {"all": found, "first": found[:1], "last": found[-1:]}[entry.match]
        for group, output in enumerate(entry.names, 1):
            try:
                values = [_number(match[group] or "", entry.decimal) for match in found]
            except InputError as error:
                raise InputError(f"{_label(name)}, in the pattern's match for '{output}': {error}") from None
            yield _Offer(output, Output(np.array(values)), _DECLARED)

    def _columns(self, entry: Read, table: Table) -> Iterator[_Offer]:
        _require_rows(entry, table.rows, f"{table.source} has {table.rows} rows")
        named = table.clock if entry.time is None else entry.time
        clock = None if named is None else table.column(named)
        time = clock.values if clock else None
        if time is not None and entry.end_time is not None:
            end = float(np.fmax.reduce(time))
            if end < entry.end_time - 1e-5 * abs(entry.end_time):  # times are printed rounded
                raise InputError(f"{table.source} ends at time {end:g}, before end_time {entry.end_time:g}")

        def offer(name: str, column: Column, rank: int) -> _Offer:
            return _Offer(
                name, Output(column.values, time, *table.places), _CLOCK if column is clock and rank else rank
            )

        if entry.columns:
            yield from (offer(name, table.column(given), _DECLARED) for name, given in entry.columns.items())
            return
        for name in self._sought:
            if column := table.find(name):
                yield offer(name, column, _EXACT if column.name == name else _SPELLED_OTHERWISE)
        for column in table.columns:
            if column.name not in self._wanted and column is not clock and column.is_numeric:
                yield offer(column.name, column, _EXACT)

    def _require_whole(self, path: Path, name: str) -> None:
        """A file cut in the middle of a number still holds a number. What gives it away is the lost line end."""
        if _ends_line(path):
            return
        if (usual := self._ends_lines.get(name)) is None:
            peers = (self._store.folder(run) / name for run in self._store.runs())
            known = (vote for peer in peers if peer != path and (vote := _ends_line(peer)) is not None)
            votes = list(islice(known, _PEERS))
            usual = 2 * sum(votes) > len(votes)
            if len(votes) == _PEERS:
                self._ends_lines[name] = usual
        if usual:
            raise BadOutput(f"{_label(name)} is cut off: it lacks the final line end that it has in other runs")


def _label(name: str) -> str:
    return "what the solver printed" if name == LOG else name


@contextmanager
def _explained(folder: Path, name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        message = str(error).replace(str(folder / name), _label(name))
        if isinstance(error, Damaged):
            raise BadOutput(message) from None
        mend = " Single numbers in a text are read with 'pattern' and 'as'." * isinstance(error, NoTable)
        raise Unreadable(message + mend) from None


def _ends_line(path: Path) -> bool | None:
    """None for a file that is missing or empty."""
    try:
        with path.open("rb") as file:
            file.seek(max(0, file.seek(0, os.SEEK_END) - 8))
            end = file.read()
    except OSError:
        return None
    return end.rstrip(b"\0\x1a").endswith((b"\n", b"\r")) if end else None


def _require_rows(entry: Read, count: int, said: str) -> None:
    if entry.rows is not None and count < entry.rows:
        raise Unreadable(f"{said}, and 'rows' asks for {entry.rows}")


def _number(text: str, decimal: str | None) -> float:
    r"""A group such as (\S+) also takes the punctuation that follows a number in a sentence."""
    return parse_number(re.sub(r"(?<=\d)[.,;:]\s*$", "", text), decimal)
