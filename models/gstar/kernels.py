"""A spatial autoregression's errors and their density, with the values in gaps integrated out.

The errors are linear in the missing values. Day by day, reflections turn them into as many
equations for those values, and errors that are free of them: a square-root information filter.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.blas import gemm
from models.core.ops.compilation import kernel
from models.core.ops.error_kernels import penalise
from models.core.ops.records import Floats, Ints
from models.gstar.reflections import triangularise, undo


class Spatial(NamedTuple):
    """One group's errors are (r - rho W r) / scale, where r = values - means - offsets - lags."""

    means: Annotated[Floats, "day"]
    offsets: Annotated[Floats, "station"]
    lag: Annotated[Floats, "lag"]
    rho: Annotated[Floats, ""]
    scales: Annotated[Floats, "kind"]
    nu: Annotated[Floats, ""]
    values: Annotated[Floats, "day station"]  # with a stand-in for each that is missing
    member: Annotated[Floats, "day station"]  # one while a station belongs to the network
    closeness: Annotated[Floats, "station station"]
    inverse_reach: Annotated[Floats, "day station"]  # makes the rows of W sum to one
    kind: Annotated[Ints, "day station"]  # 0 mostly, 1 with a stand-in for a lag, and 2 alone
    gap_day: Annotated[Ints, "gap"]  # the members' missing values, in order of day
    gap_station: Annotated[Ints, "gap"]
    first_gap: Annotated[Ints, "day_edge"]
    family: Annotated[Ints, "one"]  # its position in ERRORS


class Day(NamedTuple):
    """A step of the filter, whose unknowns are the gaps from `first` up to the day's last."""

    t: int
    first: int
    settled: int  # how many of them no later day depends on
    pivots: np.ndarray
    work: np.ndarray
    triangle: np.ndarray


@kernel
def residuals(x: Spatial) -> tuple[np.ndarray, np.ndarray]:
    """r, which is zero outside the network, and W r."""
    (days, stations), values, member = x.values.shape, x.values, x.member
    r, near, offsets = np.empty(values.shape), np.empty(values.shape), x.offsets
    for t in range(days):
        mean = x.means[t]
        for i in range(stations):
            r[t, i] = (values[t, i] - mean - offsets[i]) * member[t, i]
        for k, lag in enumerate(x.lag):
            before = max(t - k - 1, 0)
            for i in range(stations):
                r[t, i] -= lag * values[before, i] * member[t, i]
    gemm(1.0, r, False, x.closeness, False, 0.0, near)
    near *= x.inverse_reach
    return r, near


