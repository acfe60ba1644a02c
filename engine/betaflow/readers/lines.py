"""From text to lines of cells: the separator, quotes and comments."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass

from betaflow.errors import InputError
from betaflow.readers.cells import strip_unit
from betaflow.readers.numbers import is_number, split_touching

SPACE = " "
MAX_COLUMNS = 100_000
MAX_LISTING_BYTES, MAX_LISTING_LINES = 256 * 2**20, 3_000_000
"""For text that is neither one table nor in a known program's format, and so is held in memory as a whole."""
COMMENT = re.compile(
    r'\s*"?(?:#(?![A-Z/0]+[!?]|N/A|NV\b|##+\s*(?:[,;\t]|$))#*|%+|!+|//|\$(?=\s)|\*\*?(?=\s+[A-Za-z*]))'
)
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')
_ORDINARY = re.compile(r'[\d.*]-|\d\+|\*|[eEdD][-+]\d+\.|"|\d[NI]')
_QUOTED_LINES = 100
_SAMPLE_LINES = 30
_DIGIT = re.compile(r"\d")


@dataclass(slots=True)
class Line:
    """In a comment's `text`, spaces take the place of the marker, so that names stay above their columns."""

    number: int
    text: str
    cells: list[str]
    comment: bool = False


def words(text: str) -> list[str]:
    """The cells of a line whose columns are set apart by spaces."""
    text = text.partition(" # ")[0]
    if not _ORDINARY.search(text):
        return text.split()
    return [cell for quoted, word in _WORD.findall(text) for cell in (split_touching(word) if word else [quoted])]


def is_numbers(cells: list[str]) -> bool:
    """Whether a line is mostly numbers, and more than the whole number or two of a date, a count or a version."""
    numbers = [cell for cell in cells if is_number(cell)]
    return 2 * len(numbers) >= sum(map(bool, cells)) and (len(numbers) > 2 or not all(map(str.isdigit, numbers)))


def _cells(text: str, separator: str) -> list[str]:
    if separator == SPACE:
        return words(text)
    cells = text.split(separator)
    if '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            return [text]
    cells = [cell.strip() for cell in cells]
    if "'" in text or "=" in text:  # the ways in which spreadsheets and scripts mark a cell as text
        cells = [re.sub(r"""^(?:'(.*)'|'(.*)|="(.*)")$""", r"\1\2\3", cell) for cell in cells]
    return cells


def split_lines(text: str, separator: str) -> Iterator[Line]:
    lines, mark = text.split("\n"), re.escape(separator)
    unclosed = re.compile(rf'(?:^|{mark}) *"(?:[^"]|"")*+$')
    at = 1 if _DECLARED.match(text) else 0
    while at < len(lines):
        line, number = lines[at], at + 1
        at += 1
        if comment := COMMENT.match(line):
            line = '"' + line[comment.end() :] if '"' in comment[0] else " " * comment.end() + line[comment.end() :]
        elif separator != SPACE and line.count('"') % 2 and unclosed.search(line):
            end = next((end for end in range(at, min(at + _QUOTED_LINES, len(lines))) if lines[end].count('"') % 2), 0)
            if end and re.match(rf'(?:[^"]|"")*+" *(?:{mark}|$)', lines[end]):
                line, at = " ".join([line, *lines[at : end + 1]]), end + 1
            else:
                line = line.replace('"', "")
        yield Line(number, line, _cells(line, separator), bool(comment))


def _sample(text: str) -> list[str]:
    """Lines with digits, from the start, the middle and the end."""
    size = 2**14
    windows = [text] if len(text) < 3 * size else [text[at : at + size] for at in (0, len(text) // 2, len(text) - size)]
    lines = [line for window in windows for line in window.split("\n") if _DIGIT.search(line)]
    lines = [line[:1000] for line in lines if not COMMENT.match(line)]
    return lines[:: len(lines) // _SAMPLE_LINES + 1] + lines[-1:]


def _digits_read(lines: list[str], separator: str) -> int:
    """Between spaces, numbers count only in lines that are not mostly words."""
    digits = 0
    for line in lines:
        cells = _cells(line, separator)
        numbers = [cell for cell in cells if is_number(cell) or strip_unit(cell)[1]]
        if separator != SPACE or 2 * len(numbers) >= len(cells):
            digits += len(_DIGIT.findall("".join(numbers)))
    return digits


def _commas_separate(text: str, sample: list[str], source: str, decimal: str | None) -> bool:
    """For rows like `1,5`, which are as good two columns as one. The line above them tells."""
    above = ""
    for line in text[: 2**16].split("\n"):
        if is_number(line.strip()):
            break
        above = line if line.strip() else above
    if decimal or (above and not COMMENT.match(above)) or "," in above:
        return decimal != "," if decimal and not above else "," in above
    if any(line.count(",") > 1 or "." in line for line in sample):
        return True
    raise InputError(
        f"{source}: '{sample[-1].strip()}' may be one number or two. "
        """Add a header, or say which with decimal: "," or separator: ","."""
    )


def _spaces_are_in_labels(text: str, sample: list[str], mark: str) -> bool:
    """Whether `mark` is in nearly every line, a header included, and spaces only occur in cells such as `DP 0`."""

    def is_split(line: str) -> bool:
        return mark in line and all(sum(map(is_number, words(cell))) < 2 for cell in _cells(line, mark))

    lines = (_cells(line, mark) for line in text[: 2**14].split("\n") if not COMMENT.match(line))
    headed = any(len(cells) > 1 and not any(map(is_number, cells)) for cells in lines)
    return headed and 4 * sum(map(is_split, sample)) > 3 * len(sample)


def find_separator(text: str, source: str, decimal: str | None) -> str:
    """The separator under which the most digits are part of a number."""
    if declared := _DECLARED.match(text):
        return declared[1]
    sample = _sample(text)
    present = [mark for mark in "\t;|," if any(mark in line for line in sample)]
    if not present:
        return SPACE
    if present == [","] and not any(SPACE in line for line in sample) and not is_number(sample[-1]):
        return ","
    scores = {mark: _digits_read(sample, mark) for mark in [*present, SPACE]}
    best = max(scores, key=lambda mark: scores[mark])
    if not scores[best]:
        return SPACE
    if best == SPACE and _spaces_are_in_labels(text, sample, mark := max(present, key=lambda mark: scores[mark])):
        return mark if scores[mark] else SPACE
    if best == "\t":  # tabs that only line the columns up
        lines = [line for line in text[: 2**14].split("\n")[:-1] if "\t" in line.strip()]
        if len({line.count("\t") for line in lines}) > 1 and len({len(line.split()) for line in lines}) == 1:
            return SPACE
    if best == "," and scores[","] == scores[SPACE] and all(is_number(line.strip()) for line in sample[1:]):
        return "," if _commas_separate(text, sample, source, decimal) else "\t"
    return best
