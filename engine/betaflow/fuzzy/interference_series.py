"""The interference probability as a Fourier series (Huang et al. 2015, eqs. 2 and 5).

Over a period T the peak's density is Σ c_k exp(iω_k x) with ω_k = 2πk / T, so Pf = Σ c_k ∫ μ(x) exp(iω_k x) dx.
The degree of failure μ is the strength's membership smoothed by the stress's, so each integral is a product of two
closed forms. Nothing here evaluates μ itself, which leaves quadrature an independent check.
"""

from dataclasses import dataclass, replace

import numpy as np

from betaflow.arrays import Array
from betaflow.fuzzy.interference import StressStrength
from betaflow.uncertainty.fuzzy import FuzzyNumber
from betaflow.uncertainty.law import MAX_SCORE, Marginal, normal_density
from betaflow.uncertainty.tabulated import scores_of

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(6)
_BULK = 8.0
"""The normal score beyond which a tail is lost in rounding."""
_RARE = 3.7
"""A zone beyond this score gets a period of its own, or the rounding of the bulk's terms would swamp it."""
_FAR = 10
"""A tail that is longer than this many zones is cut off, since the terms needed grow with the period."""
_POWERS = 22
"""Terms of the Taylor series of exp(-iωx) within a cell. There |ωx| ≤ π/2, so the rest is below rounding."""
_PANEL = 0.125
"""The widest quadrature panel, in normal scores."""


@dataclass(frozen=True)
class Series:
    """`sums[n]` is Pf with the constant and n terms. `terms` is None if they never settled."""

    period: tuple[float, float]
    sums: Array
    terms: int | None


def _flank(omega: Array, width: float) -> Array:
    """∫ cos²(πs / 2w) exp(iωs) ds from 0 to w, in a form that holds at ω = 0 and ω = π / w."""
    turns = omega * width / (2 * np.pi) + np.array([[0], [0.5], [-0.5]])
    return width * (np.array([0.5, 0.25, 0.25]) @ (np.exp(1j * np.pi * turns) * np.sinc(turns)))


def _transform(number: FuzzyNumber, omega: Array, origin: float) -> Array:
    """∫ membership(x) exp(iω(x - origin)) dx of a half-ridge number."""
    low, high = number.low - origin, number.high - origin
    core = (high - low) * np.exp(0.5j * omega * (low + high)) * np.sinc(omega * (high - low) / (2 * np.pi))
    rising, falling = _flank(-omega, number.left), _flank(omega, number.right)
    return np.exp(1j * omega * low) * rising + core + np.exp(1j * omega * high) * falling


def _coefficients(law: Marginal, scores: Array, start: float, period: float, count: int) -> Array:
    """T c_k for k up to `count`, of the density between two normal scores.

    The quadrature nodes are gathered into even cells, and exp(-iωx) is expanded about each cell's middle. That takes
    a few FFTs in place of a product of all nodes with all terms.
    """
    cells = 2 * count
    edges = np.r_[scores_of(law, start + period * np.arange(cells) / cells), np.arange(-MAX_SCORE, MAX_SCORE, _PANEL)]
    edges = np.unique(np.clip(np.r_[edges, scores], *scores))
    half = np.diff(edges)[:, None] / 2
    u = (edges[:-1, None] + half * (1 + _NODES)).ravel()
    moments = normal_density(u) * (half * _WEIGHTS).ravel()
    place = (law.from_normal(u) - start) / period * cells
    cell = np.rint(place).astype(int)
    total, factor = np.zeros(count + 1, dtype=complex), np.ones(count + 1, dtype=complex)
    for power in range(1, _POWERS + 1):
        total += factor * np.fft.rfft(np.bincount(cell % cells, moments, cells))
        moments, factor = moments * (place - cell), factor * (-2j * np.pi / cells / power) * np.arange(count + 1)
    return total


def _window(model: StressStrength, law: Marginal) -> tuple[Array, float]:
    """The normal scores between which the density is expanded, and the certain failures that this leaves out."""
    first, last = model.marks[[0, -1]]
    enters, leaves = scores_of(law, np.array([first, last]))
    low, high = -np.hypot(_BULK, min(leaves, 0)), np.hypot(_BULK, max(enters, 0))
    least, most = law.from_normal(np.clip([low, high], -MAX_SCORE, MAX_SCORE))
    if enters > _RARE or first - least > _FAR * (last - first):
        low = max(low, enters)
    if leaves < -_RARE or most - last > _FAR * (last - first):
        high = min(high, leaves)
    certain = model.held and high == leaves
    return np.clip([min(low, high), high], -MAX_SCORE, MAX_SCORE), float(law.sf(np.array(last))) if certain else 0.0


def fourier_series(model: StressStrength, law: Marginal, tolerance: float, max_terms: int) -> Series:
    """The series has settled at the first term after which no partial sum moves by more than `tolerance`.

    One small change proves nothing, because terms pass through zero. So twice `max_terms` are computed.
    """
    scores, certain = _window(model, law)
    stress, strength = model.stress, model.strength
    start, end = model.marks[[0, -1]]
    if scores[0] < scores[1]:
        least, most = law.from_normal(scores)
        start, end = min(start, least), max(end, most)
    if model.held:
        # Past all probability the membership may fall again. That makes it periodic and smooth, and changes nothing.
        strength = replace(strength, high=end + stress.right, right=(end - start) / 4 or 1.0)
        end = strength.support[1] + stress.left
    period = end - start
    omega = 2 * np.pi / period * np.arange(2 * max_terms + 1)
    smoothing = _transform(stress, -omega, 0.0) / stress.area if stress.area else 1.0
    integrals = _transform(strength, omega, start) * (model.weights[0] * smoothing + model.weights[1])
    terms = 2 * (_coefficients(law, scores, start, period, 2 * max_terms) * integrals).real / period
    sums = certain + np.cumsum(np.r_[terms[0] / 2, terms[1:]])
    moving = np.flatnonzero(np.abs(sums - sums[-1]) > tolerance * abs(sums[-1]))
    settled = int(moving[-1]) + 1 if len(moving) else 1
    return Series((start, end), sums[: max_terms + 1], settled if settled <= max_terms else None)
