"""The exact likelihood of stationary ARMA series with gaps, by Harvey's state-space form.

The state moves by A, whose first column is phi and which otherwise shifts up, and takes a unit
shock through R = (1, theta). The gradient is that of `kalman.py`, for this A.
"""

from typing import Any

import numpy as np

from models.core.ops.compilation import kernel, tight

_DOUBLINGS = 40


@kernel
def _lyapunov(a: np.ndarray, source: np.ndarray) -> np.ndarray:
    """P = a P a' + source."""
    for _ in range(_DOUBLINGS):
        source, a = source + a @ source @ a.T, a @ a
        if np.abs(a).max() < 1e-10:
            break
    return source


@kernel
def system(phi: np.ndarray, theta: np.ndarray) -> Any:
    """A, R, and the state's stationary covariance. phi and theta have one length."""
    size = len(phi) + 1
    a, shock = np.zeros((size, size)), np.ones(size)
    for i in range(size - 1):
        a[i, 0], a[i, i + 1], shock[i + 1] = phi[i], 1.0, theta[i]
    return a, shock, _lyapunov(a, np.outer(shock, shock))


@tight
def _filter(y: Any, phi: Any, shock: Any, means: Any, variances: Any, gains: Any) -> float:
    """Means and variances become the filtered ones. They have a last row and column of zeros.

    gains[t] holds the gain, then the innovation and its precision.
    """
    size, total = len(shock), 0.0
    for t in range(len(y)):
        if not np.isnan(y[t]):
            error, variance = y[t] - means[t, 0], variances[t, 0, 0]
            total -= 0.5 * (np.log(2 * np.pi * variance) + error * error / variance)
            gains[t, size], gains[t, size + 1] = error, 1 / variance
            for i in range(size):
                gains[t, i] = variances[t, i, 0] / variance
                means[t, i] += gains[t, i] * error
            for i in range(size):
                for j in range(size):
                    variances[t, i, j] -= variance * gains[t, i] * gains[t, j]
        for i in range(size):
            means[t + 1, i] = phi[i] * means[t, 0] + means[t, i + 1]
            for j in range(size):
                variances[t + 1, i, j] = (
                    phi[i] * (phi[j] * variances[t, 0, 0] + variances[t, 0, j + 1])
                    + phi[j] * variances[t, i + 1, 0]
                    + variances[t, i + 1, j + 1]
                    + shock[i] * shock[j]
                )
    return total


@tight
def _smooth(phi: Any, means: Any, variances: Any, gains: Any, work: Any, out: Any) -> None:
    """work holds N, dQ, scratch, and rows for r, d_phi and more scratch. out gets u, D and x[0]."""
    size, n, d_q, old, rows = len(phi), work[0], work[1], work[2], work[3]
    r, d_phi, n_phi, pulled = rows[0], rows[1], rows[2], rows[3]
    for t in range(out.shape[1] - 1, -1, -1):
        pulled[0] = old[0, 0] = 0.0
        for i in range(size):
            n_phi[i] = 0.0
            for j in range(size):
                d_q[i, j] += 0.5 * (r[i] * r[j] - n[i, j])
                d_phi[i] -= n[i, j] * (phi[j] * variances[t, 0, 0] + variances[t, j + 1, 0])
                n_phi[i] += n[i, j] * phi[j]
                old[i + 1, j + 1] = n[i, j]
            pulled[0] += phi[i] * r[i]
            old[0, 0] += phi[i] * n_phi[i]
            pulled[i + 1], old[0, i + 1], old[i + 1, 0] = r[i], n_phi[i], n_phi[i]
        state, u, d = means[t, 0], gains[t, size] * gains[t, size + 1], gains[t, size + 1]
        for i in range(size):
            state += variances[t, 0, i] * pulled[i]
            u -= gains[t, i] * pulled[i]
            n_phi[i] = 0.0
            for j in range(size):
                n[i, j] = old[i, j]
                n_phi[i] += old[i, j] * gains[t, j]
            d += gains[t, i] * n_phi[i]
        for i in range(size):
            d_phi[i] += r[i] * state
            r[i] = pulled[i]
            n[0, i] -= n_phi[i]
            n[i, 0] -= n_phi[i]
        r[0] += u
        n[0, 0] += d
        out[0, t], out[1, t], out[2, t] = u, d, state


@kernel
def one_series(y: np.ndarray, phi: np.ndarray, theta: np.ndarray) -> Any:
    """The log-likelihood and its slopes in phi and theta; then rows u, D and the smoothed series.

    y[t] given all the others is N(y[t] - u[t] / D[t], 1 / D[t]). Gaps are NaN.
    """
    (a, shock, start), size, steps = system(phi, theta), len(phi) + 1, len(y)
    means, variances = np.zeros((steps + 1, size + 1)), np.zeros((steps + 1, size + 1, size + 1))
    variances[0, :size, :size], gains, column = start, np.zeros((steps, size + 2)), a[:, 0].copy()
    total = _filter(y, column, shock, means, variances, gains)
    work, out = np.zeros((4, size + 4, size + 4)), np.empty((3, steps))
    _smooth(column, means, variances, gains, work, out)
    r = work[3, 0, :size]
    d_start = _lyapunov(a.T.copy(), (np.outer(r, r) - work[0, :size, :size]) / 2)
    d_phi = work[3, 1, :size] + 2 * (d_start @ a @ start)[:, 0]
    d_shock = 2 * (work[1, :size, :size] + d_start) @ shock
    return total, d_phi[:-1], d_shock[1:], out


@kernel
def arma(arrays: Any) -> Any:
    """Independent series, a row each, and the gradient. `seen` is 0 at gaps."""
    y, phi, theta, seen = arrays
    total, d_y, d_phi, d_theta = 0.0, np.empty(y.shape), np.empty(phi.shape), np.empty(phi.shape)
    if not np.isfinite(y.sum() + phi.sum() + theta.sum()):
        return np.array(-np.inf), d_y, d_phi, d_theta
    for k in range(len(y)):
        own, d_phi[k], d_theta[k], out = one_series(np.where(seen, y[k], np.nan), phi[k], theta[k])
        total, d_y[k] = total + own, -out[0]
    return np.array(total if np.isfinite(total) else -np.inf), d_y, d_phi, d_theta
