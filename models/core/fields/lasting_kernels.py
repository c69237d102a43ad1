"""A field's likelihood when each site also has a lasting level b ~ N(0, K), integrated out.

With P the precision of the values without levels, and Z the map from sites to values, the levels'
posterior has covariance V = inv(Z'PZ + inv(K)) and mean m = V Z'P values. The gradient is that of
the field alone, at the values less Z b, averaged over that posterior.
"""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.fields.factors_kernels import (
    Eliminated,
    Factors,
    changed_rows,
    differentiate,
    eliminate,
)
from models.core.fields.vecchia_kernels import (
    Neighbourhoods,
    innovation_weights,
    vecchia_on_average,
)
from models.core.ops.blas import gemm
from models.core.ops.compilation import kernel, tight
from models.core.ops.lapack import invert_small
from models.core.ops.records import Floats, Ints

_SETTLED = 1e-13


class Levels(NamedTuple):
    """The levels' posterior."""

    mean: np.ndarray
    covariance: np.ndarray
    log_ratio: float  # of the marginal density to the field's own, at the values less the mean
    gradient: np.ndarray  # of the log marginal density, in K


@kernel
def levels(prior: np.ndarray, information: np.ndarray, pull: np.ndarray) -> Levels:
    """From K, Z'PZ and Z'P values."""
    size, covariance = len(prior), prior.copy()
    log_det = invert_small(covariance)
    for i in range(size):
        for j in range(size):
            covariance[i, j] += 0.5 * (information[i, j] + information[j, i])
    log_det += invert_small(covariance)
    mean, left = np.zeros(size), pull.copy()
    for i in range(size):
        for j in range(size):
            mean[i] += covariance[i, j] * pull[j]
    for i in range(size):
        for j in range(size):
            left[i] -= information[i, j] * mean[j]  # inv(K) mean
        log_det += mean[i] * left[i]
    product, gradient = np.empty((size, size)), information.copy()
    gemm(1.0, information, False, covariance, False, 0.0, product)
    gemm(0.5, product, False, information, False, -0.5, gradient)
    for i in range(size):
        for j in range(size):
            gradient[i, j] += 0.5 * left[i] * left[j]
    return Levels(mean, covariance, -0.5 * log_det, gradient)


@kernel
def _total(field: np.ndarray, found: Levels) -> np.ndarray:
    total = field.item() + found.log_ratio
    return np.array(total if np.isfinite(total) else -np.inf)


@tight
def _alike(a: np.ndarray, b: np.ndarray) -> bool:
    difference = size = 0.0
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            difference += (a[i, j] - b[i, j]) ** 2
            size += a[i, j] ** 2
    return difference <= _SETTLED**2 * size


@tight
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def responses(x: Factors, eliminated: Eliminated) -> np.ndarray:
    """(step, factor, series): the factors' mean if one series were always 1, and the others 0.

    Like the elimination, it settles while the steps and their gaps repeat.
    """
    (steps, series), size = x.values.shape, x.loadings.shape[1]
    store, starts, coupling = eliminated.store, eliminated.starts, eliminated.coupling
    out, g = np.empty((steps, size, series)), np.empty((size, series))
    scaled = (x.loadings / x.variances.reshape(-1, 1)).T.copy()
    settled = np.zeros(steps, np.bool_)
    for t in range(steps):
        settled[t] = t > 1 and starts[t] == starts[t - 1] and _alike(out[t - 1], out[t - 2])
        if settled[t]:
            _copy(out[t - 1], out[t])
            continue
        for j in range(size):
            for i in range(series):
                g[j, i] = scaled[j, i] * x.weights[t, i]
            for i in range(series if t else 0):
                g[j, i] += coupling[t, j] * out[t - 1, j, i]
        inverse = store[starts[t] : starts[t] + size * size].reshape(size, size)
        gemm(1.0, inverse, False, g, False, 0.0, out[t])
    for t in range(steps - 2, -1, -1):
        if t < steps - 2 and settled[t + 1] and _alike(out[t + 1], out[t + 2]):
            _copy(out[t + 1], out[t])
            continue
        for j in range(size):
            for i in range(series):
                g[j, i] = coupling[t + 1, j] * out[t + 1, j, i]
        inverse = store[starts[t] : starts[t] + size * size].reshape(size, size)
        gemm(1.0, inverse, False, g, False, 1.0, out[t])
    return out


@kernel
def _add_weighted(x: Factors, t: int, summed: np.ndarray, out: np.ndarray) -> None:
    """A step of out[i] = sum over t of precision[t, i] loadings[i] @ X[t], summed by parts.

    `summed` is the sum of X from step t on.
    """
    series = len(x.loadings)
    which, rows, change = np.empty(series, np.int64), np.empty(x.loadings.shape), np.empty(series)
    count = changed_rows(x, t, t - 1, which, rows, change)
    if count:
        left = np.empty((count, summed.shape[1]))
        gemm(1.0, rows[:count], False, summed, False, 0.0, left)
        for k in range(count):
            for j in range(summed.shape[1]):
                out[which[k], j] += change[k] * left[k, j]


