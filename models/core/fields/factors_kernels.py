"""Series that load on independent AR(1) factors of variance one, with the factors integrated out.

    values[t, i] = loadings[i] . z[t] + N(0, variances[i] / weights[t, i]);  weight 0 is a gap
    z[t, j] = links[t, j] z[t - 1, j] + noise

The factors' posterior precision is block tridiagonal with diagonal off-diagonal blocks, so a step
costs one inverse forward and two products back, and nothing once it repeats the last. Step t holds
only the first active[t] factors, on which alone its observed series may load.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.blas import gemm
from models.core.ops.compilation import kernel, tight
from models.core.ops.lapack import invert_small
from models.core.ops.records import Floats, Ints

_SETTLED = 1e-13


class Factors(NamedTuple):
    values: Annotated[Floats, "step series"]  # zero in gaps
    loadings: Annotated[Floats, "series factor"]
    variances: Annotated[Floats, "series"]
    links: Annotated[Floats, "step factor"]  # zero where a factor starts
    weights: Annotated[Floats, "step series"]
    active: Annotated[Ints, "step"]  # never decreasing


class Eliminated(NamedTuple):
    store: np.ndarray  # each step's inverse Schur complement, from `starts` on
    starts: np.ndarray
    coupling: np.ndarray  # (step + 1, factor)
    mean: np.ndarray  # of the factors, given the values
    log_det: float


@tight
def changed_rows(
    x: Factors, t: int, other: int, which: np.ndarray, rows: np.ndarray, change: np.ndarray
) -> int:
    """List the series whose weight at t is not that at `other`, with their loadings."""
    weights, loadings, count = x.weights, x.loadings, 0
    for i in range(len(loadings)):
        step = weights[t, i] - (weights[other, i] if 0 <= other < len(weights) else 0.0)
        if step != 0.0:
            which[count], change[count] = i, step / x.variances[i]
            for j in range(loadings.shape[1]):
                rows[count, j] = loadings[i, j]
            count += 1
    return count


@tight
def _same_links(x: Factors, t: int) -> bool:
    """Whether the links into t - 1, t and t + 1 are alike."""
    same = 2 <= t < len(x.links) - 1 and x.active[t - 2] == x.active[t + 1]
    for j in range(x.links.shape[1] if same else 0):
        same &= x.links[t - 1, j] == x.links[t, j] == x.links[t + 1, j]
    return same


@tight
def _close(a: np.ndarray, b: np.ndarray) -> bool:
    close = len(a) == len(b)
    for i in range(len(a) if close else 0):
        close &= abs(a[i, i] - b[i, i]) <= _SETTLED * a[i, i]
    return close


@kernel
def _block(store: np.ndarray, start: int, n: int) -> np.ndarray:
    return store[start : start + n * n].reshape(n, n)


@kernel
def eliminate(x: Factors) -> Eliminated:
    (steps, series), size, active, links = x.values.shape, x.loadings.shape[1], x.active, x.links
    coupling, diagonal, log_det = np.zeros((steps + 1, size)), np.zeros((steps, size)), 0.0
    scaled, mean = np.empty((steps, series)), np.empty((steps, size))
    for t in range(steps):
        for j in range(active[t]):
            q = 1.0 / (1.0 - links[t, j] ** 2)
            coupling[t, j], diagonal[t, j] = links[t, j] * q, q
            diagonal[max(t - 1, 0), j] += q - 1.0
            log_det -= math.log(q)
        for i in range(series):
            scaled[t, i] = x.values[t, i] * x.weights[t, i] / x.variances[i]
    gemm(1.0, scaled, False, x.loadings, False, 0.0, mean)

    store, starts, used = np.empty(np.sum(active**2)), np.zeros(steps, np.int64), 0
    information, which = np.zeros((size, size)), np.empty(series, np.int64)
    rows, left, change = np.empty((series, size)), np.empty((series, size)), np.empty(series)
    inverse, g, settled, own = _block(store, 0, 0), np.empty(size), False, 0.0
    for t in range(steps):
        n, count = active[t], changed_rows(x, t, t - 1, which, rows, change)
        for k in range(count):
            for j in range(n):
                left[k, j] = change[k] * rows[k, j]
        if count:
            gemm(1.0, left[:count, :n], True, rows[:count, :n], False, 1.0, information[:n, :n])
        starts[t], settled = starts[max(t - 1, 0)], settled and count == 0 and _same_links(x, t)
        if not settled:
            before, inverse, starts[t] = inverse, _block(store, used, n), used
            for i in range(n):
                for j in range(n):
                    inverse[i, j] = information[i, j]
                inverse[i, i] += diagonal[t, i]
                for j in range(len(before) if i < len(before) else 0):
                    inverse[i, j] -= coupling[t, i] * before[i, j] * coupling[t, j]
            own, used = invert_small(inverse), used + n * n
            settled = _close(inverse, before)
        log_det += own
        for j in range(size):
            g[j], mean[t, j] = mean[t, j] + coupling[t, j] * (mean[t - 1, j] if t else 0.0), 0.0
        _add_product(inverse, g, mean, t)
    for t in range(steps - 2, -1, -1):
        for j in range(size):
            g[j] = coupling[t + 1, j] * mean[t + 1, j]
        _add_product(_block(store, starts[t], active[t]), g, mean, t)
    return Eliminated(store, starts, coupling, mean, log_det)


@tight
def _add_product(matrix: np.ndarray, vector: np.ndarray, out: np.ndarray, t: int) -> None:
    for i in range(len(matrix)):
        total = 0.0
        for j in range(len(matrix)):
            total += matrix[i, j] * vector[j]
        out[t, i] += total


@kernel
def posterior_mean(x: Factors) -> np.ndarray:
    """(step, factor), zero before a factor starts."""
    return eliminate(x).mean


@kernel
def smooth(x: Factors, pointwise: bool | np.bool_) -> tuple[np.ndarray, ...]:
    """The log density and its gradient in the first four `Factors`, by Fisher's identity.

    With `pointwise`, also each signal's posterior variance and its covariance with the next step's.
    """
    return differentiate(x, eliminate(x), pointwise)


@kernel
def differentiate(
    x: Factors, eliminated: Eliminated, pointwise: bool | np.bool_
) -> tuple[np.ndarray, ...]:
    (steps, series), size, active, links = x.values.shape, x.loadings.shape[1], x.active, x.links
    store, starts, coupling, mean, total = eliminated
    loadings, weights, variances = x.loadings, x.weights, x.variances
    d_links, moments = np.zeros(links.shape), np.zeros((2, steps * pointwise, series))
    spread = np.zeros((series, size))
    summed = np.zeros((size, size))
    which = np.empty(series, np.int64)
    rows, left, change = np.empty((series, size)), np.empty((series, size)), np.empty(series)
    now, later = np.zeros((size, size)), np.zeros((size, size))
    gain, cross, settled = np.empty((size, size)), np.zeros((size, size)), False
    for t in range(steps - 1, -1, -1):
        n, last = active[t], t == steps - 1
        settled = settled and starts[t] == starts[t + 1] and _same_links(x, t + 1)
        if not settled:
            now, later, inverse = later, now, _block(store, starts[t], n)
            for i in range(n):
                for j in range(n):
                    now[i, j], gain[i, j] = inverse[i, j], inverse[i, j] * coupling[t + 1, j]
            if not last:
                wide = active[t + 1]
                gemm(1.0, gain[:n, :n], False, later[:n, :wide], False, 0.0, cross[:n, :wide])
                gemm(1.0, cross[:n, :n], False, gain[:n, :n], True, 1.0, now[:n, :n])
                settled = _close(now[:n, :n], later[:wide, :wide])
        for j in range(n):
            link = links[t, j]
            total += (mean[t, j] - link * mean[max(t - 1, 0), j]) ** 2 / (1.0 - link**2)
            if not last:
                link, a, b = links[t + 1, j], mean[t, j], mean[t + 1, j]
                q, square, product = 1.0 / (1.0 - link**2), now[j, j] + a * a, cross[j, j] + a * b
                jump = later[j, j] + b * b - 2 * link * product + link**2 * square
                d_links[t + 1, j] = q * (link * (1.0 - q * jump) + product - link * square)
            for k in range(n):
                summed[j, k] += now[j, k]
        # Summation by parts: only a series whose weight changes needs the covariances so far.
        count = changed_rows(x, t, t - 1, which, rows, change)
        if count:
            gemm(1.0, rows[:count], False, summed, False, 0.0, left[:count])
        for k in range(count):
            for j in range(size):
                spread[which[k], j] += change[k] * left[k, j]
        for lag in range(pointwise * (1 if last else 2)):
            wide, matrix = active[t + lag], cross if lag else now
            gemm(1.0, loadings[:, :n], False, matrix[:n, :wide], False, 0.0, left[:, :wide])
            for i in range(series):
                for j in range(wide):
                    moments[lag, t, i] += left[i, j] * loadings[i, j]

    d_values, d_loadings, d_variances = x.values.copy(), np.empty(spread.shape), np.zeros(series)
    gemm(1.0, mean, False, loadings, True, -1.0, d_values)
    for i in range(series):
        log_variance = math.log(2 * np.pi * variances[i])
        for t in range(steps):
            misfit, weight = d_values[t, i], weights[t, i]
            d_values[t, i] *= weight / variances[i]
            if weight > 0.0:
                total += misfit * d_values[t, i] + log_variance
                total -= math.log(weight) if weight != 1.0 else 0.0
                d_variances[i] += misfit * d_values[t, i] - 1.0
        for j in range(size):
            d_variances[i] += spread[i, j] * loadings[i, j]
            d_loadings[i, j] = spread[i, j]
        d_variances[i] /= 2 * variances[i]
    gemm(-1.0, d_values, True, mean, False, -1.0, d_loadings)
    logp = -0.5 * total if total < np.inf else -np.inf
    return np.array(logp), d_values, d_loadings, d_variances, d_links, moments


@kernel
def factors(x: Factors) -> tuple[np.ndarray, ...]:
    return smooth(x, np.bool_(False))[:5]


@kernel
def ar1_paths(links: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Stationary with variance one. `links[t]` is the correlation with step t - 1."""
    paths = normal.copy()
    for t in range(1, len(paths)):
        for j in range(paths.shape[1]):
            link = links[t, j]
            paths[t, j] = link * paths[t - 1, j] + np.sqrt(1.0 - link**2) * normal[t, j]
    return paths
