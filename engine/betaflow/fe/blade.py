"""The stand-in solver `blade`: stress, strain, fatigue life and natural frequencies of a turbine blade in flight."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from betaflow.arrays import Array
from betaflow.fe import blade_model, calculix
from betaflow.fe.blade_model import Blade
from betaflow.fe.fatigue import StrainLife, miner_life
from betaflow.fe.solid import deviator, von_mises

FLIGHT = np.array(
    [
        # time (s), then speed and root-to-tip temperature difference as shares of their take-off values
        (0, 0.0, 0.0),  # at rest
        (60, 0.55, 0.3),  # idle
        (300, 0.55, 0.4),
        (310, 1.0, 0.7),  # take-off: the metal lags the rotor
        (370, 1.0, 1.0),
        (430, 0.96, 0.92),  # climb
        (1500, 0.96, 0.92),
        (1560, 0.88, 0.78),  # cruise
        (4800, 0.88, 0.78),
        (4920, 0.55, 0.4),  # descent
        (6000, 0.55, 0.4),
        (6010, 0.95, 0.6),  # reverse thrust
        (6040, 0.95, 0.8),
        (6060, 0.55, 0.5),  # taxi
        (6400, 0.55, 0.4),
        (6600, 0.0, 0.0),
    ]
)
TAKE_OFF = 4

# The flight's rainflow cycles, as rows of FLIGHT: rest to take-off, and descent to reverse thrust.
_VALLEYS, _PEAKS, _COUNTS = [0, 10], [TAKE_OFF, 12], np.ones(2)
_FACTORS = np.column_stack([FLIGHT[:, 1] ** 2, FLIGHT[:, 2]])  # of the two load cases
_SPECIMEN_VOLUME = 2000.0  # mm^3 of evenly strained metal that the strain-life law describes
_NOTCH_FACTOR = 1.5  # on stress and strain in fatigue, for cooling holes and other details that the mesh leaves out


class StressField(NamedTuple):
    """Nodes (n, 3) in mm, 20-node cells (e, 20) in VTK's order, and von Mises stress (n,) in MPa at take-off."""

    nodes: Array
    cells: Array
    von_mises: Array


def solve(inputs: Mapping[str, float], mesh: tuple[int, int, int] | None = None) -> dict[str, float | Array]:
    """Every output of `blade_inputs.OUTPUTS`. A history holds the largest value in the blade at each time.

    `mesh` counts elements along the chord, through the thickness and along the span.
    Raises ValueError for inputs that describe no blade.
    """
    blade = blade_model.build(inputs, mesh)
    read = blade.grid.read
    elastic = blade.solid.stiffness(blade.material)
    displacements, stresses = _load_cases(blade, elastic)

    nodal = np.stack([deviator(blade.solid.at_nodes(stress)[read]) for stress in stresses])
    equivalent = _length(np.tensordot(_FACTORS, nodal, axes=1))
    modulus = blade_model.modulus_at(blade.temperature[read], blade.values["modulus"])
    frequencies = _frequencies(blade, elastic, stresses.sum(axis=0))
    return {
        "time": FLIGHT[:, 0].copy(),
        "von_mises": equivalent.max(axis=1),
        "strain": (equivalent / modulus).max(axis=1),
        "displacement": _length(np.tensordot(_FACTORS, displacements, axes=1)).max(axis=1),
        "life": _life(blade, stresses),
        **{f"frequency_{number}": float(value) for number, value in enumerate(frequencies, start=1)},
    }


def stress_field(inputs: Mapping[str, float], mesh: tuple[int, int, int] | None = None) -> StressField:
    blade = blade_model.build(inputs, mesh)
    _, stresses = _load_cases(blade, blade.solid.stiffness(blade.material))
    stress = von_mises(blade.solid.at_nodes(stresses.sum(axis=0)))
    return StressField(blade.solid.nodes, blade.solid.cells.copy(), stress)


def calculix_deck(inputs: Mapping[str, float], mesh: tuple[int, int, int] | None = None) -> str:
    """The blade as input for CalculiX: a static step at take-off, then three frequencies under that stress."""
    blade = blade_model.build(inputs, mesh)
    ends = np.array([0.0, blade_model.HOTTEST])
    part = calculix.Part(
        blade.solid.cells,
        np.column_stack([ends, blade_model.modulus_at(ends, blade.values["modulus"])]),
        blade_model.POISSON,
        blade.material.density.item(),
        blade_model.EXPANSION,
    )
    return calculix.deck(
        blade.solid.nodes,
        [part],
        held=np.arange(blade.grid.held),
        temperature=blade.temperature,
        stress_free=blade.values["root_temperature"],
        speed=blade.values["speed"],
        modes=3,
    )


def _load_cases(blade: Blade, elastic: Array) -> tuple[Array, Array]:
    """Displacements (2, n, 3) and stresses (2, e, 8, 3, 3) of the centrifugal and the thermal load at take-off."""
    solid, material, band = blade.solid, blade.material, blade.grid.band
    centrifugal = band.vector(solid.centrifugal_load(material.density, blade.values["speed"]))
    thermal = band.vector(solid.thermal_load(material, blade.swelling))
    displacements = np.zeros((2, *solid.nodes.shape))
    solved = band.factorise(elastic).solve(np.stack([centrifugal, thermal]))
    displacements[:, blade.grid.held :] = solved.reshape(2, -1, 3)
    swelling = np.stack([np.zeros_like(blade.swelling), blade.swelling])
    return displacements, solid.stress(material, displacements, swelling)


def _life(blade: Blade, stresses: Array) -> float:
    """Flights to failure. Life goes as about the 12th power of stress, so one hot node would not converge."""
    values, modulus = blade.values, blade.material.modulus.ravel()
    law = StrainLife(
        values["fatigue_strength"],
        values["strength_exponent"],
        values["fatigue_ductility"] / 100,
        values["ductility_exponent"],
    )
    cases = _NOTCH_FACTOR * deviator(stresses).reshape(2, -1, 5)
    peaks, valleys = (np.tensordot(_FACTORS[rows], cases, axes=1) for rows in (_PEAKS, _VALLEYS))
    damage = law.damage(_length(peaks - valleys) / (2 * modulus), _length(peaks + valleys) / 2, modulus)
    return miner_life(damage, _COUNTS, (blade.solid.volume * blade.grid.point_weights).ravel() / _SPECIMEN_VOLUME)


def _frequencies(blade: Blade, elastic: Array, stress: Array) -> Array:
    solid, grid, density = blade.solid, blade.grid, blade.material.density
    point_masses = (density * solid.volume).reshape(-1, 1)

    def mass(rows: Array) -> Array:
        by_node = rows.T.reshape(-1, 3 * len(rows))
        return (grid.from_points @ (point_masses * (grid.to_points @ by_node))).reshape(-1, len(rows)).T

    stiffness = grid.band.factorise(solid.spinning_stiffness(elastic, stress, density, blade.values["speed"]))
    return np.sqrt(stiffness.lowest_modes(mass, 3)[0]) / (2 * np.pi)


def _length(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
