"""A spatial autoregression's errors and their density, in one pass over the rows."""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel
from models.core.ops.error_kernels import penalise
from models.core.ops.records import Floats, Ints


class Spatial(NamedTuple):
    """error = (own - rho neighbours') @ coefficients - (1 - rho linked) means[day], over a scale.

    Rows come in blocks of one group, which have parameters of their own.
    """

    coefficients: Annotated[Floats, "group column"]  # the first, of the response, is one
    means: Annotated[Floats, "day"]  # group after group
    rho: Annotated[Floats, "group"]
    scales: Annotated[Floats, "group kind"]
    nu: Annotated[Floats, ""]
    own: Annotated[Floats, "column row"]
    neighbours: Annotated[Floats, "column row"]
    day: Annotated[Ints, "row"]
    kind: Annotated[Ints, "row"]  # 0 for most rows, 1 after a gap, and 2 without neighbours
    edges: Annotated[Ints, "group_edge"]
    family: Annotated[Ints, "one"]  # its position in ERRORS


@kernel
def spatial_errors(x: Spatial, g: int) -> np.ndarray:
    """Of one group, standardised."""
    rows = slice(x.edges[g], x.edges[g + 1])
    rho = x.rho[g]
    inverse = 1 / x.scales[g]
    means = x.means
    day, kind, z = x.day[rows], x.kind[rows], np.zeros(x.edges[g + 1] - x.edges[g])
    for k, c in enumerate(x.coefficients[g]):
        own, near = x.own[k, rows], x.neighbours[k, rows]
        for i in range(len(z)):
            z[i] += c * (own[i] - rho * near[i])
    for i in range(len(z)):
        z[i] = (z[i] - (1 - rho * (kind[i] < 2)) * means[np.uint64(day[i])]) * inverse[
            np.uint64(kind[i])
        ]
    return z


@kernel
def spatial_regression(x: Spatial) -> tuple[np.ndarray, ...]:
    """Less the errors' constant, the log scales and the log determinant."""
    total = d_nu = 0.0
    d_c, d_rho, means = np.empty(x.coefficients.shape), np.zeros(len(x.rho)), x.means
    d_means, d_scales = np.zeros(len(means)), np.zeros(x.scales.shape)
    for g, rho in enumerate(x.rho):
        rows, z, inverse = slice(x.edges[g], x.edges[g + 1]), spatial_errors(x, g), 1 / x.scales[g]
        day, kind, slopes = x.day[rows], x.kind[rows], np.empty(len(z))
        value, by_nu = penalise(x.family[0], z, slopes, x.nu.item())
        total, d_nu, by_rho, usual = total + value, d_nu + by_nu, 0.0, 0.0
        for i in range(len(z)):
            slope, at = slopes[i] * inverse[np.uint64(kind[i])], np.uint64(day[i])
            if kind[i]:
                d_scales[g, kind[i]] -= slope * z[i]
            else:
                usual -= slope * z[i]
            slopes[i], by_rho = slope, by_rho + slope * (kind[i] < 2) * means[at]
            d_means[at] -= slope * (1 - rho * (kind[i] < 2))
        for k, c in enumerate(x.coefficients[g]):
            own, near, a, b = x.own[k, rows], x.neighbours[k, rows], 0.0, 0.0
            for i in range(len(z)):
                a, b = a + slopes[i] * own[i], b + slopes[i] * near[i]
            d_c[g, k], by_rho = a - rho * b, by_rho - c * b
        d_rho[g], d_scales[g, 0] = by_rho, usual
    logp = np.array(total if np.isfinite(total) else -np.inf)
    return logp, d_c, d_means, d_rho, d_scales, np.array(d_nu)
