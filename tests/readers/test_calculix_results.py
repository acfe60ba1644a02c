"""What ccx itself writes, for a bar of two bricks whose answers are known in closed form."""

import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh

import needs
from betaflow.errors import InputError
from betaflow.readers import read_mesh, read_tables, select_table
from betaflow.readers.tables import Damaged

CORNERS = [(0, 0), (1, 0), (1, 1), (0, 1)]
NODES = {10 * (level + 1) + at: (x, y, level) for level in range(3) for at, (x, y) in enumerate(CORNERS)}
MODEL = (
    "*NODE,NSET=ALL\n"
    + "".join(f"{node},{x},{y},{z}\n" for node, (x, y, z) in NODES.items())
    + """*ELEMENT,TYPE=C3D8,ELSET=BAR
7,10,11,12,13,20,21,22,23
9,20,21,22,23,30,31,32,33
*NSET,NSET=TOP
30,31,32,33
*NSET,NSET=BASE
10,11,12,13
*MATERIAL,NAME=M
*ELASTIC
1000.,0.
*DENSITY
1.
*SOLID SECTION,ELSET=BAR,MATERIAL=M
*BOUNDARY
BASE,1,3
"""
)
OUTPUT = "*NODE PRINT,NSET=TOP\nU\n*NODE FILE\nU\n*EL FILE\nS\n"
STATIC = f"*STEP\n*STATIC\n*CLOAD,OP=NEW\nTOP,3,0.25\n{OUTPUT}*END STEP\n"
STRETCH = 2e-3  # F L / (E A)


def modes(count=3, output=OUTPUT):
    return f"*STEP\n*FREQUENCY,STORAGE=YES\n{count}\n{output}*END STEP\n"


@pytest.fixture
def ccx(tmp_path):
    def solve(steps, model=MODEL):
        (tmp_path / "job.inp").write_text(model + steps)
        subprocess.run([needs.program("ccx", "calculix-ccx"), "job"], cwd=tmp_path, check=True, capture_output=True)
        return tmp_path / "job.dat", tmp_path / "job.frd"

    return solve


def displacements(path):
    """By what the title says after the quantity and its set."""
    return {t.title.partition(", ")[2]: t for t in read_tables(path) if t.title.startswith("displacements")}


def at_top(table, name="vz"):
    return table.column(name).values[table.column("node").values >= 30]


@pytest.mark.parametrize("count", [1, 3])
def test_a_static_step_after_a_frequency_step_is_not_a_mode(ccx, count):
    for path in ccx(modes(count) + STATIC):
        found = displacements(path)
        assert_allclose(at_top(found[""]), [STRETCH] * 4, rtol=1e-5)
        assert at_top(found["mode shapes"], "mode").tolist() == np.repeat(range(1, count + 1), 4).tolist()
        assert (found[""].clock, found["mode shapes"].clock) == ("time", None)
        with pytest.raises(InputError, match="2 tables.*mode shapes.*'block'"):
            select_table(read_tables(path), "displacements")


def test_a_static_step_that_prints_something_else_does_not_join_the_last_mode(ccx):
    dat, _ = ccx(modes() + STATIC.replace("TOP\nU", "BASE\nRF"))
    forces = select_table(read_tables(dat), "forces")
    assert "mode" not in forces.names and forces.column("fz").values.sum() == pytest.approx(-1)


def test_the_reference_solution_of_buckling_is_not_an_increment(ccx):
    for path in ccx(STATIC + "*STEP\n*BUCKLE\n1\n*CLOAD,OP=NEW\nTOP,3,-10.\n*END STEP\n"):
        found = displacements(path)
        assert_allclose(at_top(found[""]), [STRETCH] * 4, rtol=1e-5)
        assert_allclose(at_top(found["buckling reference"]), [-40 * STRETCH] * 4, rtol=1e-5)
        assert len(found) == 3


