"""The hot loops of surrogate evaluation. Samples run along the last axis, so that every loop vectorises."""

import math
from typing import Any

import numpy as np
from numba import njit, types
from numba.extending import intrinsic

from betaflow.arrays import Array

GAUSSIAN, MATERN_52, MATERN_32 = 0, 1, 2
CURVATURES = (1.0, 5 / 3, 3.0)
"""-k''(0) of each kernel."""
_BLOCK = 128  # samples whose dot products with all centres stay in cache
_ROUNDER = 1.5 * 2.0**52
_TAYLOR = tuple(1 / math.factorial(k) for k in range(13))

# Reassociation would optimise the rounding trick in _decay away.
compiled = njit(cache=True, nogil=True, fastmath={"contract", "nnan", "ninf", "nsz"}, error_model="numpy")


@intrinsic
def _power_of_two(_context: Any, _rounded: Any) -> Any:
    """2**k from k + _ROUNDER, whose low bits hold k."""

    def emit(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        integer = context.get_value_type(types.int64)
        biased = builder.add(builder.bitcast(arguments[0], integer), integer(1023))
        return builder.bitcast(builder.shl(biased, integer(52)), context.get_value_type(types.float64))

    return types.float64(types.float64), emit


@compiled
def _decay(t: float) -> float:
    """exp(-t) to float64 precision, without the library call that would stop vectorisation."""
    x = -min(t, 600.0)
    rounded = x * 1.4426950408889634 + _ROUNDER
    k = rounded - _ROUNDER
    r = (x - k * 0.6931471803691238) - k * 1.9082149292705877e-10
    c, r2 = _TAYLOR, r * r
    r4 = r2 * r2
    low = (c[0] + c[1] * r) + (c[2] + c[3] * r) * r2
    middle = (c[4] + c[5] * r) + (c[6] + c[7] * r) * r2
    high = (c[8] + c[9] * r) + (c[10] + c[11] * r) * r2 + c[12] * r4
    return (low + (middle + high * r4) * r4) * _power_of_two(rounded)  # type: ignore[call-arg]


@compiled
def _accumulate(total: Array, weight: float, dots: Array, halves: Array, half: float, kernel: int) -> None:
    """Add weight * k(r) to `total`, where r²/2 = halves + half - dots."""
    if kernel == GAUSSIAN:
        for i in range(total.size):
            total[i] += weight * _decay(halves[i] + half - dots[i])
    elif kernel == MATERN_52:
        for i in range(total.size):
            s = math.sqrt(10 * max(halves[i] + half - dots[i], 0.0))
            total[i] += weight * (1 + s + s * s * (1 / 3)) * _decay(s)
    else:
        for i in range(total.size):
            s = math.sqrt(6 * max(halves[i] + half - dots[i], 0.0))
            total[i] += weight * (1 + s) * _decay(s)


@compiled
def correlations(dots: Array, row_halves: Array, column_halves: Array, kernel: int) -> Array:
    """The kernel matrix from dot products, (rows, columns), and half the squared norms of both sides."""
    matrix = np.zeros(dots.shape)
    for j in range(dots.shape[0]):
        _accumulate(matrix[j], 1.0, dots[j], column_halves, row_halves[j], kernel)
    return matrix


@compiled
def _add_monomials(total: Array, z: Array, terms: Array, coefficients: Array) -> None:
    for t in range(terms.shape[0]):
        a, b, c, d = z[terms[t, 0]], z[terms[t, 1]], z[terms[t, 2]], z[terms[t, 3]]
        weight = coefficients[t]
        for i in range(total.size):
            total[i] += weight * (a[i] * b[i]) * (c[i] * d[i])


@compiled
def _add_power(total: Array, weight: float, dots: Array, factor: float, degree: int) -> None:
    for i in range(total.size):
        base = dots[i] * factor + 1
        total[i] += weight * base * (base if degree > 1 else 1.0) * (base if degree > 2 else 1.0)


@compiled
def evaluate(
    features: Array,
    shift: Array,
    scale: Array,
    terms: Array,
    coefficients: Array,
    centres: Array,
    weights: Array,
    kernel: int,
    power_weights: Array,
    power_factor: float,
    degree: int,
) -> Array:
    """An `Expansion` at `features`, (dimensions, samples)."""
    dimensions, samples = features.shape
    count = centres.shape[0]
    result = np.empty(samples)
    z = np.ones((dimensions + 1, _BLOCK))  # the last row is the factor 1, index -1 in `terms`
    dots, halves, total = np.empty((count, _BLOCK)), np.empty(_BLOCK), np.empty(_BLOCK)
    centre_halves = np.zeros(count)
    for j in range(count):
        for k in range(dimensions):
            centre_halves[j] += 0.5 * centres[j, k] ** 2
    for start in range(0, samples, _BLOCK):
        size = min(_BLOCK, samples - start)
        for i in range(_BLOCK):
            halves[i] = total[i] = 0.0
        for k in range(dimensions):
            source, row, origin, factor = features[k, start : start + size], z[k], shift[k], scale[k]
            for i in range(size):
                row[i] = (source[i] - origin) * factor
                halves[i] += 0.5 * row[i] * row[i]
        _add_monomials(total, z, terms, coefficients)
        if count:
            np.dot(centres, z[:dimensions], dots)
        for j in range(count):
            _accumulate(total, weights[j], dots[j], halves, centre_halves[j], kernel)
            if degree:
                _add_power(total, power_weights[j], dots[j], power_factor, degree)
        for i in range(size):
            result[start + i] = total[i]
    return result


@compiled
def profiles(squares: Array, kernel: int) -> tuple[Array, Array, Array]:
    """At r² = `squares`: k(r), -k'(r)/r over its value at 0, and the power function of k's value and gradient at 0."""
    values, slopes, powers = np.empty(squares.size), np.empty(squares.size), np.empty(squares.size)
    if kernel == GAUSSIAN:
        for i in range(squares.size):
            values[i] = slopes[i] = _decay(0.5 * squares[i])
    else:
        smooth = 1.0 if kernel == MATERN_52 else 0.0
        for i in range(squares.size):
            s = math.sqrt((3 + 2 * smooth) * squares[i])
            decay = _decay(s)
            values[i], slopes[i] = (1 + s + smooth * s * s * (1 / 3)) * decay, (1 + smooth * s) * decay
    curvature = CURVATURES[kernel]
    for i in range(squares.size):
        powers[i] = math.sqrt(max(1 - values[i] ** 2 - curvature * squares[i] * slopes[i] ** 2, 0.0) + 1e-14)
    return values, slopes, powers


@compiled
def enclose(
    estimates: Array,
    features: Array,
    shift: Array,
    scale: Array,
    origin: Array,
    value: float,
    gradient: Array,
    norms: Array,
    kernel: int,
) -> Array:
    """Add an `Envelope`'s kernel part at `features`, (dimensions, samples), to `estimates`. Returns their bounds."""
    bounds = np.empty(estimates.size)
    for start in range(0, estimates.size, 8 * _BLOCK):
        block = slice(start, start + 8 * _BLOCK)
        estimate, bound = estimates[block], bounds[block]
        squares, along = np.zeros(estimate.size), np.zeros(estimate.size)
        for k in range(features.shape[0]):
            source, subtracted, factor, centre, slope = features[k, block], shift[k], scale[k], origin[k], gradient[k]
            for i in range(estimate.size):
                offset = (source[i] - subtracted) * factor - centre
                squares[i] += offset * offset
                along[i] += slope * offset
        values, slopes, powers = profiles(squares, kernel)
        constant, square, cube, remainder = norms
        for i in range(estimate.size):
            estimate[i] += value * values[i] + along[i] * slopes[i]
            bound[i] = constant + squares[i] * (square + cube * math.sqrt(squares[i])) + remainder * powers[i]
    return bounds
