"""Tables of one column, in which a cell without a plain number looks just like a title or a header."""

import re
from itertools import groupby

from betaflow.readers.lines import Line
from betaflow.readers.numbers import FAILURE, is_number

_EMPTY = r'""|[-+]?nan|n/a|<na>|#[\w/]+[!?]?'  # pandas writes the first, as an empty line would not be a row
_QUALIFIED = r"(?:[<>≥≤~≈]=?|about|approx\.?|ca\.?|circa) ?[-+]?\d[\d.,e+-]*|[-+]?\d[\d.,]* ?[*+?!]+"
NEVER_A_NAME = re.compile(f"{_EMPTY}|{_QUALIFIED}", re.IGNORECASE)
_WORD = re.compile(rf"na|null|none|no ?value|missing|undefined|(?!err){FAILURE.pattern}", re.IGNORECASE)
"""Such a word may be the name of the column, unless a line of text stands above it. `error` is a name even then."""
_RULE = re.compile(r"\*+|-")
"""Between two cells this is a number that overflowed or is missing. At either end it may be a ruled line."""
_LONGEST = 40


def _may_be_cell(line: Line) -> bool:
    if line.comment or not 0 < len(line.cells) < 3 or len(text := line.text.strip()) > _LONGEST:
        return False
    return is_number(text) and len(line.cells) == 1 or any(p.fullmatch(text) for p in (NEVER_A_NAME, _WORD, _RULE))


def cells_without_numbers(lines: list[Line]) -> set[int]:
    """The lines, by number, that stand in a column of single numbers and say that there is none, or only roughly."""
    found, has_header = set(), False
    for may_be_cells, group in groupby(lines, _may_be_cell):
        column = list(group)
        if may_be_cells and any(is_number(line.text.strip()) for line in column):
            for line in column:
                text, is_first = line.text.strip(), line is column[0]
                is_name = is_first and not has_header and _WORD.fullmatch(text)
                is_rule = (is_first or line is column[-1]) and _RULE.fullmatch(text)
                if not (is_number(text) or is_name or is_rule):
                    found.add(line.number)
        has_header = any(column[-1].cells) and not column[-1].comment
    return found
