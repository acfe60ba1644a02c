"""The dual problem of the fuzzy ν-SVR, by a primal-dual interior-point method (Mehrotra 1992).

With multipliers C·x in four blocks (upper edge, its star, lower edge, its star) and β = x₁ - x₁* + x₂ - x₂*:

    minimise C/2 β'Kβ - q'x   subject to   Σβ = 0,  Σx = νl,  0 ≤ x ≤ 1.

The blocks share one kernel, so a Newton step needs one l×l Cholesky factor and a 2×2 system.
"""

import numpy as np
from numba import njit

from betaflow.arrays import Array

_REORDER = {"contract", "reassoc", "nsz", "arcp"}
_compiled = njit(cache=True, nogil=True, fastmath=_REORDER, error_model="numpy")
# Left as calls, these would round differently in the process that compiles them than when loaded from the cache.
_inlined = njit(forceinline=True, fastmath=_REORDER, error_model="numpy")
_SIGN = (1.0, -1.0, 1.0, -1.0)
_ITERATIONS = 60  # a safeguard: the method's number of steps hardly grows with the problem
_TO_BOUNDARY = 0.995  # of the longest step that keeps every variable positive
_DIVERGED = 1e4  # times the least error so far


@_inlined
def _factorise(matrix: Array) -> None:
    """Cholesky in place, in the lower triangle, with reciprocal pivots. Rounding cannot make it fail.

    Four rows advance together, which at these sizes is faster than a call to LAPACK.
    """
    size = len(matrix)
    for j in range(size):
        pivot_row = matrix[j]
        squares = 0.0
        for k in range(j):
            squares += pivot_row[k] * pivot_row[k]
        inverse = 1 / np.sqrt(max(pivot_row[j] - squares, 1e-15 * pivot_row[j]))
        pivot_row[j] = inverse
        i = j + 1
        while i + 3 < size:
            s0 = s1 = s2 = s3 = 0.0
            for k in range(j):
                s0 += matrix[i, k] * pivot_row[k]
                s1 += matrix[i + 1, k] * pivot_row[k]
                s2 += matrix[i + 2, k] * pivot_row[k]
                s3 += matrix[i + 3, k] * pivot_row[k]
            matrix[i, j] = (matrix[i, j] - s0) * inverse
            matrix[i + 1, j] = (matrix[i + 1, j] - s1) * inverse
            matrix[i + 2, j] = (matrix[i + 2, j] - s2) * inverse
            matrix[i + 3, j] = (matrix[i + 3, j] - s3) * inverse
            i += 4
        for rest in range(i, size):
            s0 = 0.0
            for k in range(j):
                s0 += matrix[rest, k] * pivot_row[k]
            matrix[rest, j] = (matrix[rest, j] - s0) * inverse


@_inlined
def _newton(factor: Array, ease: Array, pooled: Array, right: Array, step: Array) -> tuple[float, float]:
    """Solve (C S'KS + 1/ease) step = right, where S sums the blocks with their signs. Returns Σβ and Σx of it."""
    size = len(factor)
    push, beta = np.zeros(size), np.empty(size)
    for block in range(4):
        for i in range(size):
            push[i] += _SIGN[block] * ease[block, i] * right[block, i] / pooled[i]
    for i in range(size):
        total = 0.0
        for k in range(i):
            total += factor[i, k] * beta[k]
        beta[i] = (push[i] - total) * factor[i, i]
    for i in range(size - 1, -1, -1):
        value = beta[i] = beta[i] * factor[i, i]
        for k in range(i):
            beta[k] -= factor[i, k] * value
    signed = plain = 0.0
    for block in range(4):
        for i in range(size):
            value = ease[block, i] * (right[block, i] - _SIGN[block] * (push[i] - beta[i] / pooled[i]))
            step[block, i] = value
            signed += _SIGN[block] * value
            plain += value
    return signed, plain


