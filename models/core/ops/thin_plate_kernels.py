"""Sums of thin-plate functions r^2 log r, whose value and slope both tend to zero at a knot."""

from typing import Any

import numpy as np

from models.core.ops.compilation import kernel
from models.core.ops.vector_math import log

_TINY = 1e-300


@kernel
def thin_plate_sum(arrays: Any) -> Any:
    """(step, point), from knots (step, knot, 2), coefficients (step, knot), points (2, point)."""
    knots, coefficients, points = arrays
    out = np.zeros((len(knots), points.shape[1]))
    for t, k in np.ndindex(coefficients.shape):
        x, y, half = knots[t, k, 0], knots[t, k, 1], coefficients[t, k] / 2
        for i in range(points.shape[1]):
            squared = (x - points[0, i]) ** 2 + (y - points[1, i]) ** 2 + _TINY
            out[t, i] += half * squared * log(squared)
    return (out,)


@kernel
def thin_plate_pullback(arrays: Any) -> Any:
    knots, coefficients, points, pull = arrays
    d_knots, d_coefficients = np.empty(knots.shape), np.empty(coefficients.shape)
    for t, k in np.ndindex(coefficients.shape):
        x, y, d_x, d_y, d_size = knots[t, k, 0], knots[t, k, 1], 0.0, 0.0, 0.0
        for i in range(points.shape[1]):
            east, north = x - points[0, i], y - points[1, i]
            squared = east * east + north * north + _TINY
            logarithm = log(squared)
            d_size += pull[t, i] * squared * logarithm
            d_x += pull[t, i] * (logarithm + 1.0) * east
            d_y += pull[t, i] * (logarithm + 1.0) * north
        d_knots[t, k, 0], d_knots[t, k, 1] = d_x * coefficients[t, k], d_y * coefficients[t, k]
        d_coefficients[t, k] = d_size / 2
    return d_knots, d_coefficients
