"""Nastran's binary results (OUTPUT2, from PARAM,POST,-1 or -2), of 32 or 64 bits and either byte order.

The layout is that of "Data Blocks" in the DMAP Programmer's Guide. In a block of results, a record of 146 words that
says what follows alternates with a record of entries.
"""

import re
import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from betaflow.arrays import Array
from betaflow.errors import InputError
from betaflow.readers.mesh import Mesh, numbered_mesh
from betaflow.readers.programs import nastran_items as items
from betaflow.readers.programs.gathering import by_name, mapped
from betaflow.readers.programs.nastran_items import ELEMENT, ELEMENT_NAMES, ITEMS, NODE, NastranTables, unpack
from betaflow.readers.tables import Table

_RESULTS = re.compile(r"B?OUGV?[12](PAT)?|B?OPHIG|O[AV]G[12]|OQM?GV?[12]|OPGV?[12]|D?O(EF|ES|STR)[12](X1?|C)?")
_NODAL = {1: "DISPLACEMENTS", 2: "LOADS", 3: "SPC FORCES", 7: "EIGENVECTOR"}
_NODAL |= {10: "VELOCITY", 11: "ACCELERATION", 39: "MPC FORCES"}
_FORCES, _STRESSES, _IDENTIFICATION = 4, 5, 146
# What word 5 of the identification holds, by the approach code.
_STATES = {2: "mode", 5: "frequency", 6: "time", 8: "mode", 9: "mode", 10: "time"}
_COMPLEX_APPROACHES = (5, 9)
_SORT2, _RANDOM = 2, 4
_VON_MISES, _STRAIN = 1, 2
_GRIDS = 4501
# By a GEOM2 record's key: the words of an entry, and the kind of element for each number of nodes.
_ELEMENTS = {
    **{2408: (16, {2: "line"}), 5408: (18, {2: "line"}), 3001: (4, {2: "line"}), 2958: (14, {4: "quad"})},
    **{5959: (13, {3: "triangle"}), 5508: (12, {4: "tetra", 10: "tetra10"}), 4108: (17, {6: "wedge", 15: "wedge15"})},
    7308: (22, {8: "hexahedron", 20: "hexahedron20"}),
}


class _File:
    def __init__(self, path: Path) -> None:
        self._data = mapped(path)
        self._order = "<" if self._data[0] else ">"
        self._size = self._data[0] or self._data[3]
        self.integer, self.real = (np.dtype(f"{self._order}{kind}{self._size}") for kind in "if")

    def _physical(self) -> bytes:
        (length,) = struct.unpack(self._order + "i", mark := self._data.read(4))
        content = self._data.read(max(length, 0))
        if self._data.read(4) != mark:
            raise ValueError("a record ends early")
        return content

    def _key(self) -> int:
        return int(np.frombuffer(self._physical(), self.integer).item())

    def _logical(self, key: int) -> tuple[bytes, int]:
        """The record that a positive `key` announces, which may come in pieces, and the key that ends it."""
        pieces = []
        while key > 0:
            pieces.append(self._physical())
            key = self._key()
        return b"".join(pieces), key

    def records(self) -> Iterator[tuple[str, bytes]]:
        """Each record after a block's header, with the block's name."""
        key = self._key()
        if key == 3:  # the date and the label, which PARAM,POST,-2 leaves out
            self._logical(key)
            self._key()
            key = self._key()
        while key:
            name, key = self._logical(key)
            _, key = self._logical(self._key())  # the trailer
            while key:
                number, _, _ = -key, self._key(), self._key()
                record, key = self._logical(self._key())
                if record and number > 2:
                    yield name.decode(errors="replace").replace(" ", ""), record
            key = self._key() if self._data.tell() < len(self._data) else 0


