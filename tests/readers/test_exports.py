"""Files in the shapes that FE programs write. The values are made up."""

import subprocess

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import needs
from betaflow.errors import InputError
from betaflow.readers import select_table

NAN = np.nan


def values(table, name):
    return table.column(name).values.tolist()


def field_report(part, header, rows):
    return f"""{"*" * 80}
Field Output Report, written Tue Mar 03 09:15:00 2026

Source 1
---------

   ODB: C:/work/bracket.odb
   Step: Pull
   Frame: Increment      4: Step Time =    1.000

Loc 1 : Integration point values from source 1

Field Output reported at integration points for part: {part}

{header}
{"-" * 65}
{rows}


  Minimum                            1.5E+06      -3.
      At Element                           7        8

          Int Pt                           1        1
  Maximum                            9.5E+06      20.
      At Element                           8        7

          Int Pt                           1        1
           Total                    11.0E+06      17.

"""


FIELD_HEADER = """\
         Element             Int         S.Mises           S.S11
           Label              Pt          @Loc 1          @Loc 1"""
FIELD_ROWS = """\
               7               1         1.5E+06             20.
               8               1     950.000E+04             -3."""


def test_abaqus_field_report_leaves_out_its_extremes(read):
    (table,) = read(field_report("ARM-1", FIELD_HEADER, FIELD_ROWS))
    assert table.names == ["Element Label", "Int Pt", "S.Mises", "S.S11"]
    assert values(table, "s.mises") == [1.5e6, 9.5e6]


@pytest.mark.parametrize("count", [1, 2])
def test_abaqus_labels_on_one_line(read, count):
    names = ["Element Label", "Int Pt", "S.Mises", "S.Max Principal"][2 - count : 2 + count]
    lines = [names, [""] * count + ["@Loc 1"] * count, ["7"] * count + ["1.5"] * count]
    *header, row = ("".join(cell.rjust(16) for cell in line) for line in lines)
    (table,) = read(field_report("ARM-1", "\n".join(header), row))
    assert (table.names, values(table, "S.Mises")) == (names, [1.5])


def test_abaqus_parts_are_chosen_or_joined(read):
    second = FIELD_ROWS.replace("20.", "40.")
    tables = read(field_report("ARM-1", FIELD_HEADER, FIELD_ROWS) + field_report("PIN-1", FIELD_HEADER, second))
    assert values(select_table(tables, "PIN-1"), "S.S11") == [40, -3]
    assert values(select_table(tables, "all"), "S.S11") == [20, -3, 40, -3]
    with pytest.raises(InputError, match="2 tables.*ARM-1.*PIN-1.*'block'"):
        select_table(tables, None, ["S.S11"])


def test_abaqus_shell_faces_stay_apart(read):
    header = FIELD_HEADER.replace("S.Mises", "  S.S11")[:-1] + "2"
    (table,) = read(field_report("SKIN-1", header, FIELD_ROWS))
    assert values(table, "S.S11 @Loc 2") == [20, -3]
    with pytest.raises(InputError, match="fits columns 3 and 4"):
        table.column("S.S11")


def test_abaqus_xy_reports_are_separate_tables(read):
    block = """
                  X                 tip               root

                0.                 0.                 0.
              250.E-03            12.5E-06         NoValue
                1.                 1.25               3.



"""
    tables = read(block * 3)
    assert [table.rows for table in tables] == [3, 3, 3]
    assert values(select_table(tables, -1), "tip") == [0, 12.5e-6, 1.25]
    assert_array_equal(values(tables[0], "root"), [0, NAN, 3])


def test_abaqus_xy_names_wrap(read):
    (table,) = read("""
                              U:U2 PI: ARM-1      RF:RF2 PI: ARM
                  X                N: 14             -1 N: 2

                0.                 0.                 0.
                1.                 1.25              -3.
""")
    assert table.names[:2] == ["X", "U:U2 PI: ARM-1 N: 14"]
    assert values(table, "RF2") == [0, -3]


