"""What runs have shown about the variables that a solver reads. It is kept, so that no run is spent on it twice."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from betaflow.files import read_json, require_format, write_json
from betaflow.model.roles import Evidence

FORMAT = 1
NAME = "reads.json"


class EvidenceFile:
    """`key` says of which solver or table the file speaks.

    An entry has `read` and `reason`. One that rests on paired runs has their inputs as `pairs`, and `confirmed` once
    a pair lies near failure. One that holds only while a constant stays as it is has that `value`.
    """

    def __init__(self, path: Path, key: str) -> None:
        self._path, self._key = path, key

    def entries(self) -> dict[str, dict[str, Any]]:
        try:
            stored = read_json(self._path)
        except (FileNotFoundError, NotADirectoryError):
            return {}
        require_format(self._path, stored.get("format"), FORMAT)
        return stored["variables"] if stored["key"] == self._key else {}

    def evidence(self, constants: Mapping[str, float]) -> dict[str, Evidence]:
        return {
            name: Evidence(entry["read"], entry["reason"], bool(entry.get("pairs")))
            for name, entry in self.entries().items()
            if "value" not in entry or constants.get(name) == entry["value"]
        }

    def overturned(self) -> set[str]:
        """The variables that were taken not to be read, until a run showed otherwise."""
        return {name for name, entry in self.entries().items() if entry.get("overturned")}

    def add(self, name: str, read: bool, reason: str, **details: Any) -> None:
        variables = self.entries() | {name: {"read": read, "reason": reason, **details}}
        write_json(self._path, {"format": FORMAT, "key": self._key, "variables": variables}, durable=True)
