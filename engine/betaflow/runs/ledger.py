"""The ledger: all runs of one solver, as one question sees them.

A run is a fact about the model: these inputs gave these outputs. It answers to every question that would have given
the solver the same values, as far as the solver reads them.
"""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from betaflow.errors import RunError
from betaflow.model.roles import Roles
from betaflow.outputs import Run
from betaflow.runs.evidence import NAME, EvidenceFile
from betaflow.runs.runner import Point, Runner

# Outputs that differ by less than this share are the same: solvers on several threads add in varying order.
_SAME_OUTPUT = 1e-7


class RolesChanged(RunError):
    """A run has shown that the solver reads a variable that it was not given."""

    def __init__(self, names: Collection[str]) -> None:
        super().__init__(
            f"The solver turned out to read {', '.join(sorted(names))}. Run the same command again to go on with "
            "that as an input; the runs so far are kept."
        )


@dataclass(frozen=True)
class Entry:
    """A run as a question sees it."""

    id: str
    given: dict[str, float]
    """What the solver was given, by which the store finds the run."""
    values: dict[str, float]
    """The question's inputs, NaN for one that this run is known not to have read; and constants that were otherwise."""
    failed: bool = False
    purpose: str = ""
    """`hybrid` for a run on that method's budget, `table` for one that the user brought."""


def same_outputs(one: Run, other: Run, names: Collection[str]) -> bool:
    if one.failure or other.failure:
        return False
    pairs = [(one.outputs[name].values, other.outputs[name].values) for name in names]
    return all(a.shape == b.shape and np.abs(a - b).max() <= _SAME_OUTPUT * np.abs(a).max() for a, b in pairs)


def mentions(text: str, name: str) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text))


def _contradicts(record: Mapping[str, Any], name: str, evidence: Mapping[str, Any]) -> bool:
    """Whether a run speaks against the evidence that the solver does not read the variable."""
    if (asked := record.get("asked", ())) is not None:
        return name in asked
    if "pairs" in evidence:  # the solver was known to take its inputs as a whole
        return False
    # An error message that prints the inputs takes them as a whole too.
    return record["failure"] is None or mentions(record["failure"], name)


