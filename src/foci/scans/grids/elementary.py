"""exp, log and log-gamma in plain arithmetic, so that loops over them compile to vector code.

Numba calls the C library for these one value at a time, which would be most of a grid scan's
cost. Its cache overlooks an edit here: delete the `__pycache__` folders after one.
"""

import numpy as np

from foci.support.arrays import Floats
from foci.support.jit import kernel

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of sqrt(1/2)
_FLOOR = -500.0


@kernel
def exponentiate(values: Floats) -> None:
    """Replace each x of (n,) `values`, all below 700, by e^max(x, -500), to 1e-15. O(n).

    The floor keeps products clear of subnormal numbers, which are slow. Callers scale their
    largest term to about 1, so it is far below the rounding of their sums.
    """
    for i in range(len(values)):
        x = values[i] if values[i] > _FLOOR else _FLOOR
        shifted = x * 1.4426950408889634 + _ROUNDER
        power = shifted - _ROUNDER
        r = x - power * _LN2_HIGH - power * _LN2_LOW
        s = r * r
        even = 1 / 720 + s * (1 / 40320 + s * (1 / 3628800 + s * (1 / 479001600)))
        odd = 1 / 120 + s * (1 / 5040 + s * (1 / 362880 + s * (1 / 39916800)))
        series = 1 + s * (1 / 2 + s * (1 / 24 + s * even)) + r * (1 + s * (1 / 6 + s * odd))
        bits = (np.float64(shifted).view(np.int64) + 1023) << 52
        values[i] = series * np.int64(bits).view(np.float64)


@kernel
def log(x: float) -> float:
    """ln x for a normal number above 0, to 1e-15: x = 2^k m, and ln m = 2 atanh((m-1) / (m+1))."""
    bits = np.float64(x).view(np.int64)
    power = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (power << 52)).view(np.float64)
    z = (mantissa - 1) / (mantissa + 1)
    s = z * z
    tail = 2 / 11 + s * (2 / 13 + s * (2 / 15 + s * (2 / 17 + s * (2 / 19))))
    series = z * (2 + s * (2 / 3 + s * (2 / 5 + s * (2 / 7 + s * (2 / 9 + s * tail)))))
    return np.int32(power) * 0.6931471805599453 + series


@kernel
def log1p(x: float) -> float:
    """ln(1 + x) for x of at least 0."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


@kernel
def _eight_factors(x: float) -> float:
    pair = x * (x + 7)
    return pair * (pair + 6) * (pair + 10) * (pair + 12)


@kernel
def _stirling_tail(x: float) -> float:
    inverse = 1 / x
    s = inverse * inverse
    tail = 1 / 1680 - s * (1 / 1188 - s * (691 / 360360))
    return inverse * (1 / 12 - s * (1 / 360 - s * (1 / 1260 - s * tail)))


@kernel
def add_log_rising(factor: float, shapes: Floats, counts: Floats, out: Floats) -> None:
    """out += ln G(a + c) - ln G(a), for a = `factor` x `shapes` > 0 and c = `counts`, all (n,).

    Stirling's series at a + 8, as a difference that keeps its digits when a is huge. O(n).
    """
    for i in range(len(out)):
        a, c = factor * shapes[i], counts[i]
        x = a + 8
        out[i] += (
            (x - 0.5) * log1p(c / x)
            + c * (log(x + c) - 1)
            + (_stirling_tail(x + c) - _stirling_tail(x))
            + log(_eight_factors(a) / _eight_factors(a + c))
        )
