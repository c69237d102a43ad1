"""Sparse products and triangular solves, each a sequence of weighted sums of matrix rows."""

from typing import NamedTuple

import numba
import numpy as np

from models.core.ops.blas import gemm
from models.core.ops.compilation import kernel
from models.core.ops.simd import LANES, combine_narrow, combine_wide

_PANEL = 16


class Factors(NamedTuple):
    """LU factors as weights of row sums; row i reaches from column first[i] to last[i]."""

    lower: np.ndarray
    upper: np.ndarray
    first: np.ndarray
    last: np.ndarray
    every_row: np.ndarray


@numba.njit(inline="always")
def _combine(
    target: np.ndarray,
    i: int,
    source: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    terms: tuple[int, int],
    columns: tuple[int, int],
) -> None:
    column, end = columns
    while column + 4 * LANES <= end:
        combine_wide((target, i, source, rows, weights, terms[0], terms[1], column))
        column += 4 * LANES
    while column < end:
        combine_narrow((target, i, source, rows, weights, terms[0], terms[1], column))
        column += LANES


@kernel
def multiply(
    indptr: np.ndarray,
    indices: np.ndarray,
    values: np.ndarray,
    source: np.ndarray,
    target: np.ndarray,
    width: int,
) -> None:
    """target[:, :width] = CSR matrix @ source[:, :width]"""
    for i in range(len(indptr) - 1):
        _combine(target, i, source, indices, values, (indptr[i], indptr[i + 1]), (0, width))


@kernel
def allocate_factors(indptr: np.ndarray, indices: np.ndarray, used: np.ndarray) -> Factors:
    """Room for the factors of any matrix that is zero outside the `used` entries of a pattern."""
    n = len(indptr) - 1
    first, last = np.arange(n), np.arange(n)
    for i in range(n):
        for k in range(indptr[i], indptr[i + 1]):
            if used[k]:
                low, high = min(i, indices[k]), max(i, indices[k])
                first[high] = min(first[high], low)
    for i in range(n):
        for j in range(first[i], i):
            last[j] = i
    return Factors(np.zeros((n, n)), np.zeros((n, n)), first, last, np.arange(n))


@kernel
def factorise(
    indptr: np.ndarray, indices: np.ndarray, values: np.ndarray, factors: Factors
) -> None:
    """LU without pivoting, which suits a mass matrix plus a step of a dissipative operator."""
    lower, upper, first, last, _ = factors
    row = np.zeros(len(first))
    for i in range(len(first)):
        for j in range(first[i], last[i] + 1):
            row[j] = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            row[indices[k]] = values[k]
        for k in range(first[i], i):
            lower[i, k] = -row[k] * upper[k, k]
            for j in range(k + 1, min(last[k], last[i]) + 1):
                row[j] += row[k] * upper[k, j]
        lower[i, i], upper[i, i] = 1.0, 1.0 / row[i]
        for j in range(i + 1, last[i] + 1):
            upper[i, j] = -row[j] * upper[i, i]


@kernel
def solve(factors: Factors, matrix: np.ndarray) -> None:
    """Overwrite `matrix` with the solution of the factorised system."""
    lower, upper, first, last, every_row = factors
    columns = (0, matrix.shape[1])
    for i in range(len(first)):
        _combine(matrix, i, matrix, every_row, lower[i], (first[i], i + 1), columns)
    for i in range(len(first) - 1, -1, -1):
        _combine(matrix, i, matrix, every_row, upper[i], (i, last[i] + 1), columns)


@kernel
def whiten(work: np.ndarray, size: int, identity_at: int) -> float:
    """Turn the rows [S | B | I] into [L' | inv(L) B | inv(L)], where S = L L'.

    Returns log det S, or NaN if S is not positive definite.
    """
    weights, every_row = np.empty(size), np.arange(size)
    log_determinant = 0.0
    for low in range(0, size, _PANEL):
        high = min(low + _PANEL, size)
        if low:  # earlier rows are eliminated from a whole panel by one product
            columns = slice(low, identity_at + low)
            gemm(
                -1.0,
                work[:low, low:high],
                True,
                work[:low, columns],
                False,
                1.0,
                work[low:high, columns],
            )
        for i in range(low, high):
            pivot = work[i, i]
            for k in range(low, i):
                weights[k] = work[k, i]
                pivot -= weights[k] ** 2
            if not pivot > 0.0:
                return np.nan
            log_determinant += np.log(pivot)
            scale = 1.0 / np.sqrt(pivot)
            for k in range(low, i):
                weights[k] *= -scale
            weights[i] = scale
            span = (i // LANES * LANES, identity_at + i + 1)
            _combine(work, i, work, every_row, weights, (low, i + 1), span)
    return log_determinant
