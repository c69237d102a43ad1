"""Differences with variance scale^2 stated + mismatch[run], and Student AR(1) errors."""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel
from models.core.ops.error_kernels import penalise
from models.core.ops.records import Floats, Ints
from models.core.ops.vector_math import log


class Differences(NamedTuple):
    """Rows edges[r]:edges[r + 1] are a run, which shares a bias and a mismatch."""

    bias: Annotated[Floats, "run"]
    mismatch: Annotated[Floats, "run"]  # a variance
    numbers: Annotated[Floats, "number"]  # scale, phi and nu
    values: Annotated[Floats, "row"]
    stated: Annotated[Floats, "row"]
    linked: Annotated[Floats, "row_edge"]  # 1 where a row follows on from the one before
    edges: Annotated[Ints, "run_edge"]


@kernel
def profile_differences(x: Differences) -> tuple[np.ndarray, ...]:
    """The result lacks the Student density's constant and log(1 - phi^2)."""
    bias, mismatch, numbers, values, stated, linked, edges = x
    (scale, phi, nu), n = numbers, len(values)
    u, precision, z, slopes = np.zeros(n + 1), np.empty(n), np.empty(n), np.zeros(n + 1)
    for r in range(len(bias)):
        for i in range(np.uint64(edges[r]), np.uint64(edges[r + 1])):
            precision[i], z[i] = scale * scale * stated[i] + mismatch[r], values[i] - bias[r]
    total, unit, sharp = 0.0, np.sqrt(nu / (nu - 2)), 1 / np.sqrt(1 - phi * phi)
    for i in range(n):
        total -= log(precision[i]) / 2
        precision[i] = 1 / np.sqrt(precision[i])
        u[i + 1] = z[i] * precision[i]
    for i in range(n):
        z[i] = (u[i + 1] - linked[i] * phi * u[i]) * unit * (1 + linked[i] * (sharp - 1))
    value, d_nu = penalise(2, z, slopes, nu)
    d_phi = stretch = d_scale = 0.0
    for i in range(n):
        stretch += slopes[i] * z[i]
        d_phi += linked[i] * slopes[i] * sharp * (z[i] * phi * sharp - unit * u[i])
        slopes[i] *= unit * (1 + linked[i] * (sharp - 1))
    for i in range(n):
        z[i] = slopes[i] - phi * slopes[i + 1] * linked[i + 1]
    d_bias, d_mismatch = np.empty(len(bias)), np.empty(len(bias))
    for r in range(len(bias)):
        by_bias = by_variance = 0.0
        for i in range(np.uint64(edges[r]), np.uint64(edges[r + 1])):
            wider = -(1 + z[i] * u[i + np.uint64(1)]) * precision[i] ** 2 / 2
            by_bias, by_variance = by_bias - z[i] * precision[i], by_variance + wider
            d_scale += 2 * scale * stated[i] * wider
        d_bias[r], d_mismatch[r] = by_bias, by_variance
    logp = np.array(total + value if np.isfinite(total + value) else -np.inf)
    return logp, d_bias, d_mismatch, np.array([d_scale, d_phi, d_nu - stretch / (nu * (nu - 2))])
