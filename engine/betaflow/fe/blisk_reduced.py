"""The blisk's modes by component mode synthesis.

1. A sector is reduced to its two cut faces and a few fixed-interface modes (Craig-Bampton).
2. Cyclic symmetry joins the faces, giving one small problem for each nodal diameter.
3. The lowest tuned modes are the basis in which the blades' differing stiffness is added.
"""

from functools import cache

import numpy as np
from scipy.linalg import block_diag

from betaflow.arrays import Array
from betaflow.fe import blisk_model
from betaflow.fe.banded import Band, NotPositiveDefinite
from betaflow.fe.blisk_inputs import BLADES
from betaflow.fe.blisk_model import PITCH, Modes, Sector
from betaflow.fe.solid import unknowns

_COMPONENT_MODES = 6
_FAMILIES = 4  # tuned modes kept for each travelling wave


class _Partition:
    """The sector's free nodes, split into the inner ones and those on the two faces."""

    def __init__(self) -> None:
        grid = blisk_model.grid()
        behind, ahead = (face[face >= grid.held] for face in (grid.behind, grid.ahead))
        self.inner = np.setdiff1d(np.arange(grid.held, len(grid.lattice)), [behind, ahead])
        number = np.full(len(grid.lattice), -1)
        number[self.inner] = np.arange(len(self.inner))
        self.band = Band(unknowns(number[grid.cells]))
        self.inner_unknowns = (3 * self.inner[:, None] + np.arange(3)).ravel()
        self.face_unknowns = (3 * np.concatenate([behind, ahead])[:, None] + np.arange(3)).ravel()
        # The face ahead is measured in the next sector's frame.
        self.frames = block_diag(np.eye(3 * len(behind)), *[blisk_model.rotation(PITCH)] * len(ahead))


_partition = cache(_Partition)


def modes(sector: Sector, pattern: Array) -> Modes:
    """`pattern` (BLADES,) is each blade's relative change of modulus."""
    grid = blisk_model.grid()
    basis, stiffness, mass = _craig_bampton(sector)
    eigenvalues, coordinates = _travelling_waves(stiffness, mass)
    shapes = basis @ coordinates.real + 1j * (basis @ coordinates.imag)
    # Wave w moves sector s by its shape times phases[s, w].
    phases = np.exp(1j * PITCH * np.outer(np.arange(BLADES), np.repeat(np.arange(BLADES), _FAMILIES))) / BLADES**0.5

    in_blade = shapes[unknowns(grid.cells[grid.in_blade])]
    forces = sector.elastic[grid.in_blade] @ in_blade
    blade_stiffness = _adjoint(in_blade.reshape(-1, len(eigenvalues))) @ forces.reshape(-1, len(eigenvalues))
    mistuning = blade_stiffness * (_adjoint(phases) @ (pattern[:, None] * phases))
    eigenvalues, mixes = np.linalg.eigh(np.diag(eigenvalues) + mistuning)
    if eigenvalues[0] <= 0:
        raise NotPositiveDefinite
    tips = (phases * (blisk_model.tip_probe().ravel() @ shapes)) @ mixes
    reported = blisk_model.reported_mode(tips, pattern)
    return Modes(eigenvalues, tips, reported, ((phases * mixes[:, reported]) @ shapes.T).reshape(BLADES, -1, 3))


def _craig_bampton(sector: Sector) -> tuple[Array, Array, Array]:
    """The basis (3n, r), and stiffness and mass (r, r) in it. Its order: face behind, face ahead, component modes."""
    solid, density, part = sector.solid, sector.material.density, _partition()
    inner, faces = part.inner_unknowns, part.face_unknowns
    elements = solid.spinning_stiffness(sector.elastic, blisk_model.steady_stress(sector), density, sector.speed)
    face_rows = _dense(unknowns(solid.cells), elements)[faces]
    nodal_mass = _dense(solid.cells, solid.mass(density))
    inner_mass = nodal_mass[np.ix_(part.inner, part.inner)]

    factor = part.band.factorise(elements)
    values, fixed = factor.lowest_modes(lambda rows: _each_axis(inner_mass, rows.T).T, _COMPONENT_MODES)
    size = len(faces)
    basis = np.zeros((solid.nodes.size, size + _COMPONENT_MODES))
    basis[faces, :size] = part.frames
    basis[inner, :size] = -factor.solve(part.frames.T @ face_rows[:, inner]).T
    basis[inner, size:] = fixed.T

    stiffness = np.diag(np.concatenate([np.zeros(size), values]))
    stiffness[:size, :size] = part.frames.T @ (face_rows @ basis[:, :size])
    return basis, stiffness, basis.T @ _each_axis(nodal_mass, basis)


def _travelling_waves(stiffness: Array, mass: Array) -> tuple[Array, Array]:
    """Tuned eigenvalues (w,) and Craig-Bampton coordinates (r, w): the families of wave 0, then of wave 1, ..."""
    face = (len(mass) - _COMPONENT_MODES) // 2
    shift = np.exp(1j * PITCH * np.arange(BLADES // 2 + 1))[:, None, None]
    behind, ahead, own = slice(face), slice(face, 2 * face), slice(2 * face, None)

    def joined(matrix: Array) -> Array:
        coupling = shift * matrix[behind, ahead]
        return matrix[behind, behind] + matrix[ahead, ahead] + coupling + _adjoint(coupling)

    # The face's many unknowns give way to its static response to the inertia of the component modes, and to the
    # inertia of that response, which brings in the disk's own modes.
    face_stiffness = joined(stiffness)
    first = np.linalg.qr(np.linalg.solve(face_stiffness, mass[behind, own] + shift.conj() * mass[ahead, own]))[0]
    second = np.linalg.solve(face_stiffness, joined(mass) @ first)
    face_shapes = np.linalg.qr(np.concatenate([first, second], axis=2))[0]
    basis = np.zeros((len(shift), len(mass), 3 * _COMPONENT_MODES), dtype=complex)
    basis[:, own, :_COMPONENT_MODES] = np.eye(_COMPONENT_MODES)
    basis[:, behind, _COMPONENT_MODES:] = face_shapes
    basis[:, ahead, _COMPONENT_MODES:] = shift * face_shapes

    try:
        basis = basis @ _adjoint(np.linalg.inv(np.linalg.cholesky(_adjoint(basis) @ stiffness @ basis)))
    except np.linalg.LinAlgError:
        raise NotPositiveDefinite from None
    flexibilities, vectors = np.linalg.eigh(_adjoint(basis) @ mass @ basis)
    eigenvalues = 1 / flexibilities[:, : -_FAMILIES - 1 : -1]
    coordinates = basis @ vectors[..., : -_FAMILIES - 1 : -1] * np.sqrt(eigenvalues)[:, None]
    # The remaining waves are the mirror images of these: they run the other way at the same frequency.
    mirrored = slice((BLADES - 1) // 2, 0, -1)
    return np.concatenate([*eigenvalues, *eigenvalues[mirrored]]), np.hstack(
        [*coordinates, *coordinates[mirrored].conj()]
    )


def _dense(numbers: Array, elements: Array) -> Array:
    size = int(numbers.max()) + 1
    places = numbers[:, :, None] * size + numbers[:, None, :]
    return np.bincount(places.ravel(), elements.ravel(), size * size).reshape(size, size)


def _each_axis(nodal: Array, columns: Array) -> Array:
    """A matrix (n, n) applied to each direction of the vectors (3n, m)."""
    return (nodal @ columns.reshape(len(nodal), -1)).reshape(columns.shape)


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)
