"""Independent series, each an AR(1) plus white noise, on the same times.

A series has the covariance A = strength R + noise I, and R has the tridiagonal inverse Q. So
inv(A) = Q S, where S is the inverse of the tridiagonal matrix strength I + noise Q.
Arrays are (step, mode), so that every loop runs over all the series at once.
"""

import math
from typing import NamedTuple

import numpy as np

from models.core.ops.compilation import kernel, tight


class Series(NamedTuple):
    diagonal: np.ndarray  # of Q, by step
    beside: np.ndarray  # Q[t - 1, t], which is zero at the first step and after the last
    gains: np.ndarray  # with the next, the factors L and inv(D) of inv(S) = L D L'
    inverse_pivots: np.ndarray
    log_det: float  # of all the A


class Bands(NamedTuple):
    """Of a symmetric matrix for each mode."""

    own: np.ndarray  # [t, t]
    earlier: np.ndarray  # [t - 1, t]


@kernel
def factorised(strengths: np.ndarray, noise: float, links: np.ndarray) -> Series:
    steps, modes, log_det = len(links), len(strengths), 0.0
    diagonal, beside = np.empty(steps), np.zeros(steps + 1)
    for t in range(steps):
        q = 1.0 / (1.0 - links[t] ** 2)
        diagonal[t], beside[t] = q, -links[t] * q
        diagonal[max(t - 1, 0)] += q - 1.0
        log_det -= modes * math.log(q)
    gains, inverses = np.zeros((steps + 1, modes)), np.zeros((steps, modes))
    for t in range(steps):
        for j in range(modes):
            gains[t, j] = noise * beside[t] * inverses[max(t - 1, 0), j]
            pivot = strengths[j] + noise * (diagonal[t] - beside[t] * gains[t, j])
            inverses[t, j] = 1.0 / pivot
            log_det += math.log(pivot)
    return Series(diagonal, beside, gains, inverses, log_det)


@tight
def solve(series: Series, x: np.ndarray) -> None:
    """x becomes S x."""
    gains, inverses, last = series.gains, series.inverse_pivots, len(x) - 1
    for t in range(1, last + 1):
        for j in range(x.shape[1]):
            x[t, j] -= gains[t, j] * x[t - 1, j]
    for j in range(x.shape[1]):
        x[last, j] *= inverses[last, j]
    for t in range(last - 1, -1, -1):
        for j in range(x.shape[1]):
            x[t, j] = x[t, j] * inverses[t, j] - gains[t + 1, j] * x[t + 1, j]


@tight
def times_precision(series: Series, x: np.ndarray, out: np.ndarray) -> None:
    """out = Q x"""
    for t in range(len(x)):
        before, after = max(t - 1, 0), min(t + 1, len(x) - 1)
        back, own, on = series.beside[t], series.diagonal[t], series.beside[t + 1]
        for j in range(x.shape[1]):
            out[t, j] = back * x[before, j] + own * x[t, j] + on * x[after, j]


@tight
def add_products(a: np.ndarray, b: np.ndarray, bands: Bands) -> None:
    """Those of a b', in a sum that is symmetric."""
    own, earlier = bands
    for t in range(len(a)):
        before = max(t - 1, 0)
        for j in range(a.shape[1]):
            own[t, j] += a[t, j] * b[t, j]
            earlier[t, j] += a[t, j] * b[before, j]


@kernel
def bands_of_inverse(series: Series) -> Bands:
    """Of S, by the recursion of Takahashi, Fagan and Chen (1973)."""
    own, gains = series.inverse_pivots.copy(), series.gains
    earlier = np.zeros(own.shape)
    for t in range(len(own) - 1, 0, -1):
        for j in range(own.shape[1]):
            earlier[t, j] = -gains[t, j] * own[t, j]
            own[t - 1, j] -= gains[t, j] * earlier[t, j]
    return Bands(own, earlier)
