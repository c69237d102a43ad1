"""The Kalman filter for a sparse transition. `kalman.py` states the model and its symbols."""

from typing import NamedTuple

import numpy as np

from models.core.ops.blas import BLOCK, gemm
from models.core.ops.compilation import kernel
from models.core.ops.simd import (
    LANES,
    mirror_lower,
    padded,
    padded_empty,
    padded_zeros,
    transpose,
)
from models.core.statespace.layout import Layout, Parameters
from models.core.statespace.rows import allocate_factors, factorise, multiply, solve, whiten


class Record(NamedTuple):
    """What the backward pass needs from the filter."""

    log_likelihood: float
    gains: (
        np.ndarray
    )  # a row per observation: inv(S) [Z P | innovation], and inv(S) up to its diagonal
    means: np.ndarray  # a row per step
    spreads: np.ndarray  # a block of padded rows per step


@kernel
def add_scaled(target: np.ndarray, keep: float, source: np.ndarray, scale: float) -> None:
    """target = keep * target + scale * source"""
    flat_target, flat_source = target.reshape(-1), source.reshape(-1)
    for k in range(flat_target.size):
        flat_target[k] = keep * flat_target[k] + scale * flat_source[k]


@kernel
def _blend(out: np.ndarray, before: np.ndarray, after: np.ndarray, weight: float) -> None:
    flat, flat_before, flat_after = out.reshape(-1), before.reshape(-1), after.reshape(-1)
    for k in range(flat.size):
        flat[k] = (1.0 - weight) * flat_before[k] + weight * flat_after[k]


@kernel
def _pad(matrix: np.ndarray) -> np.ndarray:
    out = padded_zeros(len(matrix), len(matrix))
    for i in range(len(matrix)):
        for j in range(len(matrix)):
            out[i, j] = 0.5 * (matrix[i, j] + matrix[j, i])
    return out


@kernel
def most_observed(layout: Layout) -> int:
    most = 1
    for t in range(len(layout.steps)):
        most = max(most, layout.first_observation[t + 1] - layout.first_observation[t])
    return most


@kernel
def step_values(layout: Layout, operator: np.ndarray, weight: float) -> np.ndarray:
    """G + weight * H on the transition's pattern."""
    values = np.empty(len(operator))
    for k in range(len(values)):
        values[k] = layout.mass[k] + weight * operator[k]
    return values


@kernel
def operator_at(layout: Layout, operator: np.ndarray, t: int) -> np.ndarray:
    """The entries of step t, which are everyone's if there is only one set."""
    stored = len(layout.indices)
    first = t * stored if len(operator) > stored else 0
    return operator[first : first + stored]


@kernel
def _observe(
    layout: Layout,
    parameters: Parameters,
    t: int,
    mean: np.ndarray,
    covariance: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
    gains: np.ndarray,
) -> float:
    """Condition the state on step t's observations, and return their log density."""
    start, stop = layout.first_observation[t], layout.first_observation[t + 1]
    m, n = stop - start, len(covariance)
    rows, nodes, weights = layout.z_indptr[start : stop + 1], layout.z_indices, layout.z_values
    z_p, p_z, work = scratch
    cross, innovation, identity = padded(m), padded(m) + n, padded(m) + n + LANES

    multiply(rows, nodes, weights, covariance, z_p, n)
    transpose(z_p, p_z, m, n)
    multiply(rows, nodes, weights, p_z, work, cross)
    for i in range(m):
        work[i, i] += parameters.variances[start + i]
        source, target = z_p[i], work[i, cross:]
        for j in range(n):
            target[j] = source[j]
        work[i, innovation : identity + cross] = 0.0
        work[i, identity + i] = 1.0
        work[i, innovation] = parameters.values[start + i]
        for k in range(rows[i], rows[i + 1]):
            work[i, innovation] -= weights[k] * mean[nodes[k], 0]

    deviance = whiten(work, m, identity) + m * np.log(2.0 * np.pi)
    for i in range(m):
        surprise, source = work[i, innovation], work[i, cross:]
        deviance += surprise**2
        for j in range(n):
            mean[j, 0] += surprise * source[j]
    whitened = work[:m, cross:innovation]
    for low in range(0, n, BLOCK):
        high = min(low + BLOCK, n)
        block = covariance[low:high, :high]
        gemm(-1.0, whitened[:, low:high], True, whitened[:, :high], False, 1.0, block)
    mirror_lower(covariance)
    for low in range(0, m, BLOCK):  # inv(L) is triangular, and half of inv(S) will do
        high = min(low + BLOCK, m)
        inverse = work[low:m, identity + low : identity + high]
        solved = gains[start + low : start + high, : n + LANES + high]
        gemm(1.0, inverse, True, work[low:m, cross : identity + high], False, 0.0, solved)
    return -0.5 * deviance


@kernel
def run_filter(layout: Layout, parameters: Parameters, for_gradient: bool) -> Record:
    """Filter forwards.

    The record keeps each step's predicted mean and covariance or, `for_gradient`, the blend of the
    state before and after the step that the operator acts on, and its covariance with the latter.
    """
    indptr, indices, theta = layout.indptr, layout.indices, layout.implicitness[0]
    n, length, most = len(indptr) - 1, len(layout.steps), most_observed(layout)
    size = padded(n)
    gains = padded_empty(len(parameters.values), size + LANES + most)
    means, spreads = np.zeros((length, n)), padded_empty(length * size, size)
    scratch = (
        padded_zeros(most, n),
        padded_zeros(n, most),
        padded_zeros(most, size + LANES + 2 * padded(most)),
    )
    mean, moved = padded_zeros(n, 1), padded_zeros(n, 1)
    covariance, noise = _pad(parameters.initial), _pad(parameters.noise)
    product, cross = padded_zeros(n, n), padded_zeros(n, n)
    factors = allocate_factors(indptr, indices, np.abs(layout.mass) + theta > 0.0)
    right, factorised_step, total = layout.mass, np.nan, 0.0

    for t in range(length):
        spread, step = spreads[t * size : (t + 1) * size], layout.steps[t]
        if t > 0:
            if step != factorised_step or len(parameters.operator) > len(indices):
                operator = operator_at(layout, parameters.operator, t)
                left = step_values(layout, operator, -theta * step)
                right = step_values(layout, operator, (1.0 - theta) * step)
                factorise(indptr, indices, left, factors)
                factorised_step = step
            multiply(indptr, indices, right, mean, moved, LANES)
            solve(factors, moved)
            multiply(indptr, indices, right, covariance, product, size)
            solve(factors, product)
            transpose(product, cross, size, size)
            multiply(indptr, indices, right, cross, covariance, size)
            solve(factors, covariance)
            if for_gradient:
                _blend(spread, cross, covariance, theta)
                for j in range(n):
                    means[t, j] = (1.0 - theta) * mean[j, 0] + theta * moved[j, 0]
            mean, moved = moved, mean
            add_scaled(covariance, 1.0, noise, step)
        for j in range(n):
            mean[j, 0] += parameters.forcing[t, j]
        if not for_gradient:
            _blend(spread, covariance, covariance, 0.0)
            for j in range(n):
                means[t, j] = mean[j, 0]
        if layout.first_observation[t + 1] > layout.first_observation[t]:
            total += _observe(layout, parameters, t, mean, covariance, scratch, gains)
    return Record(total if np.isfinite(total) else -np.inf, gains, means, spreads)
