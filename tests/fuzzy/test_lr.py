import operator
from itertools import product

import numpy as np
import pytest

from betaflow.uncertainty.lr import LR


@pytest.mark.parametrize(("shape", "at_one_spread"), [("triangular", 0), ("normal", np.exp(-1)), ("cusp", 0.5)])
def test_memberships_are_those_of_equations_2_to_4(shape, at_one_spread):
    number = LR(5, 1, 2, shape)
    assert number.membership(np.array([4, 5, 7])) == pytest.approx([at_one_spread, 1, at_one_spread])
    assert number.membership(np.array(number.cut(0.3))) == pytest.approx([0.3, 0.3])
    assert number.reshaped("normal").cut(0.5) == pytest.approx(number.cut(0.5))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("sign", [1, -1])
def test_arithmetic_is_the_extension_principle_to_first_order(operation, sign):
    a, b = LR(3, 1e-6, 2e-6), LR(2 * sign, 3e-6, 5e-6)
    corners = [operation(x, y) for x, y in product(a.cut(0), b.cut(0))]
    found, mean = operation(a, b), operation(a.mean, b.mean)
    assert [found.mean, found.left, found.right] == pytest.approx(
        [mean, mean - min(corners), max(corners) - mean], 1e-4
    )
