"""Binary result files. VTK and netCDF write their own; the OP2 files are put together here."""

import base64
import locale
import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import netcdf_file

import needs
from betaflow.errors import InputError
from betaflow.readers import read_mesh, read_tables, select_table
from betaflow.readers.programs import gathering
from betaflow.readers.tables import Damaged

POINTS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1.5]])
MOVES = np.arange(15.0).reshape(5, 3) / 8 - 1
STRESS = np.arange(12, dtype="f4").reshape(2, 6)


def write_vtk(path, writer, **settings):
    model = needs.library("vtkmodules.vtkCommonDataModel", "ansys")
    from vtkmodules import vtkCommonCore, vtkIOLegacy, vtkIOXML
    from vtkmodules.util.numpy_support import numpy_to_vtk

    grid, points = model.vtkUnstructuredGrid(), vtkCommonCore.vtkPoints()
    points.SetData(numpy_to_vtk(POINTS, deep=True))
    grid.SetPoints(points)
    grid.InsertNextCell(model.VTK_TETRA, 4, [0, 1, 2, 3])
    grid.InsertNextCell(model.VTK_TRIANGLE, 3, [1, 2, 4])
    arrays = {
        "tip move": (grid.GetPointData().SetVectors, MOVES),
        "T": (grid.GetPointData().SetScalars, np.arange(5, dtype="i2")),
        "S": (grid.GetCellData().AddArray, STRESS),
        "TimeValue": (grid.GetFieldData().AddArray, np.array([2.5])),
    }
    for name, (add, values) in arrays.items():
        array = numpy_to_vtk(values, deep=True)
        array.SetName(name)
        array.GetRange(-1)  # which leaves metadata in the file
        add(array)
    output = vtkIOXML.vtkXMLUnstructuredGridWriter() if writer == "xml" else vtkIOLegacy.vtkUnstructuredGridWriter()
    output.SetFileName(str(path))
    output.SetInputData(grid)
    for name, value in settings.items():
        getattr(output, f"Set{name}")(value)
    before = locale.setlocale(locale.LC_ALL)
    assert output.Write()
    locale.setlocale(locale.LC_ALL, before)  # VTK 9.5 leaves the process in the C locale
    return path


VTK_FORMS = [
    ("xml", {"DataMode": 0}),
    *(("xml", {"DataMode": 1, "CompressorType": compressor, "BlockSize": 64}) for compressor in range(4)),
    ("xml", {"EncodeAppendedData": False, "HeaderType": 64}),
    ("xml", {"EncodeAppendedData": True, "CompressorType": 0, "ByteOrder": 0}),
    *(("legacy", {"FileType": kind, "FileVersion": version}) for kind in (1, 2) for version in (42, 51)),
]


@pytest.mark.parametrize(("writer", "settings"), VTK_FORMS, ids=str)
def test_every_form_that_vtk_writes(tmp_path, writer, settings):
    path = write_vtk(tmp_path / "result", writer, **settings)
    (nodes, cells), mesh = read_tables(path), read_mesh(path)
    assert_array_equal(np.column_stack([nodes.column(f"tip_move_{axis}").values for axis in "xyz"]), MOVES)
    assert_allclose(nodes.column("tip move_magnitude").values, np.hypot.reduce(MOVES, axis=1))
    assert nodes.column("T").values.tolist() == nodes.places[0].tolist() == list(range(5))
    assert (cells.column("S_yz").values.tolist(), cells.column("time").values.tolist()) == ([4, 10], [2.5, 2.5])
    assert_array_equal(mesh.points, POINTS)
    found = {each.kind: (each.nodes.tolist(), each.ids.tolist()) for each in mesh.cells}
    assert found == {"tetra": ([[0, 1, 2, 3]], [0]), "triangle": ([[1, 2, 4]], [1])}


