"""Positive definite band matrices, stored as band[j, d] = matrix[j + d, j]."""

import math

import numpy as np

from models.core.ops.compilation import kernel


@kernel
def band_cholesky(band: np.ndarray) -> float:
    """Replace the matrix by its lower factor. Returns its log determinant, or NaN on failure."""
    size, width = band.shape
    total = 0.0
    for j in range(size):
        column, reach = band[j], min(width, size - j)
        if not column[0] > 0.0:
            return np.nan
        total += math.log(column[0])
        scale = 1.0 / math.sqrt(column[0])
        for d in range(reach):
            column[d] *= scale
        for d in range(1, reach):
            factor, target, source = column[d], band[j + d], column[d:reach]
            if factor != 0.0:
                for k in range(len(source)):
                    target[k] -= factor * source[k]
    return total


@kernel
def solve_lower(factor: np.ndarray, vector: np.ndarray) -> None:
    """vector = inv(L) vector"""
    for j in range(len(factor)):
        vector[j] /= factor[j, 0]
        value, source, target = vector[j], factor[j, 1:], vector[j + 1 : j + factor.shape[1]]
        for d in range(len(target)):
            target[d] -= value * source[d]


@kernel
def solve_upper(factor: np.ndarray, vector: np.ndarray) -> None:
    """vector = inv(L') vector"""
    for j in range(len(factor) - 1, -1, -1):
        total, column, known = 0.0, factor[j, 1:], vector[j + 1 : j + factor.shape[1]]
        for d in range(len(known)):
            total += column[d] * known[d]
        vector[j] = (vector[j] - total) / factor[j, 0]


@kernel
def band_product(band: np.ndarray, first: int, vector: np.ndarray, out: np.ndarray) -> None:
    """out = matrix[block, block] @ vector, for a block from `first` no wider than the band."""
    out[:] = 0.0
    for i in range(len(vector)):
        value, total = vector[i], band[first + i, 0] * vector[i]
        column, later, target = band[first + i, 1:], vector[i + 1 :], out[i + 1 :]
        for d in range(len(later)):
            total += column[d] * later[d]
            target[d] += column[d] * value
        out[i] += total


@kernel
def band_inverse(factor: np.ndarray) -> np.ndarray:
    """The entries of the matrix's inverse that lie within its band (Takahashi and others, 1973)."""
    size, width = factor.shape
    inverse = np.zeros((size, width))
    for j in range(size - 1, -1, -1):
        reach, pivot = min(width, size - j), factor[j, 0]
        below, total = factor[j, 1:reach], 0.0
        band_product(inverse, j + 1, below, inverse[j, 1:reach])
        for d in range(1, reach):
            inverse[j, d] /= -pivot
            total += inverse[j, d] * factor[j, d]
        inverse[j, 0] = (1.0 / pivot - total) / pivot
    return inverse
