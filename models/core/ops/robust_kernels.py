"""Regressions with heavy-tailed errors, whose rows are too many for separate array operations."""

from typing import Any, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel, tight
from models.core.ops.vector_math import log

ERRORS, HUBER = ("normal", "huber", "student"), 1.345


@tight
def _penalise(family: int, z: np.ndarray, slopes: np.ndarray, nu: float) -> tuple[float, float]:
    """The log density of standardised errors less its constant, and its slope in nu."""
    total = d_nu = 0.0
    if family == 2:
        for i in range(len(z)):
            ratio = z[i] * z[i] / nu
            growth, slopes[i] = log(1.0 + ratio), -(1 + 1 / nu) * z[i] / (1.0 + ratio)
            total -= (nu + 1) / 2 * growth
            d_nu -= (growth + slopes[i] * z[i] / nu) / 2
    else:
        limit = HUBER if family == 1 else 1e300
        for i in range(len(z)):
            slopes[i] = -min(max(z[i], -limit), limit)
            total += slopes[i] * (z[i] + slopes[i] / 2)
    return total, d_nu


class Spatial(NamedTuple):
    """error = (own - rho neighbours') @ coefficients - (1 - rho linked) means[day], over a scale.

    Rows come in blocks of one group, which have parameters of their own.
    """

    coefficients: Any  # (group, column); the response is the first column, with coefficient one
    means: Any
    rho: Any
    scales: Any  # (group, kind)
    nu: Any
    own: Any  # (column, row)
    neighbours: Any
    day: Any
    kind: Any  # 0 for most rows, 1 after a gap, and 2 without neighbours
    edges: Any
    family: Any


@kernel
def spatial_errors(x: Spatial, g: int) -> np.ndarray:
    """Of one group, standardised."""
    rows, rho, inverse, means = (
        slice(x.edges[g], x.edges[g + 1]),
        x.rho[g],
        1 / x.scales[g],
        x.means,
    )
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
def spatial_regression(arrays: Any) -> Any:
    """Less the errors' constant, the log scales and the log determinant."""
    x, total, d_nu = Spatial(*arrays), 0.0, 0.0
    d_c, d_rho, means = np.empty(x.coefficients.shape), np.zeros(len(x.rho)), x.means
    d_means, d_scales = np.zeros(len(means)), np.zeros(x.scales.shape)
    for g, rho in enumerate(x.rho):
        rows, z, inverse = slice(x.edges[g], x.edges[g + 1]), spatial_errors(x, g), 1 / x.scales[g]
        day, kind, slopes = x.day[rows], x.kind[rows], np.empty(len(z))
        value, by_nu = _penalise(x.family[0], z, slopes, x.nu.item())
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


@kernel
def profile_differences(arrays: Any) -> Any:
    """Differences with variance scale^2 stated + mismatch[run], and Student AR(1) errors.

    Rows edges[r]:edges[r + 1] share a bias and a mismatch, and `linked` marks those that follow
    on from the row before. The result lacks the Student density's constant and log(1 - phi^2).
    """
    bias, mismatch, numbers, values, stated, linked, edges = arrays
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
    value, d_nu = _penalise(2, z, slopes, nu)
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
