"""The disturbance smoother: gradient, leave-one-out terms and smoothed states.

r, N, u and D are those of Durbin and Koopman (2012, section 4.5).
"""

from typing import NamedTuple

import numpy as np

from models.core.ops.blas import BLOCK, gemm
from models.core.ops.compilation import kernel
from models.core.ops.simd import LANES, padded, padded_zeros, transpose
from models.core.statespace.kalman_forward import (
    add_scaled,
    most_observed,
    operator_at,
    run_filter,
    step_values,
)
from models.core.statespace.layout import Layout, Parameters
from models.core.statespace.rows import allocate_factors, factorise, multiply, solve


class Smoothed(NamedTuple):
    log_likelihood: float
    gradient: Parameters
    precision: np.ndarray  # row i: D between observation i and those of its step up to i


@kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@kernel
def _axpy(target: np.ndarray, scale: float, source: np.ndarray) -> None:
    for k in range(len(target)):
        target[k] += scale * source[k]


@kernel
def _absorb_r(layout: Layout, t: int, gains: np.ndarray, r: np.ndarray, u: np.ndarray) -> None:
    """u = inv(S) v - K'r, then r += Z'u."""
    start, stop = layout.first_observation[t], layout.first_observation[t + 1]
    before = r[:, 0].copy()
    for i in range(start, stop):
        u[i] = gains[i, len(r)] - _dot(before, gains[i])
        for k in range(layout.z_indptr[i], layout.z_indptr[i + 1]):
            r[layout.z_indices[k], 0] += layout.z_values[k] * u[i]


@kernel
def _absorb_n(
    layout: Layout,
    t: int,
    gains: np.ndarray,
    n_matrix: np.ndarray,
    scratch: tuple[np.ndarray, np.ndarray, np.ndarray],
) -> None:
    """Turn inv(S) into D = inv(S) + K'NK, and add Z'(DZ - 2K'N) to N, to be symmetrised.

    Only the lower triangle of D is kept: with its diagonal halved it gives half of Z'DZ.
    """
    start, stop = layout.first_observation[t], layout.first_observation[t + 1]
    indptr, nodes, weights = layout.z_indptr, layout.z_indices, layout.z_values
    m, n = stop - start, len(n_matrix)
    work, z_d, d_z = scratch
    gain, d = gains[start:stop, :n], gains[start:stop, n + LANES : n + LANES + m]
    gemm(-2.0, gain, False, n_matrix[:, :n], False, 0.0, work[:m, :n])
    for low in range(0, m, BLOCK):
        high = min(low + BLOCK, m)
        gemm(-0.5, work[low:high, :n], False, gain[:high], True, 1.0, d[low:high, :high])
    z_d.fill(0.0)
    for i in range(m):
        row = gains[start + i][n + LANES : n + LANES + i]
        for k in range(indptr[start + i], indptr[start + i + 1]):
            _axpy(z_d[nodes[k]][:i], 2.0 * weights[k], row)
            z_d[nodes[k], i] += weights[k] * d[i, i]
    transpose(z_d, d_z, n, m)
    add_scaled(work[:m], 1.0, d_z[:m], 1.0)
    for i in range(m):
        for k in range(indptr[start + i], indptr[start + i + 1]):
            _axpy(n_matrix[nodes[k]], weights[k], work[i])


@kernel
def _add_covariance_gradient(
    total: np.ndarray, scale: float, r: np.ndarray, n_matrix: np.ndarray
) -> None:
    """total += scale * (r r' - N) / 2"""
    for i in range(len(total)):
        target, source = total[i], n_matrix[i]
        for j in range(len(total)):
            target[j] += 0.5 * scale * (r[i] * r[j] - source[j])


