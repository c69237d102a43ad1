"""Each year's coefficients given a weighted mean of its nearest years', summed over rankings.

In units of its sd a coefficient b is normal, truncated at zero, and located so that its mean is x,
the analogs' mean (Cangelosi and Hooten, 2009) with a floor. Then

    log p = -(b - x)^2 / 2 + (b - x) c'(x) + c(x) - log(2 pi) / 2

for one function c, which a series gives to 1e-8. Every ranking and number of analogs is first
scored with a cruder c, and those far below the best are not worked out.
"""

from typing import Annotated, NamedTuple

import numba
import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from models.core.ops.compilation import kernel, tight
from models.core.ops.records import Floats, Ints
from models.core.ops.vector_math import exp, log

_TINY, _UNBIASED, _KNEE = 1e-6, 6.5, 3.0
_STRETCH = 2 * (_UNBIASED + _KNEE) / _UNBIASED
# Without a least mean, years that are each other's analogs gain without bound by shrinking to zero.
FLOOR = 0.1
_NEGLIGIBLE, _LANES = 22.0, 8


def _hazard(z: np.ndarray) -> np.ndarray:
    return np.sqrt(2 / np.pi) / special.erfcx(-z / np.sqrt(2))


def location(mean: np.ndarray) -> np.ndarray:
    """Of the unit normal whose mean is `mean` once it is truncated at zero."""
    x, far = np.clip(mean, 0.01, 30), np.maximum(mean, _TINY)
    z = x - 1 / (x * (1 + x * x * (0.9 + 0.013 * x**6)))
    for _ in range(5):
        hazard = _hazard(z)
        z -= (z + hazard - x) / (1 - hazard * (z + hazard))
    return np.where(mean < 0.01, 2 * far - 1 / far + 2 * far**3, z + far - x)


def _correction(t: np.ndarray) -> np.ndarray:
    """c(x) + log(u), for u = x / (x + knee) stretched over (-1, 1)."""
    u = (t + 1) / _STRETCH
    z = location(x := _KNEE * u / (1 - u))
    return x * z - x * x / 2 + np.log(_hazard(z) * u * np.sqrt(2 * np.pi))


_SERIES = tuple(Chebyshev.interpolate(_correction, 22).convert(kind=Polynomial).coef[::-1])


class Analogs(NamedTuple):
    scaled: Annotated[Floats, "year pattern"]  # the coefficients over their sd
    bandwidth: Annotated[Floats, ""]
    nearest: Annotated[Ints, "ranking rank year"]  # the other years, nearest first
    excess: Annotated[Floats, "ranking rank year"]  # half the squared distance, less the least


@numba.njit(inline="always")
def _term(b: float, mean: float) -> tuple[float, float, float]:
    """log p without its constant, and its slopes in b and in the mean."""
    lifted = np.sqrt(mean * mean + FLOOR * FLOOR)
    x = min(lifted, _UNBIASED)
    inverse = 1.0 / (x * (x + _KNEE))
    near, u = x * inverse, x * x * inverse
    t, c, slope, curve = u * _STRETCH - 1.0, 0.0, 0.0, 0.0
    for coefficient in _SERIES:
        curve, slope, c = curve * t + slope, slope * t + c, c * t + coefficient
    pace, gap = _STRETCH * _KNEE * near * near, b - lifted
    curve = 2 * pace * (curve * pace - slope * near) + _KNEE * (2 * x + _KNEE) * inverse * inverse
    slope = slope * pace - _KNEE * inverse
    by_mean = gap * (1 + curve * (x == lifted)) * mean / lifted
    return c - log(u) + gap * (slope - 0.5 * gap), slope - gap, by_mean


@tight
def _rough_score(b: np.ndarray, means: np.ndarray, real: np.ndarray) -> float:
    total = 0.0
    for i in range(len(b)):
        square = means[i] * means[i] + FLOOR * FLOOR
        x = np.sqrt(square)
        gap = b[i] - x
        bias = 1.0 / (x * (1.0 + square * (0.9 + 0.013 * square * square * square)))
        # The bits of a float are nearly its logarithm.
        bits = np.float64(1.0 + bias * (0.8 + 0.78 * bias)).view(np.int64) - (1023 << 52)
        whole, part = bits * 0.5**52, (bits & (2**52 - 1)) * 0.5**52
        total += real[i] * (0.3466 * (whole + 0.346 * part * (1 - part)) - gap * (bias + 0.5 * gap))
    return total


@tight
def _score(
    b: np.ndarray, means: np.ndarray, real: np.ndarray, d_b: np.ndarray, d_means: np.ndarray
) -> float:
    total = 0.0
    for i in range(len(b)):
        value, by_b, by_mean = _term(b[i], means[i])
        total += real[i] * value
        d_b[i], d_means[i] = by_b, real[i] * by_mean
    return total


