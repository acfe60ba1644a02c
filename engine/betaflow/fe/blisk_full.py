"""The whole wheel with no reduction and no use of symmetry in the mechanics: the reference for the reduced model."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, SuperLU, eigsh, splu

from betaflow.arrays import Array
from betaflow.fe import blisk_model, calculix
from betaflow.fe.blisk_inputs import BLADES
from betaflow.fe.blisk_model import COOLANT, HOTTEST, PITCH, Modes
from betaflow.fe.solid import Material, Solid, unknowns


class Wheel:
    """All sectors joined. `numbers` (BLADES, n) maps a sector's nodes to the wheel's; the first `held` are fixed."""

    def __init__(self, inputs: Mapping[str, float], mistuning: Sequence[float] | None = None) -> None:
        grid = blisk_model.grid()
        self.sector = blisk_model.build(inputs)
        self.pattern = blisk_model.checked_pattern(mistuning)
        self.turns = np.stack([blisk_model.rotation(PITCH * blade) for blade in range(BLADES)])
        owner = np.arange(BLADES)[:, None] + np.isin(np.arange(len(grid.lattice)), grid.ahead)
        self.numbers = grid.periodic * BLADES + owner % BLADES
        self.held = int(grid.periodic[grid.held]) * BLADES
        nodes = np.empty((self.numbers.max() + 1, 3))
        nodes[self.numbers] = self.sector.solid.nodes @ self.turns.swapaxes(1, 2)
        self.solid = Solid(nodes, self.numbers[:, grid.cells].reshape(-1, 20))

    def matrices(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        """Stiffness under the steady stress, and mass, over the free unknowns."""
        solid, sector = self.solid, self.sector
        factor = 1 + np.outer(self.pattern, blisk_model.grid().in_blade).reshape(-1, 1)
        modulus, poisson, density, swelling = (
            np.tile(values, (BLADES, 1))
            for values in (sector.material.modulus, sector.material.poisson, sector.material.density, sector.swelling)
        )
        material = Material(factor * modulus, poisson, density)
        elastic = solid.stiffness(material)
        load = solid.centrifugal_load(density, sector.speed) + solid.thermal_load(material, swelling)
        forces = np.bincount(unknowns(solid.cells).ravel(), load.ravel())[3 * self.held :]
        displacement = self._all_nodes(factorise(self._assemble(elastic)).solve(forces))
        stress = solid.stress(material, displacement, swelling)
        mass = self._assemble(np.kron(solid.mass(density), np.eye(3)))
        mass.eliminate_zeros()
        return self._assemble(solid.spinning_stiffness(elastic, stress, density, sector.speed)), mass

    def probes(self) -> Array:
        """Each blade's `tip_probe` over the free unknowns, (BLADES, unknowns)."""
        probes = np.zeros((BLADES, *self.solid.nodes.shape))
        probes[np.arange(BLADES)[:, None], self.numbers] = blisk_model.tip_probe() @ self.turns.swapaxes(1, 2)
        return probes[:, self.held :].reshape(BLADES, -1)

    def modes(self, count: int) -> Modes:
        """The lowest `count` modes; at least the first family, which has one for each blade."""
        stiffness, mass = self.matrices()
        inverse = LinearOperator(stiffness.shape, factorise(stiffness).solve, dtype=float)
        start = np.random.default_rng(0).standard_normal(mass.shape[0])
        values, vectors = eigsh(stiffness, count, mass, sigma=0, OPinv=inverse, v0=start, tol=1e-9)
        vectors = vectors[:, np.argsort(values)]
        tips = self.probes() @ vectors
        reported = blisk_model.reported_mode(tips, self.pattern)
        return Modes(np.sort(values), tips, reported, self._all_nodes(vectors[:, reported])[self.numbers] @ self.turns)

    def calculix_deck(self) -> str:
        """The wheel as input for CalculiX, with our temperatures: a static step, then the first family of modes."""
        in_blade, properties = blisk_model.grid().in_blade, self.sector.properties
        cells = self.solid.cells.reshape(BLADES, -1, 20)
        ends = np.array([-273.15, HOTTEST])

        def part(members: Array, where: Array, factor: float) -> calculix.Part:
            own = {name: values[where][0, 0] for name, values in properties.items()}
            table = np.column_stack([ends, blisk_model.modulus_at(ends, factor * own["modulus"])])
            return calculix.Part(members.reshape(-1, 20), table, own["poisson"], own["density"], own["expansion"])

        blades = [part(cells[blade, in_blade], in_blade, 1 + change) for blade, change in enumerate(self.pattern)]
        temperature = np.empty(len(self.solid.nodes))
        temperature[self.numbers] = self.sector.temperature
        return calculix.deck(
            self.solid.nodes,
            [part(cells[:, ~in_blade], ~in_blade, 1.0), *blades],
            held=np.arange(self.held),
            temperature=temperature,
            stress_free=COOLANT,
            speed=self.sector.speed,
            modes=BLADES,
        )

    def _assemble(self, elements: Array) -> sparse.csc_array:
        numbers = unknowns(self.solid.cells)
        rows, columns = np.broadcast_arrays(numbers[:, :, None], numbers[:, None, :])
        return sparse.csc_array((elements.ravel(), (rows.ravel(), columns.ravel())))[3 * self.held :, 3 * self.held :]

    def _all_nodes(self, free: Array) -> Array:
        return np.vstack([np.zeros((self.held, 3)), free.reshape(-1, 3)])


def factorise(matrix: sparse.csc_array) -> SuperLU:
    """A sparse factorisation that keeps a symmetric matrix's pattern."""
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
