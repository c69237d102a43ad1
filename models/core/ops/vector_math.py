"""exp and log in forms that vectorise; libm's do not."""

import math

import numba
import numpy as np

_EXP_SERIES = tuple(1 / math.factorial(k) for k in range(12, -1, -1))
_LOG_SERIES = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))
_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


@numba.njit(inline="always")
def exp(x: float) -> float:
    """To 1e-15 for arguments near zero. They are clipped to +-700."""
    x = min(max(x, -700.0), 700.0)
    k = math.floor(x * 1.4426950408889634 + 0.5)
    r, total = x - k * _LOG_2, 0.0
    for coefficient in _EXP_SERIES:
        total = total * r + coefficient
    return total * np.int64((np.int64(k) + 1023) << 52).view(np.float64)


@numba.njit(inline="always")
def log(x: float) -> float:
    """To 1e-15, for positive normal numbers only."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (k << 52)).view(np.float64)
    s, total = (mantissa - 1.0) / (mantissa + 1.0), 0.0
    for coefficient in _LOG_SERIES:
        total = total * (s * s) + coefficient
    return k * _LOG_2 + s * total
