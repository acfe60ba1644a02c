"""Numbers of about 32 digits, as a rounded value and its error (Dekker 1971). Values lie in [0, 1]."""

from betaflow.arrays import Array

Pair = tuple[Array, Array]


def two_sum(a: Array, b: Array) -> Pair:
    """a + b, and exactly what rounding took from it (Knuth's TwoSum)."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _halves(a: Array) -> Pair:
    """Veltkamp's split into two parts of 26 bits, whose products are exact."""
    scaled = a * (2**27 + 1)
    upper = scaled - (scaled - a)
    return upper, a - upper


def add(a: Pair, b: Pair) -> Pair:
    total, error = two_sum(a[0], b[0])
    error = error + a[1] + b[1]
    rounded = total + error
    return rounded, error - (rounded - total)


def times(a: Pair, b: Array, b_error: Array) -> Pair:
    (a1, a2), (b1, b2) = _halves(a[0]), _halves(b)
    product = a[0] * b
    return product, ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2 + (a[0] * b_error + a[1] * b)
