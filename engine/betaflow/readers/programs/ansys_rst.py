"""ANSYS result files (.rst, .rth), through ansys-mapdl-reader."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.decoding import file_size, read_bytes
from betaflow.errors import InputError
from betaflow.readers.mesh import Mesh, vtk_cells
from betaflow.readers.programs.gathering import Gathered, by_name, require_cells
from betaflow.readers.tables import Damaged, Table

_BUCKLING, _MODAL, _HARMONIC = 1, 2, 3
_TENSOR = ("X", "Y", "Z", "XY", "YZ", "XZ")
_AT_CORNERS = {
    "ENS": ("stresses", "nodal_stress", "S"),
    "EEL": ("elastic strains", "nodal_elastic_strain", "EPEL"),
    "EPL": ("plastic strains", "nodal_plastic_strain", "EPPL"),
}
_REACTIONS = {"UX": "FX", "UY": "FY", "UZ": "FZ", "ROTX": "MX", "ROTY": "MY", "ROTZ": "MZ", "TEMP": "HEAT"}
_SOLIDS = (42, 45, 82, 92, 95, 182, 183, 185, 186, 187, 285)
_WITHOUT_STRESS = (14, 21, 153, 154, 156, 169, 170, 171, 172, 173, 174, 175, 177, 179, 184, 200)
"""Springs, masses, surface effects, contacts and constraints. The library reads other elements' stresses wrongly."""
_AVERAGED = "stresses and strains are averaged at the corner nodes, in the elements' own coordinate systems."
_EXPORT = "List them with PRNSOL into a text file"
# The word of the first record that holds the file's length in words.
_LENGTH = 28
_ONE_AT_A_TIME = threading.Lock()
Nodal = tuple[Array, dict[str, Array]]


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    # The library's compiled code trusts the file's pointers, so it must never see a file that is cut off.
    if file_size(path) < 4 * int(np.frombuffer(read_bytes(path, count=400), "<u4")[_LENGTH]):
        raise Damaged(f"{path} is cut off: it is shorter than its header says.")
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            from ansys.mapdl.reader.rst import Result
        except ImportError:
            raise InputError(
                f"{path} is an ANSYS result file. To read it, run: pip install 'betaflow[ansys]'"
            ) from None
        try:
            yield Result(path)
        except (RuntimeError, AssertionError, AttributeError) as error:
            said = " ".join(str(error).split())
            raise InputError(f"{path}: ansys-mapdl-reader cannot read its results ({said}). {_EXPORT}.") from None


def _written(nodes: Array, names: list[str], values: Array) -> Nodal:
    """Without the nodes that have no such result, as midside nodes have no stresses."""
    kept = ~np.isnan(values).all(axis=1)
    return nodes[kept], by_name(names, values[kept])


def _reactions(result: Any, index: int, freedoms: list[str]) -> Nodal:
    forces, nodes, directions = result.nodal_reaction_forces(index)
    ids, rows = np.unique(nodes, return_inverse=True)
    values = np.zeros((len(ids), len(freedoms)))
    values[rows, directions - 1] = forces
    return ids, by_name([_REACTIONS.get(name, f"reaction {name}") for name in freedoms], values)


def _results(result: Any, index: int, found: Gathered) -> dict[str, Nodal]:
    freedoms, results = result.result_dof(index), {}
    if result.available_results["NSL"]:
        nodes, values = result.nodal_solution(index)
        title = "displacements" if "UX" in freedoms or "UY" in freedoms else "nodal solution"
        results[title] = _, columns = _written(nodes, freedoms, values)
        if moves := [columns[name] for name in ("UX", "UY", "UZ") if name in columns]:
            columns["USUM"] = np.linalg.norm(moves, axis=0)
    if result._solution_header(index)["nrf"]:
        results["reactions"] = _reactions(result, index, freedoms)
    for key, (title, method, prefix) in _AT_CORNERS.items():
        names = [prefix + component for component in _TENSOR]
        if result.available_results[key] and not np.isin(result.mesh.etype, _SOLIDS + _WITHOUT_STRESS).all():
            found.refuse(title, names, f"it is read only for models without shells, beams and links. {_EXPORT}")
        elif result.available_results[key]:
            try:
                nodes, values = getattr(result, method)(index)
            except ValueError:  # OUTRES has left them out of this set
                continue
            results[title] = _written(nodes, names, values[:, : len(names)])
    return results


def tables(path: Path, _encoding: str | None) -> list[Table]:
    found = Gathered(path, {f"S{axis}": [f"s{axis}{axis}".lower()] for axis in "XYZ"})
    with _opened(path) as result:
        header, times = result._resultheader, result.time_values.tolist()
        if result._is_cyclic or result._is_distributed:
            raise InputError(f"{path} holds one sector or one process's share of the results. {_EXPORT}.")
        require_cells(path, 3 * len(times) * int(header["nnod"]))
        parts = [int(result._solution_header(index)["kcmplx"]) for index in range(len(times))]
        stride = 2 if header["cpxrst"] or header["kan"] == _HARMONIC or any(parts) else 1
        if stride == 2 and parts != [0, 1] * (len(times) // 2):
            raise InputError(f"{path} holds complex results whose parts cannot be paired. {_EXPORT}.")
        for index in range(0, len(times), stride):
            imaginary = _results(result, index + 1, found) if stride == 2 else None
            constants = {"frequency" if header["kan"] in (_MODAL, _HARMONIC) else "time": times[index]}
            if header["kan"] == _BUCKLING:
                constants = {"buckling factor": times[index]}
            if modal := header["kan"] in (_MODAL, _BUCKLING):
                constants["mode"] = index // stride + 1
            for title, (nodes, columns) in _results(result, index, found).items():
                if imaginary:
                    columns = {n: part + 1j * imaginary[title][1][n] for n, part in columns.items() if n != "USUM"}
                note = _AVERAGED if title.endswith(("stresses", "strains")) else ""
                found.add(title + ", mode shapes" * modal, {"NODE": nodes, **columns, **constants}, note=note)
    return sorted(found.tables(), key=lambda table: bool(table.fault))


def mesh(path: Path) -> Mesh:
    with _opened(path) as result:
        grid = result.quadgrid
        offsets, ids = np.array(grid.GetCells().GetOffsetsArray()), np.array(grid.cell_data["ansys_elem_num"])
        cells = vtk_cells(np.array(grid.cell_connectivity), offsets[:-1], offsets[1:], np.array(grid.celltypes), ids)
        return Mesh(np.array(grid.points, float), np.array(grid.point_data["ansys_node_num"], np.int64), cells)
