"""Sums of thin plates that are pressed at a knot and clamped at a distance of one from it.

That shape is 1 - r^2 + r^2 log r^2, and zero beyond. It is level at the knot and at the rim.
"""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel
from models.core.ops.records import Floats
from models.core.ops.vector_math import log

_TINY = 1e-300


class Plates(NamedTuple):
    knots: Annotated[Floats, "step knot axis"]
    heights: Annotated[Floats, "step knot"]
    points: Annotated[Floats, "axis point"]


@kernel
def thin_plate_sum(plates: Plates) -> Annotated[Floats, "step point"]:
    knots, heights, points = plates
    out = np.zeros((len(knots), points.shape[1]))
    for t, k in np.ndindex(heights.shape):
        x, y, height = knots[t, k, 0], knots[t, k, 1], heights[t, k]
        for i in range(points.shape[1]):
            squared = min((x - points[0, i]) ** 2 + (y - points[1, i]) ** 2 + _TINY, 1.0)
            out[t, i] += height * (1.0 - squared + squared * log(squared))
    return out


@kernel
def thin_plate_pullback(
    plates: Plates, pull: Annotated[Floats, "step point"]
) -> tuple[np.ndarray, ...]:
    knots, heights, points = plates
    d_knots, d_heights = np.empty(knots.shape), np.empty(heights.shape)
    for t, k in np.ndindex(heights.shape):
        x, y, d_x, d_y, d_size = knots[t, k, 0], knots[t, k, 1], 0.0, 0.0, 0.0
        for i in range(points.shape[1]):
            east, north = x - points[0, i], y - points[1, i]
            squared = min(east * east + north * north + _TINY, 1.0)
            logarithm = log(squared)
            d_size += pull[t, i] * (1.0 - squared + squared * logarithm)
            d_x += pull[t, i] * 2 * logarithm * east
            d_y += pull[t, i] * 2 * logarithm * north
        d_knots[t, k, 0], d_knots[t, k, 1] = d_x * heights[t, k], d_y * heights[t, k]
        d_heights[t, k] = d_size
    return d_knots, d_heights
