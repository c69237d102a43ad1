"""log P(y) for y ~ Poisson(exp(eta + N(0, sd^2))), for very many eta that share a few sd.

The function is smooth in eta, so it is worked out by quadrature at every quarter that is asked
for, and interpolated by quintics between.
"""

import math

import numba
import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from models.core.counts.shared_counts_kernels import log_factorial
from models.core.ops.compilation import kernel
from models.core.ops.vector_math import exp

_FEW, _SOME, _MANY = (np.array(hermegauss(count)) for count in (16, 24, 48))
_LOWEST, _STEP, _INTERVALS, _TABLED_COUNTS = -40.0, 0.25, 200, 24
WIDEST_SD, _MOST_STEPS = 30.0, 1000  # noise of a factor 1e13, and the grid that it takes


@numba.njit(inline="always")
def _moments(rule: np.ndarray, width: float, tilt: float, rate: float) -> tuple[float, ...]:
    total = first = second = 0.0
    for k in range(rule.shape[1]):
        x = width * rule[0, k]
        growth = exp(x) - 1.0
        mass = rule[1, k] * exp(tilt * x - rate * (growth - x - 0.5 * x * x))
        total += mass
        first += mass * growth
        second += mass * growth * growth
    return total / math.sqrt(2 * math.pi), first / total, second / total


@numba.njit(inline="always")
def _lopsided_moments(width: float, tilt: float, rate: float, variance: float) -> tuple[float, ...]:
    """Wide noise gives a long slope that ends in a cliff, which only an even grid resolves."""
    step, total, first, second = min(0.45, 0.7 * width), 1.0, 0.0, 0.0
    for stride in (step, -step):
        for k in range(1, _MOST_STEPS):
            x = k * stride
            growth = exp(x) - 1.0
            mass = exp(tilt * x - rate * (growth - x) - 0.5 * x * x / variance)
            total += mass
            first += mass * growth
            second += mass * growth * growth
            if not mass > 1e-13:
                break
    return total * step / (width * math.sqrt(2 * math.pi)), first / total, second / total


@kernel
def by_quadrature(y: float, eta: float, sd: float) -> tuple[float, float, float]:
    """The log probability and its first two derivatives in eta, from nodes about the mode."""
    if not sd < WIDEST_SD:
        return -np.inf, 0.0, 0.0
    variance, target = sd * sd, math.log(y + 0.5) - eta
    error = target * variance * (y + 0.5) / (1.0 + variance * (y + 0.5))
    error = min(error, target + math.log1p(abs(target) / variance))
    for _ in range(100):
        rate = exp(eta + error)
        step = (variance * (y - rate) - error) / (1.0 + variance * rate)
        if not abs(step) > 1e-7:
            break
        error += min(step, 1.0)
    rate = exp(eta + error)
    width, tilt = sd / math.sqrt(1.0 + variance * rate), y - rate - error / variance
    if width < 0.2:  # a narrow integrand is nearly normal; these rules agree to 1e-9
        total, first, second = _moments(_FEW, width, tilt, rate)
    elif width < 0.35:
        total, first, second = _moments(_SOME, width, tilt, rate)
    elif sd <= 1.5:
        total, first, second = _moments(_MANY, width, tilt, rate)
    else:
        total, first, second = _lopsided_moments(width, tilt, rate, variance)
    value = y * (eta + error) - rate - log_factorial(y) - 0.5 * error * error / variance
    mean = rate * (1.0 + first)
    return value + math.log(total * width / sd), y - mean, rate**2 * (second - first**2) - mean


@kernel
def empty_table(groups: int) -> tuple[np.ndarray, np.ndarray]:
    size = groups * _TABLED_COUNTS * _INTERVALS
    return np.empty((size, 6)), np.zeros(size, np.bool_)


@kernel
def _quintic(y: float, left: float, sd: float) -> tuple[float, float, float, float, float, float]:
    a, da, dda = by_quadrature(y, left, sd)
    b, db, ddb = by_quadrature(y, left + _STEP, sd)
    da, db, dda, ddb = da * _STEP, db * _STEP, dda * _STEP**2, ddb * _STEP**2
    u, v, w = b - a - da - dda / 2, db - da - dda, ddb - dda
    return a, da, dda / 2, 10 * u - 4 * v + w / 2, 7 * v - 15 * u - w, 6 * u - 3 * v + w / 2


@numba.njit(inline="always")
def look_up(
    table: np.ndarray, filled: np.ndarray, group: int, y: float, eta: float, sd: float
) -> tuple[float, ...]:
    """The log probability, and its derivatives in eta and sd. A group has one sd."""
    position = (eta - _LOWEST) / _STEP
    if 0.0 <= position < _INTERVALS and y < _TABLED_COUNTS:
        interval = int(position)
        at = np.uint64((group * _TABLED_COUNTS + int(y)) * _INTERVALS + interval)
        if not filled[at]:
            filled[at], c = True, _quintic(y, _LOWEST + interval * _STEP, sd)
            for k in range(6):
                table[at, k] = c[k]
        x, value, slope, curve = position - interval, table[at, 5], 0.0, 0.0
        for k in range(4, -1, -1):
            curve = curve * x + slope
            slope = slope * x + value
            value = value * x + table[at, k]
        slope, curve = slope / _STEP, 2 * curve / _STEP**2
    else:
        value, slope, curve = by_quadrature(y, eta, sd)
    return value, slope, sd * (curve + slope * slope)  # the heat equation


@kernel
def log_kernel(y: np.ndarray, eta: np.ndarray, sd: float) -> np.ndarray:
    """log P(y) + log y! by quadrature alone, for any y (row) from zero and eta (row, column)."""
    out = np.empty(eta.shape)
    for i, j in np.ndindex(eta.shape):
        out[i, j] = by_quadrature(y[i], float(eta[i, j]), sd)[0] + log_factorial(y[i])
    return out
