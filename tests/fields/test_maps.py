"""Maps on real meshes: a CalculiX plate with two notches against a direct reference, and the built-in blade."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
import yaml

import needs
from betaflow.fe import blade
from betaflow.readers import Cells, Mesh, read_mesh, read_tables, select_table
from betaflow.report.drawing.part import probability_map

ALONG, ACROSS = 41, 7
UPPER, LOWER = 30.0, 70.0  # where the notches lie along the plate, one in each edge
LOADS = {"pull": (1030, 90), "moment": (0, 1500), "push": (0, 5)}
STRENGTH = 235, 8


def deck(force):
    """A strip of 100 by 20 by 1 mm, clamped at one end and loaded at the other. The upper notch is the deeper.

    `force` writes a nodal force, given the share of each load in it.
    """
    number = np.arange(1, ALONG * ACROSS * 2 + 1).reshape(ALONG, ACROSS, 2)
    lines = ["*NODE, NSET=ALL"]
    for (i, j, k), node in np.ndenumerate(number):
        x = 100 * i / (ALONG - 1)
        top, bottom = 20 - 3.2 * np.exp(-(((x - UPPER) / 5) ** 2)), 2.8 * np.exp(-(((x - LOWER) / 5) ** 2))
        lines.append(f"{node}, {x:.5f}, {bottom + (top - bottom) * j / (ACROSS - 1):.5f}, {k}")
    lines.append("*ELEMENT, TYPE=C3D8, ELSET=PLATE")
    for element, (i, j) in enumerate(np.ndindex(ALONG - 1, ACROSS - 1), 1):
        corners = [number[i + a, j + b, k] for k in (0, 1) for a, b in ((0, 0), (1, 0), (1, 1), (0, 1))]
        lines.append(", ".join(map(str, [element, *corners])))
    lines += ["*MATERIAL, NAME=STEEL", "*ELASTIC", "210000, 0.3", "*SOLID SECTION, ELSET=PLATE, MATERIAL=STEEL"]
    lines += ["*BOUNDARY", *(f"{node}, 1, 3" for node in number[0].ravel()), "*STEP", "*STATIC", "*CLOAD"]
    for (j, _), node in np.ndenumerate(number[-1]):
        share = (0.5 if j in (0, ACROSS - 1) else 1) / 12
        lines += [f"{node}, 1, {force([share, share * (3 - j) / 10, 0])}", f"{node}, 2, {force([0, 0, share])}"]
    return "\n".join([*lines, "*EL FILE", "S", "*END STEP", ""])


def field(shares):
    return "{{ " + " + ".join(f"{name} * {share:.10f}" for name, share in zip(LOADS, shares, strict=True)) + " }}"


def unit_stresses(folder, ccx):
    """(loads, components, nodes), by one run for each load, and the nodes' ids."""
    found = []
    for unit in 1000 * np.eye(3):
        (folder / "unit.inp").write_text(deck(lambda shares, unit=unit: f"{unit @ shares:.8f}"))
        subprocess.run([ccx, "unit"], cwd=folder, check=True, capture_output=True)
        table = select_table(read_tables(folder / "unit.frd"), "stresses")
        found.append([table.column(name).values / 1000 for name in ("sxx", "syy", "szz", "sxy", "syz", "szx")])
    return np.array(found), table.places[0]


def direct(stresses, samples=1_000_000):
    """The plate is linear, so superposition gives every sample's field. Returns the part's Pf and each node's."""
    rng, (means, deviations) = np.random.default_rng(5), np.array(list(LOADS.values())).T
    loads, strength = rng.normal(means, deviations, (samples, 3)), rng.normal(*STRENGTH, samples)
    parts = np.concatenate(
        [(stresses[:, :3] - stresses[:, [1, 2, 0]]) / np.sqrt(2), np.sqrt(3) * stresses[:, 3:]], axis=1
    )
    products = (loads[:, :, None] * loads[:, None]).reshape(samples, 9)
    forms = np.einsum("acn,bcn->abn", parts, parts).reshape(9, -1)
    any_node, each = 0, np.zeros(forms.shape[1])
    for rows in np.split(np.arange(samples), 100):
        failed = products[rows] @ forms > strength[rows, None] ** 2
        any_node, each = any_node + failed.any(axis=1).sum(), each + failed.sum(axis=0)
    return any_node / samples, each / samples


def test_two_notches_in_calculix(analyse, tmp_path):
    ccx = needs.program("ccx", "calculix-ccx")
    (tmp_path / "plate.inp").write_text(deck(field))
    laws = LOADS | {"strength": STRENGTH}
    study = {
        "variables": {name: {"distribution": "normal", "mean": m, "std": s} for name, (m, s) in laws.items()},
        "solver": {"kind": "command", "command": [ccx, "plate"], "templates": ["plate.inp"]}
        | {"read": [{"file": "plate.frd", "block": "stresses"}]},
        "responses": {"peak": {"from": "mises", "extremum": "max"}},
        "failure_modes": {"yield": {"response": "peak", "above": "strength"}},
    }
    results = analyse(study, skip=())
    stresses, ids = unit_stresses(tmp_path, ccx)
    (whole, each), mesh = direct(stresses), read_mesh(tmp_path / "unit.frd")
    system, places = results["reliability"]["system"], results["locations"]["yield"]
    notches = [each[np.abs(mesh.points[:, 0] - x) < 5].max() for x in (UPPER, LOWER)]
    assert 0.1 < min(notches) / max(notches) < 0.8
    assert system["verdict"] == "trusted" and system["pf"] == pytest.approx(whole, rel=0.06)
    assert places[0]["entity"] == "node" and places[0]["position"][0] == (UPPER, LOWER)[np.argmax(notches)]

    vtu = tmp_path / "out/report/map-yield.vtu"
    np.testing.assert_allclose(read_mesh(vtu).points, mesh.points)
    table = select_table(read_tables(vtu), None, ["pf"])
    np.testing.assert_allclose(table.column("pf").values, each, rtol=0.1, atol=0.02 * whole)
    assert ids.tolist() == mesh.node_ids.tolist()
    assert (tmp_path / "out/report/figures/map-yield.svg").exists()


def test_the_blade_fails_where_its_stress_peaks(analyse, tmp_path):
    study = yaml.safe_load((Path(__file__).parents[2] / "config/blade/service.yaml").read_text())
    study |= {"refinement": False, "design": {"samples": 20}, "surrogate": {"kind": "rsm"}, "curves": {}}
    study["failure_modes"].pop("life")
    study["variables"] = {name: study["variables"][name] for name in ("density", "speed")}
    first = analyse(study, skip=())["locations"]["stress"][0]
    assert blade.stress_field({}).von_mises[first["id"]] == pytest.approx(blade.solve({})["von_mises"].max(), rel=0.01)
    assert (tmp_path / "out/report/figures/map-stress.svg").exists()
    assert len(read_mesh(tmp_path / "out/report/map-stress.vtu").points) == len(blade.stress_field({}).nodes)


@pytest.mark.parametrize(
    ("kind", "nodes"), [("line", 2), ("triangle6", 6), ("quad", 4), ("tetra10", 10), ("wedge", 6), ("pyramid", 5)]
)
def test_every_kind_of_element_is_drawn(kind, nodes):
    mesh = Mesh(
        np.random.default_rng(1).random((nodes, 3)), np.arange(nodes), (Cells(kind, np.arange(nodes)[None], [1]),)
    )
    body = probability_map(mesh, [np.array([1e-3])], [], 600).body
    assert 'z" fill="#fde725"' in body and "nan" not in body
