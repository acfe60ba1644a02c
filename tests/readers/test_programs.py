"""The text formats that have a reader of their own, and what no reader may lose. The values are made up."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from betaflow.errors import InputError
from betaflow.readers import read_tables, select_table


def values(table, *names):
    found = [table.column(name).values.tolist() for name in names]
    return found[0] if len(names) == 1 else found


def page(title, body, state=""):
    spaced = "   ".join(" ".join(word) for word in title.split())
    top = "1    BRACKET" + " " * 50 + "MARCH   3, 2026  MSC NASTRAN  1/ 1/26   PAGE    12"
    return f"{top}\n\n0{'SUBCASE 1':>110}\n{state}\n{spaced:^120}\n{body}"


BAR = """\
0    ELEMENT         BEND-MOMENT END-A            BEND-MOMENT END-B                - SHEAR -               AXIAL
       ID.         PLANE 1       PLANE 2        PLANE 1       PLANE 2        PLANE 1       PLANE 2         FORCE         TORQUE
            3     1.000000E+00 -2.000000E+00  -3.000000E+00 -4.000000E+00   5.000000E+00  6.000000E+00   7.000000E+03   8.000000E-02
"""  # noqa: E501
RODS = """\
       ELEMENT       AXIAL       SAFETY      TORSIONAL     SAFETY       ELEMENT       AXIAL       SAFETY      TORSIONAL     SAFETY
         ID.         STRESS      MARGIN        STRESS      MARGIN         ID.         STRESS      MARGIN        STRESS      MARGIN
             4    1.000000E+04   2.5E-01   -1.000000E+01                      5    2.000000E+04              0.0
             6    3.000000E+04              0.0
"""  # noqa: E501
SOLID_HEADER = """\
0                CORNER        ------CENTER AND CORNER POINT STRESSES---------       DIR.  COSINES       MEAN
  ELEMENT-ID    GRID-ID        NORMAL              SHEAR             PRINCIPAL       -A-  -B-  -C-     PRESSURE       VON MISES
"""  # noqa: E501
SOLID_POINT = """\
0{:>22}  X   1.000000E+00  XY   4.000000E+00   A   7.000000E+00  LX-0.10-0.70 0.70  -2.000000E+00    1.500000E+01
                         Y   2.000000E+00  YZ   5.000000E+00   B   8.000000E+00  LY 0.10 0.71-0.69
                         Z   3.000000E+00  ZX  -6.000000E+00   C   9.000000E+00  LZ 0.99 0.00-0.15
"""
NODAL = "      {:<9}   TYPE          T1             T2             T3             R1             R2             R3\n"
REST = "   0.0" * 5 + "\n"


def test_nastran_elements_keep_their_own_columns_and_rows(read):
    title = "STRESSES IN TETRAHEDRON SOLID ELEMENTS (CTETRA)"
    text = page("FORCES IN BAR ELEMENTS (CBAR)", BAR) + page("STRESSES IN ROD ELEMENTS (CROD)", RODS)
    text += page(title, SOLID_HEADER + "0        17           0GRID CS  4 GP\n" + SOLID_POINT.format("CENTER"))
    bar, rods, solid = read(text + page(title, SOLID_HEADER + SOLID_POINT.format(21)))
    assert values(bar, "AXIAL", "TORQUE") == [[7000], [0.08]]
    assert values(rods, "element", "AXIAL STRESS", "TORSIONAL STRESS") == [[4, 5, 6], [1e4, 2e4, 3e4], [-10, 0, 0]]
    assert values(solid, "element", "GRID-ID", "szx", "von mises") == [[17, 17], [0, 21], [-6, -6], [15, 15]]
    assert "margins of safety" in rods.notes[0]


def test_a_nastran_table_with_a_row_that_does_not_fit_is_refused_whole(read):
    tables = read(
        page("FORCES IN BAR ELEMENTS", BAR) + page("STRESSES IN ROD ELEMENTS", RODS + "     7  1.000000E+09\n")
    )
    with pytest.raises(InputError, match="line 18: .*ROD ELEMENTS' is not read"):
        select_table(tables, None, ["AXIAL STRESS"])


def test_nastran_curvatures_are_no_strains(read):
    body = """\
  ELEMENT      STRAIN               STRAINS IN ELEMENT COORD SYSTEM             PRINCIPAL  STRAINS (ZERO SHEAR)
    ID.       CURVATURE          NORMAL-X       NORMAL-Y      SHEAR-XY       ANGLE         MAJOR    MINOR    VON MISES
