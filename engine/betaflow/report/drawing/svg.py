"""SVG elements. Every text passes through `escaped`, and no element has an id, so many drawings can share a page."""

import html
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from betaflow.arrays import Array
from betaflow.report.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart. Series also differ in dash or shape.
BLUE, ORANGE, GREEN, RED, SKY, PINK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7"
INK, GREY, PALE, GRID = "#1c2430", "#5b6675", "#aab3bf", "#e7eaee"
SIZE = 11.5
FIFTH, THIRD, HALF, FULL = 208, 360, 550, 1120
"""Widths that fill the page's rows, with 20 px between drawings."""
BOLD = 1.08
"""How much wider bold text is."""
# Helvetica's and Arial's widths in em, so that these fonts are drawn undistorted.
_LETTERS = {
    0.19: "'",
    0.222: "ijl",
    0.278: " !,./:;I[\\]ft|·",
    0.333: "()-`r{}²³",
    0.38: '"*°',
    0.5: "Jcksvxyz^",
    0.556: "#$0123456789?L_abdeghnopqu–",
    0.584: "+<=>~×−≥",
    0.611: "FTZ",
    0.667: "&ABEKPSVXY",
    0.722: "CDHNRUwжмфыюω",
    0.778: "GOQ",
    0.833: "Mmшщ",
    0.889: "%▲▼",
    0.944: "WЖШЩЮ",
    1.0: "@…—",
}
_ADVANCES = {letter: advance for advance, letters in _LETTERS.items() for letter in letters}
_BLANKS = re.compile(r"[ \t\r\n]+")


@dataclass(frozen=True)
class Drawing:
    width: float
    height: float
    body: str

    def document(self, title: str) -> str:
        return (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{self.width:g}" height="{self.height:g}" '
            f'viewBox="0 0 {self.width:g} {self.height:g}" role="img" aria-label="{escaped(title)}" '
            f'font-family="Helvetica,Arial,sans-serif" font-size="{SIZE}" fill="{INK}">'
            f'<rect width="100%" height="100%" fill="#fff"/>{self.body}</svg>'
        )


def escaped(content: str) -> str:
    return html.escape(printable(content))


def element(tag: str, inner: str = "", **attributes: str | float | None) -> str:
    """`inner` is markup. Underscores in the attributes' names become hyphens."""
    written = "".join(
        f' {key.replace("_", "-")}="{escaped(value) if isinstance(value, str) else format(value, ".5g")}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{tag}{written}>{inner}</{tag}>" if inner else f"<{tag}{written}/>"


def moved(body: str, x: float, y: float) -> str:
    return element("g", body, transform=f"translate({x:.1f} {y:.1f})")


def trace(x: Iterable[float] | Array, y: Iterable[float] | Array) -> str:
    """Path data through the points."""
    return "M" + " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))


def stroke(path: str, colour: str, width: float = 1, dash: str | None = None) -> str:
    return element(
        "path", d=path, fill="none", stroke=colour, stroke_width=width, stroke_dasharray=dash, stroke_linejoin="round"
    )


@lru_cache(maxsize=4096)
def _advance(letter: str) -> float:
    if unicodedata.category(letter) in ("Mn", "Me", "Cf"):  # accents and joiners take no room of their own
        return 0.0
    if unicodedata.east_asian_width(letter) in ("W", "F"):
        return 1.0
    # Without its accents; a ligature is its parts.
    parts = [part for part in unicodedata.normalize("NFKD", letter) if not unicodedata.combining(part)]
    if letter not in _ADVANCES and all(part in _ADVANCES for part in parts):
        return sum(_ADVANCES[part] for part in parts)
    return _ADVANCES.get(letter, 0.72 if letter.isupper() else 0.58)


def width_of(content: str, size: float = SIZE) -> float:
    """How wide `label` draws it, in any font."""
    return size * sum(map(_advance, content))


def shortened(content: str, room: float, size: float = SIZE) -> str:
    """Without its middle if it does not fit: names often differ at the end, and units stand there."""
    if width_of(content, size) <= room:
        return content
    for kept in range(min(len(content) - 1, int(room / size / min(_LETTERS))), 1, -1):
        tail = kept * 2 // 5
        short = f"{content[: kept - tail]}…{content[len(content) - tail :]}"
        if width_of(short, size) <= room:
            return short
    return "…"


def wrapped(content: str, room: float, lines: int, size: float = SIZE) -> list[str]:
    """Broken at spaces where there are any. What does not fit into the last line is shortened."""
    done: list[str] = []
    rest = " ".join(content.split())
    while len(done) < lines - 1 and width_of(rest, size) > room:
        fits = next(count for count in range(1, len(rest) + 1) if width_of(rest[:count], size) > room) - 1
        cut = max(rest.rfind(" ", 0, fits + 1), rest.rfind("_", 0, fits) + 1)
        cut = cut if cut > 0 else max(fits, 1)
        done.append(rest[:cut])
        rest = rest[cut:].lstrip()
    return [*done, shortened(rest, room, size)] if rest else done


def label(
    x: float,
    y: float,
    content: str,
    anchor: str | None = None,
    room: float = FULL,
    size: float = SIZE,
    bold: bool = False,
    **style: str | float | None,
) -> str:
    """Text centred on the height `y`. If it is shortened to fit its `room`, the whole of it is the tooltip.

    The reader's fonts are unknown, so the text is pinned to the width that the layout has reckoned with.
    """
    content = _BLANKS.sub(" ", content).strip(" ")  # as SVG does, or the letters would stretch to fill the gaps
    em = size * BOLD if bold else size
    short = shortened(content, room, em)
    inner = escaped(short) + (element("title", escaped(content)) if short != content else "")
    style |= {"textLength": max(width_of(short, em), 1), "lengthAdjust": "spacingAndGlyphs"}
    font, weight = None if size == SIZE else size, "bold" if bold else None
    return element(
        "text", inner, x=x, y=y + 0.35 * size, text_anchor=anchor, font_size=font, font_weight=weight, **style
    )