@kernel
def _standardised(x: Spatial, r: np.ndarray, near: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The errors at the stand-ins, and one over their scales; both zero outside the network."""
    z, weight, inverse, rho = np.empty(r.shape), np.empty(r.shape), 1 / x.scales, x.rho.item()
    member, kind = x.member, x.kind
    for t in range(len(r)):
        for i in range(r.shape[1]):
            weight[t, i] = member[t, i] * inverse[np.uint64(kind[t, i])]
            z[t, i] = (r[t, i] - rho * near[t, i]) * weight[t, i]
    return z, weight


@kernel
def _filter(x: Spatial, z: np.ndarray, weight: np.ndarray) -> list[Day]:
    """Free `z` of the missing values, in place. It becomes zero in the gaps."""
    (days, stations), lags, rho, first_gap = z.shape, len(x.lag), x.rho.item(), x.first_gap
    steps, carried = [], np.zeros((0, 1))
    for t in range(days):
        first, old, last = first_gap[max(t - lags, 0)], len(carried), first_gap[t + 1]
        if first == last:
            continue
        work, pivots = np.zeros((last - first + 1, old + stations)), np.arange(last - first)
        for k in range(old):
            for j in range(old):
                work[j, k] = carried[k, j]
            work[-1, k] = carried[k, -1]
        for i in range(stations):
            work[-1, old + i] = z[t, i]
        for k in range(last - first):
            own, since = x.gap_station[first + k], t - x.gap_day[first + k]
            factor = (-x.lag[since - 1] if since else 1.0) * x.member[t, own]
            for i in range(stations):
                leaning = rho * x.closeness[own, i] * x.inverse_reach[t, i]
                work[k, old + i] = factor * ((i == own) - leaning) * weight[t, i]
            pivots[k] = k if since else old + own
        triangle = triangularise(work, pivots)
        for i in range(stations):
            z[t, i] = work[-1, old + i]
        settled = (last if t == days - 1 else first_gap[max(t + 1 - lags, 0)]) - first
        steps.append(Day(t, first, settled, pivots, work, triangle))
        carried = triangle[settled:, settled:].copy()
    return steps


@kernel
def _log_volume(steps: list[Day]) -> float:
    """What integrating out the gaps adds to the log density."""
    total = 0.0
    for step in steps:
        for k in range(step.settled):
            total -= math.log(step.triangle[k, k])
    return total


@kernel
def spatial_errors(x: Spatial) -> tuple[np.ndarray, float]:
    """The standardised errors of the observed values, and the gaps' term of the log density."""
    z, weight = _standardised(x, *residuals(x))
    return z, _log_volume(_filter(x, z, weight))


@kernel
def gap_values(x: Spatial, errors: np.ndarray) -> np.ndarray:
    """The values with every gap drawn given all the data, from a standard error for each gap."""
    z, weight = _standardised(x, *residuals(x))
    steps, moved, values = _filter(x, z, weight), np.zeros(len(errors)), x.values.copy()
    for step in steps[::-1]:
        for k in range(step.settled - 1, -1, -1):
            gap = step.first + k
            total = errors[gap] - step.triangle[k, -1]
            for j in range(k + 1, len(step.pivots)):
                total -= step.triangle[k, j] * moved[step.first + j]
            moved[gap] = total / step.triangle[k, k]
            values[x.gap_day[gap], x.gap_station[gap]] += moved[gap]
    return values


@kernel
def _filter_back(
    x: Spatial, steps: list[Day], weight: np.ndarray, slopes: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Turn `slopes` into those of the unfiltered errors. Returns more for lag, rho and scales."""
    d_lag, d_rho, d_scales, rho = np.zeros(len(x.lag)), 0.0, np.zeros(len(x.scales)), x.rho.item()
    stations, d_carried = weight.shape[1], np.zeros((0, 1))
    for t, first, settled, pivots, work, triangle in steps[::-1]:
        old, d_work = work.shape[1] - stations, np.zeros(work.shape)
        d_triangle = np.zeros(triangle.shape)
        for k in range(settled):
            d_triangle[k, k] = -1.0 / triangle[k, k]
        for k in range(len(d_carried)):
            for j in range(k, d_carried.shape[1]):
                d_triangle[settled + k, settled + j] = d_carried[k, j]
        for i in range(stations):
            d_work[-1, old + i] = slopes[t, i]
        undo(work, pivots, triangle, d_work, d_triangle)
        for i in range(stations):
            slopes[t, i] = d_work[-1, old + i]
        for k in range(len(pivots)):
            own, since, by_factor = x.gap_station[first + k], t - x.gap_day[first + k], 0.0
            factor = -x.lag[since - 1] if since else 1.0
            for i in range(stations):
                slope = d_work[k, old + i] * weight[t, i] * x.member[t, own]
                share = x.closeness[own, i] * x.inverse_reach[t, i]
                term = slope * ((i == own) - rho * share)
                by_factor, d_rho = by_factor + term, d_rho - slope * factor * share
                d_scales[x.kind[t, i]] -= factor * term * weight[t, i]
            if since:
                d_lag[since - 1] -= by_factor
        d_carried = np.zeros((old, old + 1))
        for k in range(old):
            for j in range(old):
                d_carried[k, j] = d_work[j, k]
            d_carried[k, old] = d_work[-1, k]
    return d_lag, d_rho, d_scales


@kernel
def spatial_regression(x: Spatial) -> tuple[np.ndarray, ...]:
    """Less the errors' constant, the log scales and the log determinant of I - rho W."""
    (r, near), rho, (days, stations) = residuals(x), x.rho.item(), x.values.shape
    raw, weight = _standardised(x, r, near)
    z, slopes = raw.copy(), np.empty(raw.shape)
    steps = _filter(x, z, weight)
    total, d_nu = penalise(x.family[0], z.reshape(-1), slopes.reshape(-1), x.nu.item())
    total += _log_volume(steps)
    d_lag, d_rho, d_scales = _filter_back(x, steps, weight, slopes)

    kind, inverse_reach, member, values, usual = x.kind, x.inverse_reach, x.member, x.values, 0.0
    for t in range(days):
        for i in range(stations):
            slopes[t, i] = slope = slopes[t, i] * weight[t, i]
            if kind[t, i]:
                d_scales[kind[t, i]] -= slope * raw[t, i]
            else:
                usual -= slope * raw[t, i]
            d_rho -= slope * near[t, i]
            near[t, i] = slope * inverse_reach[t, i]
    d_scales[0] += usual
    gemm(-rho, near, False, x.closeness, False, 1.0, slopes)
    slopes *= member
    d_means, d_offsets = np.zeros(days), np.zeros(stations)
    for t in range(days):
        for i in range(stations):
            d_means[t] -= slopes[t, i]
            d_offsets[i] -= slopes[t, i]
        for k in range(len(d_lag)):
            before, by_lag = max(t - k - 1, 0), 0.0
            for i in range(stations):
                by_lag += slopes[t, i] * values[before, i]
            d_lag[k] -= by_lag
    logp = np.array(total if np.isfinite(total) else -np.inf)
    return logp, d_means, d_offsets, d_lag, np.array(d_rho), d_scales, np.array(d_nu)


@kernel
def carry_on(
    values: np.ndarray, unknown: np.ndarray, drive: np.ndarray, lag: np.ndarray
) -> np.ndarray:
    """drive + lags, in every cell. That also replaces the `unknown` values as the days go by."""
    made = drive.copy()
    for t in range(len(values)):
        for i in range(values.shape[1]):
            for k in range(len(lag)):
                made[t, i] += lag[k] * values[max(t - k - 1, 0), i]
            if unknown[t, i]:
                values[t, i] = made[t, i]
    return made
