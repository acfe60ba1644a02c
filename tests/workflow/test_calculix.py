"""The CalculiX example against beam theory."""

import numpy as np
import pyarrow.parquet as pq
import pytest
import yaml
from scipy.stats import multivariate_normal, norm


def closed_form(study):
    """Both margins are sums of logarithms of lognormal variables, so they are jointly normal."""
    variables, names = study["variables"], ["moment", "width", "height", "modulus", "strength"]
    variance = np.log1p([variables[name]["cov"] ** 2 for name in names])
    centre = np.log([float(variables[name]["mean"]) for name in names]) - variance / 2
    powers = np.array([[1, -1, -2, 0, -1], [1, -1, -3, -1, 0]])
    mean = np.log([6, 6 * variables["length"] ** 2 / study["failure_modes"]["sagging"]["above"]]) + powers @ centre
    covariance = powers * variance @ powers.T
    modes = norm.cdf(mean / np.sqrt(covariance.diagonal()))
    both = multivariate_normal(-mean, covariance, abseps=1e-9).cdf([0, 0])
    return {"yielding": modes[0], "sagging": modes[1], "system": modes.sum() - both}


def test_the_example_agrees_with_beam_theory(calculix):
    calculix.run()
    runs = {
        name: np.array(column) for name, column in pq.read_table(calculix.out / "extrema.parquet").to_pydict().items()
    }
    stress = 6 * runs["moment"] / (runs["width"] * runs["height"] ** 2)
    np.testing.assert_allclose(runs["stress"], stress, rtol=1e-5)
    np.testing.assert_allclose(runs["sag"], stress * 400**2 / (runs["modulus"] * runs["height"]), rtol=1e-5)

    found = calculix.numbers()["reliability"]
    assert found["solver"]["failed"] == 0
    for name, exact in closed_form(yaml.safe_load(calculix.study.read_text())).items():
        entry = found["system"] if name == "system" else found["modes"][name]
        assert entry["pf"] == pytest.approx(exact, rel=0.04)
        assert 0.98 * entry["interval"][0] < exact < 1.02 * entry["interval"][1]
