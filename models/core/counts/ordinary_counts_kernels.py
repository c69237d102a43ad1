"""The quick route to the probability of counts y_j = z_j + z_shared, for ordinary rows.

Where all rows have the same alphas, a component's probability of z is

    P(0) = p_zero + (1 - p_zero) none,    P(z) = (1 - p_zero) none ways[z] odds^z

and `ways` can be tabulated. The sum over the shared count then needs no log or exp, and the rest
runs down whole columns. A dispersion of 1 / alpha = 0 is the Poisson.
"""

from typing import NamedTuple

import numpy as np

from models.core.ops.compilation import kernel, tight
from models.core.ops.vector_math import exp, log

_MOST_TABULATED = 4096
_LARGEST = 1e100  # of the terms of a sum beside its first


class _Tables(NamedTuple):
    """(component, z)"""

    step: np.ndarray  # ways[z + 1] / ways[z]
    log_ways: np.ndarray
    digamma: np.ndarray  # digamma(z + alpha) - digamma(alpha)


class _Columns(NamedTuple):
    """(component, row). The last three are given the row's counts."""

    counts: np.ndarray  # if none is shared; zero in a row that is not ordinary
    rate: np.ndarray
    p_zero: np.ndarray
    odds: np.ndarray
    log_none: np.ndarray
    none: np.ndarray
    mean: np.ndarray
    is_zero: np.ndarray  # the probability of that
    digamma: np.ndarray  # the mean of the table's


@kernel
def _tabulate(dispersion: np.ndarray, size: int) -> _Tables:
    step, log_ways, digamma = np.zeros((3, len(dispersion), size))
    for j in range(len(dispersion)):
        for z in range(size):
            step[j, z] = (1.0 + dispersion[j] * z) / (z + 1.0)
        for z in range(size - 1):
            log_ways[j, z + 1] = log_ways[j, z] + log(step[j, z])
            digamma[j, z + 1] = digamma[j, z] + dispersion[j] / (1.0 + dispersion[j] * z)
    return _Tables(step, log_ways, digamma)


@tight
def _unshared(j: int, dispersion: float, tables: _Tables, c: _Columns, logp: np.ndarray) -> None:
    """Fill in component j as if nothing were shared, and add its log probability."""
    count, rate, p_zero, odds, log_none = (
        c.counts[j],
        c.rate[j],
        c.p_zero[j],
        c.odds[j],
        c.log_none[j],
    )
    none, mean, is_zero, digamma = c.none[j], c.mean[j], c.is_zero[j], c.digamma[j]
    for n in range(len(rate)):
        excess = dispersion * rate[n]
        series = 1.0 - excess * (1 / 2 - excess * (1 / 3 - excess * (1 / 4 - excess / 5)))
        log_none[n] = -rate[n] * (log(1.0 + excess) / excess if excess > 1e-3 else series)
        odds[n] = rate[n] / (1.0 + excess)
    for n in range(len(rate)):
        none[n] = exp(log_none[n])
    for n in range(len(rate)):
        is_positive = count[n] > 0.0
        chance = 1.0 - p_zero[n] if is_positive else p_zero[n] + (1.0 - p_zero[n]) * none[n]
        term = log(chance) + (log_none[n] + count[n] * log(odds[n]) if is_positive else 0.0)
        is_ordinary = (odds[n] >= 1e-100 * count[n]) & (log_none[n] > -500.0) & (p_zero[n] < 1.0)
        logp[n] += term if is_ordinary else np.nan
    for n in range(len(rate)):
        z = np.uint64(count[n])
        logp[n] += tables.log_ways[j, z]
        mean[n], is_zero[n], digamma[n] = count[n], z == 0, tables.digamma[j, z]


