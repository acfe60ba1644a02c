"""The errors that reach users. Each message names the file, key or row, and the mend."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches


class BetaflowError(Exception):
    """An error that is shown without a traceback."""

    exit_code = 1


class InputError(BetaflowError, ValueError):
    """The study, or a file that it names, needs mending."""

    exit_code = 2


class RunError(BetaflowError):
    """The input is valid, but the run could not finish."""


@contextmanager
def about(place: object) -> Iterator[None]:
    """Put a file or a key in front of the message of an InputError, and end that as a sentence."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}{'' if str(error).endswith(('.', '?')) else '.'}") from None


def some(items: Sequence[str], most: int = 10) -> str:
    """The first items, and how many more there are."""
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def suggest(name: str, known: Iterable[str], meanings: Mapping[str, str] | None = None) -> str:
    """A sentence that offers the nearest known name, or else lists what is known.

    A similar name may pose another problem, as `mean` does for `median`, so it comes with its entry in `meanings`.
    """
    names = sorted(known)
    by_lower = {known_name.lower(): known_name for known_name in names}
    if close := get_close_matches(name.lower(), by_lower, n=1):
        nearest = by_lower[close[0]]
        meaning = " ".join((meanings or {}).get(nearest, "").split())
        return f"Did you mean '{nearest}'?" + f" It means: {meaning}" * bool(meaning)
    if not names:
        return "None is defined."
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else ''}."
