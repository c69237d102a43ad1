"""exp and log in forms that vectorise; libm's do not.

The series are summed in pairs (Estrin's scheme), so that their terms need not wait for each other.
"""

import math

import numba
import numpy as np

_E = tuple(1 / math.factorial(k) for k in range(13))
_L = tuple(2 / (2 * k + 1) for k in range(10))
_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Added to a whole number k, it leaves the exponent of 2^k in the lowest bits. A conversion to
# int64 would do too, but most processors have no vector form of that.
_EXPONENT_SHIFT = 2.0**52 + 1023


@numba.njit(inline="always")
def exp(x: float) -> float:
    """To 1e-15 for arguments near zero. They are clipped to +-700."""
    x = min(max(x, -700.0), 700.0)
    k = np.floor(x * 1.4426950408889634 + 0.5)
    r = x - k * _LOG_2
    r2 = r * r
    r4 = r2 * r2
    low = (_E[0] + _E[1] * r) + r2 * (_E[2] + _E[3] * r)
    middle = (_E[4] + _E[5] * r) + r2 * (_E[6] + _E[7] * r)
    high = (_E[8] + _E[9] * r) + r2 * (_E[10] + _E[11] * r)
    power = np.int64(np.float64(k + _EXPONENT_SHIFT).view(np.int64) << 52).view(np.float64)
    return (low + r4 * (middle + r4 * (high + r4 * _E[12]))) * power


@numba.njit(inline="always")
def log(x: float) -> float:
    """To 1e-15, for positive normal numbers only."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = np.int64(bits - (k << 52)).view(np.float64)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    q2 = q * q
    q4 = q2 * q2
    low = (_L[0] + _L[1] * q) + q2 * (_L[2] + _L[3] * q)
    middle = (_L[4] + _L[5] * q) + q2 * (_L[6] + _L[7] * q)
    series = low + q4 * (middle + q4 * (_L[8] + _L[9] * q))
    return np.float64(np.int32(k)) * _LOG_2 + s * series
