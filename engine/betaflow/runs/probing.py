"""Finding out which variables a Python model or a command reads, by the cheapest evidence that settles it.

First comes recorded access, which any run gives for free. Where the solver takes its inputs as a whole, a run is
paired with one that differs only in the variables in doubt.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from betaflow.errors import RunError
from betaflow.outputs import Run
from betaflow.runs.ledger import Ledger, mentions, same_outputs
from betaflow.solvers.record import log_tail

Values = dict[str, float]
_VARIED = 4  # distinct values in the stored runs, from which a variable has been an input of the design
_CONTROLS = 3  # runs that all have to fail before the solver is taken to be out of order
_NO_FILE = "no template holds it, and the command never opens inputs.json"


@dataclass(frozen=True)
class Probe:
    """`usual` and `unusual` hold each variable in doubt at its median, and at a value that shows if it is read."""

    ledger: Ledger
    make_run: Callable[[Values], Run]
    outputs: Collection[str]
    usual: Values
    unusual: Values
    constants: Collection[str]
    is_python: bool
    _made: dict[str, tuple[Run, str]] = field(default_factory=dict)
    """Each run with its error in words, so that one that was set aside is not made again."""

    def _decided(self) -> dict[str, bool]:
        """Whether the solver reads them, for those of the variables in doubt that are settled by now."""
        evidence = self.ledger.evidence.evidence({name: self.usual[name] for name in self.constants})
        return {name: evidence[name].read for name in self.usual if name in evidence}

    def _open(self) -> list[str]:
        decided = self._decided()
        return [name for name in self.usual if name not in decided]

    def _solve(self, point: Values) -> Run:
        store = self.ledger.runner.store
        if (key := store.identify(point)) not in self._made:
            run = self.make_run(point)
            printed = log_tail((store.out / run.log).parent).strip() if run.failure and run.log else ""
            self._made[key] = run, f"{run.failure or ''} {printed.splitlines()[-1] if printed else ''}"
        return self._made[key][0]

    def _blamed(self, run: Run) -> list[str]:
        """The open variables that a failed run's error names."""
        return [name for name in self._open() if mentions(self._made[run.id][1], name)]

    def _discard(self, *runs: Run) -> None:
        """A process that failed for what it was or was not given says nothing about the part.

        One that ended well stays, as its outputs may be readable once the study is mended.
        """
        store, failure = self.ledger.runner.store, self.ledger.runner.reader.exit_failure
        stored = [run.id for run in runs if store.has(run.id)]
        self.ledger.runner.forget([run for run in stored if failure(store.record(store.folder(run)))])

    def _given(self, point: Values, values: Mapping[str, float], names: Iterable[str]) -> Values:
        """`point` with those of the variables in doubt that are named, or known to be read."""
        rest = {name: value for name, value in point.items() if name not in self.usual}
        read = {name: self.usual[name] for name, is_read in self._decided().items() if is_read}
        return rest | read | {name: values[name] for name in names}

    def by_records(self) -> bool:
        """Decide what the stored runs show. Returns whether nothing is left open."""
        records, add = list(self.ledger.runner.store.records().values()), self.ledger.evidence.add
        good = [record for record in records if self.ledger.runner.reader.exit_failure(record) is None]
        recorded = [record for record in good if "asked" in record]  # the first release recorded nothing
        complete = bool(recorded) and None not in map(self.ledger.looked_up, recorded)
        for name in self._open():
            values = {record["inputs"].get(name) for record in good}
            if any(name in (record.get("asked") or ()) for record in records):
                add(name, True, "the model looks it up")
            elif complete:
                add(name, False, "the model never looks it up" if self.is_python else _NO_FILE)
            elif len(values - {None}) >= _VARIED:
                add(name, True, "the stored runs were given it")
            elif name in self.constants and values == {self.usual[name]} and not recorded:
                add(name, True, "the stored runs were given it", value=self.usual[name])
        return not self._open()

    def by_access(self, points: Iterable[Values]) -> bool:
        """A run that is given everything, and is recorded. It serves as data, whatever it shows.

        Returns whether nothing is left open.
        """
        store = self.ledger.runner.store
        for point in points:
            guessed = {name: point[name] for name in self.usual if name in point}
            values = self.unusual | {name: self.usual[name] for name in self.constants} | guessed
            run = self._solve(self._given(point, values, self._open()))
            settled = self.by_records()
            if not run.failure or (settled and any(self._decided().values())):
                return settled
            if self.ledger.looked_up(store.record(store.folder(run.id))) is None:
                self._discard(run)
                return settled
            # The run failed without having seen the open variables, so the fault is its point's.
        return not self._open()

    def _baseline(self, point: Values) -> Values | None:
        """What a successful run needs beside `point`. Those variables are read. None if no run succeeds here."""
        needed: list[str] = []
        failed: list[Run] = []
        while (run := self._solve(given := self._given(point, self.usual, needed))).failure:
            failed.append(run)
            if not (untried := [name for name in self._open() if name not in needed]):
                self._discard(*failed[1:])  # the first is the design's own run, should the variables be withheld
                return None
            needed += [name for name in self._blamed(run) if name in untried] or untried
        self._discard(*failed)
        for name in needed:
            self.ledger.evidence.add(name, True, "the solver fails without it")
        return given

    def _require_working(self, points: Sequence[Values], name: str) -> None:
        """A lost licence must not pass for a model that refuses a variable. So one of the `points` has to succeed."""
        store = self.ledger.runner.store
        plain = (self._given(point, {}, ()) for point in points)
        fresh = [point for point in plain if store.identify(point) not in self._made][:_CONTROLS]
        if fresh and all(self._solve(point).failure for point in fresh):
            runs = list(map(self._solve, fresh))
            self._discard(*runs)
            raise RunError(
                f"The solver began to fail during the runs that show whether it reads {name}: {runs[-1].failure}. "
                "Mend the cause and run again, or list the variable under design.inputs or design.after_solver."
            )

    def _compare(self, base: Values, names: Sequence[str], spare: Sequence[Values], *, again: bool = True) -> None:
        """Decide by pairing the good run `base`. `spare` are points that no run has had."""
        add, moved = self.ledger.evidence.add, base | {name: self.unusual[name] for name in names}
        run = self._solve(moved)
        if same_outputs(self._solve(base), run, self.outputs):
            for name in names:
                add(name, False, "a paired run with another value of it gave the same outputs", pairs=[[base, moved]])
            return
        self._discard(run)
        if len(names) > 1:
            for name in names:
                self._compare(base, [name], spare)
            return
        (name,) = names
        if not run.failure:
            add(name, True, "it changed the outputs of a paired run", pairs=[[base, moved]])
            return
        if name not in self._blamed(run):
            self._require_working(spare, name)
        if (usual := self._solve(base | {name: self.usual[name]})).failure:
            self._discard(usual)
            add(name, False, "the solver fails when it is given it", pairs=[], confirmed=True)
        elif again:  # the failure may have been chance
            del self._made[run.id]
            self._compare(base, names, spare, again=False)
        else:
            add(name, True, "an unusual value of it made a paired run fail")

    def by_pairs(self, solved: Sequence[Values], unsolved: Sequence[Values]) -> None:
        """Pair runs at the first of these points where the solver succeeds."""
        for point in (*solved, *unsolved):
            if base := self._baseline(point):
                if not self.by_records():
                    self._compare(self._given(base, {}, ()), self._open(), unsolved)
                return
        for name in self._open():
            self.ledger.evidence.add(name, True, "no run succeeded that could show otherwise")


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
    if (run := solve(moved)).failure:  # once more, or a chance failure would cost the study all its runs
        ledger.runner.forget([run.id])
    if not same_outputs(solve(base), solve(moved), outputs):
        alone = {name: base | {name: value} for name, value in at.items()}
        single = [name for name in at if not same_outputs(solve(base), solve(alone[name]), outputs)]
        ledger.overturn(single or list(at), "it changed the outputs of a paired run near failure")
    for name in at:
        pairs = [*entries[name]["pairs"], [base, moved]]
        reason = "paired runs with other values of it gave the same outputs, near failure too"
        ledger.evidence.add(name, False, reason, pairs=pairs, confirmed=True)