def test_abaqus_printed_increments_make_a_history(read):
    increment = """
                              INCREMENT     {0} SUMMARY

 TIME INCREMENT COMPLETED  0.500    ,  FRACTION OF STEP COMPLETED  {1}
 STEP TIME COMPLETED       {1}    ,  TOTAL TIME COMPLETED        {1}

                                       N O D E   O U T P U T

   THE FOLLOWING TABLE IS PRINTED FOR NODES BELONGING TO NODE SET TIP

       NODE FOOT-  U1             U2
            NOTE

         12      1.0000000E-03 -{0}.0000000E-02
         13      2.0000000E-03 -{0}.5000000E-02

 MAXIMUM         2.0000E-03 -1.0000E-02
 AT NODE                13          12
"""
    (table,) = read(increment.format(1, "0.500") + increment.format(2, "1.000"))
    assert table.names == ["NODE", "U1", "U2", "time"]
    assert (values(table, "U2"), values(table, "time")) == ([-0.01, -0.015, -0.02, -0.025], [0.5, 0.5, 1, 1])


def page(rows, time="1.0000", header="    NODE       UX           UY           UZ"):
    return f"""
 *** MAPDL - ENGINEERING ANALYSIS SYSTEM  RELEASE 2024 R2          24.2     ***
 00000000  VERSION=LINUX x64     09:15:{len(rows) % 60:02}  MAR 03, 2026 CP=      0.{len(rows)}

 Bracket under load 2

  ***** POST1 NODAL DEGREE OF FREEDOM LISTING *****

  LOAD STEP=     1  SUBSTEP=     {time[0]}
   TIME=    {time}      LOAD CASE=   0

  THE FOLLOWING DEGREE OF FREEDOM RESULTS ARE IN THE GLOBAL COORDINATE SYSTEM

{header}
{rows}
"""


EXTREMES = "\n MAXIMUM ABSOLUTE VALUES\n NODE           2            1            3\n VALUE   9.0  9.0  9.0\n"
TOUCHING = "       1 -1.50000E-003-2.50000E-003 0.5771964-104\n       2  2.00000E-003*************-1.0D+03"


def test_ansys_pages_make_one_table(read):
    text = " PRINT U    NODAL SOLUTION PER NODE\n" + page(TOUCHING) + page("       3  0.0000  0.0000  7.0000")
    (table,) = read((text + EXTREMES).replace("\n", "\r\n"))
    assert table.names == ["NODE", "UX", "UY", "UZ"]
    assert_array_equal(values(table, "UY"), [-2.5e-3, NAN, 0])
    assert values(table, "UZ") == [0.5771964e-104, -1000, 7]


def test_ansys_extremes_of_one_column_are_no_table(read):
    extremes = "\n MINIMUM VALUES\n NODE    1\n VALUE  0.5\n\n MAXIMUM VALUES\n NODE    2\n VALUE  0.7\n"
    (table,) = read(page("       1  0.5\n       2  0.7", header="    NODE  TEMP") + extremes)
    assert values(table, "TEMP") == [0.5, 0.7]


def test_ansys_load_steps_get_a_time(read):
    (table,) = read(page(TOUCHING) + EXTREMES + page(TOUCHING, "2.0000") + EXTREMES)
    assert values(table, "time") == [1, 1, 2, 2]


def test_ansys_reactions_leave_fields_blank(read):
    rows = "       1  -10.500\n       2                20.500\n       3   1.0000       2.0000"
    header = "    NODE      FX           FY           FZ"
    (table,) = read(page(rows, header=header) + "\n TOTAL VALUES\n VALUE  -9.5000  22.500  0.0000\n")
    assert_array_equal([values(table, name) for name in ("FX", "FY")], [[-10.5, NAN, 1], [NAN, 20.5, 2]])


def test_ansys_element_listing(read):
    element = (
        "\n  ELEMENT=       {0}        SOLID185\n    NODE    SX     SY\n       5  {0}.5  1.0\n       2  {0}.7  1.0\n"
    )
    banner = "  ***** POST1 ELEMENT NODAL STRESS LISTING *****\n\n  LOAD STEP=     1  SUBSTEP=     1\n"
    (table,) = read(banner + element.format(1) + element.format(2) + banner + element.format(3))
    assert values(table, "SX") == [1.5, 1.7, 2.5, 2.7, 3.5, 3.7]


