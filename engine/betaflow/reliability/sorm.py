"""The second-order reliability method (SORM), on a paraboloid that is fitted as far out as failures scatter.

The curvature at the design point itself may be that of a ripple, such as a surrogate learns from a solver's noise.
"""

import math

import numpy as np
from scipy.special import log_ndtr, ndtr

from betaflow.arrays import Array
from betaflow.reliability.form import DesignPoint, Margin

_MOST_DIMENSIONS = 40  # the paraboloid has n² / 2 terms
_LINES, _LINES_PER_TERM = 200, 2
_NEARER, _FURTHER, _BISECTIONS = 3.0, 5.0, 5  # the surface is sought within these distances from the tangent plane
_LEAST_FACTOR = 0.2  # failures scatter by 1 / √factor along the surface, and with less most lie beyond the fit
_LEAST_BEND = 0.01  # a curvature; its pole lies beyond any saddlepoint
_REACH, _NODES = 7.0, 700  # the integrand falls as exp(-y² / 2)
_MOST_MISFIT = 0.35  # the deviation of log Pf that the paraboloid's misfit causes along a line


class NoSecondOrder(Exception):
    """Its text completes the sentence "SORM is withheld, because ..."."""


def _distances(margin: Margin, feet: Array, normal: Array, beta: float) -> Array:
    """How far the surface lies along `normal` from each of the `feet`, (lines, dimensions), by bisection."""

    def at(distances: Array) -> Array:
        return margin(feet + distances[:, None] * normal).reshape(len(feet), -1).max(axis=1)

    near, far = np.full(len(feet), beta - _NEARER), np.full(len(feet), beta + _FURTHER)
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        safe = at(middle) > 0
        near, far = np.where(safe, middle, near), np.where(safe, far, middle)
    before, behind = at(near), at(far)
    return near + (far - near) * np.clip(before / np.maximum(before - behind, 1e-300), 0, 1)


def beyond_paraboloid(offset: float, tilts: Array, curvatures: Array) -> float:
    """P(w > b + Σ cᵢvᵢ + ½ κᵢvᵢ²) for standard normal w and v, exactly, by Tvedt's (1990) saddlepoint integral:

    Pf = 1/π ∫₀^∞ Re exp(L(s₀ + iy)) dy,   L(s) = ½ s² - bs - log s + ½ Σ (s²cᵢ² / (1 + sκᵢ) - log(1 + sκᵢ)).
    """

    def logarithm(s: Array) -> Array:
        factors = 1 + np.outer(s, curvatures)
        return (
            s**2 / 2 - offset * s - np.log(s) + 0.5 * (np.outer(s, tilts) ** 2 / factors - np.log(factors)).sum(axis=1)
        )

    pole = 1 / max(-curvatures.min(initial=0), _LEAST_BEND)
    real = np.geomspace(1e-3, 0.95, 200) * pole
    y = (np.arange(_NODES) + 0.5) * _REACH / _NODES
    return float(np.exp(logarithm(real[logarithm(real).argmin()] + 1j * y)).real.mean() * _REACH / math.pi)


def second_order(margin: Margin, point: DesignPoint) -> float:
    """The probability beyond the paraboloid d(v) = b + c·v + ½ v·K v over the tangent plane's coordinates v.

    The fit is by least squares, on lines whose v has unit variance and which count by their probability.
    Raises NoSecondOrder where it cannot be relied on.
    """
    if point.region is None or len(point.region.betas) > 1:
        raise NoSecondOrder("several modes meet in a corner at the design point")
    if len(point.u) > _MOST_DIMENSIONS:
        raise NoSecondOrder(f"there are more than {_MOST_DIMENSIONS} variables")
    tangents = np.linalg.svd(point.region.normals)[2][1:]
    rows, columns = np.triu_indices(len(tangents))
    v = math.sqrt(3) * np.random.default_rng(0).uniform(-1, 1, (_LINES + _LINES_PER_TERM * len(rows), len(tangents)))
    distances = _distances(margin, v @ tangents, point.region.normals[0], point.beta)
    weights, terms = ndtr(-np.maximum(distances, point.beta)), np.c_[np.ones(len(v)), v, v[:, rows] * v[:, columns]]
    roots = np.sqrt(weights / weights.sum())
    fit = np.linalg.lstsq(terms * roots[:, None], distances * roots)[0]
    offset, tilt, half = fit[0], fit[1 : 1 + len(tangents)], np.zeros((len(tangents), len(tangents)))
    half[rows, columns] = fit[1 + len(tangents) :]
    hazard = math.exp(-(offset**2) / 2 - log_ndtr(-offset)) / math.sqrt(2 * math.pi)
    if not hazard * np.linalg.norm((distances - terms @ fit) * roots) < _MOST_MISFIT:
        raise NoSecondOrder("no paraboloid fits the limit state around the design point")
    curvatures, axes = np.linalg.eigh(half + half.T)
    if (1 + hazard * curvatures < _LEAST_FACTOR).any():
        raise NoSecondOrder("the limit state bends too far toward the origin")
    return beyond_paraboloid(offset, tilt @ axes, curvatures)
