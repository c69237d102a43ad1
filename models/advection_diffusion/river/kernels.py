"""Route an inflow that is linear between knots, and integrate its heights out.

A row sees the inflow at (its time - tau), where tau is inverse Gaussian. With R(t) = E max(t - tau,
0), a knot's weight is a second difference of R, so the routing is exact for any step and speed.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from models.advection_diffusion.river.band_kernels import (
    band_cholesky,
    band_inverse,
    band_product,
    solve_lower,
    solve_upper,
)
from models.core.ops.compilation import kernel
from models.core.ops.records import Floats

_REACH = 6.5  # normal deviates; the mass further out, 4e-11, goes to a window's last knots


class Passage(NamedTuple):
    """By row. A variance of zero is a pure delay."""

    time: Annotated[Floats, "row"]  # less the fixed part of its travel time
    mean: Annotated[Floats, "row"]  # of tau
    variance: Annotated[Floats, "row"]


class Whitened(NamedTuple):
    """residual[i] = own[i] routed[i] + previous[i] routed[i - 1] + Normal(0, 1)"""

    residual: Annotated[Floats, "row"]
    own: Annotated[Floats, "row"]
    previous: Annotated[Floats, "row"]


class Precision(NamedTuple):
    """Of the heights' prior."""

    diagonal: Annotated[Floats, "knot"]
    below: Annotated[Floats, "knot"]  # with the next knot; the last is zero


class Routed(NamedTuple):
    """A curve as each row sees it, and the slopes of that in each field of `Passage`."""

    value: Annotated[Floats, "row"]
    by_time: Annotated[Floats, "row"]
    by_mean: Annotated[Floats, "row"]
    by_variance: Annotated[Floats, "row"]


class Weights(NamedTuple):
    """Row i has the knots from first[i], and the entries from edges[i] to edges[i + 1]."""

    first: np.ndarray
    edges: np.ndarray
    entries: np.ndarray  # (4, entry): the weights, and their slopes in each field of `Passage`


@kernel
def _mills_ratio(b: float) -> float:
    if b < 25.0:
        return math.sqrt(math.pi / 2) * math.exp(b * b / 2) * math.erfc(b / math.sqrt(2.0))
    u = 1.0 / (b * b)
    return (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u * (1 - 9 * u))))) / b


@kernel
def _ramp(t: float, mean: float, variance: float) -> tuple[float, float, float, float]:
    """R(t), and its slopes in t, the mean and the variance."""
    if variance <= 0.0 or t <= 0.0:
        passed = 1.0 if t > mean else 0.0
        return passed * (t - mean), passed, -passed, 0.0
    shape = mean**3 / variance
    root = math.sqrt(shape / t)
    a = root * (t / mean - 1)
    below = 0.5 * math.erfc(-a / math.sqrt(2.0))
    density = math.exp(-a * a / 2) / math.sqrt(2 * math.pi)
    mirrored = density * _mills_ratio(root * (t / mean + 1))
    by_log_shape = 2 * shape * (t + mean) * mirrored / mean - 2 * density * root * t
    by_mean = mirrored - below + 2 * by_log_shape / mean
    value = (t - mean) * below + (t + mean) * mirrored
    return value, below + mirrored, by_mean, -by_log_shape / variance


@kernel
def route(knots: np.ndarray, passage: Passage) -> Weights:
    """The inflow stays level before the first knot and after the last."""
    count = len(passage.time)
    first, edges = np.zeros(count, np.int64), np.zeros(count + 1, np.int64)
    for i in range(count):
        time, mean, variance = passage.time[i], passage.mean[i], passage.variance[i]
        q = _REACH / 2 * math.sqrt(variance) / mean if variance > 0.0 else 0.0
        stretch = (q + math.sqrt(q * q + 1)) ** 2
        first[i] = max(np.searchsorted(knots, time - mean * stretch) - 1, 0)
        last = min(np.searchsorted(knots, time - mean / stretch), len(knots) - 1)
        edges[i + 1] = edges[i] + max(last - first[i], 0) + 1

    entries = np.zeros((4, edges[-1]))
    for i in range(count):
        time, mean, variance = passage.time[i], passage.mean[i], passage.variance[i]
        entries[0, edges[i]] = 1.0
        before = _ramp(time - knots[first[i]], mean, variance)
        for at in range(edges[i] + 1, edges[i + 1]):
            k = first[i] + at - edges[i]
            after = _ramp(time - knots[k], mean, variance)
            for j in range(4):
                # The share of the rise from one knot to the next that has arrived.
                share = (before[j] - after[j]) / (knots[k] - knots[k - 1])
                entries[j, at - 1] -= share
                entries[j, at] += share
            before = after
    return Weights(first, edges, entries)


