"""Pareto-smoothed importance weights (Vehtari and others, 2024), for many sets of ratios at once.

The results are ArviZ's, which smooths one set at a time, and takes seconds over a long table.
"""

import numpy as np
from scipy.special import log_softmax, softmax

_FEWEST_IN_TAIL, _PRIOR_DRAWS, _PRIOR_SHAPE = 5, 10, 0.5


def smoothed_log_weights(
    log_ratios: np.ndarray, relative_efficiency: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """From (set, draw): normalised log weights, and each set's Pareto k.

    A set whose tail has too many ties, or too few draws, is left as it is, and its k is NaN.
    """
    ratios, count = log_ratios - log_ratios.max(axis=1, keepdims=True), log_ratios.shape[1]
    is_ample = count * relative_efficiency > 225
    length = int(3 * np.sqrt(count / relative_efficiency) if is_ample else count / 5)
    if length < _FEWEST_IN_TAIL:
        return log_softmax(ratios, axis=1), np.full(len(ratios), np.nan)
    highest = np.argsort(ratios, axis=1)[:, -length - 1 :]
    weights = np.exp(np.take_along_axis(ratios, highest, axis=1))
    cutoff, levels = weights[:, :1], (np.arange(length) + 0.5) / length
    with np.errstate(all="ignore"):
        k, scale = _generalised_pareto(weights[:, 1:] - cutoff)
        tail = np.log(np.minimum(cutoff + scale * np.expm1(-k * np.log1p(-levels)) / k, 1.0))
    fitted = np.flatnonzero(np.isfinite(k))
    ratios[fitted[:, None], highest[fitted, 1:]] = tail[fitted]
    return log_softmax(ratios, axis=1), k[:, 0]


def _generalised_pareto(excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Columns of the shape and scale of sorted rows, by Zhang and Stephens' (2009) method."""
    length = excess.shape[1]
    size, quartile = 30 + int(np.sqrt(length)), excess[:, [int(length / 4 - 0.5)]]
    # A posterior mean of -shape / scale, on a grid of its prior's quantiles.
    grid = 1 / excess[:, -1:] + (1 - np.sqrt(size / (np.arange(size) + 0.5))) / (3 * quartile)
    shapes = np.column_stack([np.log1p(-own[:, None] * excess).mean(axis=1) for own in grid.T])
    chances = softmax(length * (np.log(-grid / shapes) - shapes - 1), axis=1)
    ratio = np.sum(chances * grid, axis=1, keepdims=True)
    shape = np.log1p(-ratio * excess).mean(axis=1, keepdims=True)
    shrunk = (length * shape + _PRIOR_DRAWS * _PRIOR_SHAPE) / (length + _PRIOR_DRAWS)
    shrunk = np.where(np.isnan(shrunk), np.inf, shrunk)
    return np.where(quartile > excess[:, :1], shrunk, np.nan), -shape / ratio
