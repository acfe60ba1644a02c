"""How long a study's solver runs would take, judged from those in the ledger."""

import contextlib
import math
from dataclasses import dataclass
from statistics import fmean

from betaflow.files import read_json
from betaflow.runs.store import Store
from betaflow.solvers.record import RECORD
from betaflow.stages.setup import Setup

_UNITS = (("days", 86_400), ("h", 3_600), ("min", 60), ("s", 1))


def duration(seconds: float) -> str:
    unit, size = next(((unit, size) for unit, size in _UNITS if seconds >= 2 * size), _UNITS[-1])
    return f"{seconds / size:.0f} {unit}" if seconds >= 10 * size else f"{seconds / size:.2g} {unit}"


@dataclass(frozen=True)
class Pace:
    """The sorted `seconds` of finished runs, of which `seats` are made at a time."""

    seconds: list[float]
    seats: int
    own: bool
    """Whether they are this solver's, and not those of an earlier version of it."""

    @classmethod
    def of(cls, setup: Setup, seats: int) -> "Pace | None":
        root = Store(setup.home, setup.fingerprint).root
        for pattern in (root.name, "*"):
            seconds = []
            for path in root.parent.glob(f"{pattern}/*/{RECORD}"):
                with contextlib.suppress(OSError, ValueError, KeyError):
                    seconds.append(float(read_json(path)["seconds"]))
            if seconds:
                return cls(sorted(seconds), seats, own=pattern != "*")
        return None

    def round(self, runs: int) -> float:
        """Seconds for runs that are asked for together. The last wave waits for its slowest run, and the slowest of k
        lies near the quantile k / (k + 1)."""
        if not runs:
            return 0.0
        waves, k = math.ceil(runs / self.seats), min(runs, self.seats)
        slowest = self.seconds[len(self.seconds) * k // (k + 1)] if k > 1 else fmean(self.seconds)
        return (waves - 1) * fmean(self.seconds) + slowest


def wall_time(pace: Pace | None, certain: int, possible: int, width: int) -> str:
    """`certain` runs are asked for at once, and up to `possible` more in rounds of `width`."""
    if pace is None:
        return "No run so far tells the wall time; `betaflow check --solve` makes one."
    basis = f"{len(pace.seconds)} runs so far{'' if pace.own else ', of an earlier version of the solver,'}"
    text = f"The {basis} took {duration(fmean(pace.seconds))} each. With {pace.seats} at a time, "
    text += f"the solver's wall time is about {duration(pace.round(certain))}"
    if possible:
        most = possible // width * pace.round(width) + pace.round(possible % width)
        each = duration(pace.round(min(width, possible)))
        text += f", and {each} for each further round of {min(width, possible)} runs"
        text += f": {duration(pace.round(certain) + most)} if the whole budget is needed"
    return f"{text}."
