"""Two axes, and what is drawn between them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from betaflow.arrays import Array
from betaflow.report.drawing import svg
from betaflow.report.drawing.scales import Axis, Scale, extent, floats
from betaflow.report.drawing.svg import Drawing, element, label, stroke, trace, width_of

DASHED, DOTTED = "6 4", "2 3"
_SHAPES = {
    "dot": "h.1",
    "disc": "h.1",
    "triangle": "m0,-3.8l3.6,6.3h-7.2z",
    "diamond": "m0,-5.2l5.2,5.2l-5.2,5.2l-5.2,-5.2z",
    "cross": "m-4,-2.6l1.4,-1.4l6.6,6.6l-1.4,1.4zm6.6,-1.4l1.4,1.4l-6.6,6.6l-1.4,-1.4z",
    "tick": "m-.3,0h.6v-6h-.6z",
}
_DIAMETERS = {"dot": 4.8, "disc": 8.4}
_RIGHT, _KEY_ROW, _TITLE, _CROWD = 14, 16, 18, 500
Paint = Callable[[Array, Array], str]
"""Takes pixels and gives markup."""


def _pieces(x: Array, y: Array) -> str:
    """Path data with gaps at missing points."""
    good = np.flatnonzero(np.isfinite(x) & np.isfinite(y))
    pieces = np.split(good, np.flatnonzero(np.diff(good) > 1) + 1)
    return "".join(trace(x[piece].tolist(), y[piece].tolist()) for piece in pieces if len(piece) > 1)


@dataclass
class Chart:
    """Marks are drawn in the order in which they are added, and those with a `key` go into the legend."""

    x: Axis
    y: Axis
    width: float = svg.THIRD
    height: float = 190
    """Of the area between the axes."""
    _marks: list[tuple[Array, Array, Paint]] = field(default_factory=list)
    _keys: dict[str, str] = field(default_factory=dict)
    _notes: list[tuple[float, float, str, str | None]] = field(default_factory=list)

    def _add(self, x: object, y: object, paint: Paint, key: str, sample: Sequence[Sequence[float]]) -> None:
        xs, ys = np.broadcast_arrays(floats(x), floats(y))
        self._marks.append((xs, ys, paint))
        if key and xs.size:
            self._keys.setdefault(key, paint(*map(floats, sample)))

    def line(
        self, x: object, y: object, colour: str, key: str = "", dash: str | None = None, width: float = 1.8
    ) -> None:
        self._add(x, y, lambda px, py: stroke(_pieces(px, py), colour, width, dash), key, ([0, 16], [0, 0]))

    def points(self, x: object, y: object, colour: str, key: str = "", shape: str = "dot") -> None:
        def paint(px: Array, py: Array) -> str:
            good = np.isfinite(px) & np.isfinite(py)
            grid = 0.1 if len(px) <= _CROWD else 2.0  # in a crowd, points that cover each other are drawn once
            places = np.unique((np.c_[px, py][good] / grid).round() * grid, axis=0).tolist()
            path = "".join(f"M{a:.1f},{b:.1f}{_SHAPES[shape]}" for a, b in places)
            if shape in _DIAMETERS:
                return element("path", d=path, stroke=colour, stroke_width=_DIAMETERS[shape], stroke_linecap="round")
            return element("path", d=path, fill=colour)

        self._add(x, y, paint, key, ([8], [3 if shape == "tick" else 0]))

    def area(self, x: object, y: object, colour: str, key: str = "", opacity: float = 0.22) -> None:
        """The polygon with these corners. Infinite ones lie beyond the axes."""

        def paint(px: Array, py: Array) -> str:
            good = np.isfinite(px) & np.isfinite(py)
            return element("path", d=_pieces(px[good], py[good]), fill=colour, fill_opacity=opacity)

        self._add(x, y, paint, key, ([0, 16, 16, 0], [-5, -5, 5, 5]))

    def band(self, x: object, low: object, high: object, colour: str, key: str = "", opacity: float = 0.22) -> None:
        xs, lows, highs = np.broadcast_arrays(floats(x), floats(low), floats(high))
        self.area(np.r_[xs, xs[::-1]], np.r_[lows, highs[::-1]], colour, key, opacity)

    def upright(self, x: float, colour: str, key: str = "", dash: str | None = DASHED) -> None:
        self.line(x, [-np.inf, np.inf], colour, key, dash, 1.4)

    def level(self, y: float, colour: str, key: str = "", dash: str | None = DASHED) -> None:
        self.line([-np.inf, np.inf], y, colour, key, dash, 1.4)

    def note(self, x: float, y: float, content: str, anchor: str | None = None) -> None:
        """Text to the right of a point, or on it with the anchor `middle`. It is left out if it would cover another."""
        self._add(x, y, lambda px, py: "", "", ())  # the axes must reach the point
        self._notes.append((x, y, content, anchor))

    def _noted(self, across: Scale, up: Scale) -> str:
        parts: list[str] = []
        taken: list[tuple[float, float, float]] = []
        for x, y, content, anchor in self._notes:
            px, py, half = across(x)[0], up(y)[0], min(width_of(content), across.end) / 2
            middle = min(max(px if anchor else px + 5 + half, half), across.end - half)
            free = all(abs(middle - a) > half + reach + 2 or abs(py - b) > svg.SIZE for a, b, reach in taken)
            if free and 0 <= px <= across.end:
                parts.append(label(middle, py, content, "middle", across.end))
                taken.append((middle, py, half))
        return "".join(parts)

    def _limits(self, side: int) -> tuple[float, float]:
        axis = (self.x, self.y)[side]
        if axis.limits:
            return extent(floats(axis.limits), axis.log, margin=0)
        return extent(np.concatenate([[], *(mark[:2][side] for mark in self._marks)]), axis.log)

    def _vertical(self) -> Scale:
        return Scale(self.y, *self._limits(1), self.height, 0)

    @property
    def _title_width(self) -> float:
        return _TITLE * bool(self.y.title)

    def _left(self) -> float:
        widest = max((width_of(text) for _, text in self._vertical().ticks(28)), default=0)
        return max(min(widest, 0.42 * self.width) + 8 + self._title_width, _RIGHT)

    def _legend(self, left: float) -> tuple[str, float]:
        sizes = {key: min(width_of(key) + 32, self.width) for key in self._keys}
        start = left if sum(sizes.values()) <= self.width - left else 0
        parts, x, y = [], start, _KEY_ROW / 2
        for key, sample in self._keys.items():
            if x > start and x + sizes[key] - 10 > self.width:
                x, y = start, y + _KEY_ROW
            parts.append(svg.moved(sample + label(21, 0, key, room=self.width - 24), x, y))
            x += sizes[key]
        return "".join(parts), y + _KEY_ROW - 2 if parts else 7

    def _frame(self, across: Scale, up: Scale, left: float, below: float, labelled: bool) -> str:
        inner, columns, rows = across.end, across.ticks(34), up.ticks(28)
        columns = across.ticks(max((width_of(text) for _, text in columns), default=0) + 16)
        grid = [f"M{x:.1f},0v{self.height:g}" for x, _ in columns] + [f"M0,{y:.1f}h{inner:.1f}" for y, _ in rows]
        parts = [stroke("".join(grid), svg.GRID), stroke(f"M0,0v{self.height:g}h{inner:.1f}", svg.PALE)]
        margin = left - self._title_width
        parts += [label(-6, y, text, "end", margin - 7, fill=svg.INK if self.y.ticks else svg.GREY) for y, text in rows]
        if self.y.title:
            # A title longer than the axis grows downward, since the legend or the drawing's edge lies above.
            room = self.height + below
            middle = max(self.height / 2, min(width_of(self.y.title), room) / 2 - 3)
            title = label(0, 0, self.y.title, "middle", room)
            parts.append(element("g", title, transform=f"translate({8 - left:.1f} {middle:.1f}) rotate(-90)"))
        taken = -np.inf
        for x, text in columns if labelled else ():
            half = min(width_of(text), inner) / 2
            middle = min(max(x, half - margin), inner + _RIGHT - half)
            if middle - half > taken + 4:
                parts.append(label(middle, self.height + 11, text, "middle", inner, fill=svg.GREY))
                taken = middle + half
        if labelled and self.x.title:
            parts.append(label(inner / 2, self.height + 28, self.x.title, "middle", inner + 2 * _RIGHT))
        return "".join(parts)

    def _drawn(self, left: float, labelled: bool) -> Drawing:
        inner = self.width - left - _RIGHT
        across, up = Scale(self.x, *self._limits(0), 0, inner), self._vertical()
        marks = "".join(paint(across(x), up(y)) for x, y, paint in self._marks) + self._noted(across, up)
        legend, top = self._legend(left)
        below = 20 + 17 * bool(self.x.title) if labelled else 5
        plot = self._frame(across, up, left, below, labelled) + element("svg", marks, width=inner, height=self.height)
        return Drawing(self.width, top + self.height + below, legend + svg.moved(plot, left, top))

    def drawing(self, *below: "Chart") -> Drawing:
        """The chart, and under it any others on the same horizontal axis."""
        charts = [self, *below]
        ends = [chart._limits(0) for chart in charts]
        shared = replace(self.x, limits=(min(low for low, _ in ends), max(high for _, high in ends)))
        left, body, height = max(chart._left() for chart in charts), "", 0.0
        for chart in charts:
            drawn = replace(chart, x=shared)._drawn(left, chart is charts[-1])
            body, height = body + svg.moved(drawn.body, 0, height), height + drawn.height
        return Drawing(self.width, height, body)


def ranking(names: Sequence[str], x: Axis, width: float, pitch: float = 21) -> Chart:
    """A chart with a row for each name. The first lies at the top, at the height 0, and row n at -n."""
    rows = Axis(limits=(0.4 - len(names), 0.6), ticks=[(-row, name) for row, name in enumerate(names)])
    return Chart(x, rows, width, pitch * (len(names) + 0.2))


def bar(chart: Chart, row: int, value: float, text: str, colour: str = svg.BLUE, key: str = "") -> None:
    """A bar of a `ranking`, with `text` at its end."""
    chart.band([-np.inf, value], -row - 0.33, -row + 0.33, colour, key, opacity=1)
    chart.note(value, -row, text)
