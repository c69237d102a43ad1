"""A tabulated function of one number, interpolated by quintics."""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel
from models.core.ops.records import Floats

_STENCIL = 6


class Row(NamedTuple):
    value: Annotated[Floats, "column"]
    slope: Annotated[Floats, "column"]  # per step of the position


@kernel
def _lagrange(position: float, nodes: int) -> tuple[int, np.ndarray, np.ndarray]:
    """The first node of the stencil, its weights, and their slopes. Level beyond the ends."""
    at = min(max(position, 0.0), nodes - 1.0) if np.isfinite(position) else 0.0
    first = min(max(int(at) - _STENCIL // 2 + 1, 0), nodes - _STENCIL)
    weights, slopes = np.ones(_STENCIL), np.zeros(_STENCIL)
    for k in range(_STENCIL):
        for j in range(_STENCIL):
            if j != k:
                slopes[k] = (slopes[k] * (at - first - j) + weights[k]) / (k - j)
                weights[k] *= (at - first - j) / (k - j)
    return first, weights, slopes * (at == position)


@kernel
def interpolate(position: Annotated[Floats, ""], table: Annotated[Floats, "row column"]) -> Row:
    """A table's row at a fractional position."""
    first, w, s = _lagrange(position.item(), len(table))
    value, slope, rows = np.empty(table.shape[1]), np.empty(table.shape[1]), table[first:]
    for i in range(len(value)):
        a = b = 0.0
        for k in range(_STENCIL):
            a += w[k] * rows[k, i]
            b += s[k] * rows[k, i]
        value[i], slope[i] = a, b
    return Row(value, slope)
