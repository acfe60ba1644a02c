"""The dual problem of the fuzzy ν-SVR, by a primal-dual interior-point method (Mehrotra 1992).

With multipliers C·x in four blocks (upper edge, its star, lower edge, its star) and β = x₁ - x₁* + x₂ - x₂*:

    minimise C/2 β'Kβ - q'x   subject to   Σβ = 0,  Σx = νl,  0 ≤ x ≤ 1.

The blocks share one kernel, so a Newton step needs one l×l Cholesky factor and a 2×2 system.
"""

import numpy as np

from betaflow.arrays import Array
from betaflow.surrogates.cholesky import factorise, padded, solve
from betaflow.surrogates.lanes import inlined, jitted
from betaflow.surrogates.vectors import dot

_SIGN = (1.0, -1.0, 1.0, -1.0)
_ITERATIONS = 60  # a safeguard: the method's number of steps hardly grows with the problem
_TO_BOUNDARY = 0.995  # of the longest step that keeps every variable positive
_DIVERGED = 1e4  # times the least error so far


@inlined
def _newton(factor: Array, ease: Array, pooled: Array, right: Array, step: Array) -> tuple[float, float]:
    """Solve (C S'KS + 1/ease) step = right, where S sums the blocks with their signs. Returns Σβ and Σx of it."""
    size = len(pooled)
    push = np.zeros(size)
    for block in range(4):
        for i in range(size):
            push[i] += _SIGN[block] * ease[block, i] * right[block, i] / pooled[i]
    beta = push.copy()
    solve(factor, beta)
    signed = plain = 0.0
    for block in range(4):
        for i in range(size):
            value = ease[block, i] * (right[block, i] - _SIGN[block] * (push[i] - beta[i] / pooled[i]))
            step[block, i] = value
            signed += _SIGN[block] * value
            plain += value
    return signed, plain


@jitted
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
    factor, beta, pooled = padded(size, size), np.zeros(size), np.empty(size)
    bias = tube = 0.0
    best, least = (beta.copy(), bias, tube), np.inf
    for iteration in range(_ITERATIONS + 1):
        gap = objective = infeasible = balance = 0.0
        surplus = -nu * size
        for i in range(size):
            beta[i] = bound * (x[0, i] - x[1, i] + x[2, i] - x[3, i])
        for i in range(size):
            fitted = dot(beta, kernel[i])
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
            for k in range(size):
                factor[i, k] = bound * kernel[i, k]
            factor[i, i] += 1 / pooled[i]
        factorise(factor, size)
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
