"""The built-in blade's stress field, as a figure and as a VTU file."""

import contextlib
import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from betaflow.arrays import Array
from betaflow.fe import blade_inputs
from betaflow.files import atomic, digest
from betaflow.readers.mesh import Cells, Mesh, vtu_text
from betaflow.report import laws, text
from betaflow.report.blocks import Attachment, Figure, Section
from betaflow.report.drawing.contours import contours
from betaflow.report.findings import Findings
from betaflow.runs.fingerprint import fingerprint
from betaflow.study.solver import BladeSolver

FORMAT = 1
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


def _mesh(field: Field) -> Mesh:
    nodes, cells = field["nodes"], field["cells"]
    return Mesh(nodes, np.arange(len(nodes)), (Cells("hexahedron20", cells, np.arange(len(cells))),))


def blade_mesh(findings: Findings, solver: BladeSolver) -> Mesh:
    """At the variables' medians, with its nodes numbered from 0."""
    return _mesh(_field(findings, solver))


def _vtu(field: Field) -> Attachment:
    content = vtu_text(_mesh(field), {"von_mises": field["von_mises"]}, {})
    return Attachment("stress_field.vtu", "The stress field for ParaView, in mm and MPa", content)


def blade_field(section: Section, findings: Findings, width: float) -> None:
    if isinstance(findings.study.solver, BladeSolver):
        field = _field(findings, findings.study.solver)
        section.add(_figure, field, width)
        section.add(_vtu, field)
