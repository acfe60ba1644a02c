"""One sector of the blisk: its mesh, temperatures and steady stress. The constants are ours: the paper gives none."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from betaflow.arrays import Array
from betaflow.fe import brick
from betaflow.fe.banded import Band
from betaflow.fe.blisk_inputs import BLADES, DEFAULTS
from betaflow.fe.checks import complete, require
from betaflow.fe.solid import Material, Solid, unknowns

PITCH = 2 * math.pi / BLADES
COOLANT = 450.0  # °C; the shaft is at this temperature and grows with the bore
HOTTEST = 2000.0  # °C
MAX_MISTUNING = 0.3

_RADII = np.array([60.0, 85.0, 110.0, 130.0, 140.0])  # mm, of the disk's element rings from bore to rim
_WIDTHS = np.array([34.0, 22.0, 16.0, 24.0, 24.0])  # mm, along the axis at those radii
_SPANS = np.array([0.0, 4.0, 10.0, 19.0, 30.0, 42.0])  # mm, of the blade's element layers above the rim
_STAGGER, _TWIST = 0.6, 0.3  # rad: the root's angle to the axis, and the tip's further turn
_TAPER = 0.2  # the share of the thickness lost from root to tip
_GAS_FILM, _COOLANT_FILM = 0.6, 0.15  # heat transfer coefficients, kW/(m^2 K), which is mW/(mm^2 K)
_ROOM, _SOFTENING = 20.0, 3e-4  # the input moduli hold at _ROOM °C, and lose this share per K

_RANGES = {
    "gas_temperature": (-273.15, HOTTEST),
    "thickness": (0.5, 12.0),
    # In Pa. The blade model takes MPa, so the lower bound catches that mix-up.
    **{part + "modulus": (1e9, math.inf) for part in ("", "blade_", "disk_")},
    **{part + "poisson": (0.0, 0.49) for part in ("", "blade_", "disk_")},
}


def rotation(angle: float) -> Array:
    """The matrix that turns the z axis towards the y axis."""
    cos, sin = math.cos(angle), math.sin(angle)
    return np.array([[1, 0, 0], [0, cos, sin], [0, -sin, cos]])


class Grid:
    """The sector's topology: three columns of disk, the middle one carrying the blade.

    The first `held` nodes are the bore's. Node `ahead[i]` of one sector is node `behind[i]` of the next.
    `periodic` (n,) numbers such a pair once; `periodic_free` does too, with negative numbers on the bore.
    """

    def __init__(self) -> None:
        rings = len(_RADII) - 1
        filled = np.ones((2, 3, rings + len(_SPANS) - 1), dtype=bool)
        filled[:, [0, 2], rings:] = False
        self.lattice, self.cells = brick.structured(filled)
        along, around, up = self.lattice.T
        self.held = int((up == 0).sum())
        self.behind, self.ahead = np.flatnonzero(around == 0), np.flatnonzero(around == 3)
        self.tip = np.flatnonzero((along == 1) & (up == up.max()))  # at mid-chord, on both faces
        layer = up[self.cells].min(axis=1)
        self.in_blade, self.in_root, self.in_rim = layer >= rings, layer == rings, layer == rings - 1

        twin = np.arange(len(up))
        twin[self.ahead] = self.behind
        self.periodic = np.unique(twin, return_inverse=True)[1]
        self.heat_band = Band(self.periodic[self.cells])
        self.periodic_free = self.periodic - self.periodic[self.held]
        self.static_band = Band(unknowns(self.periodic_free[self.cells]))
        # Under a steady load a node ahead moves as its twin does, turned by one pitch.
        self.turns = np.tile(np.eye(3), (len(up), 1, 1))
        self.turns[self.ahead] = rotation(PITCH)
        self.cell_turns = np.einsum("ab,eaij->eaibj", np.eye(20), self.turns[self.cells]).reshape(-1, 60, 60)


grid = cache(Grid)


@dataclass(frozen=True)
class Modes:
    """The wheel's lowest modes, mass-normalised and in rising order; they may be complex.

    `eigenvalues` (m,) are in (rad/s)^2, and `tips` (BLADES, m) is what `tip_probe` reads on each blade.
    `shape` (BLADES, n, 3) is that of mode number `reported`, each sector in its own frame.
    """

    eigenvalues: Array
    tips: Array
    reported: int
    shape: Array


@dataclass(frozen=True)
class Sector:
    """`properties` holds each material input per cell (e, 1), in the package's units; `temperature` (n,) is in °C."""

    speed: float
    solid: Solid
    properties: Mapping[str, Array]
    temperature: Array
    material: Material
    swelling: Array
    elastic: Array


def build(inputs: Mapping[str, float]) -> Sector:
    values = complete(inputs, DEFAULTS, _RANGES)
    solid = Solid(_nodes(values["thickness"]), grid().cells)
    scales = {"expansion": 1.0, "conductivity": 1.0, "modulus": 1e-6, "poisson": 1.0, "density": 1e-12}
    properties = {name: scale * _per_cell(values, name) for name, scale in scales.items()}
    temperature = _temperature(solid, properties["conductivity"], values)
    at_points = solid.at_points(temperature)
    material = Material(modulus_at(at_points, properties["modulus"]), properties["poisson"], properties["density"])
    swelling = properties["expansion"] * (at_points - COOLANT)
    return Sector(values["speed"], solid, properties, temperature, material, swelling, solid.stiffness(material))


