"""From lines to blocks: rows of data, each with the text that stands above it."""

import re
from dataclasses import dataclass, field

from betaflow.readers.cells import strip_unit
from betaflow.readers.lines import Line
from betaflow.readers.numbers import is_missing, is_number
from betaflow.readers.single_column import cells_without_numbers

_ONLY_NUMBERS = re.compile(r"[\s,;|]*[-+]?\.?\d[-+\d\s.,;|eE]*")
_RULE = re.compile(r"[-=_+|:~\s,;]*+")
_FOOTER = re.compile(r"NODE|ELEM(?:ENT)?|VALUE|AT|At|Int")
SUMMARY = re.compile(
    r"(?:(?:grand |sub)?totals?|sum(?:me)?|mean|average|avg|median|m(?:in|ax)(?:imum)?|std\.? ?(?:dev)?|stdev|count"
    r"|standard deviation|mittelwert|gesamt)\s?[.:]?",
    re.IGNORECASE,
)


@dataclass
class Block:
    above: list[Line]
    rows: list[Line] = field(default_factory=list)
    left_out: list[Line] = field(default_factory=list)

    @property
    def labelled(self) -> bool:
        """Whether the rows begin with text. A mark on the first alone, as in `1*`, makes no label."""
        first, last = self.rows[0].cells[0], self.rows[-1].cells[0]
        return is_text(first) and not (first[0].isdigit() and is_number(last))


def is_value(cell: str) -> bool:
    return is_number(cell) or strip_unit(cell)[1] is not None


def is_text(cell: str) -> bool:
    return not (is_value(cell) or is_missing(cell))


def is_blank(line: Line) -> bool:
    """Empty, or a ruled line."""
    return bool(_RULE.fullmatch(line.text)) or not any(line.cells) or set(line.text.strip()) == {"*"}


def shape(label: str) -> str:
    return re.sub(r"\d+", "0", label)


def _is_failed_row(line: Line, last: Line | None) -> bool:
    """Whether a row without any number is one of the table's all the same."""
    first, *rest = line.cells
    if last is None:
        return bool(rest) and first[-1:].isdigit() and all(map(is_missing, rest)) and any(rest)
    if is_text(last.cells[0]) and shape(first) == shape(last.cells[0]) and shape(first) != first:
        return True
    pairs = [(cell, old) for cell, old in zip(line.cells, last.cells, strict=False) if not is_text(old)]
    if len(line.cells) < len(last.cells) or not all(is_missing(cell) for cell, _ in pairs):
        return False
    named_alike = (
        is_text(last.cells[0]) and line.number == last.number + 1 and first.count(" ") <= last.cells[0].count(" ")
    )
    return named_alike or any(cell for cell, _ in pairs[len(pairs) > 1 :])


def _follows_numbers(line: Line, last: Line | None) -> bool:
    """Whether the line begins as the row just above does, as in `7 0.5 error: no convergence`."""
    return bool(
        last and line.number == last.number + 1 and is_number(line.cells[0]) and all(map(is_number, last.cells))
    )


def _is_listed_row(line: Line, last: Line | None) -> bool:
    """In a listing, prose holds numbers too, so a row must look like the one before or be mostly numbers."""
    cells = line.cells
    texts = sum(map(is_text, cells))
    if not any(map(is_number, cells)):
        return last is not None and len(cells) == len(last.cells) and _is_failed_row(line, last)
    is_prose = any(cell[-1:] in ("=", ":") or cell in ("PAGE", "@Loc") for cell in cells)
    if is_prose and not _follows_numbers(line, last):
        return False
    if is_text(cells[0]):
        spoilt = texts == 1 and any(map(str.isdigit, cells[0]))  # such as ~12
        like_last = last is not None and (spoilt or is_text(last.cells[0])) and len(cells) == len(last.cells)
        return like_last or (2 * texts <= len(cells) and (last is None or is_text(last.cells[0])))
    if texts and not is_number(cells[0]):  # stars for a label that overflowed, or those before a message
        return last is not None and len(cells) == len(last.cells) and 2 * texts < len(cells)
    follows = last is not None and line.number == last.number + 1
    return 2 * texts <= len(cells) or follows or (texts < len(cells) - 1 and not is_text(cells[-1]))


def _is_row(line: Line, last: Line | None, listing: bool) -> bool:
    if listing:
        return _is_listed_row(line, last)
    if not any(map(is_value, line.cells)):
        return _is_failed_row(line, last)
    # A remark such as `Exported,2026` beneath rows that begin with a number.
    filled = sum(map(bool, line.cells))
    return last is None or not (is_text(line.cells[0]) and is_value(last.cells[0]) and 2 * filled <= len(last.cells))


def find_blocks(lines: list[Line], listing: bool) -> list[Block]:
    """`listing` says that spaces set the columns apart. Blank lines alone end no block, unless the width changes."""
    blocks: list[Block] = []
    above: list[Line] = []
    last: Line | None = None  # the row before, while nothing but blank lines and comments has followed it
    lone_cells = cells_without_numbers(lines)
    for line in lines:
        if line.number in lone_cells:
            line.cells = line.cells if len(line.cells) == 1 else [line.text.strip()]
        elif not (line.cells and not line.comment and _ONLY_NUMBERS.fullmatch(line.text) and is_number(line.cells[0])):
            if line.comment or is_blank(line):
                above.append(line)
                continue
            if last and _sums_up(line) and not _sums_up(blocks[-1].rows[0]):
                blocks[-1].left_out.append(line)
                continue
            if (listing and _is_footer(line, blocks)) or not _is_row(line, last, listing):
                above.append(line)
                last = None
                continue
        if last is None or (above and _breaks(above, last, line)) or (listing and _turns_numeric(last, line)):
            blocks.append(Block(above))
        blocks[-1].rows.append(line)
        above, last = [], line
    return blocks


def _is_footer(line: Line, blocks: list[Block]) -> bool:
    """The extremes that ANSYS and Abaqus print beneath a table, and where they occur."""
    return bool(blocks and not blocks[-1].labelled and (_FOOTER.fullmatch(line.cells[0]) or _sums_up(line)))


def _sums_up(line: Line) -> bool:
    label, *rest = filter(None, line.cells)
    return bool(SUMMARY.fullmatch(label)) and 2 * sum(map(is_number, rest)) > len(rest)


def _breaks(above: list[Line], last: Line, line: Line) -> bool:
    return len(line.cells) != len(last.cells) or not all(map(is_blank, above))


def _turns_numeric(last: Line, line: Line) -> bool:
    return len(line.cells) != len(last.cells) and is_text(last.cells[0]) and not is_text(line.cells[0])
