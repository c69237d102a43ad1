"""The probability of zero-inflated counts with correlated lognormal rates.

Each way of choosing which zeros are structural leaves a log-concave integral over the other
species' errors, which Gauss-Hermite quadrature about its mode takes (Liu and Pierce, 1994).
"""

import math
from typing import Annotated, NamedTuple

import numba
import numpy as np

from models.core.counts.shared_counts_kernels import log_factorial
from models.core.ops.compilation import kernel
from models.core.ops.records import Floats, Ints
from models.core.ops.vector_math import exp


class NoisyRates(NamedTuple):
    counts: Annotated[Floats, "row species"]  # NaN where missing
    log_rate: Annotated[Floats, "row species"]
    p_zero: Annotated[Floats, "row species"]
    covariance: Annotated[Floats, "species species"]
    nodes: Annotated[Floats, "axis node"]  # of the rules for each number of species
    weights: Annotated[Floats, "node"]
    starts: Annotated[Ints, "rule_edge"]


class RowTerms(NamedTuple):
    """Each row's log probability, and its derivatives."""

    logp: Annotated[Floats, "row"]
    d_log_rate: Annotated[Floats, "row species"]
    d_p_zero: Annotated[Floats, "row species"]
    d_covariance: Annotated[Floats, "row species species"]


@numba.njit(inline="always")
def _invert_root(matrix: np.ndarray, root: np.ndarray, d: int) -> float:
    """Set the upper triangular `root` so that root @ root.T = inv(matrix); return its determinant.

    The lower triangle of `matrix` is overwritten by its Cholesky factor.
    """
    determinant = 1.0
    for i in range(d):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = total * root[j, j] if j < i else np.sqrt(total)
        root[i, i] = 1.0 / matrix[i, i]
        determinant *= root[i, i]
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= matrix[i, k] * root[j, k]
            root[j, i] = total * root[i, i]
    return determinant


