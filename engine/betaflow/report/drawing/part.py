"""A probability for each element of any mesh, in bands of colour on the part's surface."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.readers import Mesh
from betaflow.report.drawing import svg
from betaflow.report.drawing.contours import COLOURS
from betaflow.report.drawing.svg import Drawing, element, label

# The corners around each face. A triangle repeats its last one, and a line both.
_FACES = {
    "hexahedron": [(0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
    "voxel": [(0, 2, 3, 1), (4, 5, 7, 6), (0, 1, 5, 4), (1, 3, 7, 5), (3, 2, 6, 7), (2, 0, 4, 6)],
    "tetra": [(0, 2, 1, 1), (0, 1, 3, 3), (1, 2, 3, 3), (2, 0, 3, 3)],
    "wedge": [(0, 1, 2, 2), (3, 5, 4, 4), (0, 3, 4, 1), (1, 4, 5, 2), (2, 5, 3, 0)],
    "pyramid": [(0, 3, 2, 1), (0, 1, 4, 4), (1, 2, 4, 4), (2, 3, 4, 4), (3, 0, 4, 4)],
    "quad": [(0, 1, 2, 3)],
    "pixel": [(0, 1, 3, 2)],
    "triangle": [(0, 1, 2, 2)],
    "line": [(0, 1, 1, 0)],
}
_BANDS = COLOURS[:3:-1]  # half a decade each, the likeliest first
_GREYS = ("#9aa3ae", "#b4bcc6", "#cdd3db", "#e2e6eb")  # from edge-on to facing the viewer
_HEIGHT, _KEY, _MARGIN = 300, 92, 24
_SLABS = 80  # faces within one such part of the depth are drawn in any order, and so can share a path
_COARSE = 3000  # faces, up to which each has an outline
_RINGS, _APART = 5, 80  # the most marks, and the pixels between them
_FLAT = 1e-6
_HALO: dict[str, Any] = {"stroke": "#fff", "stroke_width": 3, "paint_order": "stroke"}  # legible on any colour


def _surface(mesh: Mesh, values: Sequence[Array]) -> tuple[Array, Array, Array]:
    """The faces that no two solids share: their corners (faces, 4), their elements' values, and the way out of them.

    The last is (faces, 3), and 0 for shells and lines, which are seen from both sides.
    """
    corners, own, outward = [np.empty((0, 4), dtype=int)], [np.empty(0)], [np.empty((0, 3))]
    for block, value in zip(mesh.cells, values, strict=True):
        if faces := _FACES.get(block.kind.rstrip("0123456789")):
            corners.append(block.nodes[:, faces].reshape(-1, 4))
            own.append(np.repeat(value, len(faces)))
            middles = mesh.points[corners[-1]].mean(axis=1).reshape(len(value), len(faces), 3)
            outward.append((middles - middles.mean(axis=1, keepdims=True)).reshape(-1, 3))
    rims, way_out = np.vstack(corners), np.vstack(outward)
    keys = np.sort(np.where(rims == np.roll(rims, 1, axis=1), -1, rims))
    order = np.lexsort(keys.T)
    same = np.r_[False, (keys[order[1:]] == keys[order[:-1]]).all(axis=1), False]
    kept = order[~(same[1:] | same[:-1]) | ~way_out[order].any(axis=1)]
    return rims[kept], np.concatenate(own)[kept], way_out[kept]


def _views(points: Array) -> list[Array]:
    """Rows that point right, down and toward the viewer. The longest side lies across, the thinnest in depth."""
    extents = np.ptp(points, axis=0)
    right, up, _ = np.eye(3)[np.argsort(-extents, kind="stable")]
    front = np.array([right, -up, np.cross(right, up)])
    if extents.min() <= _FLAT * extents.max():
        return [front]
    views = []
    for turn, tilt in np.radians([(18, 20), (198, -20)]):
        turned = np.array([(np.cos(turn), 0, np.sin(turn)), (0, 1, 0), (-np.sin(turn), 0, np.cos(turn))])
        tilted = np.array([(1, 0, 0), (0, np.cos(tilt), np.sin(tilt)), (0, -np.sin(tilt), np.cos(tilt))])
        views.append(tilted @ turned @ front)
    return views


def _painted(rims: Array, bands: Array, outward: Array) -> str:
    """`rims`, (faces, 4, 3), are in pixels. Far faces come first."""
    normals = np.cross(rims[:, 2] - rims[:, 0], rims[:, 3] - rims[:, 1])
    side = np.sign(np.einsum("ij,ij->i", normals, outward))
    light = np.abs(normals[:, 2]) / (np.linalg.norm(normals, axis=1) + 1e-300)
    shades = np.where(
        bands < len(_BANDS), len(_GREYS) + len(_BANDS) - 1 - bands, (0.999 * light * len(_GREYS)).astype(int)
    )
    depth, coarse = rims[..., 2].mean(axis=1), len(rims) <= _COARSE
    slabs = ((depth - depth.min()) / (np.ptp(depth) + 1e-9) * _SLABS).astype(int)
    # One winding for all, or faces that overlap within a path would cut holes into each other.
    pixels = np.where(normals[:, 2, None, None] < 0, rims[:, ::-1, :2], rims[..., :2]).round(1 if coarse else 0)
    rows = np.column_stack([slabs, shades, pixels.reshape(-1, 8)])[side * normals[:, 2] >= 0]
    parts = []
    for (_, shade), faces in groupby(np.unique(rows, axis=0).tolist(), key=lambda row: row[:2]):
        colour = (*_GREYS, *_BANDS[::-1])[int(shade)]
        path = "".join("M{:g},{:g} {:g},{:g} {:g},{:g} {:g},{:g}z".format(*face[2:]) for face in faces)
        outlined = coarse and light.any()  # bars have no area, and show by their stroke alone
        style = (
            {"stroke": svg.GREY, "stroke_width": 0.3}
            if outlined
            else {"stroke": colour, "stroke_width": 1 + 2 * coarse}
        )
        parts.append(element("path", d=path, fill=colour, stroke_linejoin="round", **style))  # type: ignore[arg-type]
    return "".join(parts)


def _key(top: float) -> str:
    step, parts = 24, [label(0, 0, "Pf")]
    for band, colour in enumerate((*_BANDS, _GREYS[2])):
        parts.append(element("rect", y=14 + band * step, width=14, height=step + 0.3, fill=colour))
        parts.append(label(19, 14 + band * step, f"{top * 10 ** (-band / 2):.1e}", fill=svg.GREY))
    return "".join(parts)


def probability_map(mesh: Mesh, pf: Sequence[Array], marks: Sequence[Sequence[float]], width: float) -> Drawing | None:
    """`pf` has an array for each block of cells, and `marks` are points to number. None if there is nothing to draw."""
    faces, values, outward = _surface(mesh, pf)
    if not len(faces) or not (top := max(float(each.max(initial=0)) for each in pf)):
        return None
    bands = (2 * np.log10(top / np.maximum(values, 1e-300))).astype(int)
    views = _views(used := mesh.points[np.unique(faces)])
    room, extents = (width - _KEY) / len(views), [np.ptp(used @ view.T, axis=0)[:2] + 1e-300 for view in views]
    zoom = min(float(np.min((np.array([room, _HEIGHT]) - 2 * _MARGIN) / extent)) for extent in extents)
    height, parts = max(zoom * max(extent[1] for extent in extents) + 2 * _MARGIN, 210), []
    for place, view in enumerate(views):
        seen = used @ view.T
        middle = (seen.max(axis=0) + seen.min(axis=0)) / 2
        body = _painted(zoom * (mesh.points @ view.T - middle)[faces], bands, outward @ view.T)
        taken: list[Array] = []
        for rank, mark in enumerate(marks, 1):
            at = zoom * (view @ mark - middle)[:2]
            if len(taken) < _RINGS and all(np.linalg.norm(at - other) > _APART for other in taken):
                taken.append(at)
                body += element("circle", cx=at[0], cy=at[1], r=8, fill="none", stroke=svg.RED, stroke_width=1.6)
                body += label(at[0] + 10, at[1] - 10, str(rank), bold=True, fill=svg.RED, **_HALO)
        parts.append(svg.moved(body, (place + 0.5) * room, height / 2))
    return Drawing(width, round(height), "".join(parts) + svg.moved(_key(top), width - _KEY + 14, height / 2 - 92))
