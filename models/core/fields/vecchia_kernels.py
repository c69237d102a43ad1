"""Each value given a few earlier neighbours (Vecchia, 1988), many values side by side."""

import math
from typing import Annotated, NamedTuple

import numba
import numpy as np

from models.core.fields.correlation_kernels import correlate, unpack
from models.core.ops.compilation import kernel, tight
from models.core.ops.records import Floats, Ints
from models.core.ops.simd import WIDE, subtract_products


class Neighbourhoods(NamedTuple):
    values: Annotated[Floats, "point"]
    variances: Annotated[Floats, "point"]
    metric: Annotated[Floats, "entry"]
    rate: Annotated[Floats, "one"]  # of the decay in time
    family: Annotated[Floats, "number"]
    points: Annotated[Floats, "axis point"]  # x, y and time
    sets: Annotated[Ints, "value member"]  # each value's neighbours, then itself


@kernel
def _workspace(size: int, slopes: int) -> tuple[np.ndarray, ...]:
    """It has room for the `slopes` of each pair's correlation, which are two or none."""
    pairs = size * (size + 1) // 2
    near, v = np.empty((5, size, WIDE)), np.empty((size, WIDE))
    return near, np.empty((pairs, WIDE)), np.empty((slopes, pairs, WIDE)), v


@tight
def _gather(x: Neighbourhoods, start: int, near: np.ndarray) -> None:
    """Each member's x, y, time, value and variance. The last set fills any lanes to spare."""
    values, variances, points, sets = x.values, x.variances, x.points, x.sets
    for n in range(WIDE):
        members = sets[min(start + n, len(sets) - 1)]
        for i in range(len(members)):
            at = np.uint64(members[i])
            for axis in range(3):
                near[axis, i, n] = points[axis, at]
            near[3, i, n], near[4, i, n] = values[at], variances[at]


@numba.njit(inline="always")
def _apart(near: np.ndarray, i: int, j: int, n: int) -> tuple[float, float, float]:
    dx, dy = near[0, i, n] - near[0, j, n], near[1, i, n] - near[1, j, n]
    return dx, dy, abs(near[2, i, n] - near[2, j, n])


@tight
def _factorise(
    x: Neighbourhoods,
    start: int,
    near: np.ndarray,
    root: np.ndarray,
    pairs: np.ndarray,
    v: np.ndarray,
) -> int:
    """Fill the Cholesky `root` (with inverted diagonal), and v: v @ values is standard normal."""
    (metric, family), rate, (size, lanes) = unpack(x.metric, x.family), x.rate[0], v.shape
    _gather(x, start, near)
    for i in range(size):
        row = i * (i + 1) // 2
        for j in range(i):
            here = np.uint64(row + j)
            if len(pairs):
                for n in range(lanes):
                    dx, dy, lag = _apart(near, i, j, n)
                    value, slope = correlate(dx, dy, metric, family, rate * lag)
                    root[here, n], pairs[0, here, n], pairs[1, here, n] = value, slope, value * lag
            else:
                for n in range(lanes):
                    dx, dy, lag = _apart(near, i, j, n)
                    root[here, n] = correlate(dx, dy, metric, family, rate * lag)[0]
        for j in range(i):
            other = j * (j + 1) // 2
            subtract_products((root, row, other, j))
            for n in range(WIDE):
                root[np.uint64(row + j), n] *= root[np.uint64(other + j), n]
        for n in range(lanes):
            root[row + i, n], v[i, n] = 1.0 + near[4, i, n], 1.0 if i == size - 1 else 0.0
        subtract_products((root, row, row, i))
        for n in range(lanes):
            root[row + i, n] = 1.0 / np.sqrt(root[row + i, n])
    _solve_transposed(root, v, size, lanes)
    return min(lanes, len(x.sets) - start)


@tight
def _solve_transposed(root: np.ndarray, x: np.ndarray, size: int, lanes: int) -> None:
    for step in range(size):
        i = np.uint64(size - 1 - step)
        row = i * (i + np.uint64(1)) // np.uint64(2)
        for n in range(lanes):
            x[i, n] *= root[row + i, n]
        for j in range(i):
            for n in range(lanes):
                x[j, n] -= root[row + j, n] * x[i, n]