@_compiled
def solve_dual(kernel: Array, upper: Array, lower: Array, c: float, nu: float, tolerance: float) -> tuple:
    """Mehrotra's predictor-corrector steps. Returns the weights, (l,), the bias b and the tube's half-width ε.

    `kernel` is (l, l), and `upper` and `lower`, (l,), are the edges to fit. `tolerance` is the duality gap relative
    to the objective.
    """
    size = len(upper)
    shape, bound = (4, size), c / size
    x, room = np.full(shape, nu / 4), np.full(shape, 1 - nu / 4)
    z, w = np.full(shape, 0.5), np.full(shape, 0.5)  # multipliers of x ≥ 0 and of x ≤ 1
    ease, slope, right = np.empty(shape), np.empty(shape), np.empty(shape)
    dx, dz, dw = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    by_bias, by_tube, signs, ones = np.empty(shape), np.empty(shape), np.empty(shape), np.ones(shape)
    factor, beta, pooled = np.empty((size, size)), np.zeros(size), np.empty(size)
    bias = tube = 0.0
    best, least = (beta.copy(), bias, tube), np.inf
    for iteration in range(_ITERATIONS + 1):
        gap = objective = infeasible = balance = 0.0
        surplus = -nu * size
        for i in range(size):
            beta[i] = bound * (x[0, i] - x[1, i] + x[2, i] - x[3, i])
        for i in range(size):
            fitted = 0.0
            for k in range(size):
                fitted += kernel[i, k] * beta[k]
            objective -= 0.5 * fitted * beta[i] / bound
            pooled[i] = 0.0
            for block in range(4):
                edge = upper[i] if block < 2 else lower[i]
                signs[block, i] = _SIGN[block]
                objective += _SIGN[block] * edge * x[block, i]
                slope[block, i] = _SIGN[block] * (fitted + bias - edge) + tube
                infeasible += abs(slope[block, i] - z[block, i] + w[block, i])
                gap += x[block, i] * z[block, i] + room[block, i] * w[block, i]
                ease[block, i] = 1 / (z[block, i] / x[block, i] + w[block, i] / room[block, i])
                pooled[i] += ease[block, i]
                balance += _SIGN[block] * x[block, i]
                surplus += x[block, i]
        # Near the end the equations of degenerate data lose their digits, and further steps lead away again.
        error = max(gap, infeasible / 100, abs(balance) + abs(surplus))
        if error < least:
            best, least = (beta.copy(), bias, tube), error
        allowed = tolerance * abs(objective) + 1e-11 * size
        if error < allowed or gap < 1e-3 * allowed or not error < _DIVERGED * least or iteration == _ITERATIONS:
            break
        for i in range(size):
            for k in range(i + 1):
                factor[i, k] = bound * kernel[i, k]
            factor[i, i] += 1 / pooled[i]
        _factorise(factor)
        a11, a21 = _newton(factor, ease, pooled, signs, by_bias)
        a12, a22 = _newton(factor, ease, pooled, ones, by_tube)
        determinant = a11 * a22 - a12 * a21
        target = length = d_bias = d_tube = 0.0
        for corrector in range(2):
            for block in range(4):
                for i in range(size):
                    second_order = corrector * dx[block, i]
                    dz[block, i] = (target - second_order * dz[block, i]) / x[block, i]
                    dw[block, i] = (target + second_order * dw[block, i]) / room[block, i]
                    right[block, i] = dz[block, i] - dw[block, i] - slope[block, i]
            signed, plain = _newton(factor, ease, pooled, right, dx)
            d_bias = ((signed + balance) * a22 - a12 * (plain + surplus)) / determinant
            d_tube = (a11 * (plain + surplus) - a21 * (signed + balance)) / determinant
            steepest, linear, square = 0.5, 0.0, 0.0
            for block in range(4):
                for i in range(size):
                    move = dx[block, i] = dx[block, i] - d_bias * by_bias[block, i] - d_tube * by_tube[block, i]
                    dz[block, i] -= z[block, i] * (1 + move / x[block, i])
                    dw[block, i] -= w[block, i] * (1 - move / room[block, i])
                    steepest = max(steepest, -move / x[block, i], move / room[block, i])
                    steepest = max(steepest, -dz[block, i] / z[block, i], -dw[block, i] / w[block, i])
                    linear += move * (z[block, i] - w[block, i]) + x[block, i] * dz[block, i]
                    linear += room[block, i] * dw[block, i]
                    square += move * (dz[block, i] - dw[block, i])
            length = min(1.0, _TO_BOUNDARY / steepest)
            target = ((gap + length * (linear + length * square)) / gap) ** 3 * gap / (8 * size)
        if not np.isfinite(d_bias + d_tube + target):
            break
        bias += length * d_bias
        tube += length * d_tube
        for block in range(4):
            for i in range(size):
                x[block, i] += length * dx[block, i]
                room[block, i] -= length * dx[block, i]
                z[block, i] += length * dz[block, i]
                w[block, i] += length * dw[block, i]
    return best