@kernel
def differentiate(layout: Layout, parameters: Parameters) -> Smoothed:
    """The log-likelihood and its gradient in every parameter, from one pass each way."""
    log_likelihood, gains, means, spreads = run_filter(layout, parameters, True)
    indptr, indices, theta = layout.indptr, layout.indices, layout.implicitness[0]
    n, count, most = len(indptr) - 1, len(parameters.values), most_observed(layout)
    size = padded(n)
    u, d_forcing = np.zeros(count), np.zeros(means.shape)
    d_operator = np.zeros(len(parameters.operator))
    d_noise, d_initial, d_variances = np.zeros((n, n)), np.zeros((n, n)), np.zeros(count)
    r, moved, blend = padded_zeros(n, 1), padded_zeros(n, 1), np.empty(n)
    n_matrix, product = padded_zeros(n, n), padded_zeros(n, n)
    scratch = (padded_zeros(most, n), padded_zeros(n, most), padded_zeros(most, n))
    factors = allocate_factors(indptr, indices, np.abs(layout.mass) + theta > 0.0)
    right, factorised_step = layout.mass, np.nan

    for t in range(len(layout.steps) - 1, -1, -1):
        start, stop = layout.first_observation[t], layout.first_observation[t + 1]
        if stop > start:
            _absorb_r(layout, t, gains, r, u)
            _absorb_n(layout, t, gains, n_matrix, scratch)
            transpose(n_matrix, product, size, size)
            add_scaled(n_matrix, 0.5, product, 0.5)
        for i in range(start, stop):
            d_variances[i] = 0.5 * (u[i] ** 2 - gains[i, size + LANES + i - start])
        for j in range(n):
            d_forcing[t, j] = r[j, 0]
        if t == 0:
            _add_covariance_gradient(d_initial, 1.0, d_forcing[t], n_matrix)
            break

        step, spread = layout.steps[t], spreads[t * size : (t + 1) * size]
        _add_covariance_gradient(d_noise, step, d_forcing[t], n_matrix)
        d_entries = operator_at(layout, d_operator, t)
        if step != factorised_step or len(d_operator) > len(indices):
            mirrored = operator_at(layout, parameters.operator, t)[layout.mirror]
            right = step_values(layout, mirrored, (1.0 - theta) * step)
            factorise(indptr, indices, step_values(layout, mirrored, -theta * step), factors)
            factorised_step = step
        solve(factors, r)
        solve(factors, n_matrix)
        # dA = r x_smoothed' - N A P_filtered, pulled back through A = inv(G - theta dt H)
        # (G + (1 - theta) dt H) and needed on the pattern of H alone.
        for j in range(n):
            blend[j] = means[t, j] + _dot(d_forcing[t], spread[j])
            for k in range(indptr[j], indptr[j + 1]):
                i = indices[k]
                term = r[i, 0] * blend[j] - _dot(n_matrix[i], spread[j])
                d_entries[layout.mirror[k]] += step * term
        multiply(indptr, indices, right, r, moved, LANES)
        r, moved = moved, r
        multiply(indptr, indices, right, n_matrix, product, size)
        transpose(product, n_matrix, size, size)
        solve(factors, n_matrix)
        multiply(indptr, indices, right, n_matrix, product, size)
        n_matrix, product = product, n_matrix

    gradient = Parameters(-u, d_variances, d_operator, d_noise, d_initial, d_forcing)
    return Smoothed(log_likelihood, gradient, gains[:count, size + LANES :])


@kernel
def smooth_states(layout: Layout, parameters: Parameters) -> np.ndarray:
    """The mean of every state given all observations: x = a + P r."""
    _, gains, states, spreads = run_filter(layout, parameters, False)
    indptr, indices, theta = layout.indptr, layout.indices, layout.implicitness[0]
    n = len(indptr) - 1
    r, moved, u = padded_zeros(n, 1), padded_zeros(n, 1), np.empty(len(parameters.values))
    factors = allocate_factors(indptr, indices, np.abs(layout.mass) + theta > 0.0)
    for t in range(len(layout.steps) - 1, -1, -1):
        _absorb_r(layout, t, gains, r, u)
        column, step = r[:, 0].copy(), layout.steps[t]
        for j in range(n):
            states[t, j] += _dot(column, spreads[t * len(r) + j])
        if t > 0:
            mirrored = operator_at(layout, parameters.operator, t)[layout.mirror]
            factorise(indptr, indices, step_values(layout, mirrored, -theta * step), factors)
            solve(factors, r)
            right = step_values(layout, mirrored, (1.0 - theta) * step)
            multiply(indptr, indices, right, r, moved, LANES)
            r, moved = moved, r
    return states
