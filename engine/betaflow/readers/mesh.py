"""The mesh that a solver's own result file holds."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape

import numpy as np

from betaflow.arrays import Array

# Several programs list the midside nodes of a solid's upright edges before those of its top face, and VTK after them.
UPRIGHT_EDGES_FIRST = {
    "hexahedron20": [*range(12), *range(16, 20), *range(12, 16)],
    "wedge15": [*range(9), *range(12, 15), *range(9, 12)],
}
_POINT_SET = 2
_VTK_TYPES = {
    **{1: "vertex", 3: "line", 5: "triangle", 7: "polygon", 8: "pixel", 9: "quad", 10: "tetra", 11: "voxel"},
    **{12: "hexahedron", 13: "wedge", 14: "pyramid", 21: "line3", 22: "triangle6", 23: "quad8", 24: "tetra10"},
    **{25: "hexahedron20", 26: "wedge15", 27: "pyramid13", 28: "quad9", 29: "hexahedron27"},
}


@dataclass(frozen=True)
class Cells:
    """Elements of one `kind`, named as in meshio, such as "tetra10".

    `nodes` (elements, nodes of each) are rows of the mesh's points, in VTK's order: the corners come first.
    `ids` (elements,) are the numbers that the file's tables give the elements.
    """

    kind: str
    nodes: Array
    ids: Array


@dataclass(frozen=True)
class Mesh:
    """`points` (nodes, 3), and the `node_ids` (nodes,) that the file's tables give them."""

    points: Array
    node_ids: Array
    cells: tuple[Cells, ...]


def rows_of(node_ids: Array, wanted: Array) -> Array:
    """Where each of the `wanted` ids stands in `node_ids`. Raises ValueError for one that does not."""
    order = np.argsort(node_ids)
    rows = order[np.minimum(np.searchsorted(node_ids, wanted, sorter=order), len(order) - 1)]
    if (node_ids[rows] != wanted).any():
        raise ValueError("an element has a node that the file does not define")
    return rows


def numbered_mesh(points: Array, node_ids: Array, blocks: Iterable[tuple[str, Array, Array]]) -> Mesh:
    """Each block has a kind, its elements' node ids with the upright edges first, and their own ids."""
    cells = [
        Cells(kind, rows_of(node_ids, nodes[:, UPRIGHT_EDGES_FIRST.get(kind, slice(None))]), ids.astype(np.int64))
        for kind, nodes, ids in blocks
    ]
    return Mesh(points.astype(float), node_ids.astype(np.int64), tuple(cells))


def polygon_types(sizes: Array) -> Array:
    """VTK's types of polygons with so many corners."""
    return np.select([sizes == 3, sizes == 4], [5, 9], 7)


def vtk_cells(connectivity: Array, starts: Array, ends: Array, types: Array, ids: Array) -> tuple[Cells, ...]:
    """Cell i has the points connectivity[starts[i]:ends[i]]."""
    cells, sizes = [], ends - starts
    if len(sizes) and (sizes.min() < 0 or sizes.sum() > len(connectivity)):
        raise ValueError("the cells do not fit their list of points")
    for code, size in np.unique(np.column_stack([types, sizes]).astype(np.int64), axis=0).tolist():
        rows = np.flatnonzero((types == code) & (sizes == size))
        nodes = connectivity[starts[rows, None] + np.arange(size)].astype(np.int64)
        cells.append(Cells(_VTK_TYPES.get(code, f"vtk{code}"), nodes, ids[rows].astype(np.int64)))
    return tuple(cells)


def _data_array(name: str, values: Array, kind: str = "") -> str:
    kind = kind or ("Float64" if values.dtype.kind == "f" else "Int64")
    head = f'type="{kind}" Name="{escape(name)}" NumberOfComponents="{(*values.shape, 1)[1]}" format="ascii"'
    return f"<DataArray {head}>\n{' '.join(map(repr, values.ravel().tolist()))}\n</DataArray>"


def vtu_text(mesh: Mesh, on_nodes: Mapping[str, Array], on_cells: Mapping[str, Array]) -> str:
    """An unstructured grid for ParaView. Arrays are (nodes,) or, block after block, (elements,).

    Elements of a kind that VTK lacks are written as sets of points.
    """
    codes = {kind: code for code, kind in _VTK_TYPES.items()}
    counts, none = [len(block.nodes) for block in mesh.cells], np.empty(0, dtype=np.int64)
    sizes = np.repeat([block.nodes.shape[1] for block in mesh.cells], counts).astype(np.int64)
    types = np.repeat([codes.get(block.kind, _POINT_SET) for block in mesh.cells], counts).astype(np.int64)
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian"><UnstructuredGrid>',
        f'<Piece NumberOfPoints="{len(mesh.points)}" NumberOfCells="{sum(counts)}">',
    ]
    for tag, arrays in (("PointData", on_nodes), ("CellData", on_cells)):
        if arrays:
            body = "".join(_data_array(name, values) for name, values in arrays.items())
            lines.append(f'<{tag} Scalars="{escape(next(iter(arrays)))}">{body}</{tag}>')
    lines += [
        f"<Points>{_data_array('Points', mesh.points)}</Points>",
        f"<Cells>{_data_array('connectivity', np.concatenate([none, *(b.nodes.ravel() for b in mesh.cells)]))}",
        _data_array("offsets", np.cumsum(sizes)),
        f"{_data_array('types', types, 'UInt8')}</Cells>",
        "</Piece></UnstructuredGrid></VTKFile>\n",
    ]
    return "\n".join(lines)