def test_ansys_time_history(read):
    top = "\n           ***** ANSYS POST26 VARIABLE LISTING *****\n\n    TIME           41 UY\n                   tip\n"
    (table,) = read(top + "  0.10000      -0.250000E-02\n" + top + "  0.20000      -0.500000E-02\n")
    assert (values(table, "time"), values(table, "tip")) == ([0.1, 0.2], [-0.0025, -0.005])


def test_ansys_title_is_no_header(read):
    (table,) = read("\n PRINT S    NODAL SOLUTION PER NODE\n 1 1.0 2.0 3.0 4.0 5.0\n 2 1.5 2.5 3.5 4.5 5.5\n")
    assert (table.names[0], values(table, -1)) == ("column 1", [5, 5.5])


LEGEND = """\
# 03/03/2026 09:15:00
# The parameters defined in the project are:
# ,P2 - depth [mm],P1 - Force Y Component [N]{}
#
# The following header line defines the name of the columns by reference to the parameters.
"""


def test_workbench_names_come_from_the_comment(read):
    change = "# \n# A non parametric change occurred and invalidated design point results.\n# \n"
    full = LEGEND.format(",P5 - Stress, upper face [MPa]") + "Name,P2,P1,P5\n"
    text = LEGEND.format("") + "Name,P2,P1\nDP 0,4,10\n" + full + "DP 0,5,10,71.5\n" + change + "DP 0,6,10,\n"
    first, second = read("\ufeff" + text + full + "DP 0,7,10,60.5\n")
    assert (first.rows, second.column("P5").unit) == (1, "MPa")
    assert values(second, "depth") == values(second, "P2") == [5, 6, 7]
    assert_array_equal(values(second, "Stress, upper face"), [71.5, NAN, 60.5])
    assert "the model changed" in second.notes[0]
    assert select_table([first, second], None, ["depth", "P5"]) is second


def test_workbench_table_of_design_points(read):
    (table,) = read("Name\tP1 - depth\tP2 - Mass\nUnits\tmm\tkg\nDP 0 (Current)\t4\t1,5\nDP 1\t5\t1,75\n")
    assert (values(table, "mass"), table.column("P1").unit) == ([1.5, 1.75], "mm")


def test_comsol_csv(read):
    (table,) = read(
        '% Model,plate.mph\n% Date,"Mar 3 2026, 09:15"\n% Table,Probes\n'
        '% Time (s),"Stress (N/m^2), hole","Stress (N/m^2), edge"\n0,1.5E7,2,7\n1,2.5E7,3,8\n'
    )
    assert (table.title, table.column("hole").unit) == ("Probes", "N/m^2")
    assert [values(table, name) for name in ("time", "Stress (N/m^2), edge", 4)] == [[0, 1], [2, 3], [7, 8]]


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["Time (s)", "Stress (Pa), Point: 1"], ["Time", "Stress, Point: 1"]),
        (["x", "solid.mises (N/m^2) @ t=1", "T (K)"], ["x", "column 2", "column 3"]),
        (
            ["Time (s)", "Temperature (K), probe 12", "Heat (W), the whole of the plate"],
            ["Time", "column 2", "column 3"],
        ),
        (["a b", "Temperature (K), probe 1", "c d"], ["a b", "Temperature, probe 1", "c d"]),
    ],
)
def test_comsol_text_names_only_what_is_sure(read, names, expected):
    header = "".join(name.ljust(25) for name in ["% " + names[0], *names[1:]])
    row = "".join(f"{number}.5".ljust(25) for number in range(len(names)))
    (table,) = read(f"% Model:              plate.mph\n% Table:              Table 1\n{header}\n{row}\n{row}\n")
    assert table.names == expected
    assert values(table, 2) == [1.5, 1.5]


def test_dakota(read):
    (table,) = read("%eval_id interface  t  T   f\n1  NO_ID  0.5  300  7\n2  NO_ID  0.6  310  nan\n3  NO_ID  1  2  3\n")
    assert (values(table, "t"), values(table, "T")) == ([0.5, 0.6, 1], [300, 310, 2])
    assert not table.column("interface").is_numeric


def test_opensees_last_line_cut_off(read):
    (table,) = read("0.5 2e-05 1\n0.4 -nan(ind) 2\n0.7 6e-05")
    assert_array_equal([column.values for column in table.columns], [[0.5, 0.4, 0.7], [2e-5, NAN, 6e-5], [1, 2, NAN]])


