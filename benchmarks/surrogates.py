"""Evaluating and fitting one surrogate, against scikit-learn and OpenTURNS."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import openturns as ot
from sklearn.svm import NuSVR
from threadpoolctl import threadpool_limits

from benchmarks.measuring import CORES, print_table, seconds
from betaflow.arrays import Array
from betaflow.estimators import FuzzyNuSVR, Kriging
from betaflow.surrogates.fsvr import GENES, Parameters, Training
from betaflow.surrogates.interior_point import solve_dual

INPUTS, CENTRES, FITS = 13, 150, 120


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


def _evaluation() -> None:
    x, y = runs(CENTRES)
    chunks = [np.asfortranarray(chunk) for chunk in np.split(runs(1 << 19)[0], 16)]
    rows_first, sample = [np.ascontiguousarray(chunk) for chunk in chunks], ot.Sample(np.vstack(chunks))
    libsvm, process = NuSVR(nu=1, C=10).fit(x, y), openturns_process(x, y)
    ours = {
        "Kriging, Gaussian kernel": Kriging("gaussian", "constant"),
        "Kriging, Matérn 5/2": Kriging("matern52", "constant"),
        "Fuzzy ν-SVR, mixed kernel": FuzzyNuSVR(),
    }
    with ThreadPoolExecutor(CORES) as pool:
        times = {
            f"scikit-learn NuSVR ({len(libsvm.support_)} centres)": seconds(
                lambda: list(pool.map(libsvm.predict, rows_first)), 3
            ),
            "OpenTURNS Gaussian process": seconds(lambda: process(sample), 3),
        }
        peer = min(times.values())
        for name, estimator in ours.items():
            expansion = estimator.fit(x, y).mean_
            times[f"Betaflow {name}"] = seconds(lambda f=expansion: list(pool.map(f, chunks)), 15)
    rows = [[name, f"{1e6 * time / len(sample):.3f}", f"{peer / time:.1f}×"] for name, time in times.items()]
    print_table([f"{CENTRES} centres, {INPUTS} inputs", "µs a sample", "Against the faster peer"], rows)


def _objective(kernel: Array, training: Training, p: Parameters, beta: Array, bias: float) -> float:
    """The primal objective, at the tube that suits these weights best."""
    errors = np.abs(np.concatenate([training.upper, training.lower]) - np.tile(kernel @ beta + bias, 2))
    tubes = np.append(errors, 0)[:, None]
    losses = p.nu * tubes[:, 0] + np.maximum(errors - tubes, 0).sum(axis=1) / len(beta)
    return float(beta @ kernel @ beta / 2 + p.c * losses.min())


def _fits() -> None:
    training = Training(*runs(120))
    edges, times, no_worse = np.concatenate([training.upper, training.lower]), [], 0
    for genes in np.random.default_rng(1).random((FITS, GENES)):
        p = Parameters.from_genes(genes, INPUTS)
        kernel, peer = training.kernel(p), NuSVR(kernel="precomputed", C=p.c / 120, nu=p.nu / 2)
        solve = partial(solve_dual, kernel, training.upper, training.lower, p.c, p.nu, 1e-7)
        times.append([seconds(solve, 3), seconds(partial(peer.fit, np.tile(kernel, (2, 2)), edges))])
        weights = np.bincount(peer.support_ % 120, peer.dual_coef_[0], 120)
        theirs = _objective(kernel, training, p, weights, peer.intercept_[0])
        no_worse += _objective(kernel, training, p, *solve()[:2]) <= theirs * (1 + 1e-6)
    ours, libsvm = 1e3 * np.mean(times, axis=0)
    header = ["One ν-SVR fit, 120 runs", "Betaflow (ms)", "NuSVR (ms)", "Ratio", "Objective equal or better"]
    medians = 1e3 * np.median(times, axis=0)
    rows = [("Mean over the search's range", ours, libsvm), ("Median", *medians)]
    print_table(
        header, [[name, f"{a:.2f}", f"{b:.1f}", f"{b / a:.1f}×", f"{no_worse} of {FITS}"] for name, a, b in rows]
    )


def main() -> None:
    with threadpool_limits(1, "blas"):
        _evaluation()
        _fits()


if __name__ == "__main__":
    main()
