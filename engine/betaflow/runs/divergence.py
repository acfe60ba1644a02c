"""Why a run failed, in the solver's own words, and whether that was the part's failure or the machinery's."""

import re
from pathlib import Path

from betaflow.solvers.record import log_tail

_SEARCHED_BYTES = 2**22  # the end of the log
_ERROR_LINE = re.compile(
    r"^.*(?:\berror\b(?!s|\W*(?:norm|estimate|tolerance|=))|\bfatal\b|\w(?:Error|Exception):).*$", re.I | re.M
)
_MISHAP = re.compile(
    r"^timeout after|killed by signal (?:1|2|9|15)\b|^exit code (?:126|127|137|143)\b|MemoryError|out of memory"
    r"|^it is not in |^it has no results in|^its .* is '.*(?:time[d ]*out|killed|cancell?ed)"
    r"|\blicen[cs]es?\b.{0,60}(?:fail|error|unavailable|not (?:be )?(?:available|found|granted)|denied|expired|lost)"
    r"|\b(?:no(?! warranty)|lost|fail\w*|error|cannot|unable|could not|denied|out of)\b.{0,60}\blicen[cs]es?\b"
    r"|flex(?:lm|net).{0,30}error|licensed number of users",
    re.IGNORECASE,
)


def _printed(folder: Path | None) -> str:
    return log_tail(folder, _SEARCHED_BYTES) if folder else ""


def with_error_line(failure: str, folder: Path) -> str:
    """An exit code says little, so the log's last line that speaks of an error follows it."""
    lines = (
        _ERROR_LINE.findall(log_tail(folder, 2**16)) if failure.startswith(("exit code", "the solver wrote no")) else []
    )
    return f"{failure}: {' '.join(lines[-1].split())[:200]}" if lines else failure


def is_collapse(pattern: bool | str, failure: str, folder: Path | None) -> bool:
    """Whether a failed run counts for a `solver_fails` mode. `folder` holds its log, if it has one."""
    printed = _printed(folder)
    if _MISHAP.search(failure) or _MISHAP.search(printed[-2000:]):
        return False
    return pattern is True or any(re.search(str(pattern), text, re.I | re.M) for text in (failure, printed))