def vtu(array, top=""):
    return (
        f'<VTKFile type="UnstructuredGrid" {top}><UnstructuredGrid><Piece NumberOfPoints="2" NumberOfCells="0">'
        f'<PointData><DataArray type="Float64" Name="u" {array}</DataArray></PointData>'
        "</Piece></UnstructuredGrid></VTKFile>"
    )


def test_vtk_limits(read):
    packed = zlib.compress(bytes(10**6))
    header = base64.b64encode(struct.pack("<5I", 2, 2**32 - 1, 0, len(packed), len(packed))).decode()
    with pytest.raises(InputError, match="over 500,000,000 numbers"):
        read(vtu(f'format="binary">{header}', 'compressor="vtkZLibDataCompressor"'))
    with pytest.raises(InputError, match="over 500,000,000 numbers"):
        read("# vtk DataFile Version 3.0\nt\nASCII\nDATASET POLYDATA\nPOINTS 9000000000 float\n0 0 0\n")
    with pytest.raises(Damaged):
        read(vtu('format="ascii">1 2 3'))
    with pytest.raises(InputError, match="only lists other files"):
        read('<VTKFile type="Collection"><Collection/></VTKFile>')


def write_exodus(path, opener=netcdf_file):
    """Two quadrilaterals in a block each, at two times. Only the second block has a damage."""

    def names(*texts):
        return np.array([list(text.ljust(8, "\0")) for text in texts], dtype="S1")

    variables = {
        "time_whole": np.array([0.5, 1.0]),
        "coordx": np.array([0.0, 1, 2, 0, 1, 2]),
        "coordy": np.array([0.0, 0, 0, 1, 1, 1]),
        "node_num_map": np.arange(101, 107, dtype="i4"),
        "elem_num_map": np.array([70, 50], dtype="i4"),
        "eb_prop1": np.array([4, 8], dtype="i4"),
        "connect1": np.array([[1, 2, 5, 4]], dtype="i4"),
        "connect2": np.array([[2, 3, 6, 5]], dtype="i4"),
        "name_nod_var": names("disp_x"),
        "vals_nod_var1": np.arange(12.0).reshape(2, 6),
        "name_elem_var": names("stress", "damage"),
        "vals_elem_var1eb1": np.array([[1.0], [2.0]]),
        "vals_elem_var1eb2": np.array([[3.0], [4.0]]),
        "vals_elem_var2eb2": np.array([[0.1], [0.2]]),
        "name_glo_var": names("energy"),
        "vals_glo_var": np.array([[7.0], [9.0]]),
    }
    with opener(path, "w") as file:
        for size in (1, 2, 4, 6, 8):
            file.createDimension(f"n{size}", size)
        for name, values in variables.items():
            variable = file.createVariable(name, values.dtype, tuple(f"n{size}" for size in values.shape))
            variable[:] = values
            variable.elem_type = "QUAD4"
    return path


@pytest.mark.parametrize("hdf5", [False, True])
def test_exodus(tmp_path, hdf5):
    path = write_exodus(tmp_path / "out.e", needs.library("netCDF4", "exodus").Dataset if hdf5 else netcdf_file)
    tables, mesh = read_tables(path), read_mesh(path)
    nodal = select_table(tables, None, ["disp_x"])
    assert nodal.column("disp_x").values.tolist() == list(range(12))
    assert (nodal.places[0].tolist(), nodal.column("time").values[5:7].tolist()) == ([*range(101, 107)] * 2, [0.5, 1])
    damage = select_table(tables, None, ["damage"])
    assert (damage.title, damage.places[0].tolist()) == ("element variables of block 8", [50, 50])
    assert select_table(tables, "all", ["stress"]).column("stress").values.tolist() == [1, 2, 3, 4]
    assert select_table(tables, "global").column("energy").values.tolist() == [7, 9]
    assert mesh.points[mesh.cells[1].nodes[0]].tolist() == [[1, 0, 0], [2, 0, 0], [2, 1, 0], [1, 1, 0]]