def _add(found: NastranTables, block: str, head: Array, head_value: float, integers: Array, floats: Array) -> None:
    """`head` is the identification, and `head_value` its fifth word as a real number."""
    (approach, device), (sort, table) = divmod(int(head[0]), 10), divmod(int(head[1]), 1000)
    element, width, code = int(head[2]), int(head[9]), int(head[10])
    kind, label, name = "nodal", NODE, "MPC FORCES" if block.startswith("OQM") else _NODAL.get(table, block)
    if table in (_FORCES, _STRESSES):
        kind, label = "force" if table == _FORCES else "stress", ELEMENT
        name = "FORCES" if table == _FORCES else "STRAINS" if code & _STRAIN else "STRESSES"
        name += f" IN {ELEMENT_NAMES.get(element, f'TYPE {element}')}"
    is_thermal = head[22] == 1
    title = f"SUBCASE {head[3]}, {'TEMPERATURES' if is_thermal and table == 1 else name}"
    title += ", mode shapes" * (_STATES.get(approach) == "mode" and label == ELEMENT)
    integers, floats = integers.reshape(-1, width), floats.reshape(-1, width)
    keys, state = {label: (integers[:, 0] - device) // 10}, {}
    if (varies := _STATES.get(approach)) and sort & _SORT2:
        keys = {label: np.full(len(floats), head[4] // 10), varies: (integers if varies == "mode" else floats)[:, 0]}
    elif varies:
        state = {varies: float(head[4]) if varies == "mode" else head_value}
    layout = ITEMS.get((kind, element if label == ELEMENT else 0, approach in _COMPLEX_APPROACHES))
    unknown = sort & _RANDOM or (sort & _SORT2 and not varies) or (is_thermal and table != 1) or name == block
    if unknown or not layout or not (columns := unpack(layout, keys, floats[:, 1:], integers[:, 1:], head[8] == 3)):
        found.refuse_items(
            title, items.usual_names(kind), "its entries have a layout that is not known. Print it to the .f06 file"
        )
        return
    if is_thermal:
        columns = {"VALUE" if name == "T1" else name: each for name, each in columns.items() if name in (*keys, "T1")}
    first = (*state.items(), *(each[0].item() for each in keys.values()))
    other = "OCTAHEDRAL SHEAR" if "PRESSURE" in columns else "MAX SHEAR"
    found.add_items(found.repeats(title, first), columns, state, "VON MISES" if code & _VON_MISES else other)


def tables(path: Path, _encoding: str | None) -> list[Table]:
    file, found = _File(path), NastranTables(path)
    unread: dict[str, None] = {}
    head: tuple[Array, Array] | None = None
    for block, record in file.records():
        if not _RESULTS.fullmatch(block) and block not in ("LAMA", "BLAMA"):
            unread |= {block: None} if block.startswith(("O", "BO", "CLAMA")) else {}
            continue
        integers, floats = np.frombuffer(record, file.integer), np.frombuffer(record, file.real)
        # An identification may be all that is written of a result without entries.
        if head is None or (
            len(integers) == _IDENTIFICATION and np.array_equal(integers[:2], head[0][:2]) and record[-8:].isspace()
        ):
            head = integers, floats
            continue
        if block.endswith("LAMA"):
            counts = by_name([items.MODE, items.ORDER], integers.reshape(-1, 7)[:, :2])
            values = counts | by_name(items.EIGENVALUES.split(","), floats.reshape(-1, 7)[:, 2:])
            title = "REAL EIGENVALUES" if block == "LAMA" else "BUCKLING EIGENVALUES"
            found.add(found.repeats(title, None), values)
        else:
            with np.errstate(invalid="ignore"):  # words of text and whole numbers, read as floats
                _add(found, block, head[0], float(head[1][4]), integers, floats)
        head = None
    if unread:
        found.notes[f"the data blocks {', '.join(list(unread)[:20])} are left out."] = None
    return found.tables()


def _element_blocks(entries: Array, kinds: dict[int, str]) -> Iterator[tuple[str, Array, Array]]:
    """An element that lacks some of its midside nodes keeps its corners."""
    full = (entries[:, 2 : 2 + max(kinds)] > 0).all(axis=1)
    for size, rows in ((max(kinds), full), (min(kinds), ~full)):
        if rows.any():
            yield kinds[size], entries[rows, 2 : 2 + size], entries[rows, 0]


def mesh(path: Path) -> Mesh | None:
    file, grids, blocks = _File(path), [], list[tuple[str, Array, Array]]()
    for block, record in file.records():
        words = np.frombuffer(record, file.integer) if block.startswith(("GEOM1", "GEOM2")) else [0]
        if block.startswith("GEOM1") and words[0] == _GRIDS:
            # Newer releases keep the coordinates in double precision, whatever the size of a word.
            real = np.dtype(file.real.byteorder + "f8") if words[2] == 1120001 else file.real
            entry = [("id", file.integer), ("system", file.integer), ("x", real, 3), ("rest", file.integer, 3)]
            grids.append(np.frombuffer(record, entry, offset=3 * file.integer.itemsize))
        elif block.startswith("GEOM2") and words[0] in _ELEMENTS:
            width, kinds = _ELEMENTS[int(words[0])]
            entries = np.asarray(words[3:])
            # MSC's shells have one word more than NX's.
            fits = [
                each
                for each in (width, width + 1)
                if len(entries) % each == 0 and (entries.reshape(-1, each)[:, :4] > 0).all()
            ]
            blocks += _element_blocks(entries.reshape(-1, fits[0]), kinds)
    if not grids:
        return None
    nodes = np.concatenate(grids)
    if nodes["system"].any():
        raise InputError(f"{path}: the mesh is not read, since grid points are given in local coordinate systems.")
    return numbered_mesh(nodes["x"], nodes["id"], blocks)
