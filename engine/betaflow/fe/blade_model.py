"""The blade's geometry, mesh, temperature field and material. The constants are ours: the paper gives none."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from betaflow.arrays import Array
from betaflow.fe import brick
from betaflow.fe.banded import Band
from betaflow.fe.blade_inputs import DEFAULTS
from betaflow.fe.checks import complete, require
from betaflow.fe.solid import Material, Solid, unknowns

MESH = (4, 2, 10)
"""Elements along the chord, through the thickness and along the span."""

MAX_ELEMENTS = 10_000
MAX_BAND_BYTES = 2e9

HUB_RADIUS = 450.0  # mm
POISSON = 0.3
EXPANSION = 1.6e-5  # 1/K
REFERENCE_TEMPERATURE = 1173.2  # K, at which the input `modulus` holds
SOFTENING = 5e-4  # the share of the modulus lost per K
HOTTEST = 2500.0  # K; far past melting, but the tails of the paper's temperatures reach 1,900 K

_CHORD_TAPER, _THICKNESS_TAPER = 0.05, 0.2  # shares lost from root to tip
_CAMBER = 0.06  # of the chord
_EDGE_THINNING = 0.6
_EDGE_HEATING = 0.1  # the edges' temperature rise exceeds the mid-chord's by this share
_FILLET_GROWTH, _FILLET_LENGTH = 0.6, 0.12  # extra thickness at the root, and its decay length in spans
_CLAMP_ZONE = 0.08  # of the span; the clamp's edge is singular, so stress is not read here
_GRADING = 1.5  # elements at the tip are exp(this) times as long as at the root

_RANGES = {
    "tip_temperature": (0.0, HOTTEST),
    "root_temperature": (0.0, HOTTEST),
    "strength_exponent": (-math.inf, 0.0),
    "ductility_exponent": (-math.inf, 0.0),
    "twist": (-math.pi / 2, math.pi / 2),
}


class Grid:
    """What all blades on one mesh share. The first `held` nodes are the root's.

    Per node: `chord` and `depth` run from -1 to 1, `span` from 0 to 1, and `read` says whether stress counts there.
    `point_weights` (e, 8) does the same for integrals, fading in from the clamp so that quadrature stays accurate.
    """

    def __init__(self, mesh: tuple[int, int, int]) -> None:
        lattice, self.cells = brick.structured(np.ones(mesh, dtype=bool))
        along, through, up = (lattice / mesh).T
        self.chord, self.depth = 2 * along - 1, 2 * through - 1
        self.span = np.expm1(_GRADING * up) / np.expm1(_GRADING)
        self.read = self.span >= _CLAMP_ZONE
        ramp = np.minimum(self.span[self.cells] @ brick.SHAPE.T / (2 * _CLAMP_ZONE), 1)
        self.point_weights = np.sin(np.pi / 2 * ramp) ** 2
        self.held = int((up == 0).sum())
        self.band = Band(unknowns(self.cells - self.held))
        values, columns = np.broadcast_arrays(brick.SHAPE, self.cells[:, None, :])
        to_points = sparse.csr_array((values.ravel(), columns.ravel(), np.arange(0, values.size + 1, 20)))
        self.to_points = to_points[:, self.held :]
        self.from_points = self.to_points.T.tocsr()


@dataclass(frozen=True)
class Blade:
    """One blade at take-off. `temperature` (n,) is in K, and `swelling` (e, 8) is the free thermal strain."""

    values: Mapping[str, float]
    grid: Grid
    solid: Solid
    material: Material
    temperature: Array
    swelling: Array


def build(inputs: Mapping[str, float], mesh: tuple[int, int, int] | None = None) -> Blade:
    values = complete(inputs, DEFAULTS, _RANGES)
    require("thickness / width", values["thickness"] / values["width"], 0.01, 1.0)
    require("height / width", values["height"] / values["width"], 0.5, 20.0)
    grid = _grid(_checked(MESH if mesh is None else mesh))
    solid = Solid(_nodes(grid, values), grid.cells)
    profile = grid.span * (2 - grid.span) * (1 + _EDGE_HEATING * grid.chord**2) / (1 + _EDGE_HEATING)
    rise = (values["tip_temperature"] - values["root_temperature"]) * profile
    temperature = values["root_temperature"] + rise
    material = Material(
        modulus_at(solid.at_points(temperature), values["modulus"]),
        np.full((1, 1), POISSON),
        np.full((1, 1), values["density"] * 1e-12),
    )
    # The disk grows with the root, so only the rise above the root's temperature strains the blade.
    return Blade(values, grid, solid, material, temperature, EXPANSION * solid.at_points(rise))


def modulus_at(temperature: Array, modulus: float) -> Array:
    return modulus * (1 - SOFTENING * (temperature - REFERENCE_TEMPERATURE))


def _checked(mesh: tuple[int, int, int]) -> tuple[int, int, int]:
    # A single row of reduced-integration bricks has shapes that take no energy.
    if len(mesh) != 3 or any(count != int(count) or count < low for count, low in zip(mesh, (2, 1, 2), strict=True)):
        raise ValueError(f"mesh is {list(mesh)}, but must be three whole numbers of at least [2, 1, 2]")
    if math.prod(mesh) > MAX_ELEMENTS:
        raise ValueError(f"mesh {list(mesh)} has over {MAX_ELEMENTS:,} elements; use fewer")
    layer = 12 * (mesh[0] + 1) * (mesh[1] + 1)  # at most this many unknowns, which also sets the band's width
    if 8 * layer**2 * mesh[2] > MAX_BAND_BYTES:
        raise ValueError(f"mesh {list(mesh)} needs over {MAX_BAND_BYTES / 1e9:g} GB; use fewer elements in a section")
    return int(mesh[0]), int(mesh[1]), int(mesh[2])


_grid = lru_cache(maxsize=4)(Grid)


def _nodes(grid: Grid, values: Mapping[str, float]) -> Array:
    """Cambered sections, stacked on their centroids along a radius and turned in proportion to the span."""
    chord = values["width"] * (1 - _CHORD_TAPER * grid.span)
    fillet = 1 + _FILLET_GROWTH * np.exp(-grid.span / _FILLET_LENGTH)
    thickness = values["thickness"] * (1 - _THICKNESS_TAPER * grid.span) * fillet
    centroid = (1 / 3 - _EDGE_THINNING / 5) / (1 - _EDGE_THINNING / 3)  # the area's mean of grid.chord ** 2
    x = chord * grid.chord / 2
    y = _CAMBER * chord * (centroid - grid.chord**2) + thickness * (1 - _EDGE_THINNING * grid.chord**2) * grid.depth / 2
    cos, sin = np.cos(values["twist"] * grid.span), np.sin(values["twist"] * grid.span)
    return np.column_stack([x * cos - y * sin, x * sin + y * cos, HUB_RADIUS + values["height"] * grid.span])
