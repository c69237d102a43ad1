"""Sums of thin plates that are pressed at a knot and clamped at a distance of one from it.

That shape is 1 - r^2 + r^2 log r^2, and zero beyond. It is level at the knot and at the rim.
"""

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
        x, y, height = knots[t, k, 0], knots[t, k, 1], coefficients[t, k]
        for i in range(points.shape[1]):
            squared = min((x - points[0, i]) ** 2 + (y - points[1, i]) ** 2 + _TINY, 1.0)
            out[t, i] += height * (1.0 - squared + squared * log(squared))
    return (out,)


@kernel
def thin_plate_pullback(arrays: Any) -> Any:
    knots, coefficients, points, pull = arrays
    d_knots, d_coefficients = np.empty(knots.shape), np.empty(coefficients.shape)
    for t, k in np.ndindex(coefficients.shape):
        x, y, d_x, d_y, d_size = knots[t, k, 0], knots[t, k, 1], 0.0, 0.0, 0.0
        for i in range(points.shape[1]):
            east, north = x - points[0, i], y - points[1, i]
            squared = min(east * east + north * north + _TINY, 1.0)
            logarithm = log(squared)
            d_size += pull[t, i] * (1.0 - squared + squared * logarithm)
            d_x += pull[t, i] * 2 * logarithm * east
            d_y += pull[t, i] * 2 * logarithm * north
        d_knots[t, k, 0], d_knots[t, k, 1] = d_x * coefficients[t, k], d_y * coefficients[t, k]
        d_coefficients[t, k] = d_size
    return d_knots, d_coefficients