def op2(blocks, order="<", size=4):
    """Each block has a name and records. A record is a list of words: whole numbers, floats or bytes."""

    def physical(words):
        codes = {int: "iq"[size > 4], float: "fd"[size > 4]}
        data = b"".join(
            w.ljust(size) if isinstance(w, bytes) else struct.pack(order + codes[type(w)], w) for w in words
        )
        return struct.pack(order + "i", len(data)) + data + struct.pack(order + "i", len(data))

    def logical(words):
        return b"".join(
            physical([len(words[at : at + 150])]) + physical(words[at : at + 150]) for at in range(0, len(words), 150)
        )

    data = b""
    for name, records in blocks:
        label = [name[:4], name[4:]]
        data += logical(label) + physical([-1]) + logical([101, 0, 0, 0, 0, 0, 0])
        for number, record in enumerate([label, *records, []], 2):
            data += physical([-number]) + physical([1]) + physical([0]) + logical(record)
        data += physical([0])
    return data + physical([0])


def identification(approach, table, width, element=0, value=0, form=1, code=0):
    return [10 * approach + 1, table, element, 3, value, 0, 0, 0, form, width, code, *[0] * 39, *[b""] * 96]


def motion(first, x):
    return [first, 1, x, 0.0, 0.0, 0.0, 0.0, 0.0]


SOLID_POINT = [1.0, 4.0, *[0.0] * 5, 9.0, 2.0, 5.0, *[0.0] * 4, 3.0, 6.0, *[0.0] * 4]
TETRAHEDRON = [51, 0, b"GRID", 4, *(word for grid in (0, 11, 12, 13, 14) for word in (grid, *SOLID_POINT))]
STATICS = [
    (b"OUGV1", [identification(1, 1, 8), [word for node in range(1, 41) for word in motion(10 * node + 1, node / 4)]]),
    (b"OES1X1", [identification(1, 5, 109, 39, code=1), TETRAHEDRON, identification(1, 5, 3, 200), [61, 1.0, 2.0]]),
    (b"OGPFB1", [identification(1, 19, 2), [11, 1]]),
]


@pytest.mark.parametrize(("order", "size"), [("<", 4), (">", 4), ("<", 8)])
def test_op2_statics(read, order, size):
    moves, solid, unknown = tables = read(op2(STATICS, order, size))
    assert (moves.title, moves.column("T1").values.tolist()) == (
        "SUBCASE 3, DISPLACEMENTS",
        [n / 4 for n in range(1, 41)],
    )
    assert [solid.column(name).values[0] for name in ("sxx", "syy", "szz", "sxy", "syz", "szx")] == [1, 2, 3, 4, 5, 6]
    assert (solid.places[0].tolist(), solid.column("GRID-ID").values.tolist()) == ([5] * 5, [0, 11, 12, 13, 14])
    assert "OGPFB1 are left out" in moves.notes[0] and "TYPE 200' is not read" in unknown.fault
    with pytest.raises(InputError, match="2 tables"):  # the elements that are not read may be stressed more
        select_table(tables, None, ["VON MISES"])


def test_op2_histories_in_either_sort_and_complex_results(read):
    by_time = [record for t in (0.5, 1.0) for record in (identification(6, 1, 8, value=t), motion(71, 3 * t))]
    by_point = [identification(6, 2001, 8, value=71), [*motion(0.5, 1.5), *motion(1.0, 3.0)]]
    for records in (by_time, by_point):
        (table,) = read(op2([(b"OUGV1", records)]))
        assert [table.column(name).values.tolist() for name in ("node", table.clock, "T1")] == [
            [7, 7],
            [0.5, 1],
            [1.5, 3],
        ]
    for form, first, second in ((2, 0.0, 2.0), (3, 2.0, 90.0)):
        records = [identification(5, 1001, 14, value=50.0, form=form), [*motion(71, first), second, *[0.0] * 5]]
        (table,) = read(op2([(b"OUGV1", records)]))
        assert_allclose(
            [table.column(n).values[0] for n in ("T1", "T1_real", "T1_imag", "frequency")], [2, 0, 2, 50], atol=1e-12
        )


