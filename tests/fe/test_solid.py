"""The element and the band solver against closed forms and dense linear algebra."""

import numpy as np
import pytest
import scipy.linalg

from betaflow.fe import brick
from betaflow.fe.banded import Band, Cholesky, NotPositiveDefinite
from betaflow.fe.solid import Material, Solid, unknowns, von_mises

MODULUS, DENSITY = 2e5, 8e-9


def box(mesh, size, poisson=0.3, offset=0.0):
    """A box that is centred on the z axis, and the band that clamps its lower face."""
    lattice, cells = brick.structured(np.ones(mesh, dtype=bool))
    nodes = (lattice / mesh - [0.5, 0.5, 0]) * size + [0, 0, offset]
    material = Material(*(np.full((1, 1), value) for value in (MODULUS, poisson, DENSITY)))
    return Solid(nodes, cells), material, Band(unknowns(cells - (lattice[:, 2] == 0).sum()))


def assemble(band, elements):
    dense = np.zeros((band.size + 1, band.size + 1))
    rows = np.maximum(band.unknowns + 1, 0)
    np.add.at(dense, (rows[:, :, None], rows[:, None, :]), elements)
    return dense[1:, 1:]


def mass_matrix(solid, band):
    return assemble(band, np.kron(solid.mass(DENSITY), np.eye(3)))


def displace(solid, band, material, load):
    free = band.factorise(solid.stiffness(material)).solve(band.vector(load)[None]).reshape(-1, 3)
    return np.vstack([np.zeros((len(solid.nodes) - len(free), 3)), free])


def test_shape_functions_interpolate():
    np.testing.assert_allclose(brick.shape(brick.NODES), np.eye(20), atol=1e-15)


@pytest.mark.parametrize("seed", range(3))
def test_a_distorted_mesh_holds_a_uniform_strain_exactly(seed):
    random = np.random.default_rng(seed)
    regular, material, _ = box((2, 2, 2), (2.0, 2.0, 2.0))
    solid = Solid(regular.nodes + random.uniform(-0.05, 0.05, regular.nodes.shape), regular.cells)
    gradient = random.normal(0, 1e-3, (3, 3))
    strain = (gradient + gradient.T) / 2
    hooke = MODULUS / 1.3 * (strain + 0.3 / 0.4 * np.trace(strain) * np.eye(3))
    displacement = solid.nodes @ gradient.T
    stress = solid.at_nodes(solid.stress(material, displacement))
    np.testing.assert_allclose(stress, np.broadcast_to(hooke, stress.shape), atol=1e-8)
    local = displacement[solid.cells].reshape(-1, 60)
    energy = np.einsum("ea,eab,eb", local, solid.stiffness(material), local)
    assert energy == pytest.approx((hooke * strain).sum() * solid.volume.sum())
    principal = np.linalg.eigvalsh(hooke)
    assert von_mises(hooke) == pytest.approx(np.sqrt(((principal - np.roll(principal, 1)) ** 2).sum() / 2))


def test_free_expansion_is_in_equilibrium_and_free_of_stress():
    solid, material, _ = box((2, 1, 2), (3.0, 1.0, 5.0))
    swelling, displacement = np.full((4, 8), 1e-3), 1e-3 * solid.nodes
    forces = solid.stiffness(material) @ displacement[solid.cells].reshape(-1, 60, 1)
    np.testing.assert_allclose(forces[..., 0], solid.thermal_load(material, swelling), atol=1e-9)
    np.testing.assert_allclose(solid.stress(material, displacement, swelling), 0, atol=1e-9)


def test_a_spinning_bar_stretches_as_the_closed_form_says():
    hub, length, speed = 300.0, 100.0, 1000.0
    solid, material, band = box((2, 1, 6), (4.0, 2.0, length), poisson=0.0, offset=hub)
    displacement = displace(solid, band, material, solid.centrifugal_load(DENSITY, speed))
    stretch = DENSITY * speed**2 / MODULUS * length**2 * (hub / 2 + length / 3)
    assert displacement[-1, 2] == pytest.approx(stretch, rel=1e-4)


@pytest.mark.parametrize(("flap_along_axis", "ratio"), [(True, 0.0), (True, 3.0), (True, 6.0), (False, 6.0)])
def test_a_spinning_cantilever_has_the_frequency_of_beam_theory(flap_along_axis, ratio):
    """The reference is a Ritz solution of the rotating Euler-Bernoulli beam, in powers of the span."""
    powers = np.arange(2, 9)
    i, j = powers[:, None], powers
    bending = i * (i - 1) * j * (j - 1) / (i + j - 3)
    tension = i * j * (1 / (i + j - 1) - 1 / (i + j + 1)) / 2
    eigenvalue = scipy.linalg.eigh(bending + ratio**2 * tension, 1 / (i + j + 1), eigvals_only=True)[0]
    expected = np.sqrt(eigenvalue - (0 if flap_along_axis else ratio**2))

    unit = np.sqrt(MODULUS / DENSITY / 12) / 100**2
    mesh, size = ((1, 2, 12), (1.0, 4.0, 100.0)) if flap_along_axis else ((2, 1, 12), (4.0, 1.0, 100.0))
    solid, material, band = box(mesh, size, poisson=0.0)
    stress = solid.stress(material, displace(solid, band, material, solid.centrifugal_load(DENSITY, ratio * unit)))
    factor = band.factorise(solid.spinning_stiffness(solid.stiffness(material), stress, DENSITY, ratio * unit))
    mass = mass_matrix(solid, band)
    assert np.sqrt(factor.lowest_modes(lambda rows: rows @ mass, 1)[0][0]) / unit == pytest.approx(expected, rel=2e-3)


def test_the_band_solver_matches_dense_algebra_and_finds_repeated_modes():
    solid, material, band = box((2, 2, 4), (5.0, 5.0, 40.0))
    elements = solid.stiffness(material)
    stiffness, mass, factor = assemble(band, elements), mass_matrix(solid, band), band.factorise(elements)
    loads = np.random.default_rng(0).standard_normal((2, band.size))
    np.testing.assert_allclose(factor.solve(loads) @ stiffness, loads, atol=1e-7)
    values, modes = factor.lowest_modes(lambda rows: rows @ mass, 4)
    np.testing.assert_allclose(values, 1 / scipy.linalg.eigh(mass, stiffness, eigvals_only=True)[:-5:-1], rtol=1e-7)
    np.testing.assert_allclose(modes @ mass @ modes.T, np.eye(4), atol=1e-6)
    assert values[0] == pytest.approx(values[1])


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(NotPositiveDefinite):
        Cholesky(np.array([[1.0, 2.0], [1.0, 0.0]]))
