"""CalculiX's result file, as text or binary. The layout is that of the manual of its postprocessor, cgx."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from betaflow.arrays import Array
from betaflow.readers.lines import words
from betaflow.readers.mesh import Mesh, numbered_mesh
from betaflow.readers.programs.gathering import Gathered, History, mapped, number, require_cells
from betaflow.readers.tables import Damaged, Table

_QUANTITIES = {
    **{"DISP": "displacements", "STRESS": "stresses", "TOSTRAIN": "strains", "MESTRAIN": "mechanical strains"},
    **{"FORC": "forces", "NDTEMP": "temperatures", "VELO": "velocities", "PE": "equivalent plastic strain"},
}
_ELEMENTS = {
    **{1: ("hexahedron", 8), 2: ("wedge", 6), 3: ("tetra", 4), 4: ("hexahedron20", 20), 5: ("wedge15", 15)},
    **{6: ("tetra10", 10), 7: ("triangle", 3), 8: ("triangle6", 6), 9: ("quad", 4), 10: ("quad8", 8)},
    **{11: ("line", 2), 12: ("line3", 3)},
}
# The names that the same results have in the .dat file.
_ALIASES = {
    **{f"D{at}": [f"v{axis}"] for at, axis in enumerate("xyz", 1)},
    **{f"F{at}": [f"f{axis}"] for at, axis in enumerate("xyz", 1)},
    **{"SZX": ["sxz"], "EZX": ["exz"], "T": ["temperatures"]},
}
_MODAL, _BUCKLING = 2, 4
_WIDTH, _PER_LINE, _BYTES_AT_ONCE = 12, 6, 2**22


@dataclass
class _Result:
    """One quantity at the nodes. `values` is (nodes, components)."""

    name: str
    components: list[str]
    nodes: Array
    values: Array


@dataclass
class _Frame:
    """The results of one increment, mode or frequency. `value` is its time, frequency or buckling factor."""

    number: bytes
    kind: int
    value: float
    parameters: dict[str, list[bytes]]
    results: list[_Result] = field(default_factory=list)


def _floats(fields: Array) -> Array:
    try:
        return fields.astype(float)
    except ValueError:
        return np.array([number(text.decode()) for text in fields.ravel().tolist()]).reshape(fields.shape)


def _fixed_rows(body: bytes, label: int, components: int) -> tuple[Array, Array]:
    """Records of equal length: ` -1`, a node in `label` columns, and values, continued after ` -2` from the seventh."""
    length = body.find(b"\n -1") + 1 or len(body)
    line = body.find(b"\n") + 1
    records = np.frombuffer(body, np.uint8).reshape(-1, length)
    if (records[:, -1] != 10).any() or (records[:, 2] != ord("1")).any():
        raise ValueError("a block's lines differ in length")
    used = min(components, _PER_LINE)
    # Some Windows builds write exponents of three digits, in a wider field.
    width = _WIDTH + (len(body[:line].rstrip()) - 3 - label == used * (_WIDTH + 1))
    if len(body[:line].rstrip()) != 3 + label + used * width:
        raise ValueError("a line does not hold the values that its block announces")
    starts = [at // _PER_LINE * line + 3 + label + at % _PER_LINE * width for at in range(components)]
    places = (np.array(starts)[:, None] + np.arange(width)).ravel()
    nodes = np.ascontiguousarray(records[:, 3 : 3 + label]).view(f"S{label}").ravel().astype(np.int64)
    return nodes, _floats(np.ascontiguousarray(records[:, places]).view(f"S{width}"))


def _free_rows(body: bytes, label: int, components: int) -> tuple[Array, Array]:
    """The same for Windows builds in which a minus sign makes a field wider."""
    nodes, values = [], list[float]()
    for line in body.decode().splitlines():
        nodes += [int(line[3 : 3 + label])] if line.startswith(" -1") else []
        values += map(number, words(line[3 + label :]))
    return np.array(nodes), np.array(values).reshape(len(nodes), components)


class _File:
    def __init__(self, path: Path) -> None:
        self._path, self._data = path, mapped(path)
        self.nodes = np.zeros(0, int), np.zeros((0, 3))
        self.elements: dict[int, list[list[int]]] = {}
        if not self._data[-80:].rstrip().endswith(b" 9999"):
            raise Damaged(f"{path} lacks its closing line 9999, so CalculiX did not finish.")

    def _text_end(self) -> tuple[int, int]:
        """Where the block's rows start and stop. Reading goes on after its closing line."""
        start = self._data.tell()
        if not (stop := self._data.find(b"\n -3", start - 1) + 1):
            raise ValueError("a block has no end")
        self._data.seek(stop)
        self._data.readline()
        return start, stop

    def _rows(self, count: int, form: int, components: int, wanted: bool = True) -> tuple[Array, Array]:
        """`form` is 0 and 1 for text with short and long node numbers, and 2 and 3 for single and double precision."""
        require_cells(self._path, count * components)
        if form > 1:
            record = np.dtype([("node", "<i4"), ("values", f"<f{4 * (form - 1)}", (components,))])
            rows = np.frombuffer(self._data.read(count * record.itemsize), record, count)
            return rows["node"], rows["values"]
        start, stop = self._text_end()
        pieces = [(np.zeros(0, int), np.zeros((0, components)))]
        while wanted and start < stop:
            end = self._data.find(b"\n -1", min(start + _BYTES_AT_ONCE, stop), stop) + 1 or stop
            try:
                pieces.append(_fixed_rows(self._data[start:end], 5 + 5 * form, components))
            except ValueError:
                pieces.append(_free_rows(self._data[start:end], 5 + 5 * form, components))
            start = end
        return np.concatenate([nodes for nodes, _ in pieces]), np.concatenate([values for _, values in pieces])

    def _elements(self, count: int, form: int, wanted: bool) -> None:
        if form > 1:
            for _ in range(count):
                element, kind, _, _ = struct.unpack("<4i", self._data.read(16))
                nodes = self._data.read(4 * _ELEMENTS[kind][1])
                if wanted:
                    self.elements.setdefault(kind, []).append([element, *np.frombuffer(nodes, "<i4").tolist()])
            return
        (start, stop), label, row = self._text_end(), 5 + 5 * form, []
        for line in self._data[start:stop].splitlines() if wanted else ():
            if line.startswith(b" -1"):
                row = [int(line[3 : 3 + label])]
                self.elements.setdefault(int(line[3 + label : 8 + label]), []).append(row)
            else:
                row += [int(line[at : at + label]) for at in range(3, len(line.rstrip()), label)]

    def _result(self, head: bytes) -> _Result:
        line = self._data.readline()
        described = [self._data.readline() for _ in range(int(line[13:18]))]
        # A component such as ALL is one that the postprocessor computes.
        components = [each[5:13].decode().strip() for each in described if each[33:38].strip() != b"1"]
        return _Result(
            line[5:13].decode().strip(), components, *self._rows(int(head[24:36]), int(head[73:75]), len(components))
        )

    def frames(self, mesh_only: bool = False) -> Iterator[_Frame]:
        frame: _Frame | None = None
        parameters = {}
        while line := self._data.readline():
            if line.startswith(b"    2C"):
                self.nodes = self._rows(int(line[24:36]), int(line[73:74]), 3, mesh_only)
            elif line.startswith(b"    3C"):
                self._elements(int(line[24:36]), int(line[73:74]), mesh_only)
            elif line.startswith(b"    1P"):
                parameters[line[6:].split()[0].decode()] = line[6:].split()[1:]
            elif line.startswith(b"  100C"):
                if mesh_only:
                    return
                kind, value, result = int(line[56:58]), number(line[12:24].decode()), self._result(line)
                known = frame and (frame.number, frame.kind, frame.value) == (line[58:63], kind, value)
                if frame is None or not known or any(each.name == result.name for each in frame.results):
                    yield from [frame] if frame else []
                    frame = _Frame(line[58:63], kind, value, parameters)
                frame.results.append(result)
                parameters = {}
        yield from [frame] if frame else []


