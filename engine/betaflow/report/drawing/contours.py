"""A field on a mesh of 20-node bricks, in bands of colour."""

from collections.abc import Sequence

import numpy as np

from betaflow.arrays import Array
from betaflow.report.drawing import svg
from betaflow.report.drawing.svg import Drawing, element, label, trace

# Ten steps of viridis, whose lightness rises steadily.
COLOURS = (
    "#440154",
    "#482878",
    "#3e4989",
    "#31688e",
    "#26828e",
    "#1f9e89",
    "#35b779",
    "#6ece58",
    "#b5de2b",
    "#fde725",
)
# Each face's nodes around its rim, anticlockwise from outside, a corner first.
_FACES = np.array(
    [
        (0, 11, 3, 10, 2, 9, 1, 8),
        (4, 12, 5, 13, 6, 14, 7, 15),
        (0, 8, 1, 17, 5, 12, 4, 16),
        (1, 9, 2, 18, 6, 13, 5, 17),
        (2, 10, 3, 19, 7, 14, 6, 18),
        (3, 11, 0, 16, 4, 15, 7, 19),
    ]
)
_TO_CENTRE = np.tile([-0.25, 0.5], 4)  # the shape functions in a face's middle
_FINE = 700  # faces, from which on each is small enough to have one colour
_HEIGHT, _KEY, _TICK_ROOM = 250, 78, 34
Corner = Sequence[float]
"""A pixel's x and y, and the field there in bands."""


def _surface(cells: Array) -> Array:
    faces = cells[:, _FACES].reshape(-1, 8)
    _, first, counts = np.unique(np.sort(faces), axis=0, return_index=True, return_counts=True)
    return faces[first[counts == 1]]


def _above(corners: Sequence[Corner], level: float) -> list[Corner]:
    """The part of a polygon where the field is at least `level`."""
    kept: list[Corner] = []
    for here, there in zip(corners, [*corners[1:], corners[0]], strict=True):
        kept += [here] * (here[2] >= level)
        if (here[2] >= level) != (there[2] >= level):
            share = (level - here[2]) / (there[2] - here[2])
            kept.append([a + share * (b - a) for a, b in zip(here, there, strict=True)])
    return kept


def _outline(corners: Sequence[Corner]) -> str:
    return trace((corner[0] for corner in corners), (corner[1] for corner in corners)) + "z"


def _face(rim: Array, fine: bool) -> str:
    """The lowest band fills the face, and each higher one is painted over it."""
    corners, centre, last = rim.tolist(), (_TO_CENTRE @ rim).tolist(), len(COLOURS) - 1
    if fine:
        colour = COLOURS[int(np.clip(centre[2], 0, last))]
        return element("path", d=_outline(corners[::2]), fill=colour, stroke=colour, stroke_width=0.4)
    levels = np.clip([*rim[:, 2], centre[2]], 0, last).astype(int)
    parts = [element("path", d=_outline(corners), fill=COLOURS[levels.min()])]
    for level in range(levels.min() + 1, levels.max() + 1):
        pieces = [_above([corners[side - 1], corners[side], centre], level) for side in range(8)]
        parts.append(element("path", d="".join(map(_outline, filter(None, pieces))), fill=COLOURS[level]))
    return "".join(parts) + element("path", d=_outline(corners), fill="none", stroke="#26303c", stroke_width=0.35)


def _projected(nodes: Array, azimuth: float) -> Array:
    """Right, down and toward the viewer, who looks slightly from above. The third axis of the mesh points up."""
    (cos, sin), (level, tilt) = ((np.cos(angle), np.sin(angle)) for angle in np.radians([azimuth, 14]))
    view = np.array([(cos, sin, 0), (tilt * sin, -tilt * cos, -level), (level * sin, -level * cos, tilt)])
    seen = nodes @ view.T
    return seen - (seen.max(axis=0) + seen.min(axis=0)) / 2


def _key(top: float, title: str) -> str:
    step = (_HEIGHT - 40) / len(COLOURS)
    parts = [
        element("rect", y=_HEIGHT - 20 - (band + 1) * step, width=14, height=step + 0.3, fill=colour)
        for band, colour in enumerate(COLOURS)
    ]
    ticks = {band: f"{top * band / len(COLOURS):g}" for band in range(0, len(COLOURS) + 1, 2)}
    size = min(svg.SIZE, _TICK_ROOM / max(svg.width_of(text, 1) for text in ticks.values()))  # digits cannot be dropped
    parts += [label(19, _HEIGHT - 20 - band * step, text, size=size, fill=svg.GREY) for band, text in ticks.items()]
    turned = f"translate(60  {_HEIGHT / 2:g}) rotate(-90)"
    return "".join(parts) + element("g", label(0, 0, title, "middle", _HEIGHT), transform=turned)


def contours(nodes: Array, cells: Array, values: Array, peak: float, title: str, width: float) -> Drawing:
    """Views from the front and from behind. The colours run from 0 to a round value at or above `peak`."""
    decade = 10 ** np.floor(np.log10(peak or 1))
    top = decade * next(factor for factor in (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7, 8, 9, 10) if factor * decade >= peak)
    faces, room = _surface(cells), (width - _KEY) / 2
    views = [_projected(nodes, azimuth) for azimuth in (5, 200)]
    zoom = min(float(np.min([room - 16, _HEIGHT - 10] / np.ptp(seen[:, :2], axis=0))) for seen in views)
    parts = []
    for place, seen in enumerate(views):
        rims = np.column_stack([zoom * seen[:, :2], values / top * len(COLOURS)])[faces]
        x, y = rims[..., 0], rims[..., 1]
        facing = np.flatnonzero((x * np.roll(y, -1, axis=1) - y * np.roll(x, -1, axis=1)).sum(axis=1) < 0)
        far_first = facing[np.argsort(seen[faces[facing], 2].mean(axis=1), kind="stable")]
        body = "".join(_face(rims[face], len(faces) > _FINE) for face in far_first)
        parts.append(svg.moved(body, (place + 0.5) * room, _HEIGHT / 2))
    return Drawing(width, _HEIGHT, "".join(parts) + svg.moved(_key(top, title), width - _KEY + 10, 0))
