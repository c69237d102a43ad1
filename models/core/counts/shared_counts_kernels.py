"""The probability of counts y_j = z_j + z_shared, by summing over the shared count.

Most rows take the route of `ordinary_rows`. The sums here are on the log scale, and take any row.
"""

import math
from typing import Annotated, NamedTuple

import numba
import numpy as np

from models.core.counts.ordinary_counts_kernels import ordinary_rows
from models.core.ops.compilation import kernel
from models.core.ops.records import Floats

_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(512)])
_RESTART = 1e100  # a run of terms ends before its weights can overflow or vanish


class Components(NamedTuple):
    """A component for each species, and last the shared one."""

    counts: Annotated[Floats, "row species"]  # NaN where missing
    mu: Annotated[Floats, "row component"]
    p_zero: Annotated[Floats, "row component"]
    alpha: Annotated[Floats, "row component"]


class RowTerms(NamedTuple):
    """Each row's log probability, and its derivatives."""

    logp: Annotated[Floats, "row"]
    d_mu: Annotated[Floats, "row component"]
    d_p_zero: Annotated[Floats, "row component"]
    d_alpha: Annotated[Floats, "row component"]


@kernel
def log_factorial(count: float) -> float:
    return _LOG_FACTORIALS[int(count)] if count < 512 else math.lgamma(count + 1.0)


@kernel
def digamma(x: float) -> float:
    shift = 0.0
    while x < 10.0:
        shift -= 1.0 / x
        x += 1.0
    r = 1.0 / x**2
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return shift + math.log(x) - 0.5 / x - series


@numba.njit(inline="always")
def _component(z: float, mu: float, p: float, alpha: float) -> tuple[float, float, float, float]:
    """Log probability of one zero-inflated count, and its derivatives in mu, p and alpha."""
    if alpha == np.inf:
        log_f, d_mu, d_alpha = -mu, -1.0, 0.0
        if z > 0.0:
            log_f += z * math.log(mu) - log_factorial(z)
            d_mu += z / mu
    else:
        growth = math.log1p(mu / alpha)
        log_f, d_mu = -alpha * growth, -(alpha + z) / (alpha + mu)
        d_alpha = (mu - z) / (alpha + mu) - growth
        if z > 0.0:
            log_f += z * math.log(mu / (alpha + mu)) - log_factorial(z)
            rising = math.lgamma(z + alpha) - math.lgamma(alpha)
            d_rising = digamma(z + alpha) - digamma(alpha)
            log_f, d_mu, d_alpha = log_f + rising, d_mu + z / mu, d_alpha + d_rising
    if z > 0.0:
        return log_f + (math.log(1.0 - p) if p > 0.0 else 0.0), d_mu, -1.0 / (1.0 - p), d_alpha
    if p == 0.0:
        return log_f, d_mu, math.exp(min(-log_f, 500.0)) - 1.0, d_alpha
    f = math.exp(log_f)
    inverse = 1.0 / (p + (1.0 - p) * f)
    sampled = (1.0 - p) * f * inverse
    return -math.log(inverse), sampled * d_mu, (1.0 - f) * inverse, sampled * d_alpha


@kernel
def _run(
    y: np.ndarray, mu: np.ndarray, alpha: np.ndarray, first: float, end: float, slopes: np.ndarray
) -> tuple[float, float]:
    """Sum the terms from shared count `first` to before `end`, in which no component is zero.

    Each follows from the last by a ratio. `slopes` arrives holding the first term's derivatives
    and leaves with their average. Returns the log of the sum over the first term, and where the
    run stopped.
    """
    k = len(y)
    weight, total, moved, shared = 1.0, 1.0, 0.0, first
    slopes[3:] = 0.0  # the change in each alpha's derivative, and its weighted sum
    while shared + 1.0 < end and 1.0 / _RESTART < weight < _RESTART:
        for j in range(k + 1):
            if j < k and math.isnan(y[j]):
                continue
            low = y[j] - shared - 1.0 if j < k else shared
            rise = mu[j] / (low + 1.0)
            if alpha[j] != np.inf:
                rise *= (low + alpha[j]) / (alpha[j] + mu[j])
                change = 1.0 / (low + alpha[j]) - 1.0 / (alpha[j] + mu[j])
                slopes[3, j] += -change if j < k else change
            weight = weight / rise if j < k else weight * rise
        shared += 1.0
        total += weight
        moved += weight * (shared - first)
        for j in range(k + 1):
            slopes[4, j] += weight * slopes[3, j]
    for j in range(k + 1):
        if j == k or not math.isnan(y[j]):
            per_count = 1.0 / mu[j] - 1.0 / (alpha[j] + mu[j])
            slopes[0, j] += (-per_count if j < k else per_count) * moved / total
            slopes[2, j] += slopes[4, j] / total
    return math.log(total), shared + 1.0


@kernel
def shared_counts(x: Components) -> RowTerms:
    y, mu, p, alpha = x
    rows, k = y.shape
    if not mu.shape == p.shape == alpha.shape == (rows, k + 1):
        raise ValueError("each parameter needs a column per species and one for the shared count")
    if not rows:
        return RowTerms(np.empty(0), mu.copy(), p.copy(), alpha.copy())
    (logp, d_mu, d_p, d_alpha), slopes = ordinary_rows(y, mu, p, alpha), np.zeros((5, k + 1))
    for n in np.flatnonzero(np.isnan(logp)):
        for j in range(k + 1):
            d_mu[n, j] = d_p[n, j] = d_alpha[n, j] = 0.0
        most, possible = np.inf, True
        for j in range(k):
            if not math.isnan(y[n, j]):
                most = min(most, y[n, j])
                possible &= 0.0 <= y[n, j] < np.inf and y[n, j] == math.floor(y[n, j])
        if most == np.inf or not possible:
            logp[n] = 0.0 if possible else -np.inf
            continue
        if mu[n, k] == 0.0:
            most = 0.0
        chained = True
        for j in range(k):
            chained &= mu[n, j] > 0.0
        shared, total = 0.0, -np.inf
        while shared <= most:
            term = 0.0
            for j in range(k + 1):
                z = y[n, j] - shared if j < k else shared
                if not math.isnan(z):
                    log_f, slopes[0, j], slopes[1, j], slopes[2, j] = _component(
                        z, mu[n, j], p[n, j], alpha[n, j]
                    )
                    term += log_f
                else:
                    slopes[0, j] = slopes[1, j] = slopes[2, j] = 0.0
            if chained and 0.0 < shared < most - 1.0 and term > -np.inf:
                gain, shared = _run(y[n], mu[n], alpha[n], shared, most, slopes)
                term += gain
            else:
                shared += 1.0
            if term == -np.inf:
                continue
            share = 1.0
            if total == -np.inf:
                total = term
            else:
                ratio = math.exp(-abs(term - total))
                share = (1.0 if term > total else ratio) / (1.0 + ratio)
                total = max(term, total) + math.log(1.0 + ratio)
            for j in range(k + 1):
                d_mu[n, j] = (1.0 - share) * d_mu[n, j] + share * slopes[0, j]
                d_p[n, j] = (1.0 - share) * d_p[n, j] + share * slopes[1, j]
                d_alpha[n, j] = (1.0 - share) * d_alpha[n, j] + share * slopes[2, j]
        logp[n] = total
    return RowTerms(logp, d_mu, d_p, d_alpha)
