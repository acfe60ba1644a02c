"""Text whose columns are set apart by spaces: which words head which column."""

import re
from collections import Counter
from itertools import islice, pairwise

from betaflow.readers.blocks import is_blank
from betaflow.readers.headers import Header
from betaflow.readers.lines import Line
from betaflow.readers.names import parse_name, unit_row
from betaflow.readers.numbers import is_number

Span = tuple[int, int]

MESSAGE = re.compile(r"^\W*(?:warning|error|note|info)\b[^\w]*[:*!]|^\W*(?:WARNING|Warning)\b", re.IGNORECASE)
SPACED_OUT = re.compile(r"(?<!\S)(?:[A-Z] ){3}[A-Z](?: {1,3}[A-Z.()-](?!\S))*")
_PROSE = re.compile(r"\s=|=\s|\*{3}|^\s*PRINT .* PER |^\s*THE FOLLOWING")
_LABELLED = re.compile(r"\s*(?:\S+ )*\S+:\s")  # `Model: beam`, but not `X    U:U2 PI: PART-1`
_PHRASE = re.compile(r"\S+(?: \S+)*")
_NAME = re.compile(r'"[^"]*"|@Loc \d+|\S+(?: (?:\[[^][]*\]|\([^()]*\)|NO\b\.?|ID\.)(?!\S))?')
_MOST_LINES = 4
_WIDEST = 500
"""The most columns that are told apart by their place."""


def cell_spans(line: Line) -> list[Span]:
    spans, at = [], 0
    for cell in line.cells:
        start = line.text.index(cell, at)
        spans.append((start, at := start + len(cell)))
    return spans


def _overlap(one: Span, other: Span) -> int:
    """Negative for the gap between them."""
    return min(one[1], other[1]) - max(one[0], other[0])


def _extent(spans: tuple[Span, ...]) -> Span:
    """Empty cells have no place."""
    filled = [(start, stop) for start, stop in spans if stop > start] or [(0, 0)]
    return min(start for start, _ in filled), max(stop for _, stop in filled)


def nearest_column(span: Span, columns: list[Span]) -> int:
    return max(range(len(columns)), key=lambda position: _overlap(span, columns[position]))


def _flush_right(text: str, columns: list[Span]) -> list[str]:
    """Names that end just where their columns do, as in `S.Mises S.Max. Principal`."""
    ends = [0, *(end for _, end in columns)]
    if len(text.rstrip()) != ends[-1] or any(text[end : end + 1].strip() for end in ends[1:]):
        return []
    return [text[start:end].strip() for start, end in pairwise(ends) if text[end - 1 : end].strip()]


def _one_each(text: str, columns: list[Span]) -> list[str] | None:
    """The line's names, if some way of splitting it gives one for each column."""
    words = [] if "@Loc" in text else text.split()
    for names in (_PHRASE.findall(text), _flush_right(text, columns), _NAME.findall(text), words):
        if len(names) == len(columns):
            return [name.strip('"') for name in names]
    return None


def _contradicted(text: str, names: list[str], columns: list[Span]) -> bool:
    """Whether a line that is laid out over the columns has as many `names` only by chance.

    So it is where splitting its phrases has moved a name to one column while it stands over another.
    """
    phrases = list(_PHRASE.finditer(text))
    if len(phrases) in (1, len(names)) or len(columns) > _WIDEST:
        return False
    spans = cell_spans(Line(0, text, names))
    beside = [_overlap(span, column) < -1 for span, column in zip(spans, columns, strict=True)]
    # A header that is not lined up at all says nothing by its places.
    homes = [nearest_column(phrase.span(), columns) for phrase in phrases]
    lined_up = len(set(homes)) == len(homes) and abs(phrases[-1].end() - columns[homes[-1]][1]) < 8
    return lined_up and any(beside)


def _aligned(text: str, columns: list[Span]) -> list[str] | None:
    """The line's phrases by the column that they stand over. None for a title, which stands over several."""
    names = [""] * len(columns)
    for phrase in _PHRASE.finditer(text):
        covered = [column for column in columns if _overlap(phrase.span(), column) > 0]
        parts = [phrase] if len(covered) < 2 else list(_NAME.finditer(text, *phrase.span()))
        if len(covered) > 1 and len(parts) != len(covered):
            return None
        for part in parts:
            position = nearest_column(part.span(), columns)
            names[position] = f"{names[position]} {part[0]}".strip()
    return names


def _is_heading(line: Line, width: int) -> bool:
    if is_blank(line) or MESSAGE.match(line.text) or _LABELLED.match(line.text):
        return False
    return line.comment or not (_PROSE.search(line.text) or (SPACED_OUT.search(line.text) and len(line.cells) != width))


def _text_end(above: list[Line]) -> int:
    end = len(above)
    while end and (is_blank(above[end - 1]) or MESSAGE.match(above[end - 1].text)):
        end -= 1
    return end


