"""The comparison of Bai et al. (2017) on our blisk: decoupled, nested, Monte Carlo, and Betaflow's default.

The Monte Carlo reference takes about five minutes, so its summary is kept, and made again when a study or the blisk's
version has changed. Times are CPU times; the default's is that of a whole `betaflow run`.
"""

import math
import resource
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.optimize import newton
from scipy.special import ndtr
from threadpoolctl import threadpool_limits

import betaflow
from betaflow.arrays import Array
from betaflow.fe import blisk
from betaflow.files import digest, read_json, write_json
from betaflow.hybrid import interval_search
from betaflow.hybrid.methods import BOUNDS, bounds
from betaflow.hybrid.model import SolverMargins
from betaflow.runs.fingerprint import model_version
from betaflow.stages.observations import problem_of
from betaflow.stages.setup import Setup, load_setup
from betaflow.study.analysis import Hybrid

STUDIES = Path(__file__).parents[1] / "config/blisk"
KEPT = Path(__file__).parent / "kept"
FORMAT, SEED, LINES = 1, 2017, 60
_TOLERANCE = 1e-3  # standard deviations
_TIMED_SAMPLES = 10


def model_of(setup: Setup) -> SolverMargins:
    problem, mistuning = problem_of(setup), setup.study.sections("solver")["solver"]["mistuning"]
    pattern = blisk.seeded_pattern(**mistuning) if mistuning else None

    def solve(values: Array) -> dict[str, Array]:
        runs = (blisk.solve(dict(zip(setup.roles.inputs, row, strict=True)), pattern) for row in values.tolist())
        return {"peak_amplitude": np.array([np.max(run["amplitude"]) for run in runs])}

    return SolverMargins(problem, solve, 10**6)


def line_sampling(model: SolverMargins, sign: int) -> dict[str, float]:
    """Eq. 1 on the finite-element model, by line sampling (Koutsourelakis et al. 2004).

    Each sample is a random line along the gradient at the means, and counts with the normal probability beyond its
    crossing of the limit state. At every crossing the intervals are searched anew, from all their corners.
    """
    margin, size = model.margin("vibration"), len(model.space.random)
    ahead, behind = (margin(model.values(side * np.eye(size), model.midpoints)) for side in (1, -1))
    slope = float(np.linalg.norm(behind - ahead)) / 2
    direction = (behind - ahead) / (2 * slope)

    def along(distance: float, start: Array, y: Array) -> float:
        return float(margin(model.values(start + distance * direction, y))[0])

    crossing, y, crossings = 3.0, model.midpoints, []
    for u in np.random.default_rng(SEED).standard_normal((LINES, size)):
        start, gain = u - (u @ direction) * direction, math.inf
        while gain > _TOLERANCE * slope:
            crossing = newton(along, crossing, x1=crossing + 0.1, args=(start, y), tol=_TOLERANCE)
            at = start + crossing * direction
            starts = [model.values(at, y), *interval_search.midpoint_and_corners(model, at)]
            x, least, _ = interval_search.extreme(model, margin, sign, starts)
            gain, y = sign * (along(crossing, start, y) - least[0]), x[0, model.space.intervals]
        crossings.append(crossing)
    shares = ndtr(-np.array(crossings))
    return {"pf": shares.mean(), "standard_error": shares.std(ddof=1) / math.sqrt(LINES)}


def reference(setup: Setup) -> dict[str, Any]:
    path = KEPT / f"{setup.study.name}.json"
    written = yaml.safe_load(setup.path.read_text())
    study = digest([written[section] for section in ("variables", "solver", "responses", "failure_modes")])
    label = {"format": FORMAT, "seed": SEED, "lines": LINES, "blisk_version": model_version("blisk"), "study": study}
    if not path.exists() or any(read_json(path)[key] != value for key, value in label.items()):
        model, start = model_of(setup), time.process_time()
        found = {bound: line_sampling(model, sign) for sign, bound in BOUNDS.items()}
        write_json(path, label | found | {"runs": model.runs, "cpu_seconds": round(time.process_time() - start)})
    return read_json(path)


def _timed(setup: Setup, settings: Hybrid) -> tuple[dict[str, Any], float]:
    start = time.process_time()
    return bounds(model_of(setup), settings, setup.study.seed)["system"], time.process_time() - start


def _default(setup: Setup) -> tuple[dict[str, Any], float]:
    def clock() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])

    with tempfile.TemporaryDirectory() as folder:
        start = clock()
        results = betaflow.run(setup.path, out=folder)
        return results["hybrid"]["system"] | {"runs": results["reliability"]["solver"]["runs"]}, clock() - start


def _lines(setup: Setup) -> Iterator[str]:
    kept = reference(setup)
    yield "| Method | pf_max | Against the reference | pf_min | Against the reference | Solver runs | Time (s) |"
    yield "|---|--:|--:|--:|--:|--:|--:|"
    cells = [f"{kept[b]['pf']:.3e} | ±{196 * kept[b]['standard_error'] / kept[b]['pf']:.1f} %" for b in BOUNDS.values()]
    yield f"| Monte Carlo reference (line sampling) | {' | '.join(cells)} | {kept['runs']:,} | {kept['cpu_seconds']} |"
    found = {method.capitalize(): _timed(setup, Hybrid(method=method)) for method in ("decoupled", "nested")}
    for name, (entry, seconds) in (found | {"Default": _default(setup)}).items():
        cells = [f"{entry[b]:.3e} | {100 * (entry[b] / kept[b]['pf'] - 1):+.1f} %" for b in BOUNDS.values()]
        note = "" if entry.get("converged", True) else " (not converged)"
        yield f"| {name}{note} | {' | '.join(cells)} | {entry['runs']} | {seconds:.1f} |"

    entry, seconds = _timed(setup, Hybrid(method="double_loop", samples=_TIMED_SAMPLES))
    samples = (1.96 / 0.1) ** 2 * (1 / kept["pf_max"]["pf"] - 1)
    runs, seconds = (float(f"{cost * samples / _TIMED_SAMPLES:.2g}") for cost in (entry["runs"], seconds))
    yield f"| Double loop to ±10 % on pf_max, scaled from {_TIMED_SAMPLES} samples ||||| {runs:,.0f} | {seconds:,.0f} |"
    (ours, our_time), (theirs, their_time) = found.values()
    savings = f"{1 - ours['runs'] / theirs['runs']:.0%} of the nested one's runs and {1 - our_time / their_time:.0%}"
    yield f"\nThe decoupled method saves {savings} of its time.\n"


def main() -> None:
    with threadpool_limits(1):
        for title, name in (("Tuned", "study.yaml"), ("Mistuned", "mistuned.yaml")):
            print(f"{title} blisk:\n", *_lines(load_setup(STUDIES / name, Path("results"))), sep="\n", flush=True)


if __name__ == "__main__":
    main()
