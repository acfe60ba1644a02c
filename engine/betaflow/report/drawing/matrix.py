"""A table of shares, shaded by their size."""

import math
from collections.abc import Sequence

from betaflow.report import text
from betaflow.report.drawing import svg
from betaflow.report.drawing.svg import Drawing, element, label

MOST_COLUMNS = 7
_ROW = 21


def matrix(rows: Sequence[str], columns: Sequence[str], shares: Sequence[Sequence[float | None]]) -> Drawing:
    left = min(max(map(svg.width_of, rows)) + 10, 0.3 * svg.HALF)
    cell = min((svg.HALF - left) / len(columns), 150)
    heads = [svg.wrapped(name, cell - 4, 2) for name in columns]
    top, parts = 13 * max(map(len, heads)) + 8, []
    for column, lines in enumerate(heads):
        for up, line in enumerate(reversed(lines)):
            parts.append(label(left + (column + 0.5) * cell, top - 11 - 13 * up, line, "middle"))
    for row, name in enumerate(rows):
        y = top + row * _ROW
        parts.append(label(left - 7, y + _ROW / 2, name, "end", left - 8))
        for column, share in enumerate(shares[row]):
            x, shade = left + column * cell, 0.03 + 0.65 * math.sqrt(min(max(share or 0, 0), 1))
            parts.append(element("rect", x=x, y=y, width=cell - 2, height=_ROW - 2, fill=svg.SKY, opacity=shade))
            colour = None if share and share >= 0.01 else svg.GREY
            parts.append(label(x + cell / 2, y + _ROW / 2 - 1, text.percent(share), "middle", fill=colour))
    return Drawing(svg.HALF, top + len(rows) * _ROW, "".join(parts))
