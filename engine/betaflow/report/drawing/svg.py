"""SVG elements. Every text passes through `escaped`, and no element has an id, so many drawings can share a page."""

import html
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from betaflow.arrays import Array
from betaflow.report.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart. Series also differ in dash or shape.
BLUE, ORANGE, GREEN, RED, SKY, PINK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#56b4e9", "#cc79a7"
INK, GREY, PALE, GRID = "#1c2430", "#5b6675", "#aab3bf", "#e7eaee"
SIZE = 11.5
FIFTH, THIRD, HALF, FULL = 208, 360, 550, 1120
"""Widths that fill the page's rows, with 20 px between drawings."""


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


def _advance(letter: str) -> float:
    if letter in " \u00a0.,:;'|!ijltf()[]/":
        return 0.3
    if letter.isascii():
        return 0.9 if letter in "mwMW%@" else 0.7 if letter.isupper() else 0.56
    return 1.0 if unicodedata.east_asian_width(letter) in "WF" else 0.64


def width_of(content: str, size: float = SIZE) -> float:
    """An estimate that errs on the wide side."""
    return size * sum(map(_advance, content))


def shortened(content: str, room: float, size: float = SIZE) -> str:
    """Without its middle if it does not fit: names often differ at the end, and units stand there."""
    if width_of(content, size) <= room:
        return content
    for kept in range(min(len(content) - 1, int(room / size / 0.3)), 1, -1):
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
    **style: str | float | None,
) -> str:
    """Text centred on the height `y`. If it is shortened to fit its `room`, the whole of it is the tooltip."""
    short = shortened(content, room, size)
    inner = escaped(short) + (element("title", escaped(content)) if short != content else "")
    font = None if size == SIZE else size
    return element("text", inner, x=x, y=y + 0.35 * size, text_anchor=anchor, font_size=font, **style)
