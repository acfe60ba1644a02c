"""From a solver to the top event, through the workflow."""

import numpy as np
import pytest
import yaml
from scipy.stats import multivariate_normal, norm

from betaflow.cli.checking import check_numbers
from betaflow.errors import InputError
from betaflow.files import read_json
from betaflow.stages.setup import load_setup
from commands import command

STUDY = """
variables:
  speed: {distribution: normal, mean: 100, std: 5, unit: Hz}
  size:  {distribution: normal, mean: 0, std: 1}
solver:
  kind: expression
  outputs: {stress: "speed + 2 * size", sag: "speed - 2 * size", frequency: "250 + speed + 4 * size"}
failure_modes:
  stress: {response: stress, above: 110}
  sag:    {response: sag, above: 110}
design: {samples: 30, spread: 1.5}
refinement: false
surrogate: {kind: rsm}
simulation: {samples: 4e5}
resonance:
  third: {frequency: {response: frequency}, excitation: {speed: speed, orders: [3]}, margin: 30}
interference:
  crisp:
    stress: {peak: {response: stress}, spread: 0}
    strength: {fuzzy: half_ridge, points: [109.99, 110.01, 111]}
fault_tree:
  gates: {top: {and: [a, b]}}
  events: {a: {failure_mode: stress}, b: {failure_mode: sag}}
"""


def run(path, study):
    path.write_text(yaml.safe_dump(study, sort_keys=False))
    command("run", path, "--cores", "1")
    return read_json(path.parent / "results/results.json")


def test_linked_results_match_closed_forms(tmp_path):
    found = run(tmp_path / "study.yaml", yaml.safe_load(STUDY))
    both = multivariate_normal(cov=[[29, 21], [21, 29]]).cdf([-10, -10])
    low, high = found["fault_tree"]["interval"]
    assert low < both < high < 1.25 * both
    assert found["fault_tree"]["verdict"] == "trusted"
    assert found["interference"]["crisp"]["pf"] == pytest.approx(norm.sf(10 / np.sqrt(29)), rel=0.04)
    # The distance is 250 - 2 speed + 4 size. With an independent frequency, the probability would be 0.11.
    resonance = found["resonance"]["third"]
    assert resonance["trend"]["slope"] == pytest.approx(1)
    assert resonance["pf"] == pytest.approx(norm.sf(20 / np.hypot(10, 4)), rel=0.03)


def test_a_speed_without_a_unit_is_found_without_a_solver_run(tmp_path):
    (tmp_path / "study.yaml").write_text(STUDY.replace(", unit: Hz", ""))
    with pytest.raises(InputError, match="resonance.third: excitation: the speed's unit is needed"):
        check_numbers(load_setup(tmp_path / "study.yaml", tmp_path / "out"))
