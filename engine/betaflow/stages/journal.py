"""The record of which runs refinement asked for.

A round is written before it is solved, so an interrupted study takes it up again and asks for nothing else. There is
one journal for each question (limits, responses, surrogates), and a new question starts from the runs of all others.
"""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from betaflow.files import digest, read_json, require_format, write_json
from betaflow.stages import layout
from betaflow.stages.case import Case

FORMAT = 1


@dataclass
class Journal:
    """Each round has input `values`; one that this question asked for also has `forecasts` and the `band` before it."""

    path: Path
    serial: int
    rounds: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def open(cls, case: Case, out: Path) -> "Journal":
        runs = digest([case.fingerprint, case.design_identity, case.constants])[:16]
        path = out / layout.PLANS / f"refinement-{runs}-{digest(case.question)[:16]}.json"
        journals = [cls._read(found) for found in sorted(path.parent.glob(f"refinement-{runs}-*.json"))]
        serial = 1 + max((journal.serial for journal in journals), default=0)
        if own := next((journal for journal in journals if journal.path == path), None):
            return cls(path, serial, own.rounds)
        earlier = sorted(journals, key=lambda journal: -journal.serial)
        distinct = {digest(each["values"]): each["values"] for journal in earlier for each in journal.rounds}
        return cls(path, serial, [{"values": values} for values in distinct.values()])

    @classmethod
    def _read(cls, path: Path) -> "Journal":
        stored = read_json(path)
        require_format(path, stored.get("format"), FORMAT)
        return cls(path, stored["serial"], stored["rounds"])

    def save(self) -> None:
        if self.rounds:
            write_json(self.path, {"format": FORMAT, "serial": self.serial, "rounds": self.rounds}, durable=True)
