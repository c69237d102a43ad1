"""The exact likelihood of ARMA series with gaps, a changing scale and a slow level.

    y[t] = scale[t] ARMA(phi, theta)[t] + a sum of AR(1) series with `decays` and `variances`

The state is Harvey's for the ARMA part, followed by the AR(1) series. Harvey's moves by a matrix
whose first column is phi and which otherwise shifts up, and takes a unit shock through
R = (1, theta). The gradient is that of `core/statespace/kalman.py`, for this sparse transition A.
"""

from typing import Annotated, NamedTuple

import numpy as np

from models.core.ops.compilation import kernel, tight
from models.core.ops.records import Floats, Ints

_DOUBLINGS = 40


class Errors(NamedTuple):
    """The law of one series, in units of its shocks' sd. phi and theta have one length."""

    phi: np.ndarray
    theta: np.ndarray
    scale: np.ndarray  # by step
    variances: np.ndarray  # stationary ones, of the level's components
    decays: np.ndarray


class Series(NamedTuple):
    """Independent series, a row each, with the fields of `Errors`."""

    y: Annotated[Floats, "series step"]
    phi: Annotated[Floats, "series lag"]
    theta: Annotated[Floats, "series lag"]
    scale: Annotated[Floats, "series step"]
    variances: Annotated[Floats, "series component"]
    decays: Annotated[Floats, "component"]
    seen: Annotated[Ints, "step"]  # 0 at gaps


class Smoothed(NamedTuple):
    """y[t] given all the others is N(y[t] - u[t] / d[t], 1 / d[t])."""

    log_likelihood: float
    u: np.ndarray
    d: np.ndarray
    series: np.ndarray  # its mean given all that was seen
    level: np.ndarray  # likewise
    d_phi: np.ndarray  # this and the rest are slopes of the log-likelihood
    d_theta: np.ndarray
    d_scale: np.ndarray
    d_variances: np.ndarray


class _Transition(NamedTuple):
    """(A x)[i] = column[i] x[0] + weight[i] x[source[i]], and a shock of covariance `noise`."""

    column: np.ndarray
    weight: np.ndarray
    source: np.ndarray
    noise: np.ndarray
    first_level: int


class _Filtered(NamedTuple):
    """By step. The gain and the last two are zero at gaps."""

    means: np.ndarray
    variances: np.ndarray
    gains: np.ndarray
    errors: np.ndarray
    precisions: np.ndarray


@kernel
def _lyapunov(a: np.ndarray, source: np.ndarray) -> np.ndarray:
    """P = a P a' + source."""
    for _ in range(_DOUBLINGS):
        source, a = source + a @ source @ a.T, a @ a
        if np.abs(a).max() < 1e-10:
            break
    return source


