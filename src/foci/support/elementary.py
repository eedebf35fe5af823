"""What loops need in order to vectorise: aligned arrays, and log and exp in plain arithmetic.

The compiler calls the C library for `math.log`, one number at a time, which is four times slower.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from foci.support.arrays import Floats
from foci.support.jit import COMPILING, inner_kernel

_LN2 = 0.6931471805599453
_ROOT_HALF = 0x3FE6A09E667F3BCD  # the bits of the square root of 1/2


def _reinterpret(source: Any, target: Any) -> Any:
    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(target))

    return target(source), build


@intrinsic  # type: ignore[untyped-decorator]
def _as_bits(_: Any, x: Any) -> Any:
    return _reinterpret(types.float64, types.int64)


@intrinsic  # type: ignore[untyped-decorator]
def _as_number(_: Any, x: Any) -> Any:
    return _reinterpret(types.int64, types.float64)


def _plain_bits(x: float) -> Any:
    return np.float64(x).view(np.int64)


def _plain_number(x: int) -> Any:
    return np.int64(x).view(np.float64)


# The bits of a number as a whole number, and back.
bits: Any = _as_bits if COMPILING else _plain_bits
number: Any = _as_number if COMPILING else _plain_number


def aligned(*shape: int) -> Floats:
    """An empty array that starts on a cache line, so that no vector spans two."""
    room = np.empty(math.prod(shape) + 8)
    return np.ndarray(shape, buffer=room, offset=-room.ctypes.data % 64)


@inner_kernel
def log(x: float) -> float:
    """ln x to 1e-14, for a finite x from 1e-307. It is n ln 2 + 2 atanh(s), for x = 2^n z."""
    shifted = bits(x) + (0x3FF0000000000000 - _ROOT_HALF)
    n = np.int32(np.int32(shifted >> 52) - np.int32(1023))
    z = number((shifted & 0x000FFFFFFFFFFFFF) + _ROOT_HALF)
    s = (z - 1) / (z + 1)
    w = s * s
    ww = w * w
    high = (2 / 9 + w * (2 / 11)) + ww * (2 / 13 + w * (2 / 15))
    series = (2 + w * (2 / 3)) + ww * ((2 / 5 + w * (2 / 7)) + ww * high)
    return float(n * _LN2 + s * series)


@inner_kernel
def exp(x: float) -> float:
    """e^x to 1e-13 of itself, with x held to ±708. It is 2^n e^r, for x = n ln 2 + r."""
    x = min(max(x, -708.0), 708.0)
    rounded = x * (1 / _LN2) + 6755399441055744.0  # its last bits are now n
    r = x - (rounded - 6755399441055744.0) * _LN2
    rr = r * r
    high = (1 / 40320 + r * (1 / 362880)) + rr * (1 / 3628800 + r * (1 / 39916800))
    middle = (1 / 24 + r * (1 / 120)) + rr * (1 / 720 + r * (1 / 5040))
    series = (1 + r) + rr * (1 / 2 + r * (1 / 6)) + rr * rr * (middle + rr * rr * high)
    return float(series * number((bits(rounded) + 1023) << 52))
