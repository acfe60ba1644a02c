"""The items of Nastran's results, named alike for its printed, punched and binary files.

The order of the words is that of the "Item Codes" in Nastran's Quick Reference Guide.
"""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from betaflow.arrays import Array
from betaflow.readers.programs.gathering import Gathered, polar

NODE, ELEMENT, GRID, PLY = "POINT ID.", "ELEMENT ID.", "GRID-ID", "PLY ID"
MODE, ORDER = "MODE NO.", "EXTRACTION ORDER"
EQUIVALENT = "VON MISES"
EIGENVALUES = "EIGENVALUE,RADIANS,CYCLES,GENERALIZED MASS,GENERALIZED STIFFNESS"
MOTIONS = "T1,T2,T3,R1,R2,R3"
BAR_FORCES = "MOMENT A1,MOMENT A2,MOMENT B1,MOMENT B2,SHEAR 1,SHEAR 2,AXIAL FORCE,TORQUE"
BEAM_FORCES = "STATION,MOMENT 1,MOMENT 2,SHEAR 1,SHEAR 2,AXIAL FORCE,TOTAL TORQUE,WARPING TORQUE"
SHELL_FORCES = "FX,FY,FXY,MX,MY,MXY,QX,QY"
BUSH_FORCES = "FORCE-X,FORCE-Y,FORCE-Z,MOMENT-X,MOMENT-Y,MOMENT-Z"
# In what follows, % stands for STRESS or STRAIN.
BUSH = "%-TX,%-TY,%-TZ,%-RX,%-RY,%-RZ"
BEAM = "STATION,SXC,SXD,SXE,SXF,S-MAX,S-MIN"
SHELL = f"FIBER DISTANCE,NORMAL-X,NORMAL-Y,SHEAR-XY,ANGLE,MAJOR,MINOR,{EQUIVALENT}"
PLIES = f"NORMAL-1,NORMAL-2,SHEAR-12,SHEAR-1Z,SHEAR-2Z,ANGLE,MAJOR,MINOR,{EQUIVALENT}"
_SOLID = (
    f"NORMAL-X,SHEAR-XY,PRINCIPAL A,,,,PRESSURE,{EQUIVALENT},"
    "NORMAL-Y,SHEAR-YZ,PRINCIPAL B,,,,NORMAL-Z,SHEAR-ZX,PRINCIPAL C,,,"
)
_TENSOR = "NORMAL-X,NORMAL-Y,NORMAL-Z,SHEAR-XY,SHEAR-YZ,SHEAR-ZX"
_COMPLEX_SHELL = "FIBER DISTANCE,NORMAL-X,NORMAL-X*,NORMAL-Y,NORMAL-Y*,SHEAR-XY,SHEAR-XY*"
_ALIASES = {
    **{NODE: ["node"], ELEMENT: ["element"], MODE: ["mode"], "CYCLES": ["frequency"]},
    **dict.fromkeys(("AXIAL FORCE", "AXIAL STRESS", "AXIAL STRAIN"), ["AXIAL"]),
}
_STRESS_ALIASES = {
    name: [short] for name, short in zip(_TENSOR.split(","), ("sxx", "syy", "szz", "sxy", "syz", "szx"), strict=True)
}
ELEMENT_NAMES = {
    **{1: "CROD", 2: "CBEAM", 3: "CTUBE", 4: "CSHEAR", 10: "CONROD", 11: "CELAS1", 12: "CELAS2", 13: "CELAS3"},
    **{14: "CELAS4", 33: "CQUAD4", 34: "CBAR", 39: "CTETRA", 64: "CQUAD8", 67: "CHEXA", 68: "CPENTA", 70: "CTRIAR"},
    **{74: "CTRIA3", 75: "CTRIA6", 82: "CQUADR", 102: "CBUSH", 144: "CQUAD4", 255: "CPYRAM"},
    **{95: "LAYERED CQUAD4", 96: "LAYERED CQUAD8", 97: "LAYERED CTRIA3", 98: "LAYERED CTRIA6"},
}
_RODS, _SPRINGS, _SOLIDS = (1, 3, 10), (11, 12, 13, 14), (39, 67, 68, 255)
_FLAT_SHELLS, _CORNERED_SHELLS = (33, 74), (64, 70, 75, 82, 144)


@dataclass(frozen=True)
class Items:
    """The words of an entry after its id: `lead` words are skipped, and the `names` then repeat for each point.

    An empty name is skipped too, and one that ends in * is an imaginary part or a phase. With `faces` a point has
    one grid number, and then the names twice.
    """

    names: str
    lead: int = 0
    faces: bool = False


def _with_parts(names: str) -> str:
    return f"{names},{names.replace(',', '*,')}*"


