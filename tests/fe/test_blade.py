import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import yaml

from betaflow.fe import blade, blade_model
from betaflow.fe.blade_inputs import DEFAULTS, OUTPUTS, UNITS

STUDY = yaml.safe_load((Path(__file__).parents[2] / "config/blade/study.yaml").read_text())
MEAN, STD = (np.array([STUDY["variables"][name][key] for name in DEFAULTS], dtype=float) for key in ("mean", "std"))
FATIGUE = ("fatigue_strength", "strength_exponent", "fatigue_ductility", "ductility_exponent")


def at(deviations):
    return dict(zip(DEFAULTS, MEAN + STD * deviations, strict=True))


def peaks(inputs, mesh=None):
    result = blade.solve(inputs, mesh)
    return {name: np.max(result[name]) for name in OUTPUTS[1:]}


def test_outputs_and_the_example_match_what_is_declared():
    result = blade.solve({})
    assert tuple(result) == OUTPUTS
    assert set(UNITS) == {*DEFAULTS, *OUTPUTS}
    assert at(0) == DEFAULTS
    assert (np.diff(result["time"]) > 0).all()
    for name in ("von_mises", "strain", "displacement"):
        assert result[name].shape == result["time"].shape
        assert result[name][0] == result[name][-1] == 0


def test_the_tables_of_inputs_import_without_numpy():
    code = "import sys, betaflow.fe.blade_inputs, betaflow.fe.blisk_inputs; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(("deviations", "mesh"), [(0, None), (np.resize([2, 2, -2], 13), (6, 1, 12))])
def test_calculix_agrees_on_the_same_mesh(calculix, deviations, mesh):
    inputs = at(deviations)
    theirs = calculix(blade.calculix_deck(inputs, mesh))
    ours, field = blade.solve(inputs, mesh), blade.stress_field(inputs, mesh)
    read = blade_model.build(inputs, mesh).grid.read
    largest = np.linalg.norm(theirs.displacement, axis=1).max()
    assert ours["displacement"][blade.TAKE_OFF] == pytest.approx(largest, rel=0.02)
    assert ours["von_mises"][blade.TAKE_OFF] == pytest.approx(theirs.von_mises[read].max(), rel=0.02)
    np.testing.assert_allclose(field.von_mises, theirs.von_mises, atol=0.02 * field.von_mises.max())
    np.testing.assert_allclose([ours[f"frequency_{n}"] for n in (1, 2, 3)], theirs.frequencies, rtol=0.02)


@pytest.mark.parametrize("deviations", [0, np.resize([1, 2.5, -1, 1], 13)])
def test_the_default_mesh_is_within_3_percent_of_a_much_finer_one(deviations):
    assert peaks(at(deviations)) == pytest.approx(peaks(at(deviations), (12, 3, 30)), rel=0.03)


def test_without_heating_stress_scales_with_density_and_speed_squared():
    cool = {"tip_temperature": 1173.2}
    base, scaled = peaks(cool), peaks(cool | {"density": 8210 * 1.1, "speed": 1168 * 1.2, "modulus": 163000 * 2})
    assert scaled["von_mises"] / base["von_mises"] == pytest.approx(1.1 * 1.2**2)
    assert scaled["strain"] / base["strain"] == pytest.approx(1.1 * 1.2**2 / 2)


@pytest.mark.parametrize(
    ("name", "output", "sign"),
    [
        ("density", "frequency_1", -1),
        ("speed", "frequency_1", 1),
        ("modulus", "strain", -1),
        ("tip_temperature", "displacement", 1),
        ("root_temperature", "frequency_1", -1),
        ("fatigue_strength", "life", 1),
        ("strength_exponent", "life", 1),
        ("fatigue_ductility", "life", 1),
        ("ductility_exponent", "life", 1),
        ("width", "frequency_2", 1),
        ("thickness", "frequency_1", 1),
        ("twist", "frequency_2", -1),
        ("height", "von_mises", 1),
    ],
)
def test_every_input_has_its_physical_effect(name, output, sign):
    base, moved = peaks({}), peaks(at(np.array(list(DEFAULTS)) == name))
    assert sign * (moved[output] / base[output] - 1) > 1e-6
    assert (moved["von_mises"] == base["von_mises"]) == (name in FATIGUE)


@pytest.mark.parametrize("seed", range(3))
def test_responses_are_smooth_along_a_line_through_the_tails(seed):
    direction = np.random.default_rng(seed).standard_normal(13)
    steps = np.linspace(-4, 4, 13)
    logs = np.log([list(peaks(at(step * direction / np.linalg.norm(direction))).values()) for step in steps])
    residuals = logs - np.vander(steps, 4) @ np.polyfit(steps, logs, 3)
    # A largest value has a slight kink, with no jump, where it moves to another node.
    assert np.abs(residuals[:, :4]).max() < 0.01
    assert np.abs(residuals[:, 4:]).max() < 1e-4


def test_it_solves_six_standard_deviations_out():
    corners = 6 / np.sqrt(13) * np.random.default_rng(0).choice([-1, 1], (10, 13))
    for deviations in [*(6 * np.eye(13)), *(-6 * np.eye(13)), *corners]:
        assert all(0 < value < np.inf for value in peaks(at(deviations)).values())


def test_threads_give_the_same_bits():
    points = [at(deviations) for deviations in np.random.default_rng(1).standard_normal((8, 13))]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(peaks, points)) == [peaks(point) for point in points]


@pytest.mark.parametrize(
    ("inputs", "mesh", "reason"),
    [
        ({"sped": 1.0}, None, "Did you mean 'speed'"),
        ({"density": -1.0}, None, "density is -1, but must be above 0"),
        ({"height": np.nan}, None, "height is nan"),
        ({"strength_exponent": 0.1}, None, "must be below 0"),
        ({"tip_temperature": 4000.0}, None, "must be below 2500"),
        ({"thickness": 1e-4}, None, "thickness / width"),
        ({"speed": 5000.0}, None, "no fatigue life|unstable"),
        ({}, (1, 1, 5), "at least"),
        ({}, (100, 100, 100), "over 10,000 elements"),
        ({}, (70, 70, 2), "GB"),
    ],
)
def test_unphysical_inputs_are_refused_with_a_reason(inputs, mesh, reason):
    with pytest.raises(ValueError, match=reason):
        blade.solve(inputs, mesh)
