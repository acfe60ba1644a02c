"""VTK's XML files (.vtu, .vtp, .vts, .vtr, .vti), with arrays as text, base64 or appended, compressed or not.

The layout is that of "VTK File Formats" in VTK's documentation.
"""

import base64
import lzma
import mmap
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.readers.mesh import Mesh, polygon_types
from betaflow.readers.programs.gathering import Gathered, mapped, require_cells
from betaflow.readers.programs.vtk_grid import Piece, grid_mesh, grid_tables
from betaflow.readers.tables import Table

_KINDS = ("UnstructuredGrid", "PolyData", "StructuredGrid", "RectilinearGrid", "ImageData")
_NUMERIC = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")
_BYTES_AT_ONCE = 2**24


def _lz4(block: bytes, size: int) -> bytes:
    import pyarrow as pa

    return pa.Codec("lz4_raw").decompress(block, size, asbytes=True)


# None unpacks more than the size that is declared, and held to the limit.
_UNPACK: dict[str, Callable[[bytes, int], bytes]] = {
    "vtkZLibDataCompressor": lambda block, size: zlib.decompressobj().decompress(block, size),
    "vtkLZMADataCompressor": lambda block, size: lzma.LZMADecompressor(memlimit=2**28).decompress(block, size),
    "vtkLZ4DataCompressor": _lz4,
}


class _Bytes:
    """Reads raw bytes, or base64 in which the header and the data may each have been padded."""

    def __init__(self, data: bytes | mmap.mmap, at: int, encoded: bool) -> None:
        self._data, self._at, self._encoded, self._held = data, at, encoded, b""

    def read(self, count: int) -> bytes:
        lacking = max(count - len(self._held), 0)
        size = -(-lacking // 3) * 4 if self._encoded else lacking
        piece = self._data[self._at : self._at + size]
        self._at += size
        whole = self._held + (base64.b64decode(piece) if self._encoded else piece)
        if len(whole) < count:
            raise ValueError("an array is shorter than it says")
        self._held = whole[count:]
        return whole[:count]


class _File:
    def __init__(self, path: Path) -> None:
        self._path, self._data, self._cells = path, mapped(path), 0
        self.found = Gathered(path)
        # Appended bytes are no XML, so the parser is given only what precedes them.
        appended, parser = self._data.find(b"<AppendedData"), DefusedXMLParser()
        end = len(self._data) if appended < 0 else appended
        try:
            for start in range(0, end, _BYTES_AT_ONCE):
                parser.feed(self._data[start : min(start + _BYTES_AT_ONCE, end)])
            parser.feed(b"" if appended < 0 else b"</VTKFile>")
            self._root: Element = parser.close()
        except ParseError as error:
            raise ValueError(f"not well-formed XML: {error}") from None
        self._appended = self._data.find(b"_", max(appended, 0)) + 1 if appended >= 0 else 0
        self._encoded = b"base64" in self._data[end : self._appended]
        self._order: Literal["<", ">"] = ">" if self._root.get("byte_order") == "BigEndian" else "<"
        if (kind := self._root.get("type")) not in _KINDS:
            raise InputError(
                f"{path} is a VTK {kind} file, which only lists other files. Name one of those, or a pattern of them."
            )
        self._set = self._root.findall(kind)[0]

    def _unpacked(self, source: _Bytes, item: int) -> bytes:
        word = np.dtype(self._root.get("header_type", "UInt32").lower()).newbyteorder(self._order)

        def header(count: int) -> list[int]:
            return np.frombuffer(source.read(count * word.itemsize), word).tolist()

        if not (compressor := self._root.get("compressor")):
            return source.read(header(1)[0])
        count, size, last = header(3)
        sizes = header(count)
        require_cells(self._path, self._cells + (max(count - 1, 0) * size + (last or size)) // item)
        full = [size] * (count - 1) + [last or size] if count else []
        try:
            return b"".join(_UNPACK[compressor](source.read(n), max(m, 1)) for n, m in zip(sizes, full, strict=True))
        except lzma.LZMAError as error:
            raise ValueError(error) from None

    def _array(self, element: Element, tuples: str | None = None) -> Array:
        """(tuples, components)"""
        kind = np.dtype(element.attrib["type"].lower()).newbyteorder(self._order)
        if (form := element.get("format", "ascii")) == "appended":
            source = _Bytes(self._data, self._appended + int(element.attrib["offset"]), self._encoded)
            values = np.frombuffer(self._unpacked(source, kind.itemsize), kind)
        else:
            text = (element.text or "") + "".join(child.tail or "" for child in element)
            if form == "binary":
                source = _Bytes("".join(text.split()).encode(), 0, True)
                values = np.frombuffer(self._unpacked(source, kind.itemsize), kind)
            else:
                values = np.fromstring(text, sep=" ") if text.strip() else np.zeros(0)
        element.text = None
        self._cells += values.size
        require_cells(self._path, self._cells)
        return values.reshape(-1 if tuples is None else int(tuples), int(element.get("NumberOfComponents") or 1))

    def _add_arrays(self, grid: Piece, entity: str, arrays: list[Element], tuples: str | None) -> None:
        for element in arrays:
            name = element.get("Name", "data")
            if not _NUMERIC.fullmatch(element.get("type", "")) or name in grid.data[entity]:
                note = f"the array '{name[:60]}' is left out, as it holds no numbers or repeats a name."
                self.found.notes[note] = None
                continue
            values = grid.data[entity][name] = self._array(element, tuples)
            if "ComponentName0" in element.attrib:
                grid.labels[name] = [element.get(f"ComponentName{at}", str(at)) for at in range(values.shape[1])]

    def _cell_arrays(self, piece: Element) -> tuple[Array, Array, Array, Array] | None:
        polygons = piece.find("Cells") is None
        if polygons and any(int(piece.get(f"NumberOf{kind}", 0)) for kind in ("Verts", "Lines", "Strips")):
            return None
        arrays = {
            each.get("Name"): self._array(each).ravel() for each in piece.findall("Polys/*" if polygons else "Cells/*")
        }
        if not arrays:
            return None
        ends = arrays["offsets"].astype(np.int64)
        sizes = np.diff(ends, prepend=0)
        types = polygon_types(sizes) if polygons else arrays["types"]
        return arrays["connectivity"], ends - sizes, ends, types

    def grids(self, with_mesh: bool) -> list[Piece]:
        whole, grids = Piece(), []
        self._add_arrays(whole, "field", self._set.findall("FieldData/*"), None)
        for piece in self._set.findall("Piece"):
            grids.append(grid := Piece(labels=dict(whole.labels)))
            grid.data["field"] = whole.data["field"]
            self._add_arrays(grid, "node", piece.findall("PointData/*"), piece.get("NumberOfPoints"))
            self._add_arrays(grid, "element", piece.findall("CellData/*"), piece.get("NumberOfCells"))
            if with_mesh and (points := piece.find("Points/DataArray")) is not None:
                grid.points, grid.cells = self._array(points), self._cell_arrays(piece)
        return grids


def tables(path: Path, _encoding: str | None) -> list[Table]:
    file = _File(path)
    return grid_tables(file.grids(with_mesh=False), file.found)


def mesh(path: Path) -> Mesh | None:
    return grid_mesh(_File(path).grids(with_mesh=True))
