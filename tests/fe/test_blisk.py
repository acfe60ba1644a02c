from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import yaml

from betaflow.fe import blisk, blisk_full, blisk_model, blisk_reduced
from betaflow.fe.blisk_inputs import BLADES, DEFAULTS, OUTPUTS, UNITS

EXAMPLES = Path(__file__).parents[2] / "config/blisk"
PATTERN = blisk.seeded_pattern(0.02, 1)
UNEQUAL = {"thickness": 2.7, "speed": 1140, "blade_modulus": 1.7e11, "disk_density": 9200, "disk_poisson": 0.29}


def peaks(inputs, mistuning=None):
    result = blisk.solve(inputs, mistuning)
    return {name: np.max(result[name]) for name in OUTPUTS[1:]}


def reduced_modes(inputs, mistuning=None):
    return blisk_reduced.modes(blisk_model.build(inputs), blisk_model.checked_pattern(mistuning))


def hertz(modes):
    return np.sqrt(modes.eigenvalues) / (2 * np.pi)


def example(name):
    """A function from standard deviations (or, for an interval, half-widths) to inputs, and how many there are."""
    variables = yaml.safe_load((EXAMPLES / name).read_text())["variables"]

    def value(entry, deviation):
        if "interval" in entry:
            low, high = map(float, entry["interval"])
            return (low + high + deviation * (high - low)) / 2
        return float(entry["mean"]) + deviation * float(entry["std"])

    def at(deviations):
        return {key: value(entry, u) for (key, entry), u in zip(variables.items(), deviations, strict=True)}

    return at, len(variables)


def test_outputs_match_what_is_declared():
    result = blisk.solve({}, PATTERN)
    assert tuple(result) == OUTPUTS
    assert set(UNITS) == {*DEFAULTS, *OUTPUTS}
    assert result["amplitude"].shape == result["time"].shape
    assert (np.diff(result["time"]) > 0).all()


@pytest.mark.parametrize(("inputs", "mistuning"), [({}, None), (UNEQUAL, PATTERN)])
def test_the_reduced_model_matches_the_full_one(inputs, mistuning):
    wheel = blisk_full.Wheel(inputs, mistuning)
    full = wheel.modes(2 * BLADES)
    np.testing.assert_allclose(hertz(reduced_modes(inputs, mistuning))[: 2 * BLADES], hertz(full), rtol=0.005)
    expected = blisk.outputs(wheel.sector, wheel.pattern, full)
    assert peaks(inputs, mistuning) == pytest.approx({name: np.max(expected[name]) for name in OUTPUTS[1:]}, rel=0.005)


def test_the_peak_matches_a_direct_harmonic_solve_of_the_full_wheel():
    result, wheel = blisk.solve({}, PATTERN), blisk_full.Wheel({}, PATTERN)
    (stiffness, mass), probes = wheel.matrices(), wheel.probes()
    omega = 2 * np.pi * result["time"][result["amplitude"].argmax()]
    forces = blisk.FORCE * np.exp(2j * np.pi * blisk.ENGINE_ORDER * np.arange(BLADES) / BLADES) @ probes
    motion = blisk_full.factorise(stiffness * (1 + 1j * blisk.LOSS_FACTOR) - omega**2 * mass).solve(forces)
    assert result["amplitude"].max() == pytest.approx(np.abs(probes @ motion).max(), rel=0.005)


def test_calculix_finds_the_same_frequencies(calculix):
    theirs = calculix(blisk_full.Wheel(UNEQUAL, PATTERN).calculix_deck())
    np.testing.assert_allclose(hertz(reduced_modes(UNEQUAL, PATTERN))[:BLADES], theirs.frequencies, rtol=0.01)


