"""Exodus II, as MOOSE, Sierra and others write it. SciPy reads classic netCDF, and netCDF4 the kinds built on HDF5."""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.decoding import read_bytes
from betaflow.errors import InputError
from betaflow.readers.mesh import Mesh, numbered_mesh
from betaflow.readers.programs.gathering import Gathered, require_cells
from betaflow.readers.tables import Table

_KINDS = {"HEX": "hexahedron", "TET": "tetra", "WED": "wedge", "PYR": "pyramid", "QUA": "quad", "SHE": "quad"}
_KINDS |= {"TRI": "triangle", "BAR": "line", "BEA": "line", "TRU": "line", "EDG": "line", "SPH": "vertex"}
_CORNERS = {"hexahedron": 8, "tetra": 4, "wedge": 6, "pyramid": 5, "quad": 4, "triangle": 3, "line": 2, "vertex": 1}
_UNWRITTEN = 9.9e36
"""netCDF fills what was never written with 9.97e36."""
_ONE_AT_A_TIME = threading.Lock()
"""HDF5 is not made for threads."""


class _File:
    def __init__(self, path: Path, variables: dict[str, Any]) -> None:
        self.variables, self._path, self._cells = variables, path, 0

    def array(self, name: str) -> Array:
        self._cells += prod(self.variables[name].shape)
        require_cells(self._path, self._cells)
        return np.array(self.variables[name][:])

    def results(self, name: str) -> Array:
        values = self.array(name).astype(float)
        values[(values > _UNWRITTEN) & (values < 1e37)] = np.nan
        return values

    def names(self, name: str) -> list[str]:
        rows = self.array(name) if name in self.variables else np.zeros(0)
        return [row.tobytes().partition(b"\0")[0].decode(errors="replace").strip() for row in rows]

    def ids(self, name: str, count: int) -> Array:
        require_cells(self._path, count)
        return self.array(name) if name in self.variables else np.arange(1, count + 1)

    def node_ids(self) -> Array:
        return self.ids("node_num_map", self.variables["coordx" if "coordx" in self.variables else "coord"].shape[-1])

    def blocks(self) -> dict[int, Array]:
        """The elements' ids, by the number of their block."""
        numbers = sorted(int(name[7:]) for name in self.variables if re.fullmatch(r"connect\d+", name))
        sizes = [self.variables[f"connect{number}"].shape[0] for number in numbers]
        return dict(zip(numbers, np.split(self.ids("elem_num_map", sum(sizes)), np.cumsum(sizes)[:-1]), strict=False))


@contextmanager
def _opened(path: Path) -> Iterator[_File]:
    if read_bytes(path, count=4) in (b"CDF\1", b"CDF\2"):
        from scipy.io import netcdf_file as open_netcdf
    else:
        try:
            from netCDF4 import Dataset as open_netcdf  # type: ignore[no-redef, unused-ignore]
        except ImportError:
            raise InputError(
                f"{path} is an HDF5 or netCDF-4 file. To read Exodus in that form, run: pip install 'betaflow[exodus]'"
            ) from None
    with _ONE_AT_A_TIME, warnings.catch_warnings(action="ignore"), open_netcdf(path) as file:
        if not {"coord", "coordx"} & file.variables.keys():
            raise InputError(f"{path} is an HDF5 or netCDF file, but not Exodus. Export it as .vtu or CSV.")
        if hasattr(file, "set_auto_mask"):
            file.set_auto_mask(False)
            file.set_auto_chartostring(False)
        try:
            yield _File(path, file.variables)
        except RuntimeError as error:  # HDF5's own
            raise ValueError(error) from None


def _add(found: Gathered, title: str, entity: str, ids: Array, times: Array, values: dict[str, Array]) -> None:
    """`values` are (times, ids)."""
    if values:
        columns = {name: each.reshape(len(times) * len(ids)) for name, each in values.items()}
        found.add(title, {entity: np.tile(ids, len(times)), **columns, "time": np.repeat(times, len(ids))})


def tables(path: Path, _encoding: str | None) -> list[Table]:
    found = Gathered(path)
    with _opened(path) as file:
        if "time_whole" not in file.variables or not file.variables["time_whole"].shape[0]:
            return []
        times, names = file.results("time_whole"), file.names("name_nod_var")
        if "vals_nod_var" in file.variables:  # the older layout, with all variables in one array
            nodal = dict(zip(names, file.results("vals_nod_var").swapaxes(0, 1), strict=True))
        else:
            nodal = {name: file.results(f"vals_nod_var{at}") for at, name in enumerate(names, 1)}
        _add(found, "nodal variables", "node", file.node_ids(), times, nodal)
        # Blocks with the same variables make one table. A variable is never filled in for a block that lacks it.
        names, blocks = file.names("name_elem_var"), file.blocks()
        groups: dict[tuple[int, ...], list[int]] = {}
        for block in blocks:
            held = tuple(at for at in range(1, len(names) + 1) if f"vals_elem_var{at}eb{block}" in file.variables)
            groups.setdefault(held, []).append(block)
        labels = file.ids("eb_prop1", max(blocks, default=0))
        for held, members in groups.items():
            own = ", ".join(str(labels[block - 1]) for block in members) if len(groups) > 1 else ""
            title = f"element variables of block {own}" if own else "element variables"
            values = {
                names[at - 1]: np.hstack([file.results(f"vals_elem_var{at}eb{b}") for b in members]) for at in held
            }
            _add(found, title, "element", np.concatenate([blocks[block] for block in members]), times, values)
        if names := file.names("name_glo_var"):
            found.add(
                "global variables", dict(zip(names, file.results("vals_glo_var").T, strict=True)) | {"time": times}
            )
        if any(re.match("vals_(nset|sset|edge|face)_", name) for name in file.variables):
            found.notes["the variables of node sets, side sets, edges and faces are left out."] = None
    return found.tables()


def mesh(path: Path) -> Mesh:
    with _opened(path) as file:
        axes = [file.array(name) for name in ("coordx", "coordy", "coordz") if name in file.variables]
        axes = axes or list(file.array("coord"))
        points = np.column_stack([*axes, *[np.zeros(len(axes[0]))] * (3 - len(axes))])
        ids, blocks = file.node_ids(), []
        for block, elements in file.blocks().items():
            nodes = file.array(f"connect{block}")
            name = getattr(file.variables[f"connect{block}"], "elem_type", "unknown")
            name = (name.decode() if isinstance(name, bytes) else name).upper()
            kind = "triangle" if name == "SHELL3" else _KINDS.get(name[:3], name.lower())
            kind += str(nodes.shape[1]) * (nodes.shape[1] != _CORNERS.get(kind, nodes.shape[1]))
            if kind == "hexahedron27":  # its further nodes have an order of their own, and add nothing to its shape
                kind, nodes = "hexahedron20", nodes[:, :20]
            blocks.append((kind, ids[nodes - 1], elements))
    return numbered_mesh(points, ids, blocks)