def test_op2_mesh(tmp_path):
    grids = [word for node, point in enumerate(POINTS.tolist(), 11) for word in (node, 0, *point, 0, 0, 0)]
    blocks = [(b"GEOM1S", [[4501, 45, 1, *grids]]), (b"GEOM2S", [[5508, 55, 217, 5, 1, 12, 13, 14, 15, *[0] * 6]])]
    (tmp_path / "a.op2").write_bytes(op2(blocks))
    mesh = read_mesh(tmp_path / "a.op2")
    assert (mesh.cells[0].kind, mesh.points[mesh.cells[0].nodes[0]].tolist()) == ("tetra", POINTS[1:].tolist())


@pytest.fixture
def rst():
    """The modes of a steel beam, which come with the library."""
    return Path(needs.library("ansys.mapdl.reader.examples", "ansys").rstfile)


def test_rst_stresses_obey_hookes_law_and_lie_on_the_mesh(rst):
    tables, mesh = read_tables(rst), read_mesh(rst)
    stresses, strains = select_table(tables, "stresses"), select_table(tables, "elastic strains")
    moduli = [
        stresses.column(f"S{k}").values.std() / strains.column(f"EPEL{k}").values.std() for k in ("XY", "YZ", "XZ")
    ]
    assert_allclose(moduli, moduli[0], rtol=1e-5)
    assert set(stresses.places[0]) == set(mesh.node_ids[mesh.cells[0].nodes[:, :8]].ravel())
    shapes = select_table(tables, "displacements")
    assert (shapes.rows, shapes.clock, mesh.cells[0].kind) == (6 * len(mesh.points), None, "hexahedron20")


def test_a_cut_rst_never_reaches_the_library(rst, read):
    with pytest.raises(Damaged, match="cut off"):
        read(rst.read_bytes()[:500_000])


@pytest.mark.parametrize(
    ("module", "content", "extra"),
    [
        ("ansys.mapdl.reader.rst", struct.pack("<3i", 100, 0, 12) + bytes(400), "ansys"),
        ("netCDF4", b"\x89HDF\r\n", "exodus"),
    ],
    ids=["rst", "exodus"],
)
def test_a_missing_extra_gives_the_install_command(read, monkeypatch, module, content, extra):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"pip install 'betaflow\[{extra}\]'"):
        read(content)


@pytest.mark.parametrize(("name", "way"), [("Job-1.odb", "abaqus python"), ("d3plot01", "DATABASE_NODOUT")])
def test_closed_formats_are_refused_with_the_way_to_export(tmp_path, name, way):
    (tmp_path / name).write_bytes(b"title" + bytes(200))
    with pytest.raises(InputError, match=way):
        read_tables(tmp_path / name)


def test_cut_files_are_refused_and_corrupt_ones_never_crash(tmp_path, read, monkeypatch):
    monkeypatch.setattr(gathering, "MAX_CELLS", 10**6)
    rng = np.random.default_rng(0)
    files = [op2(STATICS), write_exodus(tmp_path / "e").read_bytes()]
    files += [write_vtk(tmp_path / "v", writer, **settings).read_bytes() for writer, settings in VTK_FORMS[2::3]]
    for whole in files:
        with pytest.raises(InputError):
            read(whole[: len(whole) * 3 // 4 - 1])
        for _ in range(30):
            spoilt = np.frombuffer(whole, np.uint8).copy()
            spoilt[rng.integers(30, len(whole), 3)] = rng.integers(0, 256, 3)
            try:
                assert read(spoilt.tobytes())
            except InputError as error:
                assert "export.txt" in str(error)
