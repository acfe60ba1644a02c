"""Direct Monte Carlo on the finite-element blade against the surrogates, on the same samples.

These are tables 3 and 4 of Zhang et al. (2018) on our blade. The 20,000 solves take about ten minutes, so their
responses are kept. When the file is missing or the blade's version has changed they are made again, resumably.
"""

import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from scipy.stats import binomtest
from threadpoolctl import threadpool_limits

import betaflow
from betaflow.arrays import Array
from betaflow.fe import blade
from betaflow.files import atomic
from betaflow.model.limit_state import combine
from betaflow.model.problem import Problem
from betaflow.runs.fingerprint import model_version
from betaflow.stages.observations import all_observations, problem_of
from betaflow.stages.setup import Setup, load_setup
from betaflow.stages.surrogates import final_surrogates
from betaflow.uncertainty.space import Points

STUDY = Path(__file__).parents[1] / "config/blade/study.yaml"
KEPT = Path(__file__).parent / "kept/blade_direct.npz"
FORMAT, SEED, SAMPLES = 1, 2018, 20_000
RESPONSES = ("stress", "peak_strain", "life")
SURROGATES = {"rsm": "Quadratic surface", "fsvr": "Fuzzy ν-SVR", "kriging": "Kriging"}
_CHECKPOINT, _RESOLVED, _FRESH_BLOCKS = 250, 50, 200


def samples(problem: Problem) -> Points:
    """The solver's inputs, then the fuzzy limits. RandomState's stream is frozen across NumPy's releases."""
    return problem.space.points(np.random.RandomState(SEED).standard_normal((len(problem.space), SAMPLES)).T)


def solve(problem: Problem, points: Points) -> Array:
    results = (blade.solve(dict(zip(problem.inputs.names, row, strict=False))) for row in points.x.tolist())
    return np.array([[np.max(each[name]) for name in ("von_mises", "strain", "life")] for each in results], np.float32)


def reference(problem: Problem, points: Points) -> Array:
    """The responses (SAMPLES, RESPONSES) of the finite-element model."""
    label: dict[str, Any] = {"format": FORMAT, "seed": SEED, "blade_version": model_version("blade")}
    responses = np.empty((0, len(RESPONSES)), np.float32)
    if KEPT.exists():
        with np.load(KEPT) as kept:
            if all(kept[key] == value for key, value in label.items()):
                responses = kept["responses"]
    while len(responses) < SAMPLES:
        responses = np.vstack([responses, solve(problem, points[len(responses) : len(responses) + _CHECKPOINT])])
        with atomic(KEPT) as scratch:
            np.savez_compressed(scratch, responses=responses, names=RESPONSES, **label)
    return responses


def failures(problem: Problem, points: Points, responses: dict[str, Array]) -> dict[str, Array]:
    """Which samples fail, for each mode and the system."""
    margins = {name: m.side * (m.limit(points.x) - responses[m.response]) for name, m in problem.modes.items()}
    return {name: margin < 0 for name, margin in (margins | {"system": combine(problem.system, margins)}).items()}


def _run(folder: Path, name: str, changes: dict[str, Any]) -> tuple[Setup, dict[str, Any]]:
    """Each variant has a folder of its own, or it would be fitted to the others' runs too."""
    study = folder / f"{name}.yaml"
    study.write_text(yaml.safe_dump(yaml.safe_load(STUDY.read_text()) | changes, sort_keys=False))
    results = betaflow.run(study, out=folder / name)
    return load_setup(study, folder / name), results


def _predict(job: Setup, problem: Problem, points: Points) -> tuple[dict[str, Array], float]:
    surrogates = final_surrogates(job, problem, all_observations(job, problem.inputs))
    for fitted in surrogates.values():
        fitted.predict(points[:100])  # loads the compiled kernel
    start = time.process_time()
    return {name: fitted.predict(points) for name, fitted in surrogates.items()}, time.process_time() - start


def _row(method: str, runs: int, failed: dict[str, Array], direct: dict[str, Array], seconds: float) -> str:
    cells = [f"{each.mean():.2e}" for each in failed.values()]
    missed, false = (direct["system"] & ~failed["system"]).sum(), (failed["system"] & ~direct["system"]).sum()
    return f"| {method} | {runs:,} | {' | '.join(cells)} | {missed} | {false} | {seconds:.3g} |"


