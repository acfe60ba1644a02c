"""Crude Monte Carlo simulation (MCS) and importance sampling, streamed, with the same samples for every limit state.

Pf ≈ Σ wᵢ 1[g(uᵢ) < 0] / N. The weight is 1 for samples of the standard normal density φ, and φ / h for those of h.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice

import numpy as np
from scipy.special import betaincinv

from betaflow.arrays import Array
from betaflow.calibration import CONFIDENCE
from betaflow.model.limit_state import LimitState, combine
from betaflow.reliability.importance_sampling import Mixture
from betaflow.reliability.population import Band
from betaflow.study.system import Junction

CHUNK = 1 << 15
"""Samples with one random stream. It is fixed, so that results do not depend on how chunks are shared out."""
_CHUNKS_PER_CORE = 32  # handed out at a time: enough to keep the cores busy, without queueing them all


@dataclass
class Tally:
    """For each pattern of failures (bit i: limit state i), the sum of the samples' weights and of their squares."""

    weighted: bool
    samples: int = 0
    sums: dict[int, tuple[float, float]] = field(default_factory=dict)

    def add(self, other: "Tally") -> None:
        self.samples += other.samples
        for pattern, (first, second) in other.sums.items():
            before = self.sums.get(pattern, (0.0, 0.0))
            self.sums[pattern] = (before[0] + first, before[1] + second)

    def probabilities(self) -> dict[int, float]:
        """They sum to 1: the likeliest pattern, which a rare-event density samples worst, takes what is left."""
        found = {pattern: first / self.samples for pattern, (first, _) in self.sums.items()}
        likeliest = max(found, key=lambda pattern: found[pattern])
        found[likeliest] = max(0.0, 1 - math.fsum(p for pattern, p in found.items() if pattern != likeliest))
        return found

    def estimate(self, bit: int) -> Band:
        """The probability with its 95 % sampling interval.

        Counts get that of Clopper and Pearson (1934), and weighted samples ± 1.96 √(Σw² - (Σw)² / N) / N.
        """
        probabilities = self.probabilities()
        pf = min(1.0, math.fsum(p for pattern, p in probabilities.items() if pattern >> bit & 1))
        side = 1 - (max(probabilities, key=lambda pattern: probabilities[pattern]) >> bit & 1) if self.weighted else 1
        first, second = (sum(sums[k] for key, sums in self.sums.items() if key >> bit & 1 == side) for k in (0, 1))
        if self.weighted:
            error = CONFIDENCE * math.sqrt(max(second - first**2 / self.samples, 0)) / self.samples
            return Band(pf, max(pf - error, 0), min(pf + error, 1))
        low = float(betaincinv(first, self.samples - first + 1, 0.025)) if first else 0.0
        high = float(betaincinv(first + 1, self.samples - first, 0.975)) if first < self.samples else 1.0
        return Band(first / self.samples, low, high)


@dataclass(frozen=True)
class Counter:
    """Counts failures of `states`, drawing from `density`, or without one from the standard normal law."""

    states: Sequence[LimitState]
    density: Mixture | None
    seed: int

    @cached_property
    def _all_modes(self) -> LimitState:
        return replace(self.states[0], logic=Junction("or", tuple(self.states[0].problem.modes)))

    def _margins(self, u: Array, rng: np.random.Generator) -> list[Array]:
        """For each limit state, (samples,) numbers with the sign of its margin at `u`, (samples, dimensions)."""
        if self.states[0].box is not None:
            return [state.margin(u, deepcopy(rng)) for state in self.states]  # with the same noise
        margins = self._all_modes.mode_signs(self._all_modes.points(u), rng)
        return [combine(state.event, margins) for state in self.states]

    def _chunk(self, index: int, size: int) -> Tally:
        rng = np.random.Generator(np.random.SFC64([self.seed, 7, index]))
        if self.density is None:
            u, weights = rng.standard_normal((self.states[0].dimensions, size)).T, np.ones(size)
        else:
            u, weights = self.density.draw(size, rng)
        failed = np.array([margin < 0 for margin in self._margins(u, rng)])
        some = failed.any(axis=0)
        sums = {0: (float(weights[~some].sum()), float(np.square(weights[~some]).sum()))}
        packed = np.ascontiguousarray(np.packbits(failed[:, some], axis=0, bitorder="little").T)
        patterns, which = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)
        first, second = np.bincount(which, weights[some]), np.bincount(which, weights[some] ** 2)
        for pattern, total, squares in zip(patterns, first, second, strict=True):
            sums[int.from_bytes(pattern.tobytes(), "little")] = (float(total), float(squares))
        return Tally(self.density is not None, size, sums)

    def count(
        self, samples: int, cores: int = 1, chunks: range | None = None, advance: Callable[[int], None] | None = None
    ) -> Tally:
        """The tally of `samples` samples, or of only some `chunks` of them. Memory does not grow with their number."""
        tally = Tally(self.density is not None)
        waiting = iter(range(-(-samples // CHUNK)) if chunks is None else chunks)
        with ThreadPoolExecutor(cores) as pool:
            while window := list(islice(waiting, _CHUNKS_PER_CORE * cores)):
                for part in pool.map(lambda index: self._chunk(index, min(CHUNK, samples - index * CHUNK)), window):
                    tally.add(part)
                    if advance:
                        advance(part.samples)
        return tally
