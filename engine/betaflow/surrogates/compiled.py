"""The hot loops of surrogate evaluation, on `lanes` of samples.

Kernels are functions of e = -r²/2 · log₂e, which is linear in a dot product and makes the Gaussian kernel 2^e.
"""

import math
from typing import Any

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates.lanes import WIDTH, inlined, jitted, load, maximum, root, spread, store, times_power_of_two

GAUSSIAN, MATERN_52, MATERN_32 = 0, 1, 2
CURVATURES = (1.0, 5 / 3, 3.0)
"""-k''(0) of each kernel."""
_LOG2E, _LN2 = 1 / math.log(2), math.log(2)
_ROUNDER = 1.5 * 2.0**52
_EXP2 = (
    1.0,
    0.69314718055995,
    0.24022650695910097,
    0.05550410866444772,
    0.009618129107606888,
    0.0013333558230164974,
    0.0001540353044173605,
    1.5252657260200837e-05,
    1.321544258792169e-06,
    1.0208690299958306e-07,
    7.072585949269224e-09,
)
"""2^r on [-½, ½] to 5e-16: the polynomial through Chebyshev's nodes."""


@inlined
def _exp2(exponent: Any) -> Any:
    x = maximum(exponent, -900.0)
    rounded = x + _ROUNDER
    r, c = x - (rounded - _ROUNDER), _EXP2
    high = c[5] + r * (c[6] + r * (c[7] + r * (c[8] + r * (c[9] + r * c[10]))))
    return times_power_of_two(c[0] + r * (c[1] + r * (c[2] + r * (c[3] + r * (c[4] + r * high)))), rounded)


@inlined
def _argument(e: Any, kernel: int) -> Any:
    """What `_profile` takes: e itself, or Matérn's scaled distance."""
    return e if kernel == GAUSSIAN else root(e * (-6 * _LN2 if kernel == MATERN_32 else -10 * _LN2), 0.0)


@inlined
def _profile(s: Any, kernel: int) -> tuple[Any, Any]:
    """k(r), and -k'(r)/r over its value at 0."""
    if kernel == GAUSSIAN:
        value = _exp2(s)
        return value, value
    decay = _exp2(s * -_LOG2E)
    if kernel == MATERN_52:
        return (1 + s * (1 + s * (1 / 3))) * decay, (1 + s) * decay
    return (1 + s) * decay, decay


@inlined
def _power(base: Any, degree: int) -> Any:
    return base if degree == 1 else base * base if degree == 2 else base * base * base


@jitted
def profiles(dots: Array, row_squares: Array, column_squares: Array, kernel: int) -> tuple[Array, Array]:
    """`_profile` between two sets of points, from their dot products, (rows, columns), and squared norms."""
    values, slopes = np.zeros(dots.size + WIDTH), np.empty(dots.size + WIDTH)
    rows, columns = dots.shape
    for j in range(rows):
        row = values[j * columns :]
        for i in range(columns):
            row[i] = min(dots[j, i] - 0.5 * (row_squares[j] + column_squares[i]), 0.0)
    for start in range(0, dots.size, WIDTH):
        value, slope = _profile(_argument(load(values, start) * _LOG2E, kernel), kernel)
        store(values, start, value)
        store(slopes, start, slope)
    return values[: dots.size].reshape(dots.shape), slopes[: dots.size].reshape(dots.shape)


@jitted
def mixed_kernel(dots: Array, sigma: float, mix: float, degree: int) -> Array:
    """The ν-SVR's kernel among some points, from their dot products, (points, points)."""
    points, rate = len(dots), _LOG2E / sigma**2
    values, halves, row = np.empty(dots.size + WIDTH), np.zeros(points + WIDTH), np.zeros(points + WIDTH)
    for i in range(points):
        halves[i] = dots[i, i] / 2
    for j in range(points):
        for i in range(points):
            row[i] = dots[j, i]
        for start in range(0, points, WIDTH):
            dot = load(row, start)
            gaussian = _exp2(maximum(load(halves, start) + halves[j] - dot, 0.0) * -rate)
            store(values, j * points + start, mix * _power(dot + 1, degree) + (1 - mix) * gaussian)
    return values[: dots.size].reshape(dots.shape)


