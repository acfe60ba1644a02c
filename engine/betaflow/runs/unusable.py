"""Why the outputs of a run that ended well cannot be used."""

from collections.abc import Iterable

from betaflow.errors import suggest


class BadOutput(Exception):
    """The run has failed, whatever the study's settings are."""


class Unreadable(BadOutput):
    """The outputs are not what the study describes. Either the run or the description is wrong."""


def missing_output(name: str, known: Iterable[str]) -> Unreadable:
    return Unreadable(f"there is no output '{name}'. {suggest(name, known)}")
