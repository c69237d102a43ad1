"""The Cholesky factor L of a tiled matrix, solves with it, and its gradient (Murray, 2016).

A factor is an array of L's tiles, followed by the inverse of each one on the diagonal.
"""

import math

import numpy as np

from models.core.ops.blas import gemm
from models.core.ops.compilation import kernel, tight
from models.spatial_glmm.sparse.tiles import Tiles


@tight
def _factorise_tile(tile: np.ndarray, inverse: np.ndarray) -> float:
    """In place, from the lower triangle. Returns the log of the factor's determinant."""
    size, total = len(tile), 0.0
    for i in range(size):
        row, own, pivot = tile[i], inverse[i], tile[i, i]
        own[:] = 0.0
        for j in range(i - 1, -1, -1):  # backwards, so that what is read is still the matrix's
            value, other = 0.0, inverse[j]
            for k in range(j + 1):
                value += row[k] * other[k]
            row[j], pivot = value, pivot - value * value
            if value != 0.0:
                for k in range(j + 1):
                    own[k] -= value * other[k]
        row[i] = math.sqrt(pivot)
        total += math.log(row[i])
        own[i] = 1.0
        scale = 1.0 / row[i]
        for k in range(i + 1):
            own[k] *= scale
    return total


@tight
def _run_end(tiles: Tiles, start: int, stop: int, column: int) -> int:
    """How far the tiles from `start` have counterparts in `column` that lie one after another."""
    target, end = tiles.lookup[tiles.row[start], column], start + 1
    while end < stop and tiles.lookup[tiles.row[end], column] == target + end - start:
        end += 1
    return end


@tight
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@kernel
def factorise(tiles: Tiles, factor: np.ndarray) -> float:
    """Replace a matrix by its factor. Returns log |L|, which is not finite on failure."""
    size, stored, total = tiles.size[0], len(tiles.row), 0.0
    rows, scratch = factor.reshape(-1, size), np.empty((len(tiles.first) * size, size))
    for k in range(len(tiles.first) - 1):
        start, stop = tiles.first[k] + 1, tiles.first[k + 1]
        total += _factorise_tile(factor[start - 1], factor[stored + k])
        if stop > start:
            panel, copy = rows[start * size : stop * size], scratch[: (stop - start) * size]
            _copy(panel.reshape(-1), copy.reshape(-1))
            gemm(1.0, copy, False, factor[stored + k], True, 0.0, panel)
        for j in range(start, stop):
            i = j
            while i < stop:
                end, at = (
                    _run_end(tiles, i, stop, tiles.row[j]),
                    tiles.lookup[tiles.row[i], tiles.row[j]],
                )
                target = rows[at * size : (at + end - i) * size]
                gemm(-1.0, rows[i * size : end * size], False, factor[j], True, 1.0, target)
                i = end
    return total


@kernel
def solve_lower(tiles: Tiles, factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """inv(L) vector"""
    size, stored = tiles.size[0], len(tiles.row)
    left, out = vector.copy().reshape(-1, size), np.empty((len(vector) // size, size))
    for k in range(len(tiles.first) - 1):
        for i in range(size):
            total = 0.0
            for j in range(size):
                total += factor[stored + k, i, j] * left[k, j]
            out[k, i] = total
        for tile in range(tiles.first[k] + 1, tiles.first[k + 1]):
            for i in range(size):
                total = 0.0
                for j in range(size):
                    total += factor[tile, i, j] * out[k, j]
                left[tiles.row[tile], i] -= total
    return out.reshape(-1)


@kernel
def solve_upper(tiles: Tiles, factor: np.ndarray, vector: np.ndarray) -> np.ndarray:
    """inv(L') vector"""
    size, stored = tiles.size[0], len(tiles.row)
    left, out = vector.copy().reshape(-1, size), np.zeros((len(vector) // size, size))
    for k in range(len(tiles.first) - 2, -1, -1):
        for tile in range(tiles.first[k] + 1, tiles.first[k + 1]):
            for i in range(size):
                known = out[tiles.row[tile], i]
                for j in range(size):
                    left[k, j] -= factor[tile, i, j] * known
        for i in range(size):
            known = left[k, i]
            for j in range(size):
                out[k, j] += factor[stored + k, i, j] * known
    return out.reshape(-1)


@kernel
def pull_back(
    tiles: Tiles, factor: np.ndarray, lefts: np.ndarray, rights: np.ndarray, of_log: float
) -> np.ndarray:
    """The gradient in the symmetric matrix, of a function of its factor.

    The gradient in L is lefts' @ rights, plus `of_log` times that of log |L|. So with no vectors
    and `of_log` two, the result is the matrix's inverse wherever it has tiles.
    """
    size, stored = tiles.size[0], len(tiles.row)
    slopes, scratch = np.empty((stored, size, size)), np.empty((len(tiles.first) * size, size))
    rows, slope_rows = factor.reshape(-1, size), slopes.reshape(-1, size)
    square, inner = np.empty((size, size)), np.empty((size, size))
    for k in range(len(tiles.first) - 2, -1, -1):
        start, stop, inverse = tiles.first[k] + 1, tiles.first[k + 1], factor[stored + k]
        in_factor = scratch[: (stop - start + 1) * size]  # the gradient in this column of L
        in_factor[:] = 0.0
        for v in range(len(lefts)):
            right = rights[v, k * size : (k + 1) * size]
            for tile in range(start - 1, stop):
                left, target = (
                    lefts[v, tiles.row[tile] * size :],
                    in_factor[(tile - start + 1) * size :],
                )
                for i in range(size):
                    weight, row = left[i], target[i]
                    for j in range(size):
                        row[j] += weight * right[j]
        diagonal, below = in_factor[:size], in_factor[size:]
        for j in range(start, stop):
            i, own = j, below[(j - start) * size : (j - start + 1) * size]
            while i < stop:
                end, at = (
                    _run_end(tiles, i, stop, tiles.row[j]),
                    tiles.lookup[tiles.row[i], tiles.row[j]],
                )
                later = slope_rows[at * size : (at + end - i) * size]
                gemm(
                    -2.0,
                    later,
                    False,
                    factor[j],
                    False,
                    1.0,
                    below[(i - start) * size : (end - start) * size],
                )
                skipped = size if i == j else 0  # a tile on the diagonal has no mirror image
                if len(later) > skipped:
                    gemm(
                        -2.0,
                        later[skipped:],
                        True,
                        rows[i * size + skipped : end * size],
                        False,
                        1.0,
                        own,
                    )
                i = end
        if stop > start:
            panel = slope_rows[start * size : stop * size]
            gemm(0.5, below, False, inverse, False, 0.0, panel)
            gemm(-2.0, panel, True, rows[start * size : stop * size], False, 1.0, diagonal)
        for i in range(size):
            factor_row = factor[start - 1, i]
            for j in range(size):
                square[i, j] = factor_row[j] if j <= i else 0.0
        gemm(1.0, square, True, diagonal, False, 0.0, inner)
        for i in range(size):
            inner[i, i] += of_log
            for j in range(i):
                inner[j, i] = inner[i, j]
        gemm(1.0, inner, False, inverse, False, 0.0, square)
        gemm(0.5, inverse, True, square, False, 0.0, slopes[start - 1])
    return slopes
