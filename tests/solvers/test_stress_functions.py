import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from betaflow.errors import InputError
from betaflow.expressions import Expression
from betaflow.study.responses import parse_source

PRINCIPAL = -np.sort(np.random.default_rng(0).normal(size=(50, 3)))
TURNS = Rotation.random(50, np.random.default_rng(1)).as_matrix()
TENSORS = np.einsum("nij,nj,nkj->ikn", TURNS, PRINCIPAL, TURNS)
STRESS = {f"s{a}{b}": TENSORS[i, j] for i, a in enumerate("xyz") for j, b in enumerate("xyz")}
STRESS |= {f"S{i + 1}{j + 1}": TENSORS[i, j] for i in range(3) for j in range(3)} | {
    "a": TENSORS[0, 1],
    "b": TENSORS[1, 2],
}


@pytest.mark.parametrize("shears", ["sxy, syz, szx", "sxy, sxz, syz", "S23, S13, S12", "a, b, szx", "szx, a, 1 * syz"])
def test_invariants_of_turned_tensors_whatever_the_order_of_named_shears(shears):
    first, second, third = PRINCIPAL.T
    mises = np.sqrt(((first - second) ** 2 + (second - third) ** 2 + (third - first) ** 2) / 2)
    wanted = {"mises": mises, "tresca": first - third, "principal1": first, "principal2": second, "principal3": third}
    for name, values in wanted.items():
        assert_allclose(Expression(f"{name}(sxx, syy, szz, {shears})").evaluate(STRESS), values, atol=1e-12)


def test_plane_stress_and_undefined_components():
    found = Expression("principal1(s, 0, 0, 2, 0, 0)").evaluate({"s": np.array([3.0, np.nan])})
    assert_allclose(found, [4, np.nan])


@pytest.mark.parametrize("text", ["mises(s1, s2, s3)", "tresca(sxx, syy, szz, sxy, sxy, syz)"])
def test_what_could_mean_two_things_is_refused(text):
    with pytest.raises(InputError, match="sxx, syy, szz, sxy, syz, szx"):
        parse_source(text)


def test_the_names_stay_free_for_variables_and_columns():
    assert Expression("mises(mises, 0, 0, 0, 0, 0) + tresca").evaluate({"mises": -2.0, "tresca": 1.0}) == 3
    assert parse_source("mises") is None and parse_source("mises(MPa)") is None