def _with_imaginary_parts(results: list[_Result]) -> list[_Result]:
    """DISPI belongs to DISP, and TOSTRAII to TOSTRAIN, since names have eight letters."""
    kept: list[_Result] = []
    for result in results:
        fits = (each for each in kept if each.name[:7] + "I" == result.name or each.name[:-1] + "I" == result.name)
        real = next((each for each in fits if np.array_equal(each.nodes, result.nodes)), None)
        if real and real.values.shape == result.values.shape:
            real.values = real.values + 1j * result.values
        else:
            kept.append(result)
    return kept


def tables(path: Path, _encoding: str | None) -> list[Table]:
    found, series, mode = Gathered(path, _ALIASES), 0, 0
    before = "", b""
    histories: dict[str, History] = {}
    for frame in _File(path).frames():
        results, step = _with_imaginary_parts(frame.results), frame.parameters.get("STEP", [b""])[-1]
        kind, constants = "", {"time": frame.value}
        if frame.kind == _MODAL:
            for history in histories.values():
                history.interrupt()
            series += before != ("mode shapes", step)
            kind, constants = "mode shapes", {"frequency": frame.value}
            if (diameter := int(frame.parameters.get("HID", [b"-1"])[0])) >= 0:
                constants["nodal diameter"] = diameter
            constants["mode"] = int(frame.parameters.get("MODE", [frame.number])[0])
        elif frame.kind == _BUCKLING:
            mode = mode + 1 if frame.value else 0
            series += not mode
            kind = "buckling modes" if mode else "buckling reference"
            constants = {"buckling factor": frame.value, "mode": mode} if mode else {}
        elif len(results) < len(frame.results) or (
            frame.kind == 1 and any(r.name in ("PDISP", "PSTRESS") for r in results)
        ):
            kind = "steady state"
        before = kind, step
        for result in results:
            title = f"{_QUANTITIES[result.name]} ({result.name})" if result.name in _QUANTITIES else result.name
            title += f", {kind}" * bool(kind)
            if "time" in constants:
                restarts = histories.setdefault(title, History()).restarts_at(frame.value)
                title += f", series {restarts + 1}" * bool(restarts)
            values = dict(zip(result.components, result.values.T, strict=True))
            found.add(title, {"node": result.nodes, **values, **constants}, None if "time" in constants else series)
    return found.tables()


def mesh(path: Path) -> Mesh:
    file = _File(path)
    list(file.frames(mesh_only=True))
    rows = {_ELEMENTS[kind][0]: np.array(elements) for kind, elements in file.elements.items()}
    ids, points = file.nodes
    return numbered_mesh(points, ids, [(kind, each[:, 1:], each[:, 0]) for kind, each in rows.items()])
