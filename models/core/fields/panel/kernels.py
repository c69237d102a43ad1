"""A separable field seen once at nearly every site and time.

    values = field + a level by site + a swing by step + noise,    Cov(field) = correlation x AR(1)

Along the eigenvectors of the sites' correlation, a full table is a set of independent series. Each
gap is filled by an unknown with a flat prior, which takes that cell out of the likelihood. These,
the levels and the swing are integrated out together. So the cost is one eigendecomposition and the
cube of their number, where a filter pays the cube of the sites at every step.

An unknown adds a `profile` in time (one step, or all of them) at one site, or at all.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from models.core.fields.panel.eigen_kernels import diagonalise
from models.core.fields.panel.series_kernels import (
    Series,
    bands_of_inverse,
    factorised,
    solve,
    times_precision,
)
from models.core.ops.blas import gemm
from models.core.ops.compilation import kernel, tight
from models.core.ops.lapack import invert_small
from models.core.ops.records import Floats, Ints

_LEAST_GAP = 1e-10  # between eigenvalues, since the gradient divides by it


class Panel(NamedTuple):
    values: Annotated[Floats, "step site"]  # zero in gaps
    correlation: Annotated[Floats, "site site"]
    noise: Annotated[Floats, ""]  # its variance
    links: Annotated[Floats, "step"]  # the correlation with the step before; the first is zero
    prior: Annotated[Floats, "proper proper"]  # the covariance of the unknowns that are not gaps
    site: Annotated[Ints, "unknown"]  # or -1 for all of them; the gaps come last
    profile: Annotated[Ints, "unknown"]  # the unknowns of one are quickest side by side
    first: Annotated[Ints, "profile"]  # it is one from this step
    end: Annotated[Ints, "profile"]  # and zero from this one


class Fitted(NamedTuple):
    strengths: np.ndarray  # the eigenvalues
    modes: np.ndarray  # (mode, site)
    series: Series
    loadings: np.ndarray  # (unknown, mode)
    covariance: np.ndarray  # of the unknowns, given the values
    estimate: np.ndarray
    prior_precision: np.ndarray
    solved: np.ndarray  # S r, for the values less the estimates
    pull: np.ndarray  # inv(A) r
    squares: float  # r' inv(A) r
    logp: float


class Profile(NamedTuple):
    """Room for what one profile p gives, by mode."""

    solved: np.ndarray  # S p
    pull: np.ndarray  # inv(A) p
    overlaps: np.ndarray  # (profile, mode): each profile's product with the pull


@kernel
def empty_profile(x: Panel) -> Profile:
    shape = x.values.shape
    return Profile(np.empty(shape), np.empty(shape), np.empty((len(x.first), shape[1])))


@tight
def solve_profile(x: Panel, series: Series, c: int, out: Profile) -> None:
    (solved, pull, overlaps), modes = out, x.values.shape[1]
    for t in range(len(solved)):
        for j in range(modes):
            solved[t, j] = 1.0 if x.first[c] <= t < x.end[c] else 0.0
    solve(series, solved)
    times_precision(series, solved, pull)
    for d in range(len(overlaps)):
        for j in range(modes):
            overlaps[d, j] = pull[x.first[d], j]
        for t in range(x.first[d] + 1, x.end[d]):
            for j in range(modes):
                overlaps[d, j] += pull[t, j]


@tight
def _sites_of(x: Panel, unknown: int) -> range:
    site = x.site[unknown]
    return range(max(site, 0), site + 1 if site >= 0 else x.values.shape[1])


@kernel
def _whitened(values: np.ndarray, modes: np.ndarray, series: Series) -> tuple[np.ndarray, ...]:
    """The values r by mode, S r and inv(A) r."""
    by_mode, pull = np.empty(values.shape), np.empty(values.shape)
    gemm(1.0, values, False, modes, True, 0.0, by_mode)
    solved = by_mode.copy()
    solve(series, solved)
    times_precision(series, solved, pull)
    return by_mode, solved, pull


@kernel
def fit_panel(x: Panel) -> Fitted:
    (steps, size), count, proper = x.values.shape, len(x.site), len(x.prior)
    modes = x.correlation.copy()
    strengths = diagonalise(modes)
    for j in range(1, size):
        strengths[j] = max(strengths[j], strengths[j - 1] + _LEAST_GAP)
    series = factorised(strengths, x.noise.item(), x.links)

    profile, loadings = empty_profile(x), np.empty((count, size))
    for a in range(count):
        for j in range(size):
            loadings[a, j] = 0.0
            for i in _sites_of(x, a):
                loadings[a, j] += modes[j, i]
    prior_precision, covariance = x.prior.copy(), np.empty((count, count))
    log_det = series.log_det + invert_small(prior_precision)
    for a in range(count):
        if a == 0 or x.profile[a] != x.profile[a - 1]:
            solve_profile(x, series, x.profile[a], profile)
        for b in range(a + 1):
            d, total = x.profile[b], prior_precision[a, b] if a < proper else 0.0
            for j in range(size):
                total += loadings[a, j] * loadings[b, j] * profile.overlaps[d, j]
            covariance[a, b] = covariance[b, a] = total
    log_det += invert_small(covariance)

    pull, score = _whitened(x.values, modes, series)[2], np.zeros(count)
    for a in range(count):
        for t in range(x.first[x.profile[a]], x.end[x.profile[a]]):
            for j in range(size):
                score[a] += loadings[a, j] * pull[t, j]
    estimate, left = np.zeros(count), x.values.copy()
    for a in range(count):
        for b in range(count):
            estimate[a] += covariance[a, b] * score[b]
        for t in range(x.first[x.profile[a]], x.end[x.profile[a]]):
            for i in _sites_of(x, a):
                left[t, i] -= estimate[a]

    by_mode, solved, pull = _whitened(left, modes, series)
    squares = 0.0
    for t in range(steps):
        for j in range(size):
            squares += by_mode[t, j] * pull[t, j]
    total = squares + log_det + (steps * size - count + proper) * math.log(2 * np.pi)
    for a in range(proper):
        for b in range(proper):
            total += estimate[a] * prior_precision[a, b] * estimate[b]
    logp = -0.5 * total if math.isfinite(total) else -np.inf
    return Fitted(
        strengths, modes, series, loadings, covariance, estimate, prior_precision,
        solved, pull, squares, logp,
    )  # fmt: skip


@kernel
def panel_value(x: Panel) -> np.ndarray:
    return np.array(fit_panel(x).logp)


@kernel
def cell_precisions(x: Panel, fitted: Fitted) -> np.ndarray:
    """(step, site): the diagonal of the values' precision, with the unknowns integrated out."""
    (steps, size), series, modes = x.values.shape, fitted.series, fitted.modes
    pulls, room = np.empty((len(x.first), steps, size)), empty_profile(x)
    for c in range(len(pulls)):
        solve_profile(x, series, c, Profile(room.solved, pulls[c], room.overlaps))
    out, inverse, shape = np.zeros((steps, size)), bands_of_inverse(series), fitted.loadings.shape
    by_mode, by_site, weighted = np.empty(shape), np.empty(shape), np.empty(shape)
    for t in range(steps):
        for j in range(size):
            own = series.diagonal[t] * inverse.own[t, j] + series.beside[t] * inverse.earlier[t, j]
            own += series.beside[t + 1] * inverse.earlier[min(t + 1, steps - 1), j]
            for i in range(size):
                out[t, i] += own * modes[j, i] ** 2
        for a in range(len(by_mode)):
            for j in range(size):
                by_mode[a, j] = fitted.loadings[a, j] * pulls[x.profile[a], t, j]
        gemm(1.0, by_mode, False, modes, False, 0.0, by_site)
        gemm(1.0, fitted.covariance, False, by_site, False, 0.0, weighted)
        for a in range(len(by_mode)):
            for i in range(size):
                out[t, i] -= by_site[a, i] * weighted[a, i]
    return out
