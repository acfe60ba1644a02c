"""The stand-in solver `blisk`: modes and forced response of a tuned or mistuned bladed disk."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from betaflow.arrays import Array
from betaflow.fe import blisk_model, blisk_reduced
from betaflow.fe.blisk_inputs import BLADES
from betaflow.fe.blisk_model import PITCH, Modes, Sector
from betaflow.fe.solid import Material, Solid, unknowns, von_mises

ENGINE_ORDER = 7
FORCE = 1.0  # N, on each blade's tip
LOSS_FACTOR = 0.004  # structural damping; twice the ratio to critical damping

_MODAL_MASS = 1e-6  # tonne mm^2, that is 1 g mm^2
_MARGIN = 1.03  # the sweep passes the first family by this factor at each end
_STEP = LOSS_FACTOR / 4  # relative; a resonance is then sampled within 3 % of its peak
_ZOOMS = 6


def solve(inputs: Mapping[str, float], mistuning: Sequence[float] | None = None) -> dict[str, float | Array]:
    """Every output of `blisk_inputs.OUTPUTS`.

    `mistuning` holds each blade's relative change of modulus. Raises ValueError for inputs that describe no blisk.
    """
    pattern = blisk_model.checked_pattern(mistuning)
    sector = blisk_model.build(inputs)
    return outputs(sector, pattern, blisk_reduced.modes(sector, pattern))


def seeded_pattern(std: float, seed: int) -> tuple[float, ...]:
    """Independent normal changes of modulus, one for each blade. Frequencies scatter by about half of `std`."""
    if not 0 <= std < math.inf:
        raise ValueError(f"the mistuning's std is {std:g}, but must be zero or more")
    return tuple((std * np.random.default_rng(seed).standard_normal(BLADES)).tolist())


def outputs(sector: Sector, pattern: Array, modes: Modes) -> dict[str, float | Array]:
    """The solver's outputs, from the modes of the reduced or the full model."""
    grid = blisk_model.grid()
    shape = modes.shape * math.sqrt(_MODAL_MASS)
    local = shape.reshape(BLADES, -1).T[unknowns(grid.cells[grid.in_blade])]
    energy = (local.conj() * (sector.elastic[grid.in_blade] @ local)).real.sum(axis=(0, 1)) / 2
    frequencies, amplitudes = sweep(modes)
    return {
        "time": frequencies,
        "amplitude": amplitudes,
        "frequency": math.sqrt(modes.eigenvalues[modes.reported]) / (2 * math.pi),
        "modal_displacement": float(np.linalg.norm(shape, axis=2).max()),
        "modal_stress": float(((1 + pattern) * _root_stress(sector, shape)).max()),
        "modal_strain_energy": float(((1 + pattern) * energy).max()),
    }


def sweep(modes: Modes) -> tuple[Array, Array]:
    """Rising frequencies of excitation in Hz, and the largest tip amplitude of any blade in mm.

    The highest peak is itself one of the points. On a plain grid its height would ripple as the inputs move it.
    """
    forces = FORCE * np.exp(1j * ENGINE_ORDER * PITCH * np.arange(BLADES))
    residues = (modes.tips * (forces @ modes.tips.conj())).T

    def amplitude(hertz: Array) -> Array:
        receptances = 1 / (modes.eigenvalues * (1 + 1j * LOSS_FACTOR) - (2 * np.pi * hertz[..., None]) ** 2)
        return np.abs(receptances @ residues).max(axis=-1)

    lowest, highest = np.sqrt(modes.eigenvalues[[0, BLADES - 1]]) / (2 * np.pi)
    frequencies = np.exp(np.arange(math.log(lowest / _MARGIN), math.log(highest * _MARGIN), _STEP))
    amplitudes = amplitude(frequencies)
    # Every point near the top is a candidate, since two blades' peaks can lie between the same two points.
    peaks = frequencies[amplitudes > 0.9 * amplitudes.max()]
    for zoom in range(_ZOOMS):
        trials = peaks[:, None] * (1 + _STEP / 4**zoom * np.linspace(-0.5, 0.5, 5))
        peaks = trials[np.arange(len(peaks)), amplitude(trials).argmax(axis=1)]
    heights = amplitude(peaks)
    nearest = np.abs(frequencies - peaks[heights.argmax()]).argmin()
    frequencies[nearest], amplitudes[nearest] = peaks[heights.argmax()], heights.max()
    return frequencies, amplitudes


def _root_stress(sector: Sector, shape: Array) -> Array:
    """Each blade's root-mean-square von Mises stress in its lowest layer. The corner itself is singular."""
    cells, whole = blisk_model.grid().in_root, sector.material
    root = Solid(sector.solid.nodes, sector.solid.cells[cells])
    material = Material(whole.modulus[cells], whole.poisson[cells], whole.density[cells])
    squares = von_mises(root.stress(material, np.stack([shape.real, shape.imag]))) ** 2
    return np.sqrt((squares * root.volume).sum(axis=(0, 2, 3)) / root.volume.sum())
