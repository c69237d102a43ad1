"""Correlation functions of the squared scaled distance h' M h, with M given as (xx, xy, yy)."""

import math
from typing import Annotated, NamedTuple

import numba
import numpy as np

from models.core.ops.compilation import kernel
from models.core.ops.records import Floats
from models.core.ops.vector_math import exp

# With r = sqrt(scale * squared), each is (1 + a r + b r^2) exp(-r - c squared).
FAMILIES = {
    "exponential": (1.0, 0.0, 0.0, 0.0),
    "matern32": (3.0, 1.0, 0.0, 0.0),
    "matern52": (5.0, 1.0, 1 / 3, 0.0),
    "gaussian": (0.0, 0.0, 0.0, 0.5),
}


class Pairs(NamedTuple):
    """Two sets of points, and the correlation function between them."""

    metric: Annotated[Floats, "entry"]
    family: Annotated[Floats, "number"]  # a row of FAMILIES
    first: Annotated[Floats, "axis first"]
    second: Annotated[Floats, "axis second"]


@numba.njit(inline="always")
def correlate(
    dx: float, dy: float, metric: tuple, family: tuple, lag: float
) -> tuple[float, float]:
    """The correlation times exp(-lag), and its derivative in the squared distance."""
    scale, a, b, c = family
    squared = metric[0] * dx * dx + 2 * metric[1] * dx * dy + metric[2] * dy * dy
    r = math.sqrt(scale * squared)
    decay = exp(max(-r - c * squared - lag, -200.0))  # or products would turn subnormal
    value = (1.0 + r * (a + b * r)) * decay
    slope = 0.5 * scale * ((a - 1.0) / max(r, 1e-100) + 2 * b - a - b * r) * decay - c * value
    return value, slope


@numba.njit(inline="always")
def unpack(metric: np.ndarray, family: np.ndarray) -> tuple[tuple, tuple]:
    return (metric[0], metric[1], metric[2]), (family[0], family[1], family[2], family[3])


@kernel
def correlations(pairs: Pairs) -> Annotated[Floats, "first second"]:
    (metric, family), first, second = unpack(pairs.metric, pairs.family), pairs.first, pairs.second
    out = np.empty((first.shape[1], second.shape[1]))
    for i in range(first.shape[1]):
        x, y = first[0, i], first[1, i]
        for j in range(second.shape[1]):
            out[i, j] = correlate(x - second[0, j], y - second[1, j], metric, family, 0.0)[0]
    return out


@kernel
def correlations_pullback(
    pairs: Pairs, cotangent: Annotated[Floats, "first second"]
) -> tuple[np.ndarray]:
    (metric, family), first, second = unpack(pairs.metric, pairs.family), pairs.first, pairs.second
    xx = xy = yy = 0.0
    for i in range(first.shape[1]):
        x, y = first[0, i], first[1, i]
        for j in range(second.shape[1]):
            dx, dy = x - second[0, j], y - second[1, j]
            slope = cotangent[i, j] * correlate(dx, dy, metric, family, 0.0)[1]
            xx += slope * dx * dx
            xy += slope * dx * dy
            yy += slope * dy * dy
    return (np.array([xx, 2 * xy, yy]),)