@kernel
def system(phi: np.ndarray, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The ARMA part's A, R, and stationary covariance."""
    size = len(phi) + 1
    a, shock = np.zeros((size, size)), np.ones(size)
    for i in range(size - 1):
        a[i, 0], a[i, i + 1], shock[i + 1] = phi[i], 1.0, theta[i]
    return a, shock, _lyapunov(a, np.outer(shock, shock))


@tight
def _filter(y: np.ndarray, scale: np.ndarray, move: _Transition, out: _Filtered) -> float:
    """`out` starts with the first step's prediction. Returns the log-likelihood."""
    column, weight, source, noise, first_level = move
    means, p, gains, errors, precisions = out
    size, total = len(column), 0.0
    for t in range(len(y)):
        if not np.isnan(y[t]):
            for i in range(size):
                across = scale[t] * p[t, i, 0]
                for j in range(first_level, size):
                    across += p[t, i, j]
                gains[t, i] = across
            error, variance = y[t] - scale[t] * means[t, 0], scale[t] * gains[t, 0]
            for j in range(first_level, size):
                error, variance = error - means[t, j], variance + gains[t, j]
            total -= 0.5 * (np.log(2 * np.pi * variance) + error * error / variance)
            errors[t], precisions[t] = error, 1 / variance
            for i in range(size):
                gains[t, i] *= precisions[t]
                means[t, i] += gains[t, i] * error
            for i in range(size):
                for j in range(size):
                    p[t, i, j] -= variance * gains[t, i] * gains[t, j]
        for i in range(size):
            k = source[i]
            means[t + 1, i] = column[i] * means[t, 0] + weight[i] * means[t, k]
            with_first = column[i] * p[t, 0, 0] + weight[i] * p[t, k, 0]
            for j in range(i + 1):
                with_source = column[i] * p[t, 0, source[j]] + weight[i] * p[t, k, source[j]]
                value = column[j] * with_first + weight[j] * with_source + noise[i, j]
                p[t + 1, i, j] = p[t + 1, j, i] = value
    return total


@tight
def _smooth(
    scale: np.ndarray, move: _Transition, filtered: _Filtered, work: np.ndarray, out: np.ndarray
) -> None:
    """`work` gets N, the slope in the noise, scratch, and rows for r and the slope in `column`.

    `out` gets rows for u, d, the smoothed ARMA part, the smoothed level, and the slope in `scale`.
    """
    column, weight, source, _, first_level = move
    means, p, gains, errors, precisions = filtered
    size, n, d_noise, pulled_n, rows = len(column), work[0], work[1], work[2], work[3]
    r, d_column, pulled, n_gain = rows[0], rows[1], rows[2], rows[3]
    for t in range(len(errors) - 1, -1, -1):
        # Back through the transition: pulled = A'r and pulled_n = A'NA. No source is entry 0.
        for i in range(size):
            pulled[i] = 0.0
            for j in range(size):
                pulled_n[i, j] = 0.0
        for i in range(size):
            k, n_column = source[i], 0.0
            for j in range(size):
                d_noise[i, j] += 0.5 * (r[i] * r[j] - n[i, j])
                n_column += n[i, j] * column[j]
                pulled_n[k, source[j]] += weight[i] * weight[j] * n[i, j]
            pulled[0] += column[i] * r[i]
            pulled[k] += weight[i] * r[i]
            pulled_n[0, 0] += column[i] * n_column
            pulled_n[0, k] += weight[i] * n_column
            pulled_n[k, 0] += weight[i] * n_column
        first, level = means[t, 0], 0.0
        for i in range(size):
            first += p[t, 0, i] * pulled[i]
        for i in range(first_level):
            d_column[i] += r[i] * first
            for j in range(size):
                d_column[i] -= n[i, j] * (column[j] * p[t, 0, 0] + weight[j] * p[t, 0, source[j]])
        for i in range(first_level, size):
            level += means[t, i]
            for j in range(size):
                level += p[t, i, j] * pulled[j]

        # Back through the observation
        u, d, d_scale = errors[t] * precisions[t], precisions[t], -gains[t, 0]
        for i in range(size):
            r[i], n_gain[i] = pulled[i], 0.0
            for j in range(size):
                n[i, j] = pulled_n[i, j]
                n_gain[i] += pulled_n[i, j] * gains[t, j]
            u -= gains[t, i] * pulled[i]
            d += gains[t, i] * n_gain[i]
            d_scale += p[t, 0, i] * n_gain[i]
        loading = pulled
        for i in range(size):
            loading[i] = scale[t] if i == 0 else 1.0 * (i >= first_level)
        for i in range(size):
            r[i] += loading[i] * u
            for j in range(size):
                n[i, j] += loading[i] * (d * loading[j] - n_gain[j]) - n_gain[i] * loading[j]
        out[0, t], out[1, t], out[2, t], out[3, t] = u, d, first, level
        out[4, t] = d_scale + u * first


@kernel
def one_series(y: np.ndarray, law: Errors) -> Smoothed:
    """Gaps are NaN."""
    (a, shock, start), own, steps = system(law.phi, law.theta), len(law.phi) + 1, len(y)
    size = own + len(law.decays)
    column, weight, source = np.zeros(size), np.zeros(size), np.arange(size).astype(np.uint64)
    noise, p = np.zeros((size, size)), np.zeros((steps + 1, size, size))
    for i in range(own):
        for j in range(own):
            noise[i, j], p[0, i, j] = shock[i] * shock[j], start[i, j]
    for i in range(own - 1):
        column[i], weight[i], source[i] = law.phi[i], 1.0, i + 1
    for i in range(own, size):
        weight[i], p[0, i, i] = law.decays[i - own], law.variances[i - own]
        noise[i, i] = p[0, i, i] * (1 - weight[i] ** 2)
    move = _Transition(column, weight, source, noise, own)
    means, gains = np.zeros((steps + 1, size)), np.zeros((steps, size))
    filtered = _Filtered(means, p, gains, np.zeros(steps), np.zeros(steps))
    total = _filter(y, law.scale, move, filtered)
    work, out = np.zeros((4, size + 4, size + 4)), np.empty((5, steps))
    _smooth(law.scale, move, filtered, work, out)

    # The first state's covariance depends on the parameters too.
    n, d_noise, r, d_column = work[0], work[1], work[3, 0], work[3, 1]
    d_start = _lyapunov(a.T.copy(), (np.outer(r[:own], r[:own]) - n[:own, :own]) / 2)
    d_phi = d_column[:own] + 2 * (d_start @ a @ start)[:, 0]
    d_shock = 2 * (d_noise[:own, :own] + d_start) @ shock
    d_variances = np.empty(size - own)
    for i in range(own, size):
        d_variances[i - own] = d_noise[i, i] * (1 - weight[i] ** 2) + (r[i] ** 2 - n[i, i]) / 2
    series = law.scale * out[2] + out[3]
    return Smoothed(
        total, out[0], out[1], series, out[3], d_phi[:-1], d_shock[1:], out[4], d_variances
    )


@kernel
def arma(x: Series) -> tuple[np.ndarray, ...]:
    """The log-likelihood, and its gradient in the first five `Series`."""
    y, phi, theta, scale, variances, decays, seen = x
    total, d_y, d_phi, d_theta = 0.0, np.zeros(y.shape), np.zeros(phi.shape), np.zeros(phi.shape)
    d_scale, d_variances = np.zeros(y.shape), np.zeros(variances.shape)
    if not np.isfinite(y.sum() + phi.sum() + theta.sum() + scale.sum() + variances.sum()):
        return np.array(-np.inf), d_y, d_phi, d_theta, d_scale, d_variances
    for k in range(len(y)):
        law = Errors(phi[k], theta[k], scale[k], variances[k], decays)
        own = one_series(np.where(seen, y[k], np.nan), law)
        total += own.log_likelihood
        for t in range(y.shape[1]):
            d_y[k, t], d_scale[k, t] = -own.u[t], own.d_scale[t]
        for i in range(phi.shape[1]):
            d_phi[k, i], d_theta[k, i] = own.d_phi[i], own.d_theta[i]
        for i in range(len(decays)):
            d_variances[k, i] = own.d_variances[i]
    total = total if np.isfinite(total) else -np.inf
    return np.array(total), d_y, d_phi, d_theta, d_scale, d_variances