@kernel
def innovation_weights(x: Neighbourhoods) -> np.ndarray:
    """Shaped like `sets`. A row times its set's values is that value's standardised innovation."""
    sets = x.sets
    (near, root, pairs, v), weights = _workspace(sets.shape[1], 0), np.empty(sets.shape)
    for start in range(0, len(sets), WIDE):
        for n in range(_factorise(x, start, near, root, pairs, v)):
            for i in range(sets.shape[1]):
                weights[start + n, i] = v[i, n]
    return weights


def vecchia_terms(x: Neighbourhoods) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The log density without its gradient, the `innovation_weights`, and the innovations."""
    weights = innovation_weights(x)
    innovations = np.einsum("ij,ij->i", weights, x.values[x.sets])
    logp = np.sum(np.log(weights[:, -1]) - (innovations**2 + np.log(2 * np.pi)) / 2)
    return logp, weights, innovations


@kernel
def draw_in_order(
    weights: np.ndarray, sets: np.ndarray, normal: np.ndarray, values: np.ndarray
) -> None:
    """Fill each set's own row of `values`, (point, column), from its innovations `normal`."""
    for n in range(len(sets)):
        own = sets[n, -1]
        for c in range(values.shape[1]):
            total = normal[n, c]
            for i in range(sets.shape[1] - 1):
                total -= weights[n, i] * values[sets[n, i], c]
            values[own, c] = total / weights[n, -1]


@kernel
def vecchia(x: Neighbourhoods) -> tuple[np.ndarray, ...]:
    """The log density, and its gradient in values, variances, the metric and the decay rate.

    The gradient is Guinness's (2021) one pass.
    """
    return vecchia_on_average(x, np.zeros((0, 0)), np.zeros(0, np.int64))


@kernel
def vecchia_on_average(
    x: Neighbourhoods, spread: np.ndarray, site: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The same, with the gradient averaged over errors in the values, of covariance `spread`.

    The errors are by site, and `site` has that of each point.
    """
    sets, total = x.sets, 0.0
    size, (near, root, pairs, v) = sets.shape[1], _workspace(sets.shape[1], 2)
    d_values, d_variances = np.zeros(len(x.values)), np.zeros(len(x.values))
    z, zeta, xx, xy, yy, d_rate = np.empty(v.shape), np.empty(WIDE), 0.0, 0.0, 0.0, 0.0
    for start in range(0, len(sets), WIDE):
        lanes = _factorise(x, start, near, root, pairs, v)
        for n in range(lanes):
            zeta[n] = 0.0
        for i in range(size):
            for n in range(lanes):
                zeta[n] += v[i, n] * near[3, i, n]
        for i in range(size):
            row = i * (i + 1) // 2
            for n in range(lanes):
                z[i, n] = zeta[n] * near[3, i, n]
            for n in range(lanes if len(spread) else 0):
                own = site[sets[start + n, i]]
                for j in range(size):
                    z[i, n] += spread[own, site[sets[start + n, j]]] * v[j, n]
            for j in range(i):
                for n in range(lanes):
                    z[i, n] -= root[np.uint64(row + j), n] * z[j, n]
            for n in range(lanes):
                z[i, n] *= root[np.uint64(row + i), n]
        for n in range(lanes):
            total += math.log(v[size - 1, n]) - 0.5 * zeta[n] ** 2
            # After the solve below, v z' + z v' is twice the gradient in the covariance.
            z[size - 1, n] = 0.5 * (z[size - 1, n] - 1.0)
        _solve_transposed(root, z, size, lanes)
        for i in range(size):
            for n in range(lanes):
                d_values[sets[start + n, i]] -= zeta[n] * v[i, n]
                d_variances[sets[start + n, i]] += v[i, n] * z[i, n]
            for j in range(i):
                here = np.uint64(i * (i + 1) // 2 + j)
                for n in range(lanes):
                    weight = v[i, n] * z[j, n] + z[i, n] * v[j, n]
                    dx, dy = near[0, i, n] - near[0, j, n], near[1, i, n] - near[1, j, n]
                    slope = weight * pairs[0, here, n]
                    xx += slope * dx * dx
                    xy += slope * dx * dy
                    yy += slope * dy * dy
                    d_rate -= weight * pairs[1, here, n]
    logp = total - 0.5 * len(sets) * np.log(2 * np.pi) if total < np.inf else -np.inf
    return np.array(logp), d_values, d_variances, np.array([xx, 2 * xy, yy]), np.array([d_rate])
