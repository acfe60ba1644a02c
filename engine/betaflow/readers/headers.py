"""The names and units above a block of delimited text or of a sheet."""

import re
from dataclasses import dataclass, field

from betaflow.readers.blocks import is_blank
from betaflow.readers.lines import Line
from betaflow.readers.names import parse_name, unit_row


@dataclass
class Header:
    """`above` is what remains of the text above."""

    names: list[str]
    above: list[Line]
    units: list[str] = field(default_factory=list)
    aliases: dict[int, list[str]] = field(default_factory=dict)
    commented: bool = False


def _filled(line: Line) -> int:
    return sum(map(bool, line.cells))


def _explain_parameters(header: Header) -> None:
    """ANSYS Workbench heads its columns P1, P2, ... and gives their names and units in a comment."""
    legend = {}
    for line in header.above:
        for entry in re.split(r"[,;\t]\s*\"?(?=P\d+ - )", line.text)[1:] if line.comment else ():
            name, unit, aliases = parse_name(entry.strip('",;\t '))
            legend[name.partition(" ")[0]] = unit or "", [name, *aliases]
    header.units += [""] * (len(header.names) - len(header.units))
    for position, name in enumerate(header.names):
        if name in legend:
            header.units[position], header.aliases[position] = legend[name]


def delimited_header(above: list[Line], width: int) -> Header:
    """The last line that is about as wide as the rows. A row of units may follow it."""
    texts = [line for line in above if not is_blank(line)]
    least = 1 if width == 1 else max(2, (width + 1) // 2)
    wide = [line for line in texts if not line.comment and (_filled(line) >= least or _heads_index(line, width))]
    wide = wide or [
        line
        for line in texts
        if line.comment and max(least, width - 1) <= len(line.cells) and _filled(line) >= min(least, width - 1)
    ]
    if not wide:
        return Header([], above)
    line, upper = wide[-1], wide[-2] if len(wide) > 1 else None
    if upper and (upper.comment != line.comment or texts.index(line) - texts.index(upper) > 1):
        upper = None
    below = texts[texts.index(line) + 1 :]
    units = unit_row(below[0].cells) if below and len(below[0].cells) > 1 else None
    if upper and not units and _filled(upper) >= _filled(line) and (units := unit_row(line.cells)):
        line, upper = upper, None
    header = Header(list(line.cells), above[: above.index(line)], units or [], commented=line.comment)
    if upper and not line.comment and width > 1 and _filled(upper) >= _filled(line) and upper.number == line.number - 1:
        for position, (top, name) in enumerate(zip(upper.cells, line.cells, strict=False)):
            header.names[position] = name or top
            header.aliases[position] = [top, parse_name(top)[0], f"{top} {name}"]
    _explain_parameters(header)
    return header


def _heads_index(line: Line, width: int) -> bool:
    """`,x`: pandas leaves its index without a name."""
    return width == len(line.cells) == 2 and not line.cells[0]
