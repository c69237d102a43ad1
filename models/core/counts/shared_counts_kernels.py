"""The probability of counts y_j = z_j + z_shared, by summing over the shared count."""

import math
from typing import Annotated, NamedTuple

import numba
import numpy as np

from models.core.ops.compilation import kernel
from models.core.ops.records import Floats
from models.core.ops.vector_math import exp, log

_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(512)])
_TABULATED = 128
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


@kernel
def _rising_table(alpha: np.ndarray) -> np.ndarray:
    """log Gamma(z + alpha) / Gamma(alpha) and its derivative, for each alpha and small z."""
    table = np.zeros((len(alpha), _TABULATED, 2))
    for j in range(len(alpha)):
        for z in range(1, _TABULATED if alpha[j] < np.inf else 0):
            table[j, z, 0] = table[j, z - 1, 0] + math.log(z - 1 + alpha[j])
            table[j, z, 1] = table[j, z - 1, 1] + 1.0 / (z - 1 + alpha[j])
    return table


@numba.njit(inline="always")
def _component(
    z: float, mu: float, p: float, alpha: float, rising: float, d_rising: float
) -> tuple[float, float, float, float]:
    """Log probability of one zero-inflated count, and its derivatives in mu, p and alpha.

    The last two are from `_rising_table`, or NaN where that lacks them.
    """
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
            if math.isnan(rising):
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
def _sweep(
    z: np.ndarray,
    mu: np.ndarray,
    p: np.ndarray,
    alpha: np.ndarray,
    d_mu: np.ndarray,
    d_p: np.ndarray,
) -> None:
    """`_component` for flat arrays, vectorised. Overwrites z; NaN marks what needs more care."""
    for i in range(len(z)):
        count, rate, zero = z[i], mu[i], p[i]
        ordinary = (count >= 0.0) & (count < 512.0) & (count == np.floor(count))
        ordinary &= (alpha[i] == np.inf) & (rate >= 1e-300 * count) & (rate < 500.0) & (zero < 1.0)
        f, positive = exp(-rate), count > 0.0
        chance = 1.0 - zero if positive else zero + (1.0 - zero) * f
        inverse, own = 1.0 / chance, count * log(rate) - rate
        own -= _LOG_FACTORIALS[np.uint64(count if ordinary else 0.0)]
        z[i] = log(chance) + (own if positive else 0.0) if ordinary else np.nan
        d_mu[i] = count / rate - 1.0 if positive else (zero - 1.0) * f * inverse
        d_p[i] = -inverse if positive else (1.0 - f) * inverse


@kernel
def _dispersed_sweep(
    z: np.ndarray, mu: np.ndarray, p: np.ndarray, alpha: np.ndarray, table: np.ndarray, d: RowTerms
) -> None:
    """The same for negative binomials (row, component) that all have the first row's alpha."""
    for j in range(z.shape[1]):
        size = alpha[0, j]
        counts, rates, zeros = z[:, j].copy(), mu[:, j].copy(), p[:, j].copy()
        out = np.empty((4, len(z)))
        for n in range(len(z)):
            count, rate, zero = counts[n], rates[n], zeros[n]
            ordinary = (count >= 0.0) & (count < _TABULATED) & (count == np.floor(count))
            ordinary &= (rate >= 1e-300 * count) & (rate < 1e100) & (zero < 1.0)
            at, positive, ratio = np.uint64(count if ordinary else 0.0), count > 0.0, rate / size
            growth = log(1.0 + ratio) if ratio > 1e-4 else ratio * (1.0 - ratio * (0.5 - ratio / 3))
            f = exp(-size * growth)
            chance = 1.0 - zero if positive else zero + (1.0 - zero) * f
            inverse, per_total = 1.0 / chance, 1.0 / (size + rate)
            own = count * log(rate * per_total) - size * growth
            own += table[j, at, 0] - _LOG_FACTORIALS[at]
            share = 1.0 if positive else (1.0 - zero) * f * inverse
            ordinary &= size * growth < 500.0
            out[0, n] = log(chance) + (own if positive else 0.0) if ordinary else np.nan
            out[1, n] = share * ((count / rate if positive else 0.0) - (size + count) * per_total)
            out[2, n] = -inverse if positive else (1.0 - f) * inverse
            out[3, n] = share * ((rate - count) * per_total - growth + table[j, at, 1])
        for n in range(len(z)):
            z[n, j] = out[0, n] if alpha[n, j] == size else np.nan
            d.d_mu[n, j], d.d_p_zero[n, j], d.d_alpha[n, j] = out[1, n], out[2, n], out[3, n]


@kernel
def _unshared(x: Components, table: np.ndarray, d: RowTerms) -> None:
    """Fill in the ordinary rows that can share nothing, as most are. The others' logp is NaN."""
    y, mu, p, alpha = x
    rows, k = y.shape
    terms, fewest = np.zeros(mu.shape), np.full(rows, np.inf)
    for j in range(k):
        for n in range(rows):
            terms[n, j] = y[n, j]
            fewest[n] = min(fewest[n], y[n, j])
    if rows and alpha[0].max() < np.inf:
        _dispersed_sweep(terms, mu, p, alpha, table, d)
    else:
        _sweep(
            terms.ravel(), mu.ravel(), p.ravel(), alpha.ravel(), d.d_mu.ravel(), d.d_p_zero.ravel()
        )
    logp = d.logp
    for n in range(rows):
        logp[n] = 0.0 if fewest[n] * mu[n, k] == 0.0 else np.nan
    for j in range(k + 1):
        for n in range(rows):
            logp[n] += terms[n, j]


@kernel
def shared_counts(x: Components) -> RowTerms:
    y, mu, p, alpha = x
    rows, k = y.shape
    if not mu.shape == p.shape == alpha.shape == (rows, k + 1):
        raise ValueError("each parameter needs a column per species and one for the shared count")
    d_mu, d_p, d_alpha = np.empty(mu.shape), np.empty(mu.shape), np.zeros(mu.shape)
    logp, slopes = np.empty(rows), np.zeros((5, k + 1))
    table = _rising_table(alpha[0] if rows else np.empty(0))  # rows mostly share their alpha
    _unshared(x, table, RowTerms(logp, d_mu, d_p, d_alpha))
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
                    rising = d_rising = np.nan
                    if z < _TABULATED and alpha[n, j] == alpha[0, j]:
                        rising, d_rising = table[j, int(z), 0], table[j, int(z), 1]
                    log_f, slopes[0, j], slopes[1, j], slopes[2, j] = _component(
                        z, mu[n, j], p[n, j], alpha[n, j], rising, d_rising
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