def test_steady_state_gives_the_amplitude_of_the_closed_form(ccx):
    """Of the four modes only the first axial one is excited. It is that of a chain of two consistent masses."""
    squares, shapes = eigh(1000 * np.array([[2, -1], [-1, 1]]), np.array([[4, 1], [1, 2]]) / 6)
    damped = "*STEADY STATE DYNAMICS\n3.,5.,2\n*MODAL DAMPING\n1,4,0.1\n*CLOAD\nTOP,3,0.25\n"
    for path in ccx(modes(4, "") + f"*STEP\n{damped}{OUTPUT}*END STEP\n"):
        table = displacements(path)["steady state"]
        ratio = 2 * np.pi * at_top(table, "time") / np.sqrt(squares[0])
        response = shapes[1, 0] ** 2 / squares[0] / (1 - ratio**2 + 0.2j * ratio)
        assert_allclose(at_top(table), abs(response), rtol=1e-4)
        assert_allclose(at_top(table, "vz_real") + 1j * at_top(table, "vz_imag"), response, rtol=1e-4)


def test_a_modal_transient_does_not_go_on_from_the_static_step_before(ccx):
    transient = f"*STEP\n*MODAL DYNAMIC\n0.01,0.03\n*CLOAD\nTOP,3,1.\n{OUTPUT}*END STEP\n"
    for path in ccx(STATIC + modes() + transient):
        found = displacements(path)
        assert set(at_top(found[""], "time")) == {1}
        assert_allclose(np.unique(at_top(found["series 2"], "time")), [1.01, 1.02, 1.03])


def test_the_sums_that_are_left_out_are_noted(ccx):
    dat, _ = ccx(modes())
    (note,) = read_tables(dat)[0].notes
    line = next(at for at, text in enumerate(dat.read_text().split("\n"), 1) if text.startswith("TOTAL"))
    assert f"1 line(s) of numbers are in no table, the first on line {line}: 'TOTAL" in note


@pytest.mark.parametrize("form", ["FILE", "OUTPUT"], ids=["text", "binary"])
def test_frd_has_ids_stresses_and_the_mesh(ccx, form):
    _, frd = ccx(
        STATIC.replace("NODE FILE", f"NODE {form}").replace(
            "EL FILE", "EL FILE" if form == "FILE" else "ELEMENT OUTPUT"
        )
    )
    stresses, mesh = select_table(read_tables(frd), "stresses"), read_mesh(frd)
    assert_allclose(stresses.column("szz").values, 1, rtol=1e-4)
    assert (stresses.places[0].tolist(), stresses.places[1]) == (list(NODES), "node")
    assert dict(zip(mesh.node_ids.tolist(), map(tuple, mesh.points.tolist()), strict=True)) == NODES
    (cells,) = mesh.cells
    assert (cells.kind, cells.ids.tolist()) == ("hexahedron", [7, 9])
    assert mesh.node_ids[cells.nodes[1]].tolist() == [20, 21, 22, 23, 30, 31, 32, 33]


def test_midside_nodes_are_in_the_order_of_vtk(ccx):
    corners = np.array([(x, y, z) for z in (0, 1) for x, y in CORNERS], dtype=float)
    edges = [(0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7)]
    points = np.vstack([corners, corners[edges].mean(axis=1)])
    nodes = "".join(f"{at},{x},{y},{z}\n" for at, (x, y, z) in enumerate(points, 1))
    element = f"1,{','.join(map(str, range(1, 16)))},\n16,17,18,19,20\n"
    sets = "*NSET,NSET=TOP\n5\n*NSET,NSET=BASE\n1,2,3,4\n"
    model = f"*NODE\n{nodes}*ELEMENT,TYPE=C3D20,ELSET=BAR\n{element}{sets}{MODEL[MODEL.index('*MATERIAL') :]}"
    mesh = read_mesh(ccx(STATIC, model)[1])
    assert_allclose(mesh.points[mesh.cells[0].nodes[0]], points)


def test_windows_files_read_alike_and_a_cut_file_is_refused(ccx):
    for path in ccx(STATIC):
        text = path.read_bytes()
        for changed in (text.replace(b"\n", b"\r\n"), text.replace(b"E-0", b"E-00").replace(b"E+0", b"E+00")):
            if path.suffix == ".frd":  # its headings keep their columns
                changed = b"\n".join(
                    new if new.startswith(b" -1") or new.endswith(b"\r") else old
                    for old, new in zip(text.split(b"\n"), changed.split(b"\n"), strict=True)
                )
            path.write_bytes(changed)
            assert_allclose(at_top(displacements(path)[""]), [STRETCH] * 4, rtol=1e-5)
    path.write_bytes(text[: text.rindex(b" -1")])
    with pytest.raises(Damaged, match="did not finish"):
        read_tables(path)
