import numpy as np
import pytest

from betaflow.fe.fatigue import StrainLife, miner_life

LAW = StrainLife(strength=1419.0, b=-0.1, ductility=0.505, c=-0.84)


@pytest.mark.parametrize("seed", range(5))
def test_damage_inverts_the_strain_life_law(seed):
    random = np.random.default_rng(seed)
    strength, ductility = random.uniform(800, 2000), random.uniform(0.05, 1)
    b, c = -random.uniform(0.03, 0.2), -random.uniform(0.3, 1.2)
    cycles, mean = 10 ** random.uniform(-1, 20, 200), random.uniform(-500, 790, 200)
    amplitude = (strength - mean) / 1.6e5 * (2 * cycles) ** b + ductility * (2 * cycles) ** c
    np.testing.assert_allclose(1 / StrainLife(strength, b, ductility, c).damage(amplitude, mean, 1.6e5), cycles, 1e-9)


def test_no_strain_does_no_damage_and_life_stays_finite():
    damage = LAW.damage(np.zeros((1, 2)), np.zeros((1, 2)), 1.6e5)
    assert not damage.any()
    assert 1e300 < miner_life(damage, np.ones(1), np.ones(2)) < np.inf


def test_a_mean_stress_past_the_fatigue_strength_is_refused():
    with pytest.raises(ValueError, match="mean stress of 1500 MPa"):
        LAW.damage(np.array([1e-3]), np.array([1500.0]), 1.6e5)


def test_miners_rule_adds_cycles_and_volumes():
    damage = np.array([[1e-4, 1e-4], [1e-5, 1e-5]])
    assert miner_life(damage, np.array([1, 10]), np.array([0.5, 0.5])) == pytest.approx(5000)
    assert miner_life(damage, np.array([1, 10]), np.array([1.0, 1.0])) == pytest.approx(2500)
