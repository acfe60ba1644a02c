"""Evaluating one surrogate, against blocked NumPy, scikit-learn and OpenTURNS."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import openturns as ot
from sklearn.svm import NuSVR
from threadpoolctl import threadpool_limits

from benchmarks.measuring import CORES, print_table, seconds
from betaflow.arrays import Array
from betaflow.estimators import FuzzyNuSVR, Kriging
from betaflow.surrogates.expansion import Expansion

INPUTS, CENTRES = 13, 150
_BLOCKS = (256, 1024, 4096)  # rows at a time; NumPy is credited with the best


def runs(count: int) -> tuple[Array, Array]:
    x = np.random.default_rng(count).standard_normal((count, INPUTS))
    return x, (1 + 0.05 * x[:, 0]) * (1 + 0.05 * x[:, 1]) ** 2 * np.exp(0.03 * x[:, 2:].sum(axis=1) / 3)


def openturns_process(x: Array, y: Array) -> ot.Function:
    """Its cost per sample does not depend on the length scales, so they are not tuned."""
    ot.TBB.SetThreadsNumber(CORES)
    covariance = ot.SquaredExponential((6 * x.std(axis=0)).tolist())
    fitter = ot.GaussianProcessFitter(x, y[:, None], covariance, ot.ConstantBasisFactory(x.shape[1]).build())
    fitter.setOptimizeParameters(False)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    return regression.getResult().getMetaModel()


def blocked_numpy(model: Expansion, block: int, x: Array) -> Array:
    """A constant plus Gaussian kernels, as fast as NumPy goes: two products and one `exp` in place for each block.

    -|z - c|²/2 = (z, -|z|²/2, 1)·(c, 1, -|c|²/2), so the first product gives the whole exponent.
    """
    z, centres = model.scaled(x), model.centres
    rows = np.column_stack([z, -0.5 * np.einsum("ij,ij->i", z, z), np.ones(len(z))])
    columns = np.vstack([centres.T, np.ones(len(centres)), -0.5 * np.square(centres).sum(axis=1)])
    values, kernel = np.empty(len(x)), np.empty((block, len(centres)))
    for start in range(0, len(x), block):
        np.exp(np.matmul(rows[start : start + block], columns, out=kernel), out=kernel)
        np.matmul(kernel, model.weights, out=values[start : start + block])
    return values + model.coefficients[0]


def main() -> None:
    x, y = runs(CENTRES)
    chunks = [np.asfortranarray(chunk) for chunk in np.split(runs(1 << 19)[0], 16)]
    rows_first, sample = [np.ascontiguousarray(chunk) for chunk in chunks], ot.Sample(np.vstack(chunks))
    libsvm, process = NuSVR(nu=1, C=10).fit(x, y), openturns_process(x, y)
    gaussian = Kriging("gaussian", "constant").fit(x, y).mean_
    np.testing.assert_allclose(blocked_numpy(gaussian, _BLOCKS[0], rows_first[0]), gaussian(chunks[0]), rtol=1e-6)

    with ThreadPoolExecutor(CORES) as pool, threadpool_limits(1, "blas"):

        def timed(predict: Callable[[Array], Array], parts: list[Array], repeats: int) -> float:
            return seconds(lambda: list(pool.map(predict, parts)), repeats)

        numpy = min(timed(partial(blocked_numpy, gaussian, block), rows_first, 5) for block in _BLOCKS)
        times = {
            "Betaflow, Kriging with a Gaussian kernel": timed(gaussian, chunks, 15),
            "Betaflow, Kriging with Matérn 5/2": timed(Kriging("matern52", "constant").fit(x, y).mean_, chunks, 15),
            "Betaflow, fuzzy ν-SVR with its mixed kernel": timed(FuzzyNuSVR().fit(x, y).mean_, chunks, 15),
            "Blocked NumPy, the same Gaussian Kriging": numpy,
            "OpenTURNS, Gaussian process": seconds(lambda: process(sample), 3),
            f"scikit-learn, NuSVR with {len(libsvm.support_)} centres": timed(libsvm.predict, rows_first, 3),
        }
    rows = [[name, f"{1e6 * time / len(sample):.3f}", f"{numpy / time:.2f}×"] for name, time in times.items()]
    print_table([f"{CENTRES} centres, {INPUTS} inputs", "µs a sample", "Speed against NumPy"], rows)


if __name__ == "__main__":
    main()
