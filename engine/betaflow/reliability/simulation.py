"""Failure probabilities on the surrogates, by whichever method reaches about 1 % sampling error."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from betaflow.calibration import CONFIDENCE
from betaflow.model.limit_state import LimitState
from betaflow.reliability.importance_sampling import Mixture
from betaflow.reliability.monte_carlo import CHUNK, Counter, Tally
from betaflow.reliability.population import Band, Population
from betaflow.reliability.subset_simulation import FLOOR, subset_simulation
from betaflow.study.analysis import Simulation

_TARGET = 0.007  # coefficient of variation
_MOST_SAMPLES = 4_000_000
_SUBSET_RUNS = 16

Progress = Callable[[int], Callable[[int], None]]
"""Takes a number of samples, and returns the function to call with each finished share of them."""


@dataclass(frozen=True)
class Estimates:
    """A band of sampling error for each limit state, and the tally of their joint outcomes."""

    method: str
    samples: int
    bands: list[Band]
    tally: Tally


def _variation(band: Band) -> float:
    return (band.high - band.low) / (2 * CONFIDENCE * band.pf) if band.pf else 0.0


def from_tally(tally: Tally, states: int) -> Estimates:
    bands = [tally.estimate(bit) for bit in range(states)]
    bands = [Band(band.pf, band.low, max(band.high, FLOOR)) for band in bands]
    return Estimates("importance" if tally.weighted else "monte_carlo", tally.samples, bands, tally)


def _monte_carlo_samples(populations: Sequence[Population]) -> float:
    """What the system (first) needs for the target error, and every other state that can fail for three times it."""
    pfs = [population.band().pf for population in populations]
    needs = [(1 - pfs[0]) / (pfs[0] * _TARGET**2) if pfs[0] else math.inf]
    return max(needs + [1 / (pf * (3 * _TARGET) ** 2) for pf in pfs[1:] if pf > 0])


def _subsets(state: LimitState, samples: int, seed: int, cores: int) -> tuple[Band, int]:
    """Independent runs, whose scatter gives the error: the usual formula ignores correlation between levels."""

    def run(index: int) -> tuple[float, int]:
        rng = np.random.default_rng([seed, 8, index])
        found = subset_simulation(lambda u: state.margin(u, rng), state.dimensions, rng, samples)
        return found.probability, found.evaluations

    with ThreadPoolExecutor(cores) as pool:
        probabilities, evaluations = np.array(list(pool.map(run, range(_SUBSET_RUNS)))).T
    pf, error = float(probabilities.mean()), 2.131 * float(probabilities.std(ddof=1)) / math.sqrt(_SUBSET_RUNS)
    return Band(pf, max(pf - error, 0), min(max(pf + error, FLOOR), 1)), int(evaluations.sum())


def _importance(counter: Counter, samples: int | None, cores: int, progress: Progress) -> Estimates:
    if samples is not None:
        return from_tally(counter.count(samples, cores, advance=progress(samples)), len(counter.states))
    tally = counter.count(2 * CHUNK, cores)
    variation = max(_variation(band) for band in from_tally(tally, len(counter.states)).bands)
    most = _MOST_SAMPLES if counter.states[0].box is None else 8 * CHUNK
    chunks = range(2, math.ceil(min(tally.samples * (variation / _TARGET) ** 2, most) / CHUNK))
    tally.add(counter.count(chunks.stop * CHUNK, cores, chunks, progress(len(chunks) * CHUNK)))
    return from_tally(tally, len(counter.states))


def simulate(
    populations: Sequence[Population],
    settings: Simulation,
    seed: int,
    cores: int,
    progress: Progress,
    negligible: float = -1,
) -> Estimates:
    """Estimate the limit states of `populations`, the system first, which supply the importance densities.

    A poor estimate that ends below `negligible` is not improved, which changes none of the others.
    """
    states = [population.state for population in populations]
    needed = _monte_carlo_samples(populations)
    affordable = 2 * settings.samples if settings.samples else 1e5 if states[0].box else 1e6
    if settings.method == "monte_carlo" or (settings.method == "auto" and needed <= affordable):
        samples = settings.samples or int(np.clip(needed, 1e5 if states[0].box else 1e6, 2e7))
        return from_tally(Counter(states, None, seed).count(samples, cores, advance=progress(samples)), len(states))
    parts = [(1.0, population.density) for population in populations]
    wide = Mixture.about_origin(states[0].dimensions, [1, 1 + 3 / states[0].dimensions ** 0.7])
    counter = Counter(states, Mixture.blend([*parts, (0.15 * len(parts), wide)]), seed)
    found = _importance(counter, CHUNK if settings.method == "subset" else settings.samples, cores, progress)
    poor = [settings.method == "auto" and _variation(band) > 0.03 and band.high > negligible for band in found.bands]
    if settings.method != "subset" and not any(poor):
        return found
    per_level = int(np.clip((settings.samples or 640_000) // _SUBSET_RUNS, 800, 200_000))
    bands, samples = list(found.bands), found.samples
    for index, state in enumerate(states):
        if settings.method == "subset" or poor[index]:
            bands[index], evaluations = _subsets(state, per_level // (8 if state.box else 1), seed, cores)
            samples += evaluations
    return Estimates("subset", samples, bands, found.tally)