class Ledger:
    """`named` are the variables in the solver's templates or formulas, and `defaults` its values for missing inputs.

    A `closed` solver reads nothing but the named variables.
    """

    def __init__(
        self, runner: Runner, roles: Roles, named: Collection[str], defaults: Mapping[str, float], *, closed: bool
    ) -> None:
        self.runner, self.roles = runner, roles
        self.evidence = EvidenceFile(runner.store.root / NAME, runner.store.fingerprint)
        self._named, self._defaults, self._closed = named, dict(defaults), closed

    def point(self, values: Sequence[float]) -> dict[str, float]:
        """What the solver gets for a row of input values: those, and the constants."""
        return dict(zip(self.roles.inputs, map(float, values), strict=True)) | self.roles.constants

    def looked_up(self, record: Mapping[str, Any]) -> Collection[str] | None:
        """The names that a run read beside the named ones. None if that is not known.

        Compiled code, such as pydantic's, reads a dict unrecorded. A record that misses an input is thus not believed.
        """
        if self._closed:
            return ()
        if (asked := record.get("asked")) is None or self._named:
            return asked
        expected = record["inputs"].keys() & set(self.roles.inputs).difference(self.roles.reasons, self.roles.undecided)
        return asked if asked and expected.issubset(asked) else None

    def _entry(self, run: str, record: Mapping[str, Any], ignored: Collection[str]) -> Entry | None:
        """None if the run cannot be placed: it had an input that the question lacks, or lacked one."""
        given, asked = self._defaults | record["inputs"], self.looked_up(record)
        inputs, fixed = self.roles.inputs, self._defaults | self.roles.constants

        def may_have_read(name: str) -> bool:
            return name in self._named or asked is None or name in asked

        on_one_side = ({*inputs, *fixed} ^ given.keys()).difference(ignored)
        if any(map(may_have_read, on_one_side)):
            return None
        values = {name: given.get(name, math.nan) for name in inputs}
        for name, value in fixed.items():
            if name not in inputs and given.get(name, value) != value and may_have_read(name):
                values[name] = given[name]
        failed = self.runner.reader.exit_failure(record) is not None
        return Entry(run, record["inputs"], values, failed, record.get("purpose", ""))

    def entries(self) -> list[Entry]:
        """The runs that can serve the question. Of those that differ only in what the solver ignores, one."""
        disproved = {name for name, entry in self.evidence.entries().items() if not entry["read"]}
        ignored = disproved.union(self.roles.withheld).difference(self.roles.inputs, self.roles.constants)
        placed = [self._entry(run, record, ignored) for run, record in self.runner.store.records().items()]
        distinct: dict[str, Entry] = {}
        for entry in sorted(filter(None, placed), key=lambda entry: (entry.failed, len(entry.given))):
            distinct.setdefault(repr(sorted(entry.values.items())), entry)
        entries = list(distinct.values())
        # While no run has succeeded, the failures more likely speak of a licence or a path than of their points.
        return entries if any(not entry.failed for entry in entries) else []

    def paired(self) -> set[str]:
        """The ids of the runs that repeat another's inputs, to see whether a further variable matters."""
        store = self.runner.store
        pairs = [pair for each in self.evidence.entries().values() for pair in each.get("pairs", ())]
        ids = {store.identify(point) for pair in pairs for point in pair}
        if not (stored := set(filter(store.has, ids))):
            return stored
        return stored - {entry.id for entry in self.entries()}

    @cached_property
    def _by_values(self) -> dict[tuple[float, ...], Entry]:
        return {tuple(entry.values.values()): entry for entry in self.entries()}

    def find(self, values: Sequence[float]) -> dict[str, float]:
        """What the solver was, or is to be, given for this row of input values."""
        entry = self._by_values.get(tuple(values))
        return entry.given if entry else self.point(values)

    def solve(self, points: Sequence[Point], workers: int = 1, on_done: Callable[[bool], None] | None = None) -> None:
        """Make the runs that are not stored. Raises RolesChanged if one looked for a variable that was withheld."""
        try:
            self.runner.solve(points, workers=workers, on_done=on_done)
        finally:
            self._require_no_access(points)

    def _taken_as_unread(self) -> dict[str, dict[str, Any]]:
        entries = self.evidence.entries()
        return {name: entries[name] for name in self.roles.withheld if name in entries and not entries[name]["read"]}

    def _require_no_access(self, points: Sequence[Point]) -> None:
        if not (unread := self._taken_as_unread()):
            return
        store, overturned = self.runner.store, set()
        for run in filter(store.has, map(store.identify, points)):
            record = store.record(store.folder(run))
            record = {**record, "failure": self.runner.reader.exit_failure(record)}
            overturned |= {name for name, entry in unread.items() if _contradicts(record, name, entry)}
        self.overturn(overturned, "a later run looked for it")

    def _differ(self, pair: Sequence[Point], outputs: Collection[str]) -> bool:
        store = self.runner.store
        if not all(store.has(store.identify(point)) for point in pair):
            return False
        base, moved = map(self.runner.load, pair)
        return not base.failure and not same_outputs(base, moved, outputs)

    def require_pairs_alike(self, outputs: Collection[str]) -> None:
        """Paired runs agreed in the outputs that were in use then. Raises RolesChanged if they differ in these."""
        pairs = {name: entry.get("pairs", ()) for name, entry in self._taken_as_unread().items()}
        differing = [name for name in pairs if any(self._differ(pair, outputs) for pair in pairs[name])]
        self.overturn(differing, "it changed the outputs of a paired run")

    def overturn(self, names: Collection[str], reason: str) -> None:
        for name in names:
            self.evidence.add(name, True, reason, overturned=True)
        if names:
            raise RolesChanged(set(names))
