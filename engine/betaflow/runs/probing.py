"""Finding out which variables a Python model or a command reads, by the cheapest evidence that settles it.

First comes recorded access, which any run gives for free. Where the solver takes its inputs as a whole, a run is
paired with one that differs only in the variables in doubt.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from betaflow.outputs import Run
from betaflow.runs.ledger import Ledger, same_outputs
from betaflow.solvers.record import log_tail

Values = dict[str, float]
_VARIED = 4  # distinct values in the stored runs, from which a variable has been an input of the design


@dataclass(frozen=True)
class Probe:
    """`usual` and `unusual` hold each variable in doubt at its median, and at a value that shows if it is read."""

    ledger: Ledger
    solve: Callable[[Values], Run]
    outputs: Collection[str]
    usual: Values
    unusual: Values
    constants: Collection[str]
    is_python: bool

    def _open(self) -> list[str]:
        decided = self.ledger.evidence.evidence({name: self.usual[name] for name in self.constants})
        return [name for name in self.usual if name not in decided]

    def by_records(self) -> bool:
        """Decide what the stored runs show. Returns whether nothing is left open."""
        records, add = list(self.ledger.runner.store.records().values()), self.ledger.evidence.add
        good = [record for record in records if record["failure"] is None]
        recorded = [record["asked"] for record in records if "asked" in record]
        complete = None not in recorded and any("asked" in record for record in good)
        for name in self._open():
            values = {record["inputs"].get(name) for record in good}
            if any(name in (asked or ()) for asked in recorded):
                add(name, True, "the model looks it up")
            elif complete:
                add(name, False, "the model never looks it up" if self.is_python else _NO_FILE)
            elif len(values - {None}) >= _VARIED:
                add(name, True, "the stored runs were given it")
            elif name in self.constants and values == {self.usual[name]} and not recorded:
                add(name, True, "the stored runs were given it", value=self.usual[name])
        return not self._open()

    def _given(self, point: Values, values: Mapping[str, float], names: Iterable[str]) -> Values:
        """`point` with those of the variables in doubt that are named, or known to be read."""
        read = [name for name, entry in self.ledger.evidence.entries().items() if entry["read"] and name in self.usual]
        rest = {name: value for name, value in point.items() if name not in self.usual}
        return rest | {n: self.usual[n] for n in read} | {name: values[name] for name in names}

    def by_access(self, point: Values) -> bool:
        """One run that is given everything, and is recorded. It serves as data, whatever it shows."""
        guessed = {name: point[name] for name in self.usual if name in point}
        values = self.unusual | {name: self.usual[name] for name in self.constants} | guessed
        run, decided = self.solve(given := self._given(point, values, self._open())), self.by_records()
        if run.failure and not decided:
            self._discard(given)
        return decided

    def _missed(self, run: Run) -> list[str]:
        """The variables in doubt that a failed run's error names."""
        last = log_tail((self.ledger.runner.store.out / run.log).parent).strip().rpartition("\n")[2] if run.log else ""
        return [n for n in self._open() if re.search(rf"(?<!\w){re.escape(n)}(?!\w)", f"{run.failure} {last}")]

    def _discard(self, point: Values) -> None:
        """A run that failed for what it was or was not given says nothing about the part."""
        self.ledger.runner.forget([self.ledger.runner.store.identify(point)])

    def _baseline(self, point: Values) -> Values | None:
        """What a successful run needs beside `point`. Those variables are read. None if no run succeeds here."""
        needed: list[str] = []
        tried: list[Values] = []
        while (run := self.solve(given := self._given(point, self.usual, needed))).failure:
            tried.append(given)
            if set(needed) == set(self._open()):
                for each in tried[:-1]:
                    self._discard(each)
                return None
            needed += [name for name in self._missed(run) if name not in needed] or self._open()
        for each in tried:
            self._discard(each)
        for name in dict.fromkeys(needed):
            self.ledger.evidence.add(name, True, "the solver fails without it")
        return given

    def _compare(self, base: Values, names: Sequence[str]) -> None:
        add, moved = self.ledger.evidence.add, base | {name: self.unusual[name] for name in names}
        run = self.solve(moved)
        if same_outputs(self.solve(base), run, self.outputs):
            for name in names:
                add(name, False, "a paired run with another value of it gave the same outputs", pairs=[[base, moved]])
            return
        if run.failure:
            self._discard(moved)
        if len(names) > 1:
            for name in names:
                self._compare(base, [name])
        elif not run.failure:
            add(names[0], True, "it changed the outputs of a paired run", pairs=[[base, moved]])
        elif self.solve(usual := base | {names[0]: self.usual[names[0]]}).failure:
            self._discard(usual)
            add(names[0], False, "the solver fails when it is given it", pairs=[], confirmed=True)
        else:
            add(names[0], True, "an unusual value of it made a paired run fail")

    def by_pairs(self, points: Iterable[Values]) -> None:
        """Pair runs at the first of `points` where the solver succeeds."""
        for point in points:
            if base := self._baseline(point):
                if names := self._open():
                    self._compare(base, names)
                return
        for name in self._open():
            self.ledger.evidence.add(name, True, "no run succeeded that could show otherwise")


_NO_FILE = "no template holds it, and the command never opens inputs.json"


def unconfirmed(ledger: Ledger) -> list[str]:
    """The withheld variables that have been paired only at an ordinary point."""
    entries = {name: entry for name, entry in ledger.evidence.entries().items() if name in ledger.roles.withheld}
    return [
        name for name, entry in entries.items() if "pairs" in entry and not (entry["read"] or entry.get("confirmed"))
    ]


def confirm(ledger: Ledger, solve: Callable[[Values], Run], outputs: Collection[str], base: Values, at: Values) -> None:
    """Repeat the pair at `base`, a run near failure: a yield stress, say, may matter only where it is reached.

    `at` has the unconfirmed variables' values there. Raises RolesChanged if they change the outputs.
    """
    entries, moved = ledger.evidence.entries(), base | at
    if not same_outputs(solve(base), solve(moved), outputs):
        single = [
            name
            for name in at
            if len(at) == 1 or not same_outputs(solve(base), solve(base | {name: at[name]}), outputs)
        ]
        ledger.overturn(single or list(at), "it changed the outputs of a paired run near failure")
    for name in at:
        pairs = [*entries[name]["pairs"], [base, moved]]
        reason = "paired runs with other values of it gave the same outputs, near failure too"
        ledger.evidence.add(name, False, reason, pairs=pairs, confirmed=True)
