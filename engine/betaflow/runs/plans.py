"""Choices that depend on what the ledger held at the time, written down so that a resumed study makes them alike.

Only the latest question's are kept. To any other question, its runs are simply runs in the ledger.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from betaflow.files import plain, read_json, require_format, write_json

FORMAT = 1


class PlanFile:
    """`key` is a digest of the settings that the plan was made for."""

    def __init__(self, out: Path, name: str, key: str) -> None:
        self._path, self._key = out / "runs" / "plans" / f"current-{name}.json", key

    def load(self) -> Any:
        """None unless the stored plan was made for this key."""
        if not self._path.exists():
            return None
        stored = read_json(self._path)
        require_format(self._path, stored.get("format"), FORMAT)
        return stored["plan"] if stored["key"] == self._key else None

    def save(self, plan: Any) -> None:
        write_json(self._path, {"format": FORMAT, "key": self._key, "plan": plan}, durable=True)

    def resume(self, make: Callable[[], Any], *, keep: bool = True) -> Any:
        """The stored plan, or else a new one."""
        if (plan := self.load()) is None:
            plan = plain(make())
            if keep:
                self.save(plan)
        return plan