0       8    0.0               1.000000E-04   0.0   0.0    0.0    1.000000E-04   0.0   6.666667E-05
            -1.000000E+00      3.000000E-02   0.0   0.0    0.0    3.000000E-02   0.0   2.000000E-02
"""
    tables = read(page("STRAINS IN TRIANGULAR ELEMENTS", body))
    assert [values(select_table(tables, kind), "NORMAL-X") for kind in ("strains", "curvatures")] == [[1e-4], [3e-2]]


def test_nastran_histories_and_complex_results(read):
    def at(time):
        return page(
            "DISPLACEMENT VECTOR", NODAL.format("POINT ID.") + f"     7   G   {3 * time}{REST}", f"  TIME = {time}"
        )

    by_point = NODAL.format("TIME") + f"   5.0000E-01   G   1.5{REST}   1.0000E+00   G   3.0{REST}"
    for text in (at(0.5) + at(1.0), page("DISPLACEMENT VECTOR", by_point, "      POINT-ID =         7")):
        (table,) = read(text)
        assert values(table, "node", table.clock, "T1") == [[7, 7], [0.5, 1], [1.5, 3]]
    for parts, first, second in (("REAL/IMAGINARY", 3.0, 4.0), ("MAGNITUDE/PHASE", 5.0, 53.1301)):
        body = f"     ({parts})\n{NODAL.format('POINT ID.')}0     7   G   {first}{REST}         {second}{REST}"
        (table,) = read(page("COMPLEX DISPLACEMENT VECTOR", body, "      FREQUENCY =  5.000000E+01"))
        assert_allclose(values(table, "T1", "T1_real", "T1_imag", "frequency"), [[5], [3], [4], [50]], rtol=1e-5)


def punch(*blocks):
    lines = [line for block in blocks for line in ("$TITLE   = A", "$SUBTITLE=", "$LABEL   =", *block)]
    return "".join(f"{line:<72}{number:>8}\n" for number, line in enumerate(lines, 1))


def test_punch_blocks(read):
    zeros, subcase = "-CONT-   0.0E+00   0.0E+00   0.0E+00", "$SUBCASE ID =           1"
    moves = ["$DISPLACEMENTS", "$REAL OUTPUT", subcase, "     2   G   4.0E-03   0.0E+00   0.0E+00", zeros]
    bush = [
        "$ELEMENT STRESSES",
        "$REAL OUTPUT",
        subcase,
        "$ELEMENT TYPE =  102  BUSH",
        "   1   5.0E+02  0.0  0.0",
        zeros,
    ]
    other = ["$ELEMENT STRESSES", "$REAL OUTPUT", subcase, "$ELEMENT TYPE =  999  NEW", "   1   7.0E+02"]
    sweep = ["$ACCELERATION", "$REAL-IMAGINARY OUTPUT", subcase, "$POINT ID =   9  IDENTIFIED BY FREQUENCY"]
    sweep += ["   2.0E+01   G   3.0E+00   0.0   0.0", zeros, "-CONT-   4.0E+00   0.0   0.0", zeros]
    tables = read(punch(moves, bush, other, sweep))
    assert values(tables[0], "node", "T1") == [[2], [4e-3]] and values(tables[1], "STRESS-TX") == [500]
    assert tables[2].names == ["column 1", "column 2"] and "no names" in tables[2].notes[0]
    assert values(tables[3], "node", "frequency", "T1") == [[9], [20], [5]]


ABAQUS = "\n   Abaqus 2020                                  Date 03-Mar-2026   Time 09:15:00\n"
EIGENVALUES = """
                              E I G E N V A L U E    O U T P U T

 MODE NO      EIGENVALUE              FREQUENCY         GENERALIZED MASS   COMPOSITE MODAL DAMPING
                             (RAD/TIME)   (CYCLES/TIME)

       1*     4.00000E-12    2.00000E-06    3.18310E-07     50000.         0.0000
       2       100.00         10.000         1.5915         40000.         0.0000
