"""Householder's triangularisation, with chosen pivots, and its gradient.

`work` has a row for each unknown and a last one for the residuals; its columns are equations.
Each reflection is the least that moves an unknown into its pivot's equation alone, so the other
equations stay close to what they were.
"""

import math

import numpy as np

from models.core.ops.compilation import kernel, tight


@tight
def _dot(work: np.ndarray, k: int, other: np.ndarray, j: int) -> float:
    total = 0.0
    for i in range(work.shape[1]):
        total += work[k, i] * other[j, i]
    return total


@kernel
def triangularise(work: np.ndarray, pivots: np.ndarray) -> np.ndarray:
    """The pivots' equations, a row each. The last row of `work` keeps the other residuals."""
    triangle = np.zeros((len(pivots), len(work)))
    for k, p in enumerate(pivots):
        triangle[k, k] = length = math.sqrt(_dot(work, k, work, k))
        for j in range(k + 1, len(work)):
            triangle[k, j] = _dot(work, k, work, j) / length
            gain = (triangle[k, j] + work[j, p]) / (length + work[k, p])
            for i in range(work.shape[1]):
                work[j, i] -= gain * work[k, i]
            work[j, p] = 0.0
    return triangle


@kernel
def undo(
    work: np.ndarray,
    pivots: np.ndarray,
    triangle: np.ndarray,
    d_work: np.ndarray,
    d_triangle: np.ndarray,
) -> None:
    """Turn `work`, and the gradient `d_work`, back into those of before `triangularise`."""
    for k in range(len(pivots) - 1, -1, -1):
        p, length, d_length = pivots[k], triangle[k, k], d_triangle[k, k]
        scale = 1.0 / (length + work[k, p])
        for j in range(k + 1, len(work)):
            d_work[j, p], top = 0.0, triangle[k, j]
            before = (work[k, p] * top - _dot(work, k, work, j)) / length
            gain, by_gain = (top + before) * scale, -_dot(work, k, d_work, j) * scale
            by_product = (d_triangle[k, j] + by_gain) / length
            d_length -= by_gain * gain + by_product * top
            work[j, p], d_work[j, p] = before - gain * work[k, p], by_gain
            for i in range(work.shape[1]):
                work[j, i] += gain * work[k, i]
                d_work[k, i] += by_product * work[j, i] - gain * d_work[j, i]
                d_work[j, i] += by_product * work[k, i]
        for i in range(work.shape[1]):
            d_work[k, i] += d_length * work[k, i] / length