@kernel
def _levels_of_series(x: Factors, mean: np.ndarray, response: np.ndarray, k: np.ndarray) -> Levels:
    steps, size, series = response.shape
    information, summed = np.zeros((series, series)), np.zeros((size, series))
    misfit, pull = x.values.copy(), np.zeros(series)
    gemm(-1.0, mean, False, x.loadings, True, 1.0, misfit)
    for t in range(steps - 1, -1, -1):
        for j in range(size):
            for i in range(series):
                summed[j, i] -= response[t, j, i]
        _add_weighted(x, t, summed, information)
        for i in range(series):
            information[i, i] += x.weights[t, i] / x.variances[i]
            pull[i] += misfit[t, i] * x.weights[t, i] / x.variances[i]
    return levels(k, information, pull)


@kernel
def _add_spread_of_levels(
    x: Factors, response: np.ndarray, covariance: np.ndarray, gradient: tuple[np.ndarray, ...]
) -> None:
    """What the levels' posterior `covariance` adds to the gradient, through the factors' own."""
    (steps, size, series), (d_loadings, d_variances, d_links) = response.shape, gradient
    cross, summed = np.empty((size, series)), np.zeros((size, size))
    with_levels, with_factors = np.zeros((size, series)), np.zeros((series, size))
    precision, later, own = np.empty(series), np.zeros(size), np.empty((size, size))
    for t in range(steps - 1, -1, -1):
        if t == steps - 1 or not _alike(response[t], response[t + 1]):
            gemm(1.0, response[t], False, covariance, False, 0.0, cross)
            gemm(1.0, cross, False, response[t], True, 0.0, own)
        for j in range(size):
            for k in range(size):
                summed[j, k] += own[j, k]
        _add_weighted(x, t, summed, with_factors)
        for i in range(series):
            precision[i] = x.weights[t, i] / x.variances[i]
            d_variances[i] += 0.5 * precision[i] * covariance[i, i] / x.variances[i]
        following = min(t + 1, steps - 1)
        for j in range(size):
            square = product = 0.0
            for i in range(series):
                with_levels[j, i] += precision[i] * cross[j, i]
                square += cross[j, i] * response[t, j, i]
                product += cross[j, i] * response[following, j, i]
            if following > t:
                link = x.links[following, j]
                q, jump = 1.0 / (1.0 - link**2), later[j] - 2 * link * product + link**2 * square
                d_links[following, j] += q * (product - link * square - link * q * jump)
            later[j] = square
    for i in range(series):
        for j in range(size):
            d_loadings[i, j] += with_levels[j, i] - with_factors[i, j]
            spread = 0.5 * with_factors[i, j] - with_levels[j, i]
            d_variances[i] += x.loadings[i, j] * spread / x.variances[i]


@kernel
def lasting_factors(
    x: Factors, lasting: Annotated[Floats, "series series"]
) -> tuple[np.ndarray, ...]:
    """As `factors`, with the gradient in K last. Every factor is active at every step."""
    eliminated = eliminate(x)
    response, mean, values = responses(x, eliminated), eliminated.mean, x.values.copy()
    found = _levels_of_series(x, mean, response, lasting)
    for t in range(len(values)):
        for i in range(len(lasting)):
            values[t, i] -= found.mean[i]
        for j in range(mean.shape[1]):
            moved = 0.0
            for i in range(len(lasting)):
                moved += response[t, j, i] * found.mean[i]
            mean[t, j] -= moved
    rest = Factors(values, x.loadings, x.variances, x.links, x.weights, x.active)
    logp, d_values, d_loadings, d_variances, d_links, _ = differentiate(
        rest, eliminated, np.bool_(False)
    )
    _add_spread_of_levels(x, response, found.covariance, (d_loadings, d_variances, d_links))
    return _total(logp, found), d_values, d_loadings, d_variances, d_links, found.gradient


@kernel
def lasting_vecchia(
    x: Neighbourhoods, lasting: Annotated[Floats, "site site"], site: Annotated[Ints, "point"]
) -> tuple[np.ndarray, ...]:
    """As `vecchia`, with the gradient in K last. Only the field is approximated."""
    sets, weights, values = x.sets, innovation_weights(x), x.values.copy()
    information, pull = np.zeros(lasting.shape), np.zeros(len(lasting))
    for n in range(len(sets)):
        innovation = 0.0
        for i in range(sets.shape[1]):
            innovation += weights[n, i] * values[sets[n, i]]
        for i in range(sets.shape[1]):
            own = site[sets[n, i]]
            pull[own] += weights[n, i] * innovation
            for j in range(sets.shape[1]):
                information[own, site[sets[n, j]]] += weights[n, i] * weights[n, j]
    found = levels(lasting, information, pull)
    for i in range(len(values)):
        values[i] -= found.mean[site[i]]
    rest = Neighbourhoods(values, x.variances, x.metric, x.rate, x.family, x.points, sets)
    logp, d_values, d_variances, d_metric, d_rate = vecchia_on_average(rest, found.covariance, site)
    return _total(logp, found), d_values, d_variances, d_metric, d_rate, found.gradient