"""
PRINTED = """
   THE FOLLOWING TABLE IS PRINTED FOR ALL NODES

       NODE FOOT-  U1             U2             UR3
            NOTE

         12  OR  {0}.0000000E-03  0.000         4.0000000E-01
         13      2.0000000E-03  0.000

 MAXIMUM         2.0000E-03     0.000         4.0000E-01
"""
INCREMENT = "   INCREMENT     {} SUMMARY\n STEP TIME COMPLETED  1.00 ,  TOTAL TIME COMPLETED   1.00\n"


def test_abaqus_rigid_modes_mode_shapes_and_increments(read):
    text = (
        ABAQUS
        + "   S T E P       1\n"
        + EIGENVALUES
        + "  E I G E N V A L U E    N U M B E R     2\n"
        + PRINTED.format(9)
    )
    text += "   S T E P       2\n" + "".join(INCREMENT.format(number) + PRINTED.format(number) for number in (1, 2))
    modes, shapes, history = read(text)
    assert values(modes, "mode", "frequency") == [[1, 2], [3.1831e-7, 1.5915]]
    assert values(shapes, "U1", "mode") == [[9e-3, 2e-3], [2, 2]]
    assert_array_equal(values(history, "U1", "UR3"), [[1e-3, 2e-3, 2e-3, 2e-3], [0.4, np.nan, 0.4, np.nan]])
    assert "3 line(s) of numbers are in no table" in history.notes[0]


def test_abaqus_complex_rows_are_refused(read):
    with pytest.raises(InputError, match="complex result"):
        read(ABAQUS + PRINTED.format(1).replace("13     ", "12 SSD "))


DYNA = " plate\n                    ls-dyna smp d R12 date 03/03/2026\n\n"
DYNA += "{BEGIN LEGEND}\n Entity #   Title\n   1\n{END LEGEND}\n"


def test_lsdyna_prints(read):
    step = " {} f o r   t i m e  s t e p     101      ( at time {:.4E} )\n\n"
    nodal = " nodal point  x-disp     y-disp\n        1  0.00000E+00-{}.00000E+00\n"
    (table,) = read(DYNA + "".join(step.format("n o d a l   p r i n t   o u t  ", t) + nodal.format(t) for t in (1, 2)))
    assert values(table, "node", "y-disp", table.clock) == [[1, 1], [-1, -2], [1, 2]]
    solid = " element  materl\n  ipt  stress  sig-xx  sig-yy  sig-zz  sig-xy  sig-yz  sig-zx   yield\n"
    solid += "  state  effsg  function\n"
    solid += "      14-      1\n       1 elastic  1.0E+00 2.0E+00-3.0E+00 4.0E+00 5.0E+00 6.0E+00  7.0E+00  0.0E+00\n"
    (table,) = read(DYNA + step.format("e l e m e n t   s t r e s s  ", 1) + solid)
    assert values(table, "element", "sig-zz", "effsg") == [[14], [-3], [7]]


def test_lsdyna_summaries(read):
    glstat = (
        " dt of cycle  1 is controlled by solid  4\n\n time...........   {0}.0E-03\n kinetic energy.....   {0}.5E+02\n"
    )
    assert values(read(DYNA + glstat.format(1) + glstat.format(2))[0], "kinetic energy") == [150, 250]
    matsum = " time =  {0}.0E-03\n mat.#=    3   inten=   {0}.0E+01   kinen=  0.0E+00\n   x-mom=  -{0}.0E+00\n"
    assert values(read(DYNA + matsum.format(1) + matsum.format(2))[0], "part", "x-mom") == [[3, 3], [-1, -2]]
    rcforc = "  {0}    1 time 1.00000E-03  x {1}1.5E+03  y  0.0E+00  z  0.0E+00 mass  1.0E-01\n"
    sides = read(DYNA + rcforc.format("slave", " ") + rcforc.format("master", "-"))
    assert [values(side, "x") for side in sides] == [[1500], [-1500]]
    with pytest.raises(InputError, match="LS-DYNA file of a kind that is not read"):
        read(
            DYNA
            + " line#1 section#  time  x-force\n line#2 resultant moments\n  1  1.0E-03  2.0E+00\n   3.0E+00  4.0E+00\n"
        )


@pytest.mark.parametrize(
    ("header", "row", "names"),
    [
        ("# Time  forces(pressure viscous)", "((1 2 3) (4 5 6))", ["forces_pressure_y", "forces_viscous_z"]),
        ("# Time  (total_x total_y total_z)  (p_x p_y p_z)", "(1 2 3)\t(4 5 6)", ["total_y", "p_z"]),
        ("# Probe 0 (0 0 0)\n# Probe 1 (1 0 0)\n#  Probe 0 1\n#  Time", "(1 2 3) (4 5 6)", ["probe0_y", "probe1_z"]),
        ("# Time  forces(pressure viscous porous)", "((1 2 3) (4 5 6))", ["column 3", "column 7"]),
    ],
)
def test_openfoam_vectors(read, header, row, names):
    (table,) = read(f"{header}\n0.1\t{row}\n0.2\t{row}\n")
    assert values(table, "time", *names) == [[0.1, 0.2], [2, 2], [6, 6]]


def test_words_that_equal_the_columns_only_in_number_name_none_wrongly(read):
    (table,) = read(BAR.replace("0    ELEMENT", "     ELEMENT"))
    assert all(column.values.tolist() == [7000] for column in table.matches("AXIAL") + table.matches("AXIAL FORCE"))
    assert "AXIAL" not in table.columns[-1].name


def test_rows_under_a_new_heading_do_not_go_on_the_table_above(read):
    first, second = read(
        "  id    force\n   1    1.5\n   2    2.5\n\n   O T H E R   R E S U L T S\n\n   3    900.5\n   4    901.5\n"
    )
    assert values(first, "force") == [1.5, 2.5] and "has no header" in second.notes[0]


def test_a_marked_first_row_does_not_hide_its_table(read):
    tables = read(" mode   cycles  at  rest\n  1*   0.0\n  2   1.5\n  3   2.5\n\n mode    mass\n  1   7.0\n  2   8.0\n")
    assert [values(table, 2) for table in tables] == [[0, 1.5, 2.5], [7, 8]]


def test_numbers_outside_the_tables_are_noted_and_dates_are_not(read):
    (table,) = read("Version,2\nmass,7.25\n\nt,x,y\n0,1,2\n1,3,4\n")
    assert (
        len(table.notes) == 1
        and "1 line(s) of numbers are in no table, the first on line 2: 'mass,7.25'" in table.notes[0]
    )


def test_run_ids_that_pandas_keeps_in_the_metadata(tmp_path):
    frame = pd.DataFrame({"y": [1.0, 2.0, 3.0]}, index=pd.RangeIndex(5, 8, name="run"))
    frame.to_parquet(tmp_path / "runs.parquet")
    assert values(read_tables(tmp_path / "runs.parquet")[0], "run", "y") == [[5, 6, 7], [1, 2, 3]]
    frame.reset_index(drop=True).to_parquet(tmp_path / "runs.parquet")
    assert read_tables(tmp_path / "runs.parquet")[0].names == ["y"]


def test_nastran_pages_that_differ_in_what_is_not_understood_stay_apart(read):
    body = NODAL.format("POINT ID.") + "     {}   G   1.0" + REST
    tables = read("".join(page("DISPLACEMENT VECTOR", body.format(n), f"  HARMONIC = {n}") for n in (1, 2)))
    assert [table.title[-12:] for table in tables] == ["HARMONIC = 1", "HARMONIC = 2"]