@tight
def _running_means(
    b: np.ndarray,
    nearest: np.ndarray,
    excess: np.ndarray,
    bandwidth: float,
    shares: np.ndarray,
    means: np.ndarray,
) -> None:
    """means[m] is over the m + 1 nearest, of which the last has the weight shares[m]."""
    (ranks, years), width = nearest.shape, len(b) // nearest.shape[1]
    for r in range(ranks):
        for t in range(years):
            shares[r, t] = exp(-excess[r, t] / bandwidth)
    for t in range(years):
        total = 0.0
        for r in range(ranks):
            total += shares[r, t]
            shares[r, t] /= total
    for r in range(ranks):
        before, after = means[max(r - 1, 0)], means[r]
        for t in range(years):
            for first in range(0, width, _LANES):
                own, other = t * width + first, nearest[r, t] * width + first
                for j in range(_LANES):
                    old = before[np.uint64(own + j)]
                    after[np.uint64(own + j)] = old + shares[r, t] * (b[np.uint64(other + j)] - old)


@tight
def _pull_means(
    b: np.ndarray,
    nearest: np.ndarray,
    excess: np.ndarray,
    shares: np.ndarray,
    means: np.ndarray,
    d_means: np.ndarray,
    d_b: np.ndarray,
) -> float:
    """Add to d_b; return the slope in the log bandwidth, times the bandwidth."""
    (ranks, years), width, total = nearest.shape, len(b) // nearest.shape[1], 0.0
    for r in range(ranks - 1, -1, -1):
        pull, earlier, mean = d_means[r], d_means[max(r - 1, 0)], means[max(r - 1, 0)]
        for t in range(years):
            share, d_share, typical = shares[r, t], 0.0, 0.0
            for j in range(width):
                own, other = np.uint64(t * width + j), np.uint64(nearest[r, t] * width + j)
                d_share += pull[own] * (b[other] - mean[own])
                d_b[other] += share * pull[own]
                earlier[own] += (1.0 - share) * pull[own]
            for k in range(r + 1):
                typical += shares[k, t] * (excess[k, t] - typical)
            total += d_share * share * (excess[r, t] - typical)
    return total


@kernel
def weigh(x: Analogs, gradient: bool) -> tuple[np.ndarray, float, np.ndarray, float]:
    """Log pseudo-likelihoods (ranking, number of analogs) without constants, -inf where
    negligible; and the gradient of the log of their sum."""
    (years, size), (rankings, ranks, _) = x.scaled.shape, x.nearest.shape
    width, bandwidth = -(-size // _LANES) * _LANES, x.bandwidth.item()
    padded, real = np.ones((years, width)), np.zeros((years, width))
    padded[:, :size], real[:, :size] = x.scaled, 1.0
    b, mask, shares = padded.ravel(), real.ravel(), np.empty((ranks, years))
    means, scores = np.zeros((ranks, len(b))), np.empty((rankings, ranks))
    for c in range(rankings):
        _running_means(b, x.nearest[c], x.excess[c], bandwidth, shares, means)
        for r in range(ranks):
            scores[c, r] = _rough_score(b, means[r], mask)
    best, total, d_bandwidth = scores.max(), 0.0, 0.0
    d_b, direct, d_means = np.zeros(len(b)), np.empty(len(b)), np.empty(means.shape)
    for c in range(rankings):
        kept = np.flatnonzero(scores[c] > best - _NEGLIGIBLE)
        scores[c] = -np.inf
        if not len(kept):
            continue
        nearest, excess = x.nearest[c, : kept[-1] + 1], x.excess[c, : kept[-1] + 1]
        _running_means(b, nearest, excess, bandwidth, shares, means)
        d_means[:] = 0.0
        for k in range(len(kept)):
            r = kept[k]
            scores[c, r] = _score(b, means[r], mask, direct, d_means[r])
            weight = exp(scores[c, r] - best)
            total += weight
            for i in range(len(b)):
                d_b[i] += weight * direct[i]
                d_means[r, i] *= weight
        if gradient:
            d_bandwidth += _pull_means(b, nearest, excess, shares, means, d_means, d_b)
    d_scaled = d_b.reshape(years, width)[:, :size] / total
    return scores, best + np.log(total), d_scaled, d_bandwidth / (total * bandwidth**2)


@kernel
def analog_mixture(x: Analogs) -> tuple[np.ndarray, ...]:
    scores, total, d_scaled, d_bandwidth = weigh(x, True)
    logp = total - np.log(scores.size) - x.scaled.size * np.log(2 * np.pi) / 2
    return np.array(logp if np.isfinite(logp) else -np.inf), d_scaled, np.array(d_bandwidth)
