"""From blocks to drafts of tables: which block goes on from which, and which is no table at all."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from betaflow.readers import titles
from betaflow.readers.blocks import Block, is_blank, is_text, is_value, shape
from betaflow.readers.headers import Header, delimited_header
from betaflow.readers.lines import Line
from betaflow.readers.listings import MESSAGE, SPACED_OUT, fill_blanks, listing_header
from betaflow.readers.names import unit_row
from betaflow.readers.numbers import is_number, parse_number
from betaflow.readers.single_column import NEVER_A_NAME


@dataclass
class Draft:
    """`parts` are the blocks that make the table, each with the constants that its title gives."""

    header: Header
    width: int
    context: list[str]
    parts: list[tuple[Block, dict[str, str]]] = field(default_factory=list)
    borrowed: bool = False
    """Whether the names are those of the table above."""

    @property
    def rows(self) -> list[Line]:
        return [row for block, _ in self.parts for row in block.rows]


def _width(block: Block, listing: bool) -> int:
    if not listing:
        return max((at for row in block.rows[:50] for at, cell in enumerate(row.cells, 1) if cell), default=1)
    counts = Counter(len(row.cells) for row in block.rows[:200])
    return max(counts, key=lambda width: (counts[width], width))


def _header(block: Block, listing: bool) -> Header:
    if not listing:
        return delimited_header(block.above, _width(block, listing))
    width = _width(block, listing)
    header = listing_header(block.above, block.rows, width)
    widest = max(len(row.cells) for row in block.rows)
    if widest > width:  # most rows may lack their last cells
        full = [row for row in block.rows if len(row.cells) == widest and is_number(row.cells[-1])]
        wider = listing_header(block.above, full, widest) if full else header
        return wider if wider.names and all(wider.names) else header
    return header


def _lift_header(block: Block, listing: bool) -> None:
    """Headers may hold numbers, as in `time,101,102`, and so may units. Their text over numbers gives them away."""
    while len(block.rows) > 1 and not NEVER_A_NAME.fullmatch(block.rows[0].text.strip()):
        first, rest = block.rows[0], block.rows[1:6]
        columns = zip(first.cells, *(row.cells for row in rest), strict=False)
        if not any(is_text(top) and all(map(is_value, cells)) for top, *cells in columns):
            return
        names = _header(Block(block.above, rest), listing)
        narrow = is_text(first.cells[0]) and 2 * sum(map(bool, first.cells)) <= sum(map(bool, rest[0].cells))
        if names.names and not names.commented and not narrow and not unit_row(first.cells):
            return
        block.above.append(block.rows.pop(0))
        block.rows = [row for row in block.rows if row.cells != first.cells] or block.rows


def _goes_on(draft: Draft, block: Block) -> bool:
    """Whether the first column keeps rising."""
    try:
        return parse_number(block.rows[0].cells[0], ".") > parse_number(draft.parts[-1][0].rows[-1].cells[0], ".")
    except ValueError:
        return True


def _same_format(draft: Draft, block: Block) -> bool:
    """False for the whole numbers of a message beneath a table that is printed with exponents."""
    printed = sum("." in cell and "e" in cell.lower() for cell in draft.parts[-1][0].rows[-1].cells)
    return 2 * printed < draft.width or not all(map(str.isdigit, block.rows[0].cells))


def _is_headed(block: Block) -> bool:
    """Whether a title, or words laid out in columns, stand above the block. Either may announce another quantity."""
    texts = (line.text.strip()[:500] for line in block.above if not is_blank(line) and not MESSAGE.match(line.text))
    return any(SPACED_OUT.search(text) or titles.BANNER.search(text) or "   " in text for text in texts)


def _continues(draft: Draft, new: Draft, block: Block, listing: bool) -> bool:
    old_names, names = draft.header.names, new.header.names
    only_remarks = all(line.comment or is_blank(line) or MESSAGE.match(line.text) for line in block.above)
    if not names or (new.header.commented and names != old_names and not draft.header.commented and old_names):
        if not listing:
            return new.width <= max(draft.width, len(old_names)) and (bool(old_names) or new.width == draft.width)
        if new.width != draft.width:
            return only_remarks and len(block.rows) == 1 and new.width < draft.width
        rises = bool(old_names) and _goes_on(draft, block) and _same_format(draft, block) and not _is_headed(block)
        return only_remarks or new.context == draft.context or rises
    known = draft.header.aliases
    if len(names) != len(old_names) or any(
        n != old_names[at] and n not in known.get(at, ()) for at, n in enumerate(names)
    ):
        return False
    if all(line.comment or is_blank(line) for line in new.header.above) and not listing:
        return not (block.above and is_blank(block.above[0]) and not block.above[0].comment) or _goes_on(draft, block)
    if not new.context:
        return bool(draft.context) or not is_blank(block.above[0]) or _goes_on(draft, block)
    ours, theirs = titles.ansys_time(draft.context)[1], titles.ansys_time(new.context)[1]
    return ours[-len(theirs) :] == theirs


def _is_aside(draft: Draft) -> bool:
    """Lines such as `Version,2`, `INCREMENT 1` or a count of rows, which hold a number but are no table."""
    block, names = draft.parts[0][0], draft.header.names
    if len(draft.parts) > 1:
        return False
    if len(block.rows) == 1 and not (names and all(names)) and any(map(is_text, block.rows[0].cells)):
        return True
    if block.labelled:
        return (
            not names
            or not all(names)
            or (draft.width <= 2 and len({shape(row.cells[0]) for row in block.rows}) == len(block.rows))
        )
    return not names and len(block.rows) == 1 and all(map(str.isdigit, filter(None, block.rows[0].cells)))


def _drafts(blocks: list[Block], listing: bool) -> list[Draft]:
    drafts: list[Draft] = []
    for block in blocks:
        _lift_header(block, listing)
        if listing:
            fill_blanks(block.above, block.rows)
        width, header = _width(block, listing), _header(block, listing)
        new = Draft(header, len(header.names) if listing and header.names else width, titles.context(header.above))
        time = titles.ansys_time(new.context)[0]
        draft = drafts[-1] if drafts and _continues(drafts[-1], new, block, listing) else new
        if draft is new:
            if drafts and not header.names and width == drafts[-1].width:
                # The same columns under a new title: it must not go unseen when a table is picked by its names.
                header.names = drafts[-1].header.names if not block.labelled and _same_format(drafts[-1], block) else []
                new.borrowed = bool(header.names)
            drafts.append(new)
        draft.parts.append((block, {"time": time} if time else {}))
    return drafts


def assemble(blocks: list[Block], listing: bool) -> list[Draft]:
    drafts = _drafts(blocks, listing)
    asides = {id(draft.parts[0][0]) for draft in drafts if _is_aside(draft)}
    if not asides or len(asides) == len(drafts):
        return drafts
    for block, following in pairwise(blocks):
        if id(block) in asides:
            following.above = [*block.above[-100:], *block.rows, *following.above]
    return _drafts([block for block in blocks if id(block) not in asides], listing)
