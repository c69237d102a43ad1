"""The gradient of a panel's log density, in the notation of `series_kernels`."""

import numpy as np

from models.core.fields.panel.kernels import Fitted, Panel, empty_profile, fit_panel, solve_profile
from models.core.fields.panel.series_kernels import Bands, add_products, bands_of_inverse, solve
from models.core.ops.blas import gemm
from models.core.ops.compilation import kernel, tight


@tight
def _move_into_time(x: Panel, amplitudes: np.ndarray, out: np.ndarray) -> None:
    """out = the sum of the profiles with these `amplitudes`, which are then zero again."""
    for t in range(len(out)):
        for j in range(out.shape[1]):
            out[t, j] = 0.0
    for d in range(len(amplitudes)):
        for t in range(x.first[d], x.end[d]):
            for j in range(out.shape[1]):
                out[t, j] += amplitudes[d, j]
        for j in range(out.shape[1]):
            amplitudes[d, j] = 0.0


@kernel
def _doubts(x: Panel, fitted: Fitted) -> tuple[np.ndarray, Bands]:
    """What the unknowns' covariance adds to second moments, where w is their part of the values.

    First, by pair of modes, E(w[i]' inv(A[j]) w[j]). Then the bands of E(S w w' S), by mode.
    """
    loadings, shape, profile = fitted.loadings, x.values.shape, empty_profile(x)
    (count, size), bands = loadings.shape, Bands(np.zeros(shape), np.zeros(shape))
    spread, partner = np.zeros(loadings.shape), np.zeros(shape)
    with_profiles = np.zeros(profile.overlaps.shape)  # the covariance of this one's amplitude
    for a in range(count):
        if a == 0 or x.profile[a] != x.profile[a - 1]:
            solve_profile(x, fitted.series, x.profile[a], profile)
        for b in range(count):
            d, covariance = x.profile[b], fitted.covariance[a, b]
            for j in range(size):
                spread[a, j] += covariance * loadings[b, j] * profile.overlaps[d, j]
                with_profiles[d, j] += covariance * loadings[b, j] * loadings[a, j]
        if a == count - 1 or x.profile[a] != x.profile[a + 1]:
            _move_into_time(x, with_profiles, partner)
            solve(fitted.series, partner)
            add_products(profile.solved, partner, bands)
    pairs = np.zeros((size, size))
    if count:
        gemm(1.0, loadings, True, spread, False, 0.0, pairs)
    return pairs, bands


@kernel
def _sandwiched(outer: np.ndarray, inner: np.ndarray) -> np.ndarray:
    """outer' inner outer"""
    half, out = np.empty(inner.shape), np.empty(inner.shape)
    if len(inner):
        gemm(1.0, outer, True, inner, False, 0.0, half)
        gemm(1.0, half, False, outer, False, 0.0, out)
    return out


@kernel
def _slope_in_prior(fitted: Fitted) -> np.ndarray:
    precision, estimate = fitted.prior_precision, fitted.estimate
    moments = np.empty(precision.shape)
    for a in range(len(precision)):
        for b in range(len(precision)):
            moments[a, b] = fitted.covariance[a, b] + estimate[a] * estimate[b]
    slope = _sandwiched(precision, moments)
    for a in range(len(precision)):
        for b in range(len(precision)):
            slope[a, b] = 0.5 * (slope[a, b] - precision[a, b])
    return slope


@kernel
def _slope_in_links(x: Panel, strengths: np.ndarray, moments: Bands, inverse: Bands) -> np.ndarray:
    """The slope in Q is half of R - strength E(S r r' S) - noise S, summed over the modes."""
    slope, noise, last = np.zeros(len(x.links)), x.noise.item(), 0.0
    for t in range(len(slope)):
        link, own, earlier = x.links[t], 0.0, 0.0
        for j in range(len(strengths)):
            own += 1.0 - strengths[j] * moments.own[t, j] - noise * inverse.own[t, j]
            earlier += link - strengths[j] * moments.earlier[t, j] - noise * inverse.earlier[t, j]
        if t:
            slope[t] = (link * (own + last) - (1 + link**2) * earlier) / (1 - link**2) ** 2
        last = own
    return slope


@kernel
def panel(x: Panel) -> tuple[np.ndarray, ...]:
    """The log density, and its gradient in the first five of `Panel`."""
    fitted, (steps, size) = fit_panel(x), x.values.shape
    series, strengths = fitted.series, fitted.strengths
    (pairs, moments), inverse = _doubts(x, fitted), bands_of_inverse(series)
    add_products(fitted.solved, fitted.solved, moments)

    d_values, between = np.empty((steps, size)), np.empty((size, size))
    gemm(-1.0, fitted.pull, False, fitted.modes, False, 0.0, d_values)
    gemm(0.5, fitted.pull, True, fitted.solved, False, 0.0, between)
    in_scale = 0.5 * (fitted.squares - steps * size)  # the slope if every A grew in proportion
    for i in range(size):
        # inv(A[i]) R inv(A[j]) is the difference of the two inverses over that of the strengths.
        for j in range(i):
            shared = 0.5 * (pairs[i, j] - pairs[j, i]) / (strengths[i] - strengths[j])
            between[i, j] = between[j, i] = between[i, j] + shared
        own = 0.0
        for t in range(steps):
            own += series.diagonal[t] * moments.own[t, i] - inverse.own[t, i]
            own += 2 * series.beside[t] * moments.earlier[t, i]
        between[i, i] = 0.5 * own
        in_scale += 0.5 * (pairs[i, i] - strengths[i] * own)
    return (
        np.array(fitted.logp),
        d_values,
        _sandwiched(fitted.modes, between),
        np.array(in_scale / x.noise.item()),
        _slope_in_links(x, strengths, moments, inverse),
        _slope_in_prior(fitted),
    )