def modulus_at(temperature: Array, modulus: Array) -> Array:
    return modulus * (1 - _SOFTENING * (temperature - _ROOM))


def checked_pattern(mistuning: Sequence[float] | None) -> Array:
    """Each blade's relative change of modulus (BLADES,)."""
    if mistuning is None:
        return np.zeros(BLADES)
    pattern = np.array(mistuning, dtype=float)
    if pattern.shape != (BLADES,):
        raise ValueError(f"mistuning has {pattern.size} values, but needs a list of {BLADES}, one for each blade")
    for blade, value in enumerate(pattern, start=1):
        require(f"the mistuning of blade {blade}", value, -MAX_MISTUNING, MAX_MISTUNING)
    return pattern


def reported_mode(tips: Array, pattern: Array) -> int:
    """The mode that the modal outputs describe: the top of the first family, where the blades move most.

    Mistuning sets the highest mode apart. In a tuned wheel the highest few nearly coincide, swap places as the
    inputs change, and come in pairs of arbitrary shape, so there it is the single mode with neighbours in opposition.
    """
    if np.ptp(pattern) > 0:
        return BLADES - 1
    return int(np.abs((-1.0) ** np.arange(BLADES) @ tips[:, :BLADES]).argmax())


def tip_probe() -> Array:
    """Weights (n, 3) that give the tip's motion normal to its chord, and equally spread a unit force there."""
    probe = np.zeros((len(grid().lattice), 3))
    probe[grid().tip] = np.array([-math.sin(_STAGGER + _TWIST), math.cos(_STAGGER + _TWIST), 0]) / len(grid().tip)
    return probe


def steady_stress(sector: Sector) -> Array:
    """Centrifugal and thermal stress (e, 8, 3, 3) of the tuned wheel, in which all sectors deform alike."""
    solid, material, mesh = sector.solid, sector.material, grid()
    load = solid.centrifugal_load(material.density, sector.speed) + solid.thermal_load(material, sector.swelling)
    back = mesh.cell_turns.swapaxes(1, 2)
    factor = mesh.static_band.factorise(back @ sector.elastic @ mesh.cell_turns)
    free = factor.solve(mesh.static_band.vector((back @ load[..., None])[..., 0])[None]).reshape(-1, 3)
    displacement = np.where(mesh.periodic_free[:, None] >= 0, free[mesh.periodic_free], 0)
    return solid.stress(material, (mesh.turns @ displacement[..., None])[..., 0], sector.swelling)


def _per_cell(values: Mapping[str, float], name: str) -> Array:
    blade, disk = (values[name] * values[part + name] / DEFAULTS[name] for part in ("blade_", "disk_"))
    for part, value in (("blade", blade), ("disk", disk)):
        require(f"{name} combined with {part}_{name}", value, *_RANGES.get(name, (0.0, math.inf)))
    return np.where(grid().in_blade, blade, disk)[:, None]


def _nodes(thickness: float) -> Array:
    along, around, up = grid().lattice.T
    rings, rim = len(_RADII) - 1, _RADII[-1]
    radius, width = (np.interp(up, np.arange(rings + 1), table) for table in (_RADII, _WIDTHS))
    span = np.interp(up - rings, np.arange(len(_SPANS)), _SPANS)
    half = thickness / math.cos(_STAGGER) / rim / 2 * (1 - _TAPER * span / _SPANS[-1])
    offset = around - 1.5
    across = np.where(abs(offset) <= 0.5, 2 * offset * half, np.sign(offset) * half)
    across += np.sign(offset) * np.maximum(abs(offset) - 0.5, 0) * (PITCH / 2 - half)
    # The sector is cut along a helix, so that the staggered root lies on one column of the disk's elements.
    x = width * (along - 1) / 2
    angle = across + x * math.tan(_STAGGER) / rim
    y, z = radius * np.sin(angle), radius * np.cos(angle) + span
    cos, sin = np.cos(_TWIST * span / _SPANS[-1]), np.sin(_TWIST * span / _SPANS[-1])
    return np.column_stack([x * cos - y * sin, x * sin + y * cos, z])


def _temperature(solid: Solid, conductivity: Array, values: Mapping[str, float]) -> Array:
    """Steady conduction. Gas heats the blade's faces and the rim, and air cools the disk's faces.

    The parts are thin, so as in fin theory each film acts on the volume beneath it.
    """
    mesh = grid()
    span = solid.at_points(np.interp(mesh.lattice[:, 2] - len(_RADII) + 1, np.arange(len(_SPANS)), _SPANS))
    width = solid.at_points(np.interp(mesh.lattice[:, 2], np.arange(len(_RADII)), _WIDTHS))
    blade_faces = mesh.in_blade[:, None] * 2 / (values["thickness"] * (1 - _TAPER * span / _SPANS[-1]))
    heating = solid.mass(_GAS_FILM * (blade_faces + mesh.in_rim[:, None] / (_RADII[-1] - _RADII[-2])))
    cooling = solid.mass(_COOLANT_FILM * ~mesh.in_blade[:, None] * 2 / width)
    conduction = solid.diffusion(conductivity[..., None, None] * np.eye(3))
    inflow = mesh.heat_band.vector(heating.sum(axis=2))
    share = mesh.heat_band.factorise(conduction + heating + cooling).solve(inflow[None])[0, mesh.periodic]
    return COOLANT + (values["gas_temperature"] - COOLANT) * share
