"""From the pages of a Nastran .f06 file to sections, each with all that says what its rows are."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from betaflow.readers.listings import SPACED_OUT
from betaflow.readers.programs.gathering import number, unspaced

_PAGE = re.compile(r"1(?: .{,200}| ?)$")
_SUBCASE = re.compile(r"\bSUBCASE +(\d+)(?:$| {3})")
_STATE = re.compile(r" +([A-Za-z][A-Za-z -]{,30}?) ?= *([-+]?\d+\.?\d*(?:E[-+]\d+)?)(?:$|[ ,])")
_ROW = re.compile(r" +[-+]?\.?\d| +(?:CENTER +X|Y|Z) +[-+]?\d")
_MESSAGE = re.compile(r" *(?:\*\*\* |\^\^\^)")
_LINES_AT_ONCE, _LONGEST_HEADER = 10_000, 20
Lines = list[tuple[int, str]]


class Head(NamedTuple):
    """Rows with the same head are one section, over however many pages. `title` is None for messages and echoes."""

    title: str | None
    subcase: str
    state: tuple[tuple[str, float], ...]
    header: tuple[str, ...]
    serial: int
    """Counts the sections that end within a page, since only one that ends with its page can go on."""


def sections(lines: Iterable[tuple[int, str]]) -> Iterator[tuple[Head, Lines]]:
    """Pieces of sections in their order."""
    head, rows = Head("", "", (), (), 0), Lines()
    for at, line in lines:
        is_page = line[:1] == "1" and bool(_PAGE.match(line))
        text = " " + line[1:] if line[:1] in "01+-" else line  # the first character only steers the printer
        if not is_page and not text.strip():
            continue
        if not is_page and (_ROW.match(text) or (rows and head.title is not None and not _ends_rows(text))):
            if len(rows) == _LINES_AT_ONCE:
                yield head, rows
                rows = []
            rows.append((at, text))
            continue
        if rows:
            yield head, rows
            head, rows = head._replace(title=head.title and "", header=(), serial=head.serial + (not is_page)), []
        if is_page:
            head = Head("", "", (), (), head.serial)
        elif (following := _after(head, text)) is not None:
            head = following
        else:
            yield head._replace(title=None), [(at, text)]
    if rows:
        yield head, rows


def _after(head: Head, text: str) -> Head | None:
    """The head with what a line of text adds to it. None if the line belongs to no head."""
    if subcase := _SUBCASE.search(text):
        head = head._replace(subcase=f"SUBCASE {subcase[1]}")
    if state := head.title is not None and _STATE.match(text):
        head = head._replace(state=tuple((dict(head.state) | {state[1].upper(): number(state[2])}).items()))
    if _MESSAGE.match(text):
        return head._replace(title=None)
    if spaced := SPACED_OUT.search(text):
        title = unspaced(text[spaced.start() :])
        return head._replace(title=None if "ECHO" in title else title, header=())
    if subcase or state:
        return head
    return (
        None if head.title is None or len(head.header) > _LONGEST_HEADER else head._replace(header=(*head.header, text))
    )


def _ends_rows(text: str) -> bool:
    """Rows may begin with a label, such as TOTALS, but text without a number is the start of something else."""
    return bool(_MESSAGE.match(text) or _STATE.match(text) or SPACED_OUT.search(text) or not re.search(r"\d\.\d", text))
