"""The built-in blade's stress field, as a figure and as a VTU file."""

import contextlib
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from betaflow.arrays import Array
from betaflow.fe import blade_inputs
from betaflow.files import atomic, digest
from betaflow.report import laws, text
from betaflow.report.blocks import Attachment, Figure, Section
from betaflow.report.drawing.contours import contours
from betaflow.report.findings import Findings
from betaflow.runs.fingerprint import fingerprint
from betaflow.study.solver import BladeSolver

FORMAT = 1
_QUADRATIC_HEXAHEDRON = 25
Field = Mapping[str, Array]
"""`nodes`, `cells`, `von_mises`, and whether stress is `read` at a node."""


def _field(findings: Findings, solver: BladeSolver) -> Field:
    """At the variables' medians. It costs as much as a solver run, so it is kept."""
    study = findings.study
    inputs = {n: laws.variable_shape(study, n).middle for n in study.variables if n in blade_inputs.DEFAULTS}
    key, path = digest([FORMAT, fingerprint(solver, Path()), inputs]), findings.scratch / "stress_field.npz"
    with contextlib.suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile), np.load(path) as kept:
        if kept["key"] == key:
            return dict(kept)
    from betaflow.fe import blade, blade_model

    field = blade.stress_field(inputs, solver.mesh)._asdict() | {
        "read": blade_model.build(inputs, solver.mesh).grid.read
    }
    with atomic(path) as scratch:
        np.savez(scratch, key=key, **field)
    return field


def _figure(field: Field, width: float) -> Figure:
    peak = float(field["von_mises"][field["read"]].max())
    drawing = contours(field["nodes"], field["cells"], field["von_mises"], peak, "von Mises stress [MPa]", width)
    caption = (
        f"Both sides at take-off, with every variable at its median. The peak is {text.number(peak, 3)} MPa, "
        "leaving out the clamped root, whose edge is singular."
    )
    return Figure("stress-field", "Stress field of the blade", drawing, caption)


def _array(name: str, values: Array, components: int = 1) -> str:
    kind = "Float64" if values.dtype.kind == "f" else "Int64"
    numbers = " ".join(map(repr, values.ravel().tolist()))
    head = f'type="{kind}" Name="{name}" NumberOfComponents="{components}" format="ascii"'
    return f"<DataArray {head}>\n{numbers}\n</DataArray>"


def _vtu(field: Field) -> Attachment:
    nodes, cells = field["nodes"], field["cells"]
    lines = [
        '<?xml version="1.0"?>',
        '<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian"><UnstructuredGrid>',
        f'<Piece NumberOfPoints="{len(nodes)}" NumberOfCells="{len(cells)}">',
        f'<PointData Scalars="von_mises">{_array("von_mises", field["von_mises"])}</PointData>',
        f"<Points>{_array('Points', nodes, 3)}</Points>",
        f"<Cells>{_array('connectivity', cells)}",
        _array("offsets", cells.shape[1] * np.arange(1, len(cells) + 1)),
        f"{_array('types', np.full(len(cells), _QUADRATIC_HEXAHEDRON)).replace('Int64', 'UInt8')}</Cells>",
        "</Piece></UnstructuredGrid></VTKFile>\n",
    ]
    return Attachment("stress_field.vtu", "The stress field for ParaView, in mm and MPa", "\n".join(lines))


def blade_field(section: Section, findings: Findings, width: float) -> None:
    if isinstance(findings.study.solver, BladeSolver):
        field = _field(findings, findings.study.solver)
        section.add(_figure, field, width)
        section.add(_vtu, field)