@kernel
def route_curve(
    passage: Passage, knots: Annotated[Floats, "knot"], heights: Annotated[Floats, "knot"]
) -> Routed:
    first, edges, entries = route(knots, passage)
    sums = np.zeros((4, len(first)))
    for j in range(4):
        for i in range(len(first)):
            for at in range(edges[i], edges[i + 1]):
                sums[j, i] += entries[j, at] * heights[first[i] + at - edges[i]]
    return Routed(sums[0], sums[1], sums[2], sums[3])


@kernel
def _window(weights: Weights, rows: Whitened, i: int) -> tuple[int, int]:
    """The knots that whitened row i sees."""
    first, edges = weights.first, weights.edges
    start, stop = first[i], first[i] + edges[i + 1] - edges[i]
    if i > 0 and rows.previous[i] != 0.0:
        return min(start, first[i - 1]), max(stop, first[i - 1] + edges[i] - edges[i - 1])
    return start, stop


@kernel
def _whitened_row(weights: Weights, rows: Whitened, i: int, start: int, out: np.ndarray) -> None:
    out[:] = 0.0
    for j, factor in ((i, rows.own[i]), (i - 1, rows.previous[i])):
        if j == i or (j >= 0 and factor != 0.0):
            for at in range(weights.edges[j], weights.edges[j + 1]):
                out[weights.first[j] + at - weights.edges[j] - start] += (
                    factor * weights.entries[0, at]
                )


@kernel
def condition(
    weights: Weights, rows: Whitened, prior: Precision
) -> tuple[float, np.ndarray, np.ndarray]:
    """The log density less constants, the heights' mean, and the factor of their precision.

    The band is wide enough for any two rows that follow one another.
    """
    count, width, before = len(rows.residual), 2, (0, 0)
    for i in range(count):
        start, stop = _window(weights, rows, i)
        is_linked = i > 0 and rows.previous[i] != 0.0
        width = max(width, max(stop, before[1]) - min(start, before[0]) if is_linked else 0)
        width, before = max(width, stop - start), (start, stop)
    band, mean = np.zeros((len(prior.diagonal), width)), np.zeros(len(prior.diagonal))
    for k in range(len(band)):
        band[k, 0], band[k, 1] = prior.diagonal[k], prior.below[k]
    scratch, total = np.empty(width), 0.0
    for i in range(count):
        start, stop = _window(weights, rows, i)
        row = scratch[: stop - start]
        _whitened_row(weights, rows, i, start, row)
        for k in range(len(row)):
            mean[start + k] += row[k] * rows.residual[i]
            factor, target, source = row[k], band[start + k], row[k:]
            for d in range(len(source)):
                target[d] += factor * source[d]
        total += rows.residual[i] ** 2
    total += band_cholesky(band)
    solve_lower(band, mean)
    for k in range(len(mean)):
        total -= mean[k] ** 2
    solve_upper(band, mean)
    return -total / 2 if np.isfinite(total) else -np.inf, mean, band


@kernel
def value_and_gradient(
    passage: Passage, rows: Whitened, prior: Precision, knots: Annotated[Floats, "knot"]
) -> tuple[np.ndarray, ...]:
    weights = route(knots, passage)
    logp, mean, factor = condition(weights, rows, prior)
    covariance, count = band_inverse(factor), len(rows.residual)
    slopes = np.zeros((6, count))
    scratch, product = np.empty(factor.shape[1]), np.empty(factor.shape[1])
    for i in range(count):
        start, stop = _window(weights, rows, i)
        row, by_row = scratch[: stop - start], product[: stop - start]
        _whitened_row(weights, rows, i, start, row)
        band_product(covariance, start, row, by_row)
        error = rows.residual[i]
        for k in range(len(row)):
            error -= row[k] * mean[start + k]
        slopes[3, i] = -error
        for j, scale in ((i, rows.own[i]), (i - 1, rows.previous[i])):
            if j == i or (j >= 0 and scale != 0.0):
                for at in range(weights.edges[j], weights.edges[j + 1]):
                    k = weights.first[j] + at - weights.edges[j]
                    slope = error * mean[k] - by_row[k - start]
                    slopes[4 + i - j, i] += slope * weights.entries[0, at]
                    for field in range(3):
                        slopes[field, j] += slope * scale * weights.entries[1 + field, at]
    by_diagonal, by_below = np.zeros(len(knots)), np.zeros(len(knots))
    for k in range(len(knots)):
        by_diagonal[k] = -(mean[k] ** 2 + covariance[k, 0]) / 2
        if k > 0:
            by_below[k - 1] = -(mean[k - 1] * mean[k] + covariance[k - 1, 1])
    d = slopes
    return np.array(logp), d[0], d[1], d[2], d[3], d[4], d[5], by_diagonal, by_below