@inlined
def correlations(places: Array, kernel: int, values: Array, slopes: Array) -> None:
    """`_profile` among the `places`, (dimensions, points), into the upper triangles of two padded matrices."""
    dimensions, points = places.shape
    rows = np.zeros((dimensions, points + WIDTH))
    for k in range(dimensions):
        for i in range(points):
            rows[k, i] = places[k, i]
    for j in range(points):
        for column in range(j // 4 * 4, points, WIDTH):
            squares = spread(0.0)
            for k in range(dimensions):
                offset = load(rows, k * rows.shape[1] + column) - rows[k, j]
                squares = squares + offset * offset
            value, slope = _profile(_argument(squares * (-0.5 * _LOG2E), kernel), kernel)
            store(values, j * values.shape[1] + column, value)
            store(slopes, j * slopes.shape[1] + column, slope)


@inlined
def _scale_into(z: Array, features: Array, start: int, shift: Array, scale: Array) -> None:
    """The next lanes of samples, into `z`."""
    dimensions, samples = features.shape
    for k in range(dimensions):
        if start + WIDTH <= samples:
            store(z, k * WIDTH, (load(features, k * samples + start) - shift[k]) * scale[k])
        else:
            for i in range(samples - start):
                z[k, i] = (features[k, start + i] - shift[k]) * scale[k]


@jitted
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
    """An `Expansion` at `features`, (dimensions, samples) and contiguous."""
    dimensions, samples = features.shape
    result, z = np.empty(samples + WIDTH), np.zeros((dimensions, WIDTH))
    count = len(centres) + len(centres) % 2  # taken in pairs, with one of no weight to fill up
    table, arguments = np.zeros((count, dimensions + 3)), np.empty((count, WIDTH))
    own_part, weight, power_weight = dimensions, dimensions + 1, dimensions + 2
    for j in range(len(centres)):
        for k in range(dimensions):
            table[j, k] = _LOG2E * centres[j, k]
            table[j, own_part] -= 0.5 * _LOG2E * centres[j, k] ** 2
        table[j, weight], table[j, power_weight] = weights[j], power_weights[j] if degree else 0.0
    zero, factor = load(z, 0), power_factor * _LN2
    for start in range(0, samples, WIDTH):
        _scale_into(z, features, start, shift, scale)
        total = own = zero
        for t in range(len(terms)):
            product = zero + coefficients[t]
            for k in range(terms.shape[1]):
                if terms[t, k] >= 0:
                    product = product * load(z, terms[t, k] * WIDTH)
            total = total + product
        for k in range(dimensions if count else 0):
            own = own - load(z, k * WIDTH) * load(z, k * WIDTH) * (0.5 * _LOG2E)
        for j in range(0, count, 2):
            first = second = zero
            for k in range(dimensions):
                row = load(z, k * WIDTH)
                first, second = first + table[j, k] * row, second + table[j + 1, k] * row
            if degree:
                total = total + table[j, power_weight] * _power(first * factor + 1, degree)
                total = total + table[j + 1, power_weight] * _power(second * factor + 1, degree)
            store(arguments, j * WIDTH, _argument(first + own + table[j, own_part], kernel))
            store(arguments, (j + 1) * WIDTH, _argument(second + own + table[j + 1, own_part], kernel))
        for j in range(count):
            total = total + table[j, weight] * _profile(load(arguments, j * WIDTH), kernel)[0]
        store(result, start, total)
    return result[:samples]


@jitted
def enclose(
    features: Array,
    shift: Array,
    scale: Array,
    origin: Array,
    value: float,
    gradient: Array,
    norms: Array,
    kernel: int,
) -> tuple[Array, Array]:
    """An `Envelope`'s kernel part and its bound at `features`, (dimensions, samples) and contiguous."""
    dimensions, samples = features.shape
    estimates, bounds, z = np.empty(samples + WIDTH), np.empty(samples + WIDTH), np.zeros((dimensions, WIDTH))
    zero = load(z, 0)
    for start in range(0, samples, WIDTH):
        _scale_into(z, features, start, shift, scale)
        squares = along = zero
        for k in range(dimensions):
            offset = load(z, k * WIDTH) - origin[k]
            squares, along = squares + offset * offset, along + gradient[k] * offset
        level, slope = _profile(_argument(squares * (-0.5 * _LOG2E), kernel), kernel)
        power = root(1 + 1e-14 - level * level - CURVATURES[kernel] * squares * slope * slope, 1e-14)
        store(estimates, start, value * level + along * slope)
        store(bounds, start, norms[0] + squares * (norms[1] + norms[2] * root(squares, 0.0)) + norms[3] * power)
    return estimates[:samples], bounds[:samples]