@tight
def _share(n: int, most: int, tables: _Tables, c: _Columns, sums: np.ndarray) -> float:
    """The log of the sum over the shared count beside its first term, or NaN if that overflows."""
    k = len(c.counts) - 1
    ratio, lone = c.odds[k, n], c.p_zero[k, n] + (1.0 - c.p_zero[k, n]) * c.none[k, n]
    weight, boost, total, moved = (1.0 - c.p_zero[k, n]) * c.none[k, n] / lone, 1.0, 1.0, 0.0
    for j in range(k + 1):
        sums[j] = c.digamma[j, n]
    for j in range(k):
        ratio /= c.odds[j, n]
        if c.counts[j, n] == most:  # in the last term it is zero, which may be structural
            boost *= 1.0 + c.p_zero[j, n] / ((1.0 - c.p_zero[j, n]) * c.none[j, n])
    if not (boost < _LARGEST and weight > 1.0 / _LARGEST):
        return np.nan
    for shared in range(1, most + 1):
        fall = 1.0
        for j in range(k):
            fall *= tables.step[j, np.uint64(int(c.counts[j, n]) - shared)]
        weight *= ratio * tables.step[k, shared - 1] / fall * (boost if shared == most else 1.0)
        total += weight
        moved += weight * shared
        sums[k] += weight * tables.digamma[k, shared]
        for j in range(k):
            sums[j] += weight * tables.digamma[j, np.uint64(int(c.counts[j, n]) - shared)]
    if not total < _LARGEST:
        return np.nan
    for j in range(k + 1):
        c.digamma[j, n] = sums[j] / total
    for j in range(k):
        c.mean[j, n] -= moved / total
        c.is_zero[j, n] = weight / total if c.counts[j, n] == most else 0.0
    c.mean[k, n], c.is_zero[k, n] = moved / total, 1.0 / total
    return log(total)


@tight
def _slopes(j: int, dispersion: float, c: _Columns) -> None:
    """Overwrite the last three columns with the slopes in the rate, p_zero and alpha."""
    rate, p_zero, none, log_none = c.rate[j], c.p_zero[j], c.none[j], c.log_none[j]
    mean, is_zero, digamma = c.mean[j], c.is_zero[j], c.digamma[j]
    for n in range(len(rate)):
        z, zero = mean[n], is_zero[n]
        per_zero = zero / (p_zero[n] + (1.0 - p_zero[n]) * none[n])
        drawn = 1.0 - p_zero[n] * per_zero  # the probability that it is no structural zero
        damping = 1.0 / (1.0 + dispersion * rate[n])
        mean[n] = (z / rate[n] if z > 0.0 else 0.0) - (drawn + dispersion * z) * damping
        is_zero[n] = per_zero * (1.0 - none[n]) - (1.0 - zero) / (1.0 - p_zero[n])
        digamma[n] += dispersion * ((drawn * rate[n] - z) * damping + drawn * log_none[n])


@kernel
def ordinary_rows(
    y: np.ndarray, mu: np.ndarray, p_zero: np.ndarray, alpha: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each row's log probability and its slopes. It is NaN for a row that needs more care."""
    (rows, k), dispersion = y.shape, 1.0 / alpha[0]
    work, logp = np.empty((9, k + 1, rows)), np.zeros(rows)
    c = _Columns(work[0], work[1], work[2], work[3], work[4], work[5], work[6], work[7], work[8])
    fewest, largest = np.full(rows, np.inf), 0.0
    for j in range(k + 1):
        for n in range(rows):
            count = y[n, j] if j < k else 0.0
            is_ordinary = (count >= 0.0) & (count < _MOST_TABULATED) & (count == np.floor(count))
            count = count if is_ordinary else 0.0
            c.counts[j, n], c.rate[j, n], c.p_zero[j, n] = count, mu[n, j], p_zero[n, j]
            logp[n] += 0.0 if is_ordinary & (alpha[n, j] == alpha[0, j]) else np.nan
            fewest[n], largest = min(fewest[n], count if j < k else np.inf), max(largest, count)
    tables, sums = _tabulate(dispersion, int(largest) + 1), np.empty(k + 1)
    for j in range(k + 1):
        _unshared(j, dispersion[j], tables, c, logp)
    for n in range(rows):
        if fewest[n] > 0.0 and c.rate[k, n] > 0.0:
            logp[n] += _share(n, int(fewest[n]), tables, c, sums)
    d_mu, d_p_zero, d_alpha = np.empty(mu.shape), np.empty(mu.shape), np.empty(mu.shape)
    for j in range(k + 1):
        _slopes(j, dispersion[j], c)
        for n in range(rows):
            d_mu[n, j], d_p_zero[n, j] = c.mean[j, n], c.is_zero[j, n]
            d_alpha[n, j] = c.digamma[j, n]
    return logp, d_mu, d_p_zero, d_alpha
