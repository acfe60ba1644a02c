"""What VTK's two file formats share: from named arrays to tables and a mesh."""

from dataclasses import dataclass, field

import numpy as np

from betaflow.arrays import Array
from betaflow.readers.mesh import Cells, Mesh, vtk_cells
from betaflow.readers.programs.gathering import Gathered
from betaflow.readers.tables import Table

# In the orders that VTK defines for vectors, symmetric tensors and full tensors.
_COMPONENTS = {2: "x y", 3: "x y z", 6: "xx yy zz xy yz xz", 9: "xx xy xz yx yy yz zx zy zz"}
_TIMES = ("TimeValue", "TIME", "Time", "time")
_IDS = {
    "node": ("GlobalNodeId", "node_id", "NodeID", "ansys_node_num"),
    "element": ("GlobalElementId", "element_id", "ElementID", "ansys_elem_num"),
}


@dataclass
class Piece:
    """One piece of a data set. `data` has the arrays (tuples, components) of "node", "element" and "field"."""

    data: dict[str, dict[str, Array]] = field(default_factory=lambda: {"node": {}, "element": {}, "field": {}})
    labels: dict[str, list[str]] = field(default_factory=dict)
    """The names that the file gives an array's components."""
    points: Array | None = None
    cells: tuple[Array, Array, Array, Array] | None = None
    """The connectivity, where each cell starts and ends in it, and the cells' types."""

    def ids(self, entity: str, count: int, first: int = 0) -> Array:
        """The solver's own numbers where the file keeps them, and else positions from `first`."""
        given = [self.data[entity][name] for name in _IDS[entity] if name in self.data[entity]]
        return given[0][:, 0] if given else first + np.arange(count)


def _columns(grid: Piece, entity: str, found: Gathered) -> dict[str, Array]:
    columns = {}
    for name, values in grid.data[entity].items():
        width = values.shape[1]
        if width == 1:
            columns[name] = values[:, 0]
            continue
        ends = grid.labels.get(name) or _COMPONENTS.get(width, "").split() or list(map(str, range(width)))
        for at, end in enumerate(ends):
            columns[f"{name}_{end}"] = values[:, at]
            found.aliases[f"{name}_{end}"] = [f"{name}:{at}"]
        if width in (2, 3):
            columns[f"{name}_magnitude"] = np.linalg.norm(values.astype(float), axis=1)
    return columns


def grid_tables(grids: list[Piece], found: Gathered) -> list[Table]:
    counts = {"node": 0, "element": 0}
    for grid in grids:
        fields = grid.data["field"]
        times = [float(fields[name][0, 0]) for name in _TIMES if name in fields and fields[name].size == 1]
        for entity, title in (("node", "point data"), ("element", "cell data")):
            if columns := _columns(grid, entity, found):
                (count,) = {len(values) for values in columns.values()}
                ids = grid.ids(entity, count, counts[entity])
                time = {"time": times[0]} if times and "time" not in columns else {}
                found.add(title, {entity: ids, **columns, **time})
                counts[entity] += count
    for name, values in _columns(grids[0], "field", found).items() if grids else ():
        if name not in _TIMES:
            found.add(f"field data {name}", {name: values})
    return found.tables()


def grid_mesh(grids: list[Piece]) -> Mesh | None:
    points: list[Array] = []
    cells: list[Cells] = []
    ids, nodes, elements = [], 0, 0
    for grid in grids:
        if grid.points is None:
            return None
        if grid.cells:
            connectivity, starts, ends, types = (each.astype(np.int64) for each in grid.cells)
            cells += vtk_cells(connectivity + nodes, starts, ends, types, grid.ids("element", len(types), elements))
            elements += len(types)
        points.append(grid.points)
        ids.append(grid.ids("node", len(grid.points), nodes))
        nodes += len(grid.points)
    return Mesh(np.concatenate(points, dtype=float), np.concatenate(ids).astype(np.int64), tuple(cells))