def test_nastran_pages_join_and_subcases_do_not(read):
    sheet = """\
1    BRACKET                                   MARCH   3, 2026  MSC NASTRAN  1/ 1/26   PAGE    {0}

0                                                                        SUBCASE {1}

                     D I S P L A C E M E N T   V E C T O R

      POINT ID.   TYPE          T1             T2
            {0}      G      0.0           -{1}.500000E-03
"""
    tables = read(sheet.format(11, 1) + sheet.format(12, 1) + sheet.format(13, 2))
    assert [values(table, "T2") for table in tables] == [[-1.5e-3] * 2, [-2.5e-3]]
    assert values(select_table(tables, "subcase 2"), "POINT ID") == [13]


def test_nastran_banner_and_echo_are_no_tables(read):
    page = "1    BRACKET          MARCH   3, 2026  MSC NASTRAN  1/ 1/26   PAGE    1\n"
    echo = "0            B U L K   D A T A   E C H O\n     1-   GRID   1   0.0   1.0\n     2-   GRID   2   0.0   2.0\n"
    (table,) = read("  2026  11  4\n" + page + echo + page + "   MODE   CYCLES\n      1   3.5E+02\n")
    assert (values(table, "cycles"), table.line(0)) == ([350], 8)


def test_nastran_messages_are_no_rows(read):
    (table,) = read("""\
                 R E A L   E I G E N V A L U E S
   MODE      EIGENVALUE        CYCLES
    NO.
        1    4.000000E+06    3.183099E+02
 *** USER INFORMATION MESSAGE 1234
     DATA BLOCK WRITTEN, TRL =
          101          1          0
""")
    assert values(table, "cycles") == [318.3099]


CUBE = """\
*NODE,NSET=ALL
1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n6,1,0,1\n7,1,1,1\n8,0,1,1
*ELEMENT,TYPE=C3D8,ELSET=CUBE
1,1,2,3,4,5,6,7,8
*NSET,NSET=TOP
5,6,7,8
*NSET,NSET=BASE
1,2,3,4
*MATERIAL,NAME=M
*ELASTIC
1000.,0.
*DENSITY
1.
*SOLID SECTION,ELSET=CUBE,MATERIAL=M
*BOUNDARY
BASE,1,3
*STEP{}
*NODE PRINT,NSET=TOP
U
*NODE PRINT,NSET=BASE,TOTALS=YES
RF
*EL PRINT,ELSET=CUBE
S,EVOL
*END STEP
"""


def calculix(folder, step):
    (folder / "cube.inp").write_text(CUBE.format(step))
    subprocess.run([needs.program("ccx", "calculix-ccx"), "cube"], cwd=folder, check=True, capture_output=True)
    return (folder / "cube.dat").read_bytes()


def test_calculix_increments_make_one_table_per_quantity(read, tmp_path):
    tables = read(calculix(tmp_path, ",NLGEOM\n*STATIC,DIRECT\n0.5,1.\n*CLOAD\nTOP,3,0.0025"))
    assert len(tables) == 5
    stresses = select_table(tables, None, ["szz"])
    assert values(stresses, "time") == [0.5] * 8 + [1] * 8
    assert values(stresses, "szz") == pytest.approx([0.005] * 8 + [0.01] * 8, rel=1e-4)
    assert values(select_table(tables, "displacements TOP"), "vz")[-1] == pytest.approx(1e-5, rel=1e-4)
    assert values(select_table(tables, "total force"), "fz") == pytest.approx([-0.005, -0.01], rel=1e-4)
    assert values(select_table(tables, "volume"), "volume") == pytest.approx([1, 1], rel=1e-4)


def test_calculix_frequencies(read, tmp_path):
    tables = read(calculix(tmp_path, "\n*FREQUENCY\n2"))
    table = select_table(tables, None, ["frequency"])
    assert table.rows == 2 and min(values(table, "eigenvalue")) > 0
    assert values(table, "frequency") == pytest.approx(np.sqrt(values(table, "eigenvalue")) / (2 * np.pi), rel=1e-5)
    assert values(select_table(tables, "displacements"), "mode") == [1] * 4 + [2] * 4