def test_tuned_modes_come_in_nodal_diameter_pairs():
    """The full model knows nothing of the symmetry, so the pairs must come from the structure itself."""
    modes = blisk_full.Wheel({}).modes(BLADES + 2)
    spectrum = np.abs(np.fft.rfft(modes.tips[:, :BLADES], axis=0)) ** 2
    diameters = spectrum.argmax(axis=0)
    assert (spectrum.max(axis=0) > 0.999 * spectrum.sum(axis=0)).all()
    assert np.bincount(diameters).tolist() == [1, *[2] * (BLADES // 2 - 1), 1]
    for diameter in range(1, BLADES // 2):
        first, second = modes.eigenvalues[:BLADES][diameters == diameter]
        assert first == pytest.approx(second, rel=1e-8)
    assert diameters[modes.reported] == BLADES // 2


@pytest.mark.parametrize("seed", range(4))
def test_mistuning_localises_modes_and_amplifies_within_whiteheads_bound(seed):
    def blades_taking_part(modes):
        energy = np.abs(modes.tips[:, :BLADES]) ** 2
        return (energy.sum(axis=0) ** 2 / (energy**2).sum(axis=0)).mean()

    tuned, mistuned = reduced_modes({}), reduced_modes({}, blisk.seeded_pattern(0.01 * (1 + seed), seed))
    assert blades_taking_part(tuned) == pytest.approx(BLADES)
    assert blades_taking_part(mistuned) < BLADES / 2
    assert 1.05 < blisk.sweep(mistuned)[1].max() / blisk.sweep(tuned)[1].max() < (1 + np.sqrt(BLADES)) / 2


@pytest.mark.parametrize("seed", range(5))
def test_the_sweep_holds_the_true_peak(seed):
    modes = reduced_modes({}, blisk.seeded_pattern(0.004 * seed, seed))
    frequencies, amplitudes = blisk.sweep(modes)
    dense = 2 * np.pi * np.linspace(frequencies[0], frequencies[-1], 20_000)
    forces = np.exp(2j * np.pi * blisk.ENGINE_ORDER * np.arange(BLADES) / BLADES) @ modes.tips.conj()
    motion = forces / (modes.eigenvalues * (1 + 1j * blisk.LOSS_FACTOR) - dense[:, None] ** 2) @ modes.tips.T
    assert amplitudes.max() == pytest.approx(np.abs(motion).max(), rel=5e-6)


def test_which_blade_is_called_the_first_does_not_matter():
    assert peaks({}, np.roll(PATTERN, 5)) == pytest.approx(peaks({}, PATTERN), rel=1e-6)


def test_equal_mistuning_is_a_stiffer_blade():
    assert peaks({}, [0.02] * BLADES) == pytest.approx(peaks({"blade_modulus": 1.02 * DEFAULTS["modulus"]}), rel=0.005)


def test_a_plain_property_sets_both_parts():
    assert peaks({"density": 9000}) == pytest.approx(peaks({"blade_density": 9000, "disk_density": 9000}))
    assert peaks(DEFAULTS | {"disk_modulus": 2e11}) == peaks({"disk_modulus": 2e11})


@pytest.mark.parametrize(
    ("name", "sign"),
    [
        ("speed", 1),
        ("gas_temperature", -1),
        ("thickness", 1),
        *[(part + "modulus", 1) for part in ("", "blade_", "disk_")],
        *[(part + "density", -1) for part in ("", "blade_", "disk_")],
        ("blade_poisson", 1),  # a wide blade bends as a plate
        ("blade_conductivity", 1),  # more of the blade is cooled through its root
        ("disk_expansion", -1),  # the hot rim is in compression
        *[(name, None) for name in ("disk_poisson", "disk_conductivity", "blade_expansion")],  # effects compete
    ],
)
def test_every_input_has_its_physical_effect(name, sign):
    """Measured on the sum of the first family's frequencies, to which both blades and disk contribute."""
    base, raised = (hertz(reduced_modes({name: factor * DEFAULTS[name]}))[:BLADES].sum() for factor in (1, 1.1))
    assert abs(raised / base - 1) > 1e-6
    assert sign in (None, np.sign(raised - base))


def test_temperatures_lie_between_coolant_and_gas_and_rise_outwards():
    temperature, layer = blisk_model.build({}).temperature, blisk_model.grid().lattice[:, 2]
    means = [temperature[layer == level].mean() for level in np.unique(layer)]
    assert (np.diff([blisk_model.COOLANT, *means, DEFAULTS["gas_temperature"]]) > 0).all()
    np.testing.assert_allclose(blisk_model.build({"gas_temperature": blisk_model.COOLANT}).swelling, 0, atol=1e-15)


@pytest.mark.parametrize(("study", "mistuning"), [("study.yaml", None), ("mistuned.yaml", PATTERN)])
def test_outputs_are_smooth_far_into_the_tails(study, mistuning):
    at, count = example(study)
    direction = np.random.default_rng(0).standard_normal(count)
    steps = np.linspace(-6, 6, 21)
    logs = np.log([list(peaks(at(step * direction / np.linalg.norm(direction)), mistuning).values()) for step in steps])
    assert np.abs(logs - np.vander(steps, 4) @ np.polyfit(steps, logs, 3)).max() < 1e-3


def test_threads_give_the_same_bits():
    points = [{"thickness": thickness} for thickness in np.linspace(2.5, 3.5, 6)]
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(peaks, points, [PATTERN] * 6)) == [peaks(point, PATTERN) for point in points]


def test_a_seed_fixes_the_pattern():
    assert blisk.seeded_pattern(0.02, 1) == PATTERN != blisk.seeded_pattern(0.02, 2)
    assert np.std([blisk.seeded_pattern(0.02, seed) for seed in range(100)]) == pytest.approx(0.02, rel=0.05)
    with pytest.raises(ValueError, match="zero or more"):
        blisk.seeded_pattern(-0.1, 1)


@pytest.mark.parametrize(
    ("inputs", "mistuning", "reason"),
    [
        ({"blade_modulos": 2e11}, None, "Did you mean 'blade_modulus'"),
        ({"modulus": 185000}, None, "must be above 1e"),
        ({"poisson": 0.5}, None, "must be below 0.49"),
        ({"poisson": 0.45, "blade_poisson": 0.45}, None, "poisson combined with blade_poisson"),
        ({"thickness": np.inf}, None, "finite"),
        ({"expansion": 1e-2}, None, "unstable"),
        ({}, [0.0] * 5, "needs a list of 24"),
        ({}, [0.0] * 23 + [-1.0], "blade 24"),
    ],
)
def test_unphysical_inputs_are_refused_with_a_reason(inputs, mistuning, reason):
    with pytest.raises(ValueError, match=reason):
        blisk.solve(inputs, mistuning)
