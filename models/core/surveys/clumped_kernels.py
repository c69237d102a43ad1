"""Negative binomial counts whose variance is mean (1 + clumping) + mean^2 / alpha.

The linear term is that of animals that are met in groups (Linden and Mantyniemi, 2011). Without
it, the scatter of small counts sets an alpha that is far too wide for the large ones.
"""

import numba
import numpy as np

from models.core.ops.compilation import tight
from models.core.ops.vector_math import exp, log

_SHIFT = 8  # Stirling's series is good to 1e-12 from here on
LOWEST_LOG_MEAN = -500.0


@numba.njit(inline="always")
def _stirling(x: float) -> tuple[float, float]:
    """log Gamma(x) and its derivative, each less a constant."""
    log_x, inverse = log(x), 1.0 / x
    q = inverse * inverse
    tail = inverse * (1 / 12 - q * (1 / 360 - q * (1 / 1260 - q * (1 / 1680 - q / 1188))))
    d_tail = q * (1 / 12 - q * (1 / 120 - q * (1 / 252 - q * (1 / 240 - q / 132))))
    return (x - 0.5) * log_x - x + tail, log_x - 0.5 * inverse - d_tail


@numba.njit(inline="always")
def _rising(x: float) -> tuple[float, float]:
    """x (x + 1) ... (x + 7) and its derivative, from the products of its outer pairs."""
    a = x * (x + 7.0)
    b, c, d = a + 6.0, a + 10.0, a + 12.0
    return a * b * c * d, (2.0 * x + 7.0) * ((a + b) * c * d + a * b * (c + d))


@numba.njit(inline="always")
def _log_gamma_ratio(count: float, size: float) -> tuple[float, float]:
    """log Gamma(count + size) / Gamma(size), and its derivative in size."""
    top, d_top = _stirling(count + size + _SHIFT)
    bottom, d_bottom = _stirling(size + _SHIFT)
    (skipped, d_skipped), (own, d_own) = _rising(count + size), _rising(size)
    return top - bottom + log(own / skipped), d_top - d_bottom + d_own / own - d_skipped / skipped


@tight
def clumped_terms(
    y: np.ndarray, eta: np.ndarray, alpha: float, clumping: float
) -> tuple[float, float, float]:
    """The log-likelihood less log y!, and its slopes in the last two. eta becomes its slope."""
    total = d_alpha = d_clumping = 0.0
    per_alpha = 1.0 / alpha
    for i in range(len(y)):
        mean = exp(max(eta[i], LOWEST_LOG_MEAN))
        quadratic = mean * per_alpha
        excess = clumping + quadratic  # of the variance over the mean, as a multiple of the mean
        per_excess, per_total = 1.0 / excess, 1.0 / (1.0 + excess)
        size, growth = mean * per_excess, log(1.0 + excess)
        ratio, d_ratio = _log_gamma_ratio(y[i], size)
        total += ratio + y[i] * log(excess * per_total) - size * growth
        d_log_size = size * (d_ratio - growth)
        d_excess = ((y[i] - mean) * per_total - d_log_size) * per_excess
        d_clumping += d_excess
        d_alpha -= d_excess * quadratic
        eta[i] = d_log_size + d_excess * quadratic
    return total, d_alpha * per_alpha, d_clumping
