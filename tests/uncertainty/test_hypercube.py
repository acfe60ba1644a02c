import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.stats import qmc

from betaflow.sampling.hypercube import latin_hypercube


@pytest.mark.parametrize(("blocks", "dimensions"), [([1], 3), ([7], 1), ([30, 11], 4)])
def test_every_block_has_one_point_in_each_stratum(blocks, dimensions):
    for block in np.split(latin_hypercube(blocks, dimensions, 1), np.cumsum(blocks)[:-1]):
        assert (np.arange(len(block)) == np.sort((block * len(block)).astype(int), axis=0).T).all()


def test_an_added_block_keeps_the_earlier_points():
    assert (latin_hypercube([20, 8], 3, 5)[:20] == latin_hypercube([20], 3, 5)).all()
    assert (latin_hypercube([20], 3, 6) != latin_hypercube([20], 3, 5)).all()


def test_points_lie_further_apart_than_in_the_best_of_many_plain_hypercubes():
    plain = max(pdist(qmc.LatinHypercube(5, seed=seed).random(40)).min() for seed in range(100))
    assert pdist(latin_hypercube([40], 5, 1)).min() > 1.2 * plain


def test_a_seed_gives_one_design_in_every_release_and_python():
    """Results that come back with only their run ids are matched with a design that is drawn again."""
    assert latin_hypercube([9, 4], 2, 1)[-1] == pytest.approx([0.767459871, 0.6645205284])
