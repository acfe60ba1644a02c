"""The blade study from nothing, against the same steps scripted with ccx, scikit-learn and SciPy.

The script gets every break. It makes one search for each response, with as many generations as Betaflow's final one
took, where Betaflow also searches for the other transform and in every fold of its nested validation. It runs ccx on
each deck but takes the responses from Betaflow's table, and so is not charged for parsing or fatigue.
A search starts no new fit after 70 s, so the ratio is a lower bound. Single fits at a large c can still take minutes.
"""

import os
import subprocess
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
from scipy.optimize import differential_evolution
from sklearn.model_selection import KFold
from sklearn.svm import NuSVR
from threadpoolctl import threadpool_limits

from benchmarks.measuring import CORES, blade, print_table, results, run, seconds
from betaflow.arrays import Array
from betaflow.fe.blade import calculix_deck
from betaflow.study.analysis import Search
from betaflow.surrogates.fsvr import GENES, Parameters

_BLOCK = 20_000
_SEARCH_SECONDS = 70


def _kernel(a: Array, b: Array, p: Parameters) -> Array:
    dots = a @ b.T
    squares = (a**2).sum(axis=1)[:, None] + (b**2).sum(axis=1) - 2 * dots
    return p.mix * (dots + 1) ** p.degree + (1 - p.mix) * np.exp(squares / (-2 * p.sigma**2))


def _fit(x: Array, y: Array, p: Parameters) -> NuSVR:
    """With equal widths the two edges coincide, and the problem is an ordinary ν-SVR on the runs themselves."""
    return NuSVR(kernel="precomputed", C=2 * p.c / 130, nu=p.nu / 2).fit(_kernel(x, x, p), y)


def _search(x: Array, y: Array, generations: int, pool: ThreadPoolExecutor) -> Parameters:
    deadline = time.monotonic() + _SEARCH_SECONDS

    def rmse(genes: Array) -> float:
        if time.monotonic() > deadline:
            return np.inf
        p, folds = Parameters.from_genes(genes, x.shape[1]), KFold(Search().folds).split(x)
        errors = [_fit(x[a], y[a], p).predict(_kernel(x[b], x[a], p)) - y[b] for a, b in folds]
        return float(np.sqrt(np.mean(np.concatenate(errors) ** 2)))

    settings = {"popsize": Search().population // GENES, "maxiter": generations - 1, "tol": 0, "polish": False}
    found = differential_evolution(rmse, [(0, 1)] * GENES, **settings, updating="deferred", workers=pool.map, seed=1)
    return Parameters.from_genes(found.x, x.shape[1])


def _script(folder: Path, pool: ThreadPoolExecutor) -> dict[str, float]:
    study, table = blade(), pq.read_table(folder / "results/extrema.parquet").to_pydict()
    raw = np.array([table[name] for name in study["variables"]]).T
    mean, std = np.array([[v["mean"], v["std"]] for v in study["variables"].values()]).T
    x, fits = (raw - raw.min(axis=0)) / np.ptp(raw, axis=0), []

    def solve(number: int) -> None:
        (folder / f"run{number}.inp").write_text(calculix_deck(dict(zip(study["variables"], raw[number], strict=True))))
        environment = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run(["ccx", f"run{number}"], cwd=folder, env=environment, check=True, capture_output=True)

    def search() -> None:
        for mode in study["failure_modes"].values():
            y, ours = np.log(table[mode["response"]]), results(folder)["surrogates"][mode["response"]]
            p = _search(x, scaled := (y - y.min()) / np.ptp(y), len(ours["fitness"]["best"]), pool)
            fits.append((mode, p, _fit(x, scaled, p), y))

    def count(seed: int) -> int:
        rng, failed = np.random.default_rng(seed), np.zeros(_BLOCK, dtype=bool)
        sample = (rng.normal(mean, std, (_BLOCK, len(mean))) - raw.min(axis=0)) / np.ptp(raw, axis=0)
        for mode, p, model, y in fits:
            limit = np.log(rng.triangular(*mode.get("above", mode.get("below"))["points"], _BLOCK))
            failed |= (model.predict(_kernel(sample, x, p)) * np.ptp(y) + y.min() > limit) == ("above" in mode)
        return int(failed.sum())

    blocks = range(int(float(study["simulation"]["samples"])) // _BLOCK)
    return {
        "ccx": seconds(lambda: list(pool.map(solve, range(len(raw))))),
        "search": seconds(search),
        "Monte Carlo": seconds(lambda: list(pool.map(count, blocks))),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(CORES) as pool, threadpool_limits(1):
        fixed = run(Path(name, "fixed"), blade(refinement=False)).seconds
        shipped = run(Path(name, "shipped"), blade()).seconds
        runs = results(Path(name, "shipped"))["reliability"]["solver"]["runs"]
        steps = _script(Path(name, "fixed"), pool)
    peer, parts = sum(steps.values()), ", ".join(f"{step} {spent:.0f} s" for step, spent in steps.items())
    rows = [
        [f"Script ({parts})", f"{peer:.0f}", ""],
        ["Betaflow, the same 130 runs, with validation and report", f"{fixed:.1f}", f"{peer / fixed:.1f}×"],
        [f"Betaflow, as shipped: refined to {runs} runs", f"{shipped:.1f}", ""],
    ]
    print_table(["Blade study from nothing", "Seconds", "Ratio"], rows)


if __name__ == "__main__":
    main()