_FORCES = {
    **dict.fromkeys(_RODS, "AXIAL FORCE,TORQUE"),
    **dict.fromkeys(_SPRINGS, "FORCE"),
    **dict.fromkeys(_FLAT_SHELLS, SHELL_FORCES),
    **{34: BAR_FORCES, 102: BUSH_FORCES},
}
# By kind of result, element type, and whether the result is complex.
ITEMS = {
    ("nodal", 0, False): Items(MOTIONS, 1),
    ("nodal", 0, True): Items(_with_parts(MOTIONS), 1),
    **{("force", kind, False): Items(names) for kind, names in _FORCES.items()},
    **{("force", kind, True): Items(_with_parts(names)) for kind, names in _FORCES.items()},
    **{("force", kind, False): Items(f"{GRID},{SHELL_FORCES}", 1) for kind in _CORNERED_SHELLS},
    ("force", 2, False): Items(f"{GRID},{BEAM_FORCES}"),
    **{("stress", kind, False): Items("AXIAL %,,TORSIONAL %,") for kind in _RODS},
    **{("stress", kind, True): Items("AXIAL %,AXIAL %*,TORSIONAL %,TORSIONAL %*") for kind in _RODS},
    **{("stress", kind, False): Items("%") for kind in _SPRINGS},
    **{("stress", kind, False): Items(SHELL) for kind in _FLAT_SHELLS},
    **{("stress", kind, True): Items(_COMPLEX_SHELL) for kind in _FLAT_SHELLS},
    **{("stress", kind, False): Items(SHELL, 1, faces=True) for kind in _CORNERED_SHELLS},
    **{("stress", kind, True): Items(_COMPLEX_SHELL, 1, faces=True) for kind in _CORNERED_SHELLS},
    **{("stress", kind, False): Items(f"{GRID},{_SOLID}", 3) for kind in _SOLIDS},
    **{("stress", kind, True): Items(f"{GRID},{_with_parts(_TENSOR)}", 3) for kind in _SOLIDS},
    **{("stress", kind, False): Items(f"{PLY},{PLIES}") for kind in (95, 96, 97, 98)},
    ("stress", 2, False): Items(f"{GRID},{BEAM},,"),
    ("stress", 4, False): Items("MAX SHEAR,AVERAGE SHEAR,"),
    ("stress", 34, False): Items("SA1,SA2,SA3,SA4,AXIAL %,SA-MAX,SA-MIN,,SB1,SB2,SB3,SB4,SB-MAX,SB-MIN,"),
    ("stress", 102, False): Items(BUSH),
    ("stress", 102, True): Items(_with_parts(BUSH)),
}
_SKIPPED = "margins of safety and direction cosines are left out."


def unpack(
    items: Items, keys: dict[str, Array], floats: Array, integers: Array, is_polar: bool
) -> dict[str, Array] | None:
    """A row for each point of each entry, or None if the entries have another length.

    `floats` and `integers` (entries, words) are two readings of the same words. `keys` have a value for each entry.
    """
    names = items.names.split(",")
    width = 1 + 2 * len(names) if items.faces else len(names)
    points, rest = divmod(floats.shape[1] - items.lead, width)
    if rest or points < 1 or (points > 1 and not (items.faces or names[0] in (GRID, "FIBER DISTANCE"))):
        return None
    floats, first = floats[:, items.lead :].reshape(-1, width), integers[:, items.lead :: width].astype(float)
    if items.lead and (items.faces or names[0] == GRID):
        first[:, 0] = 0  # the centre, whose word holds the number of corners
    faces = 1 + items.faces
    columns = {name: np.repeat(values, points * faces) for name, values in keys.items()}
    if items.faces:
        columns[GRID], floats = np.repeat(first.ravel(), 2), floats[:, 1:].reshape(-1, len(names))
    for name, values in zip(names, floats.T, strict=True):
        if name.endswith("*"):
            part = columns[name[:-1]].astype(float)
            columns[name[:-1]] = polar(part, values.astype(float)) if is_polar else part + 1j * values
        elif name:
            columns[name] = first.ravel() if name in (GRID, PLY) else values
    if "STATION" in columns:  # a beam has room for eleven stations
        used = (columns[GRID] != 0) | (columns["STATION"] != 0)
        columns = {name: values[used] for name, values in columns.items()}
    return columns


def usual_names(kind: str) -> list[str]:
    """All that results of this kind are called, for a table whose own names are not known."""
    names = (name for key, items in ITEMS.items() if key[0] == kind for name in items.names.split(","))
    return [name for name in names if name and not name.endswith("*")]


def _named(name: str, title: str) -> str:
    return name.replace("%", "STRAIN" if "STRAIN" in title else "STRESS")


class NastranTables(Gathered):
    def __init__(self, path: Path) -> None:
        super().__init__(path, _ALIASES)
        self._seen: Counter[Hashable] = Counter()

    def repeats(self, title: str, first_row: Hashable) -> str:
        """The title, numbered if the same rows have been there before, as in each cycle of an optimisation."""
        self._seen[title, first_row] += 1
        return title + f", repeat {self._seen[title, first_row]}" * (self._seen[title, first_row] > 1)

    def refuse_items(self, title: str, names: Iterable[str], why: str, line: int = 0) -> None:
        self.refuse(title, list(dict.fromkeys(_named(name, title) for name in names)), why, line=line)

    def add_items(
        self, title: str, columns: dict[str, Array], state: dict[str, float], equivalent: str, line: int = 0
    ) -> None:
        """`equivalent` is what the file holds in the place of the von Mises stress."""
        is_strain = "STRAIN" in title
        columns = {
            equivalent if name == EQUIVALENT else _named(name, title): values for name, values in columns.items()
        }
        note = _SKIPPED if {"PRINCIPAL A", "S-MAX", "SA1", "TORSIONAL STRESS", "TORSIONAL STRAIN"} & {*columns} else ""
        fibers = columns.get("FIBER DISTANCE")
        if is_strain and fibers is not None and not fibers[::2].any() and (fibers[1::2] == -1).all():
            # In place of two faces, each point has its membrane strains and then its curvatures.
            for start, kind in enumerate((title, title.replace("STRAINS", "CURVATURES"))):
                half = {name: values[start::2] for name, values in columns.items() if name != "FIBER DISTANCE"}
                self.add(kind, {**half, **state}, line=line)
        else:
            self.add(title, {**columns, **state}, line=line, note=note, aliases={} if is_strain else _STRESS_ALIASES)
