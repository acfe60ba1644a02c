"""How long stages tell whoever is watching how far they are. Nobody watches by default."""

from collections.abc import Callable

Advance = Callable[[int], None]


class Watcher:
    def task(self, description: str, total: int | None) -> Advance:
        """Start or join the task of this description. Call the result with each amount of work done."""
        return lambda _amount: None

    def solved(self, fresh: bool) -> None:
        """A solver run was made just now, or was found in the store."""

    def finished(self, job: str) -> None:
        """A job of the workflow has ended well."""

    def interrupted(self) -> None:
        """The process is about to leave on a signal."""

    def say(self, line: str) -> None:
        """Show one line of news."""


watcher = Watcher()
"""Replaced by the command line."""