@kernel
def _subsets(covariance: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each subset of species, as a bit mask: its size, members, precision and log det / 2."""
    k = len(covariance)
    sizes, members = np.zeros(2**k, np.int64), np.zeros((2**k, k), np.int64)
    precisions, half_log_dets = np.zeros((2**k, k, k)), np.zeros(2**k)
    block, root = np.zeros((k, k)), np.zeros((k, k))
    for subset in range(1, 2**k):
        for j in range(k):
            if subset >> j & 1:
                members[subset, sizes[subset]] = j
                sizes[subset] += 1
        d, at = sizes[subset], members[subset]
        for a in range(d):
            for b in range(d):
                block[a, b] = 0.5 * (covariance[at[a], at[b]] + covariance[at[b], at[a]])
        half_log_dets[subset] = np.log(_invert_root(block, root, d))
        for a in range(d):
            for b in range(d):
                for c in range(max(a, b), d):
                    precisions[subset, a, b] += root[a, c] * root[b, c]
    return sizes, members, precisions, half_log_dets


@numba.njit(inline="always")
def _find_mode(d: int, precision: np.ndarray, v: np.ndarray, m: np.ndarray) -> float:
    """Newton's method on the errors. Returns the log of the Laplace integral, up to constants."""
    y, eta, error, rate, slope, step = v[0], v[1], v[2], v[3], v[4], v[5]
    curvature, root = m[0], m[1]
    for a in range(d):  # as if log(y + 1/2) were normal; never far up the exponential's wall
        target = np.log(y[a] + 0.5) - eta[a]
        error[a] = target * (y[a] + 0.5) / (y[a] + 0.5 + precision[a, a])
        error[a] = min(error[a], target + np.log(1.0 + precision[a, a] * abs(target)))
    determinant = np.nan
    for _ in range(100):
        for a in range(d):
            rate[a] = exp(eta[a] + error[a])
            slope[a] = y[a] - rate[a]
            for b in range(d):
                slope[a] -= precision[a, b] * error[b]
                curvature[a, b] = precision[a, b]
            curvature[a, a] += rate[a]
        determinant, decrement, longest = _invert_root(curvature, root, d), 0.0, 1.0
        for a in range(d):
            step[a] = 0.0
        for b in range(d):
            along = 0.0
            for a in range(b + 1):
                along += root[a, b] * slope[a]
            decrement += along**2
            for a in range(b + 1):
                step[a] += root[a, b] * along
        if not decrement > 1e-8:
            break
        for a in range(d):
            longest = max(longest, step[a])
        for a in range(d):
            error[a] += step[a] / longest
    total = np.log(determinant)
    for a in range(d):
        total += y[a] * (eta[a] + error[a]) - rate[a] - log_factorial(y[a])
        for b in range(d):
            total -= 0.5 * error[a] * precision[a, b] * error[b]
    return total


@numba.njit(inline="always")
def _correct(
    d: int, rules: tuple[np.ndarray, ...], v: np.ndarray, m: np.ndarray, work: np.ndarray
) -> float:
    """The integral over its Laplace value. Leaves E[e] in v[5] and E[e e'] in m[0]."""
    nodes, weights, starts = rules
    first, count = starts[d - 1], starts[d] - starts[d - 1]
    error, rate, slope, mean, square, root, mass = v[2], v[3], v[4], v[5], m[0], m[1], work[-1]
    for n in range(count):
        mass[n] = 0.0
    for a in range(d):
        moved = work[a]
        for n in range(count):
            moved[n] = 0.0
        for b in range(a, d):
            z, entry = nodes[b, first:], root[a, b]
            for n in range(count):
                moved[n] += entry * z[n]
        height, tilt = rate[a], slope[a]
        for n in range(count):
            x = moved[n]
            mass[n] += tilt * x - height * (exp(x) - 1.0 - x - 0.5 * x * x)
    total, weight = 0.0, weights[first:]
    for n in range(count):
        mass[n] = weight[n] * exp(mass[n])
        total += mass[n]
    for a in range(d):
        moved, centre, moment = work[a], error[a], 0.0
        for n in range(count):
            moved[n] += centre
            moment += mass[n] * moved[n]
        mean[a] = moment / total
        for b in range(a + 1):
            other, moment = work[b], 0.0
            for n in range(count):
                moment += mass[n] * moved[n] * other[n]
            square[a, b] = square[b, a] = moment / total
    return total


@kernel
def lognormal_counts(x: NoisyRates) -> RowTerms:
    y, log_rate, p, covariance, nodes, weights, starts = x
    rows, k = y.shape
    if not (
        log_rate.shape == p.shape == y.shape and covariance.shape == (k, k) and k < len(starts)
    ):
        raise ValueError("parameters do not match the counts, or there are too many species")
    sizes, members, precisions, half_log_dets = _subsets(covariance)
    logp, d_rate, d_p = np.empty(rows), np.zeros((rows, k)), np.zeros((rows, k))
    d_covariance, v, m = np.zeros((rows, k, k)), np.zeros((6, k)), np.zeros((2, k, k))
    work, rules = np.empty((k + 1, len(weights))), (nodes, weights, starts)
    for n in range(rows):
        seen, positive, total = 0, 0, -np.inf
        for j in range(k):
            seen |= (not math.isnan(y[n, j])) << j
            positive |= (y[n, j] > 0.0) << j
            if y[n, j] < 0.0 or y[n, j] > np.floor(y[n, j]):
                positive = -1
        for subset in range(2**k):  # the species whose counts are not structural zeros
            if subset & positive != positive or subset & ~seen:
                continue
            chance = 1.0
            for j in range(k):
                if seen >> j & 1:
                    chance *= 1.0 - p[n, j] if subset >> j & 1 else p[n, j]
            if chance == 0.0:
                continue
            d, at, precision = sizes[subset], members[subset], precisions[subset]
            for a in range(d):
                v[0, a], v[1, a] = y[n, at[a]], log_rate[n, at[a]]
            term = 0.0
            if d:
                term = half_log_dets[subset] + _find_mode(d, precision, v, m)
                chance *= _correct(d, rules, v, m, work)
            term += np.log(chance)
            share = 1.0
            if total != -np.inf:
                ratio = exp(-abs(term - total))
                share = (1.0 if term > total else ratio) / (1.0 + ratio)
                term = max(term, total) + np.log(1.0 + ratio)
            total = term
            for j in range(k):
                d_rate[n, j] *= 1.0 - share
                d_p[n, j] *= 1.0 - share
                for i in range(k):
                    d_covariance[n, j, i] *= 1.0 - share
                if seen >> j & 1:
                    d_p[n, j] += share / (p[n, j] - 1.0 if subset >> j & 1 else p[n, j])
            for a in range(d):  # Fisher's identity, on the normal density of the errors
                for b in range(d):
                    d_rate[n, at[a]] += share * precision[a, b] * v[5, b]
                    sandwich = -precision[a, b]
                    for i in range(d):
                        for j in range(d):
                            sandwich += precision[a, i] * m[0, i, j] * precision[j, b]
                    d_covariance[n, at[a], at[b]] += 0.5 * share * sandwich
        logp[n] = total if total < np.inf else -np.inf
    return RowTerms(logp, d_rate, d_p, d_covariance)