def _xy_report(above: list[Line], columns: list[Span]) -> Header | None:
    """Abaqus heads the first column X, and wraps the names of the curves over several lines."""
    end = start = _text_end(above)
    while start and end - start < 2 * _MOST_LINES and not is_blank(above[start - 1]):
        start -= 1
    if end - start < 2 or not any(line.cells[0] == "X" for line in above[start:end]):
        return None
    stack = [names for line in above[start:end] if (names := _aligned(line.text, columns))]
    names = [" ".join(filter(None, parts)) for parts in zip(*stack, strict=True)]
    if len(stack) < end - start or names[0] != "X":
        return None
    return Header(names, above[:start], aliases={at: re.split(r"[ :]", name)[:2] for at, name in enumerate(names)})


def fill_blanks(above: list[Line], rows: list[Line]) -> None:
    """Give empty cells to rows that leave fields blank, as lists of reactions do, if all stand beneath their names."""
    end = _text_end(above)
    names = [name.span() for name in _PHRASE.finditer(above[end - 1].text)] if end else []
    widths = {len(row.cells) for row in rows}
    if not min(widths) < len(names) >= max(widths) or len(names) > _WIDEST or "" in rows[0].cells:
        return
    filled = []
    for row in rows:
        spans = cell_spans(row)
        placed = {nearest_column(span, names): (span, cell) for span, cell in zip(spans, row.cells, strict=True)}
        if len(placed) < len(spans) or any(_overlap(span, names[at]) < -3 for at, (span, _) in placed.items()):
            return
        if len(spans) < len(names) and "   " not in row.text:
            return
        filled.append([placed[at][1] if at in placed else "" for at in range(len(names))])
    for row, cells in zip(rows, filled, strict=True):
        row.cells = cells


def _names(line: Line, columns: list[Span]) -> list[str] | None:
    if (names := _one_each(line.text, columns)) and (line.comment or not _contradicted(line.text, names, columns)):
        return names
    if len(columns) > _WIDEST or line.comment or len(_PHRASE.findall(line.text)) < 2:
        return None
    return _aligned(line.text, columns)


def _stacked(group: list[Line], columns: list[Span]) -> list[list[str]]:
    """The lines of a header, from the top. All but the last must be laid out in columns."""
    stack: list[list[str]] = []
    for line in reversed(group):
        spread = len(_PHRASE.findall(line.text)) > 1
        names = _names(line, columns) if spread or not stack else None
        is_lone = not (stack or spread or line.comment)
        if names is None and is_lone and len(group) > 1 and len(columns) <= _WIDEST:
            names = _aligned(line.text, columns)  # the second line of a single long name
            if not (names and sum(map(bool, names)) == 1 and _names(group[-2], columns)):
                return []
        if names is None:
            break
        stack.insert(0, names)
    return stack


def listing_header(above: list[Line], rows: list[Line], width: int) -> Header:
    spans = [cell_spans(row) for row in islice((row for row in rows if len(row.cells) == width), 20)]
    columns = [_extent(column) for column in zip(*spans, strict=True)]
    if len(columns) <= _WIDEST and (report := _xy_report(above, columns)):
        return report
    start = end = _text_end(above)
    while start and end - start < _MOST_LINES and _is_heading(above[start - 1], width):
        start -= 1
    group = above[start:end]
    if not group:
        return Header([], above)
    units: list[str] = []
    if len(group) > 1 and (found := unit_row(group[-1].cells)) and _names(group[-2], columns):
        cells = _names(group[-1], columns)
        units = found if len(found) == width else (cells and unit_row(cells)) or []
        group, end = group[:-1], end - 1
    stack = _stacked(group, columns)
    if not stack:
        return _partial(above, end, columns)
    header = Header([], above[: end - len(stack)], units, commented=group[-1].comment)
    for position, kept in enumerate(zip(*stack, strict=True)):
        header.names.append(" ".join(part for part in kept if part and not part.startswith("@Loc")))
        header.aliases[position] = [
            " ".join(kept),
            *(part for part in kept if not is_number(part)),
            parse_name(kept[-1])[0],
        ]
    counts = Counter(header.names)  # both faces of a shell, as `S.S11 @Loc 1` and `S.S11 @Loc 2`
    header.names = [name if counts[name] == 1 else header.aliases[at][0] for at, name in enumerate(header.names)]
    return header


def _partial(above: list[Line], end: int, columns: list[Span]) -> Header:
    """A header with more or fewer names than there are columns."""
    line = above[end - 1]
    if not line.comment:
        names = _NAME.findall(line.text)
        quoted = len(names) == len(columns) - 1 and all(name[0] == '"' for name in names)  # R's row names
        return Header(["", *(name.strip('"') for name in names)], above[: end - 1]) if quoted else Header([], above)
    # COMSOL pads names to the columns' width, and lets longer ones run into the next. Those before them are sure.
    starts, names = [start for start, _ in columns], []
    for start, stop in pairwise(starts):
        name = line.text[start:stop]
        if not name.endswith(" ") or len(name) < 15:
            break
        names.append(name.strip())
    else:
        names.append(line.text[starts[-1] :].strip())
    if len(columns) == 1 or not any(names):
        return Header([], above)
    return Header(names + [""] * (len(columns) - len(names)), above[: end - 1], commented=True)
