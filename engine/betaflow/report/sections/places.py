"""Where the part fails: the likeliest places, their map, and the peaks of runs."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.readers import Mesh, read_mesh
from betaflow.readers.mesh import vtu_text
from betaflow.report import text
from betaflow.report.blocks import Attachment, Column, Figure, Section, Table, interval_columns
from betaflow.report.drawing import svg
from betaflow.report.drawing.part import probability_map
from betaflow.report.findings import Findings
from betaflow.report.folder import safe_stem
from betaflow.report.sections.stress_field import blade_mesh
from betaflow.study.solver import BladeSolver

_SHOWN = 8
_MARKED = 0.03  # of the likeliest place's Pf


def _place_columns(rows: Sequence[Mapping[str, Any]]) -> list[Column]:
    positions = [row.get("position") or [] for row in rows]
    columns = [Column(rows[0]["entity"].capitalize(), [row["id"] for row in rows], str)]
    for axis in range(max(map(len, positions))):
        columns.append(Column("xyz"[axis], [each[axis] if each else None for each in positions], text.number))
    return columns


def _locations(findings: Findings, name: str) -> Table:
    rows, whole = findings.results["locations"][name], findings.modes[name]
    columns = [
        Column("Rank", list(range(1, len(rows) + 1)), str),
        *_place_columns(rows),
        *interval_columns(rows),
        Column("Share of the mode", [row["pf"] / whole["pf"] for row in rows], text.percent),
    ]
    caption = "Pf is the probability of passing the limit at that place. Several places may fail at once, so the "
    caption += "shares can add up to more than 100 %."
    caption += " The mode is doubtful, and so are these figures." * (whole["verdict"] == "doubtful")
    return Table(f"locations-{name}", f"Likeliest places of the mode “{name}”", columns, caption, _SHOWN)


def _peaks(findings: Findings, name: str) -> Table | None:
    if not (rows := findings.results["peaks"][name]):
        return None
    peak = text.titled("Peak", findings.response_unit(findings.study.failure_modes[name].response))
    columns = [Column("Run", [row["run"] for row in rows]), Column(peak, [row["value"] for row in rows], text.number)]
    caption = (
        "These are the runs nearest the limit. No Pf can be given for single places, because the mesh changes from run "
        "to run, the peak moves too much, the field is too large, or no sample fails."
    )
    return Table(f"peaks-{name}", f"Where the runs peak for {name}", columns + _place_columns(rows), caption)


def _at(wanted: Array, found: Mapping[str, Any]) -> Array:
    """The Pf of the places with the `wanted` ids."""
    ids, pf = np.array(found["ids"]), np.array(found["pf"])
    order = np.argsort(ids)
    rows = order[np.minimum(np.searchsorted(ids, wanted, sorter=order), len(ids) - 1)]
    return np.where(ids[rows] == wanted, pf[rows], 0.0)


def _figure(name: str, mesh: Mesh, found: Mapping[str, Any], rows: Sequence[Mapping[str, Any]]) -> Figure | None:
    if found["entity"] == "element":
        pf, marks = [_at(block.ids, found) for block in mesh.cells], [row["position"] for row in rows]
    else:
        nodal = _at(mesh.node_ids, found)
        pf = [nodal[block.nodes].max(axis=1) for block in mesh.cells]
        marks = [next(iter(mesh.points[mesh.node_ids == row["id"]]), None) for row in rows]
    known = marks[: next((at for at, mark in enumerate(marks) if mark is None), len(marks))]
    drawing = probability_map(mesh, pf, known, svg.FULL)
    caption = "Each element has the colour of its likeliest place to fail. The numbered rings are ranks in the table, "
    caption += "and are also drawn where a place lies inside the part or behind it."
    return Figure(f"map-{name}", f"Map of Pf for the mode “{name}”", drawing, caption) if drawing else None


def _vtu(name: str, mesh: Mesh, found: Mapping[str, Any]) -> Attachment:
    if found["entity"] == "element":
        ids = np.concatenate([block.ids for block in mesh.cells])
        content = vtu_text(mesh, {}, {"pf": _at(ids, found), "element": ids})
    else:
        content = vtu_text(mesh, {"pf": _at(mesh.node_ids, found), "node": mesh.node_ids}, {})
    return Attachment(f"{safe_stem(f'map-{name}')}.vtu", f"The map of {name} for ParaView", content)


def _map(section: Section, findings: Findings, name: str) -> None:
    found, solver = findings.maps[name], findings.study.solver
    if isinstance(solver, BladeSolver):
        mesh: Mesh | None = blade_mesh(findings, solver)
    else:
        mesh = read_mesh(found["mesh"]) if found["mesh"] and found["entity"] else None
    if mesh and (mesh.cells or found["entity"] != "element"):
        rows = findings.results["locations"][name]
        section.add(_figure, name, mesh, found, [row for row in rows[:_SHOWN] if row["pf"] >= _MARKED * rows[0]["pf"]])
        section.add(_vtu, name, mesh, found)


def fill(section: Section, findings: Findings) -> None:
    for name in findings.modes:
        if name in findings.results.get("locations", {}):
            section.add(_map, section, findings, name)
            section.add(_locations, findings, name)
        elif name in findings.results.get("peaks", {}):
            section.add(_peaks, findings, name)
