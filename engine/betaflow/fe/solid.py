"""Element matrices, loads and stresses of an isotropic thermoelastic solid that spins about the x axis.

Shapes: e cells, 8 integration points, 20 nodes a cell. A cell's 60 unknowns run node by node, x, y, z.
"""

from dataclasses import dataclass

import numpy as np

from betaflow.arrays import Array
from betaflow.fe import brick

_RADIAL = np.array([0.0, 1.0, 1.0])


@dataclass(frozen=True)
class Material:
    """Properties at the integration points. Each broadcasts to (e, 8); `poisson` is uniform in a cell, (e, 1)."""

    modulus: Array
    poisson: Array
    density: Array

    @property
    def shear(self) -> Array:
        return self.modulus / (2 + 2 * self.poisson)

    @property
    def lame_ratio(self) -> Array:
        """Lamé's first constant over the shear modulus."""
        return 2 * self.poisson / (1 - 2 * self.poisson)


class Solid:
    """A mesh, with the shape functions' gradients (e, 8, 3, 20) and the volume (e, 8) at each integration point."""

    def __init__(self, nodes: Array, cells: Array) -> None:
        self.nodes, self.cells = nodes, cells
        jacobian = brick.SLOPES @ nodes[cells][:, None]
        cofactors = np.cross(jacobian[:, :, [1, 2, 0]], jacobian[:, :, [2, 0, 1]])
        self.volume = (jacobian[:, :, 0] * cofactors[:, :, 0]).sum(axis=-1)
        if not (self.volume > 0).all():
            raise ValueError("the dimensions turn an element inside out")
        self.gradients = (cofactors / self.volume[..., None, None]).swapaxes(2, 3) @ brick.SLOPES

    def at_points(self, nodal: Array) -> Array:
        """A scalar field (n,) at the integration points (e, 8)."""
        return nodal[self.cells] @ brick.SHAPE.T

    def stiffness(self, material: Material) -> Array:
        """Elastic stiffness (e, 60, 60)."""
        gradients = self.gradients.swapaxes(2, 3).reshape(-1, 8, 60)
        weighted = gradients * (material.shear * self.volume)[..., None]
        # All of isotropic elasticity follows from one product, the integral of shear * dNa/dxi * dNb/dxj.
        products = (weighted.swapaxes(1, 2) @ gradients).reshape(-1, 20, 3, 20, 3)
        matrices = products * material.lame_ratio[..., None, None, None]
        trace = products[:, :, 0, :, 0] + products[:, :, 1, :, 1] + products[:, :, 2, :, 2]
        for i in range(3):
            matrices[:, :, i, :, i] += trace
            for j in range(3):
                matrices[:, :, i, :, j] += products[:, :, j, :, i]
        return matrices.reshape(-1, 60, 60)

    def mass(self, density: Array) -> Array:
        """The integral of density * Na * Nb (e, 20, 20): the mass matrix of any one direction."""
        return (brick.SHAPE.T * (density * self.volume)[:, None, :]) @ brick.SHAPE

    def diffusion(self, tensor: Array) -> Array:
        """The integral of grad Na . tensor . grad Nb (e, 20, 20), for a tensor (e, 8, 3, 3)."""
        flux = (tensor * self.volume[..., None, None]) @ self.gradients
        return self.gradients.reshape(-1, 24, 20).swapaxes(1, 2) @ flux.reshape(-1, 24, 20)

    def spinning_stiffness(self, elastic: Array, stress: Array, density: Array, speed: float) -> Array:
        """`elastic` (e, 60, 60), stiffened by a steady stress and softened by the spin (rad/s). No Coriolis terms."""
        stiffening, softening = self.diffusion(stress), speed**2 * self.mass(density)
        matrices = elastic.copy()
        for axis in range(3):
            matrices[:, axis::3, axis::3] += stiffening - _RADIAL[axis] * softening
        return matrices

    def centrifugal_load(self, density: Array, speed: float) -> Array:
        """Nodal forces (e, 60) at a speed in rad/s."""
        return (self.mass(density) @ (speed**2 * _RADIAL * self.nodes[self.cells])).reshape(-1, 60)

    def thermal_load(self, material: Material, swelling: Array) -> Array:
        """Nodal forces (e, 60) of a free thermal strain `swelling` (e, 8)."""
        pressure = material.shear * (3 * material.lame_ratio + 2) * swelling * self.volume
        return np.einsum("ep,epia->eai", pressure, self.gradients).reshape(-1, 60)

    def stress(self, material: Material, displacement: Array, swelling: Array | float = 0.0) -> Array:
        """Stress (..., e, 8, 3, 3) from nodal displacements (..., n, 3), less the free thermal strain."""
        gradient = self.gradients @ displacement[..., self.cells, :][..., None, :, :]
        ratio = material.lame_ratio
        normal = ratio * np.trace(gradient, axis1=-2, axis2=-1) - (3 * ratio + 2) * swelling
        in_shear_moduli = gradient + gradient.swapaxes(-1, -2) + normal[..., None, None] * np.eye(3)
        return material.shear[..., None, None] * in_shear_moduli

    def at_nodes(self, stress: Array) -> Array:
        """Stress (e, 8, 3, 3) extrapolated to the nodes and averaged over the cells that meet there, (n, 3, 3)."""
        extrapolated = brick.TO_NODES @ stress.reshape(-1, 8, 9)
        sums = np.bincount((9 * self.cells[..., None] + np.arange(9)).ravel(), extrapolated.ravel())
        return sums.reshape(-1, 3, 3) / np.bincount(self.cells.ravel())[:, None, None]


def deviator(stress: Array) -> Array:
    """Five components (..., 5) of a stress (..., 3, 3). They are linear in it, and their norm is von Mises' stress."""
    xx, yy, zz = stress[..., 0, 0], stress[..., 1, 1], stress[..., 2, 2]
    shears = [np.sqrt(3) * part for part in ((xx - yy) / 2, stress[..., 0, 1], stress[..., 1, 2], stress[..., 0, 2])]
    return np.stack([zz - (xx + yy) / 2, *shears], axis=-1)


def von_mises(stress: Array) -> Array:
    return np.linalg.norm(deviator(stress), axis=-1)


def unknowns(cells: Array) -> Array:
    """The unknowns (e, 60) of cells (e, 20). Negative node numbers, which stand for held nodes, stay negative."""
    return (3 * cells[..., None] + np.arange(3)).reshape(-1, 60)
