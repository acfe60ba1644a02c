"""VTK's legacy files (.vtk), as text or binary, of versions 1 to 5.1."""

from pathlib import Path
from urllib.parse import unquote

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.readers.mesh import Mesh, polygon_types
from betaflow.readers.programs.gathering import Gathered, mapped, require_cells
from betaflow.readers.programs.vtk_grid import Piece, grid_mesh, grid_tables
from betaflow.readers.tables import Table

_TYPES = {
    **{"char": "i1", "signed_char": "i1", "short": "i2", "int": "i4", "long": "i8", "float": "f4", "double": "f8"},
    **{"unsigned_char": "u1", "unsigned_short": "u2", "unsigned_int": "u4", "unsigned_long": "u8", "vtkidtype": "i4"},
    **{f"vtktype{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_CELL_LISTS = ("CELLS", "POLYGONS", "LINES", "VERTICES", "TRIANGLE_STRIPS")
_BYTES_AT_ONCE = 2**22


class _File:
    def __init__(self, path: Path) -> None:
        self._path, self._data, self._cells = path, mapped(path), 0
        self.grid = Piece()
        self._data.readline()
        self._data.readline()  # the title
        self._binary = self._words()[0].upper() == "BINARY"

    def _words(self) -> list[str]:
        """The next line that is not blank. An array's METADATA, which ends at a blank line, is passed over."""
        while line := self._data.readline():
            if line.strip() == b"METADATA":
                while self._data.readline().strip():
                    pass
            elif line.strip():
                return line[:1000].decode(errors="replace").split()
        return []

    def _next_is(self, word: bytes) -> bool:
        at = self._data.tell()
        return self._data[at : at + 100].lstrip().upper().startswith(word)

    def _numbers(self, count: int, kind: str) -> Array:
        self._cells += count
        require_cells(self._path, self._cells)
        if kind.lower() not in _TYPES:
            raise InputError(
                f"{self._path} has an array of the type '{kind[:30]}', which is not read. Save it as .vtu."
            )
        if self._binary:
            item = np.dtype(">" + _TYPES[kind.lower()])
            return np.frombuffer(self._data.read(count * item.itemsize), item, count)
        pieces, lacking = [np.zeros(0)], count
        while lacking > 0:
            # A number takes two bytes or more, so these lines cannot reach beyond the array.
            text = self._data.read(min(2 * lacking - 2, _BYTES_AT_ONCE)) + self._data.readline()
            if not text:
                raise ValueError("an array is shorter than it says")
            if text.strip():
                pieces.append(np.fromstring(text, sep=" "))
                lacking -= len(pieces[-1])
        return np.concatenate(pieces).reshape(count)

    def _cell_list(self, count: int, size: int) -> tuple[Array, Array, Array]:
        if self._next_is(b"OFFSETS"):
            offsets = self._numbers(count, self._words()[1]).astype(np.int64)
            return self._numbers(size, self._words()[1]), offsets[:-1], offsets[1:]
        return self._numbers(size, "int"), np.zeros(count, np.int64), np.zeros(0)

    def read(self, with_mesh: bool) -> Piece:
        entity, tuples = "field", 0
        lists: dict[str, tuple[Array, Array, Array]] = {}
        types = None
        while words := self._words():
            key, arrays = words[0].upper(), self.grid.data[entity]
            if key == "POINTS":
                self.grid.points = self._numbers(3 * int(words[1]), words[2]).reshape(-1, 3)
            elif key.endswith("_COORDINATES") and key != "TEXTURE_COORDINATES":
                self._numbers(int(words[1]), words[2])
            elif key in _CELL_LISTS:
                require_cells(self._path, int(words[1]))
                lists[key] = self._cell_list(int(words[1]), int(words[2]))
            elif key == "CELL_TYPES":
                types = self._numbers(int(words[1]), "int")
            elif key in ("POINT_DATA", "CELL_DATA"):
                entity, tuples = "node" if key == "POINT_DATA" else "element", int(words[1])
            elif key == "FIELD":
                for _ in range(int(words[2])):
                    name, width, count, kind = self._words()
                    arrays[unquote(name)] = self._numbers(int(width) * int(count), kind).reshape(-1, int(width))
            elif key in ("SCALARS", "TEXTURE_COORDINATES", *_COMPONENTS):
                kind, size = (words[3], words[2:3]) if key == "TEXTURE_COORDINATES" else (words[2], words[3:])
                components = int(size[0]) if size else _COMPONENTS.get(key, 1)
                if self._next_is(b"LOOKUP_TABLE"):
                    self._words()
                arrays[unquote(words[1])] = self._numbers(tuples * components, kind).reshape(-1, components)
            elif key in ("LOOKUP_TABLE", "COLOR_SCALARS"):
                self._numbers(int(words[2]) * (4 if key == "LOOKUP_TABLE" else tuples), "unsigned_char")
            elif key not in ("DATASET", "DIMENSIONS", "ORIGIN", "SPACING", "ASPECT_RATIO"):
                raise ValueError(f"'{words[0][:30]}' is no keyword")
        if with_mesh and list(lists) in (["CELLS"], ["POLYGONS"]):
            connectivity, starts, ends = _located(*lists.popitem()[1])
            self.grid.cells = connectivity, starts, ends, polygon_types(ends - starts) if types is None else types
        return self.grid


def _located(connectivity: Array, starts: Array, ends: Array) -> tuple[Array, Array, Array]:
    """Before version 5 there are no offsets, and each cell's points follow their count."""
    if len(ends) == len(starts):
        return connectivity, starts, ends
    at = 0
    for cell in range(len(starts)):
        starts[cell] = at + 1
        at += int(connectivity[at]) + 1
    return connectivity, starts, starts + connectivity[starts - 1].astype(np.int64)


def tables(path: Path, _encoding: str | None) -> list[Table]:
    return grid_tables([_File(path).read(with_mesh=False)], Gathered(path))


def mesh(path: Path) -> Mesh | None:
    return grid_mesh([_File(path).read(with_mesh=True)])