def sharpened(problem: Problem, points: Points, responses: Array) -> dict[str, tuple[float, float]]:
    """Each Pf and its standard error, with a control variate that takes the luck of the draw out of the direct count.

    The control is a quadratic in the logarithms, fitted to all the solves and owing nothing to Betaflow's surrogates.
    Its Pf on many fresh samples is corrected by its errors on the solved ones.
    """
    inputs = len(problem.inputs)
    rows, columns = np.triu_indices(inputs + 1)

    def terms(at: Points) -> Array:
        z = np.column_stack([np.ones(len(at)), at.z[:, :inputs]])
        return z[:, rows] * z[:, columns]

    def failing(at: Points, table: Array) -> Array:
        return np.array(list(failures(problem, at, dict(zip(RESPONSES, table.T, strict=True))).values()), dtype=float)

    weights = np.linalg.lstsq(terms(points), np.log(responses.astype(float)))[0]
    errors = failing(points, responses) - failing(points, np.exp(terms(points) @ weights))
    rng = np.random.default_rng(SEED)
    fresh = (problem.space.points(rng.standard_normal((SAMPLES, len(problem.space)))) for _ in range(_FRESH_BLOCKS))
    pf = np.mean([failing(at, np.exp(terms(at) @ weights)).mean(axis=1) for at in fresh], axis=0)
    variance = ((errors**2).sum(axis=1) + 1) / SAMPLES**2 + pf / (_FRESH_BLOCKS * SAMPLES)
    estimates = zip(pf + errors.mean(axis=1), np.sqrt(variance), strict=True)
    return dict(zip([*problem.modes, "system"], estimates, strict=True))


def _print_coverage(
    reliability: dict[str, Any], direct: dict[str, Array], controlled: dict[str, tuple[float, float]]
) -> None:
    print("\nThe example study's own answer, and whether its 95 % interval covers each direct estimate. The plain")
    print("count has a wide interval of its own. A control variate on the same solves narrows it.\n")
    print("| | Pf | Verdict | Direct count | Covered | Direct, with a control variate | Covered |")
    print("|---|--:|---|--:|---|--:|---|")
    for name, entry in (reliability["modes"] | {"system": reliability["system"]}).items():
        (low, high), (pf, error) = entry["interval"], controlled[name]
        counted = (direct[name].mean(), *binomtest(int(direct[name].sum()), SAMPLES).proportion_ci())
        cells = [name, f"{entry['pf']:.2e} ({low:.2e} to {high:.2e})", entry["verdict"]]
        for value, least, most in (counted, (pf, pf - 1.96 * error, pf + 1.96 * error)):
            overlap = "no, but the intervals overlap" if low <= most and least <= high else "no"
            cells += [f"{value:.2e} ({least:.2e} to {most:.2e})", "yes" if low <= value <= high else overlap]
        print(f"| {' | '.join(cells)} |")


def main() -> None:
    problem = problem_of(load_setup(STUDY, Path("results")))
    points = samples(problem)
    with threadpool_limits(1):
        responses = reference(problem, points)
        start = time.process_time()
        again = solve(problem, points[:_RESOLVED])
        seconds = (time.process_time() - start) * SAMPLES / _RESOLVED
    if not np.allclose(again, responses[:_RESOLVED], rtol=1e-5, atol=0):
        raise SystemExit(f"The blade or its study no longer gives the responses in {KEPT}. Delete that file.")
    direct = failures(problem, points, dict(zip(RESPONSES, responses.T, strict=True)))

    print(f"Pf on the same {SAMPLES:,} samples. Missed and false count samples whose system state differs from the")
    print(f"model's. The time is the CPU time for all samples; the model's is scaled from {_RESOLVED} solves.\n")
    print(f"| Method | Solver runs | {' | '.join(direct)} | Missed | False | Time (s) |")
    print("|---|" + "--:|" * (len(direct) + 4))
    print(_row("Direct Monte Carlo", SAMPLES, direct, direct, seconds))
    variants: dict[str, dict[str, Any]] = {
        f"{title}, fixed design": {"surrogate": {"kind": kind}, "design": {"samples": 130}, "refinement": False}
        for kind, title in SURROGATES.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        for number, (title, changes) in enumerate((variants | {"The example study": {}}).items()):
            job, results = _run(Path(folder), f"variant{number}", changes)
            predicted, seconds = _predict(job, problem, points)
            failed = failures(problem, points, predicted)
            print(_row(title, results["reliability"]["solver"]["runs"], failed, direct, seconds), flush=True)
    _print_coverage(results["reliability"], direct, sharpened(problem, points, responses))


if __name__ == "__main__":
    main()
